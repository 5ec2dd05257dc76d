"""Samples in text, for a whole file and for a stream alike; and in the columns of a matrix."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from convpolar._base.arrays import Array
from convpolar._base.warning import option, quietly
from convpolar._formats.columns import (
    Column,
    is_sample_name,
    place_of,
    sample_columns,
    several_columns,
)
from convpolar._formats.table import Row, Table, delimiter_of, read_table, without_comments
from convpolar._formats.text import Text, shown
from convpolar._formats.traces.bit_text import bits_in

_REAL = r"(?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?"
_SAMPLE = re.compile(rf"\[*(?:[-+]?{_REAL}|\(?[-+]?{_REAL}\s*[-+]\s*{_REAL}[ij]\)?)\]*", re.I)
_MARKS = str.maketrans(',;|"[]\N{MINUS SIGN}', "      -")
_UNCLEAR_COMMA = re.compile(r"\d,\d+(?:[ \t;]+-?\d|\")|,[ \t]*,[ \t,]*[-+.\d]")
"""One that may be decimal, or that leaves a cell empty."""
_GROUPED = re.compile(r"[-+]?(?:0|[1-9]\d{0,2}(?:[.,]\d{3})?)")
_WIDEST_TABLE = 8  # More columns are a packet a row.
_WIDEST_IN_A_STREAM = 3  # Time, I and Q. Wider rows without a header are wrapped values.
_LOOKED_AT = 200  # Rows that show what a column holds.

Samples = tuple[list[Array], str]
"""One sequence or several, and which part of the file they are."""


def is_table(rows: int, width: int) -> bool:
    return 1 < width <= _WIDEST_TABLE and rows > width


def samples_in_text(text: Text, wanted: Sequence[Column]) -> Samples:
    table = table_of(text, wanted)
    if not table.body.strip():
        raise text.error(None, "it holds no samples")
    if not wanted and len(table.names) < 2 and not re.search(r"[^01\s,;]", table.body):
        bits = bits_in(table)
        return np.split(bits.bits, bits.ends[:-1]), table.count_of_lines()
    rows = list(table.rows())
    width = len(table.names) or len(rows[0].cells)
    if width == 1 and table.delimiter is None and any(len(row.cells) > 1 for row in rows):
        line, cells = next(row for row in rows if len(row.cells) > 1)
        raise text.error(line, f"it has {len(cells)} cells, and the first row has one")
    is_named = width > 1 and any(map(is_sample_name, table.names))
    if wanted or is_named or is_table(len(rows), width):
        values, which = _in_columns(table, rows[:_LOOKED_AT], wanted)
        return [values], f"{table.count_of_lines()}, {which}"
    values = _values_in_rows(text, rows)
    ends = np.cumsum([len(row.cells) for row in rows])
    return np.split(values, ends[:-1]) if width > 1 else [values], table.count_of_lines()


def is_plain_text(head: Text, row_length: int | None) -> bool:
    """Whether a text that begins so has only real values, and can be read piece by piece."""
    with quietly():
        table = table_of(head)
    is_titled = table.body.split() != without_comments(head).replace("\N{MINUS SIGN}", "-").split()
    if is_titled or head.encoding != "utf-8" or re.search(r"\d[ij]", table.body, re.I):
        return False
    widths = {len(line.translate(_MARKS).split()) for line in table.body.split("\n")[:-1]} - {0}
    has_columns = len(widths) == 1 and 1 < max(widths) <= _WIDEST_IN_A_STREAM
    are_symbols = not re.search(r"[^012\s,;]", table.body)
    return not has_columns or widths == {row_length} or are_symbols


def values_in_piece(piece: Text, first_line: int) -> Array:
    """Of a plain text. They may be infinite, as LLRs are, or be symbols that run together."""
    body = without_comments(piece)
    if "," in body and _UNCLEAR_COMMA.search(body):
        table = Table(piece, [], body, first_line, delimiter_of(body))
        return _values_in_rows(piece, list(table.rows()))
    words = body.translate(_MARKS).split()
    joined = "".join(words)
    if not joined.strip("012") and any(re.match("0.|.{4}", word) for word in words):
        return np.frombuffer(joined.encode(), np.uint8) - np.uint8(ord("0"))
    lines = enumerate(body.translate(_MARKS).split("\n"), first_line)
    return _values(piece, words, (line for line, one in lines for _ in one.split()), finite=False)


def samples_in_matrix(matrix: Array, wanted: Sequence[Column]) -> Samples:
    places, which = _chosen(wanted, [], matrix.shape[1], lambda place: matrix[:, place])
    return [_joined([matrix[:, place] for place in places])], which


def table_of(text: Text, wanted: Sequence[Column] = ()) -> Table:
    text = replace(text, content=text.content.replace("\N{MINUS SIGN}", "-"))
    typed = [str(column).lower() for column in wanted]
    table = read_table(text, _SAMPLE, lambda name: is_sample_name(name) or name.lower() in typed)
    if all(name.isdigit() or name in map(str.lower, table.names) for name in typed):
        return table
    # A row of units, such as Volt, has passed for the header.
    above = read_table(text, _SAMPLE, lambda name: name.lower() in typed)
    return above if set(typed) & set(map(str.lower, above.names)) else table


def _in_columns(table: Table, first_rows: list[Row], wanted: Sequence[Column]) -> tuple[Array, str]:
    _refuse_decimal_commas(table)

    def head(place: int) -> Array | None:
        cells = [row.cells[place] for row in first_rows if row.cells[place:]]
        numbers = [cell for cell in cells if _SAMPLE.fullmatch(cell)]
        return _values(table.text, numbers, ()) if 2 * len(numbers) > len(cells) else None

    places, which = _chosen(wanted, table.names, table.width(), head)
    lines, columns = table.columns(places)
    return _joined([_values(table.text, cells, lines) for cells in columns]), which


def _chosen(
    wanted: Sequence[Column], header: list[str], count: int, head: Callable[[int], Array | None]
) -> tuple[list[int], str]:
    """The column of the samples, or those of I and Q; and their description."""
    names = header or list(map(str, range(count)))
    places = [place_of(column, header, count) for column in wanted] or sample_columns(names, head)
    if not places:
        raise ValueError(f"{several_columns()}, or give I and Q with a comma between")
    first, *second = (repr(names[place]) for place in places)
    return places, f"columns {first} and {second[0]} as I and Q" if second else f"column {first}"


def _joined(parts: list[Array]) -> Array:
    return as_complex(*parts) if parts[1:] else parts[0]


def as_complex(real: Array, imaginary: Array) -> Array:
    if np.iscomplexobj(real) or np.iscomplexobj(imaginary):
        choice = option("column", ...)
        raise ValueError(f"two complex columns are not I and Q; choose one with {choice}")
    return np.asarray(real + np.complex64(1j) * imaginary)


def _refuse_decimal_commas(table: Table) -> None:
    """With 0,25 a line, the second column has no sign, and its first digit is often 0."""
    if (
        table.delimiter == ","
        and re.fullmatch(r"(?:\s*+-?\d++,\d++)++\s*", table.body)
        and re.search(r",0\d", table.body)
    ):
        cause = "its commas seem to be decimal ones; write points in their place"
        raise table.text.error(None, cause)


def _refuse_thousands(text: Text, cells: Sequence[str]) -> None:
    """Beside whole numbers of three digits, 1,153 and 1.153 may both be over a thousand."""
    if not all(map(_GROUPED.fullmatch, cells)):
        return
    marked = [cell for cell in cells if "," in cell or "." in cell]
    if marked and any(re.fullmatch(r"[-+]?\d{3}", cell) for cell in cells):
        raise text.error(None, f"{shown(marked[0])} may have a mark for thousands; leave that out")


def _values_in_rows(text: Text, rows: list[Row]) -> Array:
    lines = (row.line for row in rows for _ in row.cells)
    return _values(text, [cell for row in rows for cell in row.cells], lines)


def _values(text: Text, cells: Sequence[str], lines: Iterable[int], finite: bool = True) -> Array:
    """The numbers in `cells`. Their `lines` are for naming a bad one."""
    _refuse_thousands(text, cells)
    with suppress(ValueError):
        values = np.array(cells, np.float64)
        if not finite or np.isfinite(values).all():
            return values
    for line, cell in zip(lines, cells, strict=False):
        if re.search(r"\d \S*\d", cell) and re.search(r"\d,\d", text.content):
            raise text.error(line, "samples in text must have decimal points, not commas")
        if not _SAMPLE.fullmatch(cell) and (finite or cell.lower().strip("+-") != "inf"):
            cause = "neither a bit nor a sample" if finite else "not a number"
            raise text.error(line, f"{shown(cell)} is {cause}")
    plain = re.sub(r"[\[\]() ]", "", "\n".join(cells).lower()).replace(",", ".").replace("i", "j")
    return np.array(list(map(complex if "j" in plain else float, plain.split())))
