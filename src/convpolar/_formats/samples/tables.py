"""Samples in the columns of a text file, of a matrix, or of a recording with several channels."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from convpolar._base.arrays import Array
from convpolar._base.warning import option
from convpolar._formats.table import Column, Table, read_table, words_of
from convpolar._formats.text import Text, shown
from convpolar._formats.traces.bit_text import bits_in
from convpolar._formats.traces.columns import is_name, role_of

_REAL = r"(?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?"
_SAMPLE = re.compile(rf"\[*(?:[-+]?{_REAL}|\(?[-+]?{_REAL}\s*[-+]\s*{_REAL}[ij]\)?)\]*", re.I)
_PAIRS = (("i", "q"), ("re", "im"), ("real", "imag"), ("real", "imaginary"))
_OF_SAMPLES = {"sample", "samples", "value", "amplitude", "voltage", "volt", "soft", "llr", "iq"}
_WIDEST_TABLE, _LOOKED_AT = (
    8,
    200,
)  # More columns are a packet a row; and rows that show their kind.

Samples = tuple[list[Array], str]
"""One sequence or several, and which part of the file they are."""


def is_table(rows: int, width: int) -> bool:
    return 1 < width <= _WIDEST_TABLE and rows > width


def names_in(text: Text) -> list[str]:
    return read_table(text, _SAMPLE, _is_name).names


def from_text(text: Text, wanted: Sequence[Column]) -> Samples:
    text = replace(text, content=text.content.replace("\N{MINUS SIGN}", "-"))
    typed = [str(one).lower() for one in wanted]
    table = read_table(text, _SAMPLE, lambda name: _is_name(name) or name.lower() in typed)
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
    if wanted or is_table(len(rows), width) or (width > 1 and any(map(_is_name, table.names))):
        _refuse_decimal_commas(table)

        def head(place: int) -> Array | None:
            cells = [row.cells[place] for row in rows[:_LOOKED_AT] if row.cells[place:]]
            numbers = [cell for cell in cells if _SAMPLE.fullmatch(cell)]
            return (
                _numbers(text, [0] * len(numbers), numbers)
                if 2 * len(numbers) > len(cells)
                else None
            )

        names = table.names or list(map(str, range(width)))
        places = [table.place(one) for one in wanted] or chosen(names, head)
        lines, cells_of = table.columns(places)
        values, which = _joined([_numbers(text, lines, one) for one in cells_of], names, places)
        return [values], f"{table.count_of_lines()}, {which}"
    lines = [row.line for row in rows for _ in row.cells]
    values = _numbers(text, lines, [cell for row in rows for cell in row.cells])
    ends = np.cumsum([len(row.cells) for row in rows])[: -(width > 1)]
    return np.split(values, ends), table.count_of_lines()


def from_matrix(matrix: Array, wanted: Sequence[Column]) -> Samples:
    names = list(map(str, range(matrix.shape[1])))
    if unknown := [one for one in wanted if str(one) not in names]:
        raise ValueError(f"its columns count from 0 to {names[-1]}, and {unknown[0]!r} is none")
    places = list(map(int, wanted)) or chosen(names, lambda place: matrix[:, place])
    values, which = _joined([matrix[:, place] for place in places], names, places)
    return [values], which


def _is_name(name: str) -> bool:
    known = _OF_SAMPLES.union(*_PAIRS)
    return is_name(name) or (len(words_of(name)) <= 3 and bool(known & set(words_of(name))))


def chosen(names: Sequence[str], head: Callable[[int], Array | None]) -> list[int]:
    """The column of the samples, or those of I and Q. Times, counters and bits are neither."""
    heads = {place: one for place in range(len(names)) if (one := head(place)) is not None}
    moving = [place for place, one in heads.items() if not (np.diff(one.real) >= 0).all()]
    soft = [place for place in moving if len(np.unique(heads[place])) > 2] or moving
    words = {place: set(words_of(name)) for place, name in enumerate(names)}
    for pair in _PAIRS:
        parts = [[place for place in words if word in words[place]] for word in pair]
        if all(len(one) == 1 for one in parts) and parts[0][0] in moving:
            return [one[0] for one in parts]
    received = [place for place in moving if role_of(names[place]) == "received"]
    named = [place for place in soft if words[place] & _OF_SAMPLES]
    if single := [some for some in (received, named, soft) if len(some) == 1]:
        return single[0]
    if len(soft) == 2 and all(names[place].isdigit() for place in soft):
        return soft
    raise ValueError(
        f"it has several columns; choose that of the samples with {option('column', ...)}, or "
        "those of I and Q with a comma between"
    )


def _joined(parts: list[Array], names: Sequence[str], places: list[int]) -> tuple[Array, str]:
    first, *second = (repr(names[place]) for place in places)
    if not second:
        return parts[0], f"column {first}"
    return parts[0] + np.complex64(1j) * parts[1], f"columns {first} and {second[0]} as I and Q"


def _refuse_decimal_commas(table: Table) -> None:
    """With 0,25 a line, the second column has no sign, and its first digit is often 0."""
    if (
        table.delimiter == ","
        and re.fullmatch(r"(?:\s*+-?\d++,\d++)++\s*", table.body)
        and re.search(r",0\d", table.body)
    ):
        cause = "its commas seem to be decimal ones; write points in their place"
        raise table.text.error(None, cause)


def _numbers(text: Text, lines: Sequence[int], cells: Sequence[str]) -> Array:
    for line, cell in zip(lines, cells, strict=True):
        if not _SAMPLE.fullmatch(cell):
            raise text.error(line, f"{shown(cell)} is neither a bit nor a sample")
    plain = re.sub(r"[\[\]() ]", "", "\n".join(cells).lower()).replace(",", ".").replace("i", "j")
    return np.array(list(map(complex if "j" in plain else float, plain.split())))
