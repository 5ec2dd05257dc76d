"""Text that holds nothing but bits, read at the speed that hundreds of megabytes need."""

import re
from functools import lru_cache

import numpy as np

from convpolar._base.arrays import Bits
from convpolar._base.warning import option
from convpolar._formats.table import Table
from convpolar._formats.text import line_at, shown
from convpolar._formats.traces.layouts import layout_hint
from convpolar._measurements.packet_bits import PacketBits

_EDGE = r"[^ \t,;\n]"
_SPELLED_BITS = re.compile(
    rf"(?<!{_EDGE})(?:([01])(?:\.0*(?:e[+-]?0+)?|e[+-]0+)|(true)|false)(?!{_EDGE})", re.I
)
_DECIMAL_COMMA = re.compile(r"(?<![^ \t;\n])([01]),0+(?![^ \t;\n])")
_QUOTES = str.maketrans("\"'[]", "    ")


def plain_bits(content: str) -> str:
    """With 1.0, TRUE and the like as 1, and without quotes and brackets."""
    if re.search(r"[\"'\[.eE]", content):
        content = content.translate(_QUOTES)
        content = _SPELLED_BITS.sub(lambda found: found[1] or ("1" if found[2] else "0"), content)
    return content


def bits_in(table: Table) -> PacketBits:
    """Each line is a sequence, unless every line has a single bit."""
    body = plain_bits(table.body)

    def error(offset: int, cause: str) -> ValueError:
        return table.text.error(table.first_line - 1 + line_at(body, offset), cause)

    if "," in body and (";" in body or "\t" in body):
        without = _DECIMAL_COMMA.sub(r"\1", body)
        body = body if "," in without else without
    elif re.fullmatch(r"(?:\s*+[01],0++(?!,))++\s*", body) and "1,0" in body:
        cause = "'1,0' may be two bits or one with a decimal comma; write the bits without commas"
        raise error(body.index("1,0"), cause)
    if stray := re.search(r"[^01 \t,;\n]", body):
        place = stray.start() - body.rfind("\n", 0, stray.start())
        cause = f"{shown(stray[0])}, character {place} of the line, is not a bit: only 0 and 1 are"
        raise error(stray.start(), cause + hint(table))
    if "," in body or ";" in body:
        # An empty first column is harmless if every row has it.
        margin = len(re.findall("[,;]", re.split("[01]", body, maxsplit=1)[0]))
        misplaced = rf"^(?!(?: *[,;]){{{margin}}} *[01])[ ,;]*+[01]"
        if hole := re.search(rf"[01] *[,;] *[,;][ ,;]*+[01]|{misplaced}", body, re.MULTILINE):
            raise error(hole.start(), "a cell before a bit is empty, here or above")
    marks = np.frombuffer(body.encode().translate(None, b" \t,;") + b"\n", np.uint8)
    breaks = np.flatnonzero(marks == ord("\n"))
    ends = breaks - np.arange(len(breaks))
    ends = ends[np.diff(ends, prepend=0) > 0]
    bits = marks[marks != ord("\n")] - np.uint8(ord("0"))
    return PacketBits(bits, ends[-1:] if len(bits) == len(ends) else ends)


def hint(table: Table) -> str:
    """The option that could make a trace of text that is not bits, as the end of a message."""
    head = (table.body or table.text.content)[:100_000].translate(_QUOTES)
    words = re.findall(r"[^\s,;]+", head)[:-1] or head.split()
    if re.fullmatch(r"[-+\s,;]+", head):
        return f"; {layout_hint(np.array([-1]))}"
    hexadecimal = all(re.fullmatch(r"(?:0x)?[0-9a-f]+", word, re.I) for word in words)
    even = len(set(map(len, words))) == 1 and len(words[0]) % 2 == 0
    lettered = re.search("[a-fx]", head, re.I)
    if hexadecimal and (lettered or (even and any(word[0] == "0" for word in words))):
        return _if_hexadecimal()
    if 1 < len(table.names) < 9 or (table.delimiter and head.count("\n") > 9):
        return f"; to take one column, give {option('column', ...)}"
    try:
        return f"; {layout_hint(np.array(words, np.float64))}"
    except ValueError:
        return ""


def _if_hexadecimal() -> str:
    return f"; if it is hexadecimal, give {option('layout', 'hex')}"


@lru_cache(64)
def cell_bits(cell: str) -> Bits:
    plain = plain_bits(re.sub(r"^([01]),(0+)$", r"\1.\2", cell)).replace(" ", "")
    if not re.fullmatch("[01]+", plain):
        advice = ""
        if cell in ("+1", "-1", "+", "-"):
            advice = f"; for signs, give {option('layout', 'signs')}"
        elif re.fullmatch(r"(?:(?:0x)?[0-9a-f]{2} ?)++", cell, re.I):
            advice = _if_hexadecimal()
        raise ValueError(f"{shown(cell)} is not a bit: only 0 and 1 are{advice}")
    return np.frombuffer(plain.encode(), np.uint8) - np.uint8(ord("0"))
