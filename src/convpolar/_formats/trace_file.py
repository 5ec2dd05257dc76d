"""Files of bits: measured error sequences, or sent and received words."""

import re
from pathlib import Path

import numpy as np

from convpolar._base import checks
from convpolar._base.storage import FilePath
from convpolar._channels.trace import Joined, Trace, joined
from convpolar._formats.samples import load_npy
from convpolar._formats.text import (
    Text,
    checked_path,
    is_heading,
    line_at,
    read_text,
    shown,
)

_MOST_MEBIBYTES = 256
_LONGEST_HEADING = 1000
_MOSTLY_BITS = re.compile(r"[01]+|(?=.*[01]{8})\S+|(?=[01]*[^01][01]*$)\S{5,}")
_EDGE = r"[^ \t,;\n]"
_SPELLED_BITS = re.compile(
    rf"(?<!{_EDGE})(?:([01])(?:\.0*(?:e[+-]?0+)?|e[+-]0+)|(true)|false)(?!{_EDGE})", re.I
)
_DECIMAL_COMMA = re.compile(r"(?<![^ \t;\n])([01]),0+(?![^ \t;\n])")


def read_trace(path: FilePath, received: FilePath | None = None) -> Trace:
    """Read error sequences from `path`, or the errors between the words in `path` and `received`.

    In a text file each line is one sequence, unless every line has a single bit. A `.npy` file
    holds one sequence or a row for each, and a `.bin` file one sequence, packed 8 bits a byte.
    """
    first = _read_bits(path)
    if received is None:
        return first
    second = _read_bits(received)
    sent, arrived = joined(first), joined(second)
    if not np.array_equal(sent.ends, arrived.ends):
        raise ValueError(
            f"{path} and {received} must have the same lengths, sequence for sequence; they have "
            f"{first.bits} bits in {len(first)} and {second.bits} bits in {len(second)}"
        )
    return Trace(Joined(sent.bits ^ arrived.bits, sent.ends))


def _read_bits(path: FilePath) -> Trace:
    suffix = checked_path("the trace", path).suffix.lower()
    if suffix not in (".npy", ".bin"):
        return _parse(read_text(path, "trace", _MOST_MEBIBYTES))
    limit = _MOST_MEBIBYTES if suffix == ".npy" else _MOST_MEBIBYTES // 8
    if Path(path).stat().st_size > limit << 20:
        raise ValueError(f"{path}: a {suffix} trace may have at most {limit} MiB")
    try:
        if suffix == ".bin":
            return Trace(np.unpackbits(np.fromfile(path, np.uint8)))
        return Trace(checks.bits("the trace", load_npy(path)))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _holds_bits(line: str) -> bool:
    fields = re.findall(f"{_EDGE}+", line[:_LONGEST_HEADING])
    numbered = len(fields) > 2 and fields[:3] in (["0", "1", "2"], ["1", "2", "3"])
    if numbered and all(map(str.isdigit, fields)):  # The columns' numbers, as pandas writes them.
        return False
    return bool(fields) and not is_heading(line[:_LONGEST_HEADING], _MOSTLY_BITS)


def _parse(text: Text) -> Trace:
    content = text.data()
    if re.search(r"[.eE]", content):
        content = _SPELLED_BITS.sub(lambda found: found[1] or ("1" if found[2] else "0"), content)
    start = next(
        (line.start() for line in re.finditer(r".+", content) if _holds_bits(line[0])), None
    )
    if start is None:
        raise text.error(None, "it holds no bits")
    skipped, body = content.count("\n", 0, start), content[start:]
    if "," in body and (";" in body or "\t" in body):
        without = _DECIMAL_COMMA.sub(r"\1", body)
        body = body if "," in without else without
    elif re.fullmatch(r"(?:\s*+[01],0++(?!,))++\s*", body) and "1,0" in body:
        cause = "'1,0' may be two bits or one with a decimal comma; write the bits without commas"
        raise text.error(skipped + line_at(body, body.index("1,0")), cause)
    if stray := re.search(r"[^01 \t,;\n]", body):
        column = stray.start() - body.rfind("\n", 0, stray.start())
        cause = f"{shown(stray[0])} in column {column} is not a bit: only 0 and 1 are"
        raise text.error(skipped + line_at(body, stray.start()), cause)
    if "," in body or ";" in body:
        # An empty first column is harmless if every row has it.
        margin = len(re.findall("[,;]", re.split("[01]", body, maxsplit=1)[0]))
        misplaced = rf"^(?!(?: *[,;]){{{margin}}} *[01])[ ,;]*+[01]"
        if hole := re.search(rf"[01] *[,;] *[,;][ ,;]*+[01]|{misplaced}", body, re.MULTILINE):
            raise text.error(
                skipped + line_at(body, hole.start()), "a cell before a bit is empty, here or above"
            )
    marks = np.frombuffer(body.encode().translate(None, b" \t,;") + b"\n", np.uint8)
    breaks = np.flatnonzero(marks == ord("\n"))
    ends = breaks - np.arange(len(breaks))
    ends = ends[np.diff(ends, prepend=0) > 0]
    one_bit_a_line = ends[-1] == len(ends)
    return Trace(
        Joined(
            marks[marks != ord("\n")] - np.uint8(ord("0")), ends[-1:] if one_bit_a_line else ends
        )
    )
