"""`read_trace`: which reader a file needs, and whether the result can be a trace."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from convpolar._base import checks
from convpolar._base.storage import FilePath
from convpolar._base.warning import option, refuse_or_warn
from convpolar._channels.trace import Joined, Trace
from convpolar._formats.array_files import arrays_in
from convpolar._formats.table import Column
from convpolar._formats.text import as_text, is_text, read_unpacked
from convpolar._formats.traces.columns import role_of
from convpolar._formats.traces.from_binary import from_arrays, from_raw
from convpolar._formats.traces.from_text import from_text
from convpolar._formats.traces.layouts import LAYOUTS, MOST_BITS, Reading, cut

TRACE_OPTIONS = ("layout", "column", "invert", "length")
MOST_MEBIBYTES = 256
_LAYOUT_TEXTS = {
    "packed": "8 bits a byte, the first in the highest place",
    "bytes": "one value a bit",
    "hex": "hexadecimal, the highest bit first",
    "signs": "signs, with - for a 1",
    "positions": "the positions of the ones",
    "runs": "lengths of runs, of zeros first",
}


def read_trace(
    path: FilePath,
    received: FilePath | None = None,
    *,
    layout: str | None = None,
    column: Column | Sequence[Column] | None = None,
    invert: bool | None = None,
    length: int | None = None,
) -> Trace:
    """Read error sequences from `path`, or the errors between the words in `path` and `received`.

    What the file shows for certain needs no option: compression, text or arrays, one byte a bit,
    and columns that are named as sent, received or error bits. For the rest:

    - `layout` is "bits", "packed", "bytes", "hex", "signs", "positions" or "runs".
    - `column` is the name, or the number from 0, of a column or an array. Two are compared.
    - `invert` is for files in which 1 marks a right bit.
    - `length` is the number of bits in each sequence. Positions need it.

    A result that can hardly be a trace gives an `InputWarning` that names the option to use.
    """
    reading = Reading(
        None if layout is None else checks.choice("layout", str(layout).lower(), LAYOUTS),
        _columns(column),
        None if invert is None else checks.flag("invert", invert),
        None if length is None else checks.integer("length", length, 1, MOST_BITS),
    )
    found, role = _read(path, reading)
    name = str(path)
    if received is not None:
        name, role = f"{path} and {received}", None
        found = _differences(found, _read(received, reading)[0], name)
    if invert:
        found = replace(found, bits=found.bits ^ np.uint8(1), read_as=f"{found.read_as}, inverted")
    _check_plausible(found, role, reading, name)
    return Trace(replace(found, of_losses=role == "losses"))


def read_bits(path: FilePath, layout: str | None, length: int | None) -> Trace:
    """Data bits, of which half may well be ones."""
    known = None if layout is None else checks.choice("layout", layout.lower(), LAYOUTS)
    return Trace(_read(path, Reading(known, [], None, length))[0])


def _columns(column: Column | Sequence[Column] | None) -> list[Column]:
    if column is None:
        return []
    given = column.split(",") if isinstance(column, str) else column
    listed = list(given) if isinstance(given, Sequence) else [given]
    if not 1 <= len(listed) <= 2 or len(set(map(str, listed))) < len(listed):
        raise ValueError(f"column must be one column, or the sent and the received, not {column!r}")
    return [
        one.strip() if isinstance(one, str) else checks.integer("column", one, 0, MOST_BITS)
        for one in listed
    ]


def _read(path: FilePath, reading: Reading) -> tuple[Joined, str | None]:
    """The bits of one file, and the role that its header gives them."""
    raw, compression = read_unpacked(path, "trace", MOST_MEBIBYTES)
    name, is_bin = str(path), ".bin" in map(str.lower, Path(path).suffixes[-2:])
    with _named(name):
        if not raw:
            raise ValueError("it holds no bits")
        arrays = arrays_in(raw)
        textual = is_text(raw) and (not is_bin or (len(raw) >= 8 and b"0" in raw[:4096]))
        if arrays is not None:
            parts, kind = from_arrays(arrays, reading), "an array"
        elif reading.columns or (textual and reading.layout != "packed"):
            parts, kind = from_text(as_text(raw, name), reading), "text"
        else:
            bits, layout = from_raw(raw, name, is_bin, reading)
            parts, kind, reading = {"": bits}, "binary", reading._replace(layout=layout)
    names, (found, *others) = list(parts), parts.values()
    if not len(found.bits):
        raise ValueError(f"{name}: it holds no bits")
    source = repr(names[0]) if names[0] else None
    if others:
        source = f"the differences of {names[0]!r} and {names[1]!r}"
        found = _differences(found, others[0], f"{name}: {names[0]!r} and {names[1]!r}")
    if others[1:] and not np.array_equal(found.bits, others[1].bits):
        raise ValueError(
            f"{name}: {names[2]!r} does not match {source}; choose with "
            f"{option('column', names[2])} or {option('column', ','.join(names[:2]))}"
        )
    how = [compression, kind, _LAYOUT_TEXTS.get(reading.layout or ""), source]
    found = replace(cut(found, reading, name), read_as=", ".join(filter(None, how)))
    return found, None if others or not names[0] else role_of(names[0])


@contextmanager
def _named(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(error if str(error).startswith(name) else f"{name}: {error}") from None


def _differences(sent: Joined, received: Joined, names: str) -> Joined:
    if not np.array_equal(sent.ends, received.ends):
        raise ValueError(
            f"{names} must have the same lengths, sequence for sequence; they have "
            f"{len(sent.bits)} bits in {len(sent.ends)} and "
            f"{len(received.bits)} bits in {len(received.ends)}"
        )
    return replace(sent, bits=sent.bits ^ received.bits)


def _check_plausible(found: Joined, role: str | None, reading: Reading, name: str) -> None:
    share, as_it_is = found.bits.mean(), option("invert", False)
    settled = reading.invert is False
    if found.too_narrow and reading.layout is None:
        refuse_or_warn(
            f"{name}: it reads as {len(found.ends):,} sequences of 3 bits or fewer. If it is a "
            f"table, give {option('column', ...)} with the errors' column, counted from 0, or "
            f"with the sent and the received, as {option('column', '0,1')}. If it is right, give "
            f"{option('layout', 'bits')}"
        )
    elif found.too_dense:
        if share > 0.6:
            advice = f"{'leave out' if reading.invert else 'give'} {option('invert')}"
            advice = f"If that is the share of right bits, {advice}"
        else:
            advice = (
                "If these are data bits, compare the sent with the received "
                f"({option('received', ...)}, or two columns as in {option('column', '0,1')}), "
                f"or give another {option('layout', ...)}"
            )
        message = f"{name}: it reads as {share:.0%} wrong bits. {advice}"
        refuse_or_warn(
            message if settled else f"{message}. If it is right, give {as_it_is}", settled
        )
    elif role == "right" and reading.invert is None:
        refuse_or_warn(
            f"{name}: its header says that 1 marks a right bit; give {option('invert')} or "
            f"{as_it_is}"
        )
