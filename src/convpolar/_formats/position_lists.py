"""Whole numbers in the files of other tools: plain, source code, tables and array files."""

import re
from collections.abc import Callable
from statistics import mode
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Indices
from convpolar._base.storage import FilePath
from convpolar._codes.transform import MAX_LENGTH
from convpolar._formats.array_files import arrays_in, without_scalars
from convpolar._formats.columns import Column, chosen_arrays, place_of
from convpolar._formats.table import Row, Table, read_table, without_comments
from convpolar._formats.text import Text, as_text, line_at, named_errors, read_unpacked, shown

_MOST_MEBIBYTES = 32
_NUMBER = re.compile(r"0x[\da-f]+[ul]*,?|[-+]?[\d.][\d.,e+-]*|true|false", re.IGNORECASE)
_LIST = re.compile(
    r"[\[{(](?:[\s\[\]{}(),;\"']|\.\.\.|true|false|0x[\da-f]+[ul]*|\d[\d.]*(?:e[-+]\d+|[ul]*))*+",
    re.I,
)
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[,' ]\d{3})+")


class Listing(NamedTuple):
    """Numbers as they were written. The rows of an array file have the line 0."""

    text: Text
    names: list[str]
    rows: list[Row]

    def cells(self) -> list[str]:
        return [cell for row in self.rows for cell in row.cells]

    def whole(self, stop: int = MAX_LENGTH + 1) -> Indices:
        values = [_whole(self.text, row.line, one, stop) for row in self.rows for one in row.cells]
        return np.array(values, np.int64)

    def distinct(self, what: str, stop: int = MAX_LENGTH + 1) -> Indices:
        values, seen = self.whole(stop), dict[int, int]()
        lines = (row.line for row in self.rows for _ in row.cells)
        for line, value in zip(lines, values.tolist(), strict=True):
            if value in seen:
                where = f"already stands on line {seen[value]}" if line else "stands twice"
                raise self.text.error(line, f"the {what} {value} {where}")
            seen[value] = line
        return values

    def column(self, place: int) -> "Listing":
        width = len(self.names) or mode(len(row.cells) for row in self.rows)
        for line, cells in self.rows:
            if len(cells) != width:
                raise self.text.error(line, f"expected a row of {width} cells")
        return Listing(self.text, [], [Row(line, [cells[place]]) for line, cells in self.rows])

    def place(self, column: Column) -> int:
        with named_errors(self.text.name):
            return place_of(column, self.names, len(self.names or self.rows[0].cells))


def read_listing(
    path: FilePath, column: Column | None, is_name: Callable[[str], bool]
) -> tuple[Listing, Column | None]:
    """The rows of a file, and `column` unless it named an array or a list, which is then all."""
    raw = read_unpacked(path, "list of positions", _MOST_MEBIBYTES).raw
    with named_errors(path):
        arrays = arrays_in(raw)
    text = as_text(raw if arrays is None else b"", str(path))
    if arrays is not None:
        large = without_scalars(arrays)
        variable, _, row = str(column).rpartition(",")
        masks = large.get(variable) if variable or len(large) > 1 else next(iter(large.values()))
        if row.isdecimal() and masks is not None and _is_masks(masks):
            if int(row) >= min(masks.shape):
                raise text.error(None, f"its masks count from 0 to {min(masks.shape) - 1}")
            large, column = {"": masks.take(int(row), int(np.argmin(masks.shape)))}, None
        lists = {name: _array_rows(text, array) for name, array in large.items()}
    else:
        lists = _source_lists(text)
    if lists:
        with named_errors(path):
            wanted = [] if column is None else [column]
            chosen, rest = chosen_arrays(lists, wanted, called="several lists")
        listing, column = Listing(text, [], *chosen.values()), column if rest else None
    else:
        typed = str(column).lower()
        table = read_table(text, _NUMBER, lambda name: is_name(name) or name.lower() == typed)
        listing = Listing(text, table.names, _table_rows(table))
    if not listing.rows:
        raise text.error(None, "it holds no positions")
    return listing, column


def _is_masks(array: Array) -> bool:
    """Whether it is a matrix with a mask along its longer side."""
    return array.ndim == 2 and min(array.shape) > 1 and bool(np.isin(array, (0, 1)).all())


def _array_rows(text: Text, array: Array) -> list[Row]:
    if array.dtype.kind == "c" or array.squeeze().ndim > 2 or array.size > 4 * MAX_LENGTH:
        raise text.error(None, f"an array of shape {array.shape} is not a list or a table")
    table = np.atleast_2d(array.squeeze()).astype(np.float64)
    table = table.T if len(table) == 2 < table.shape[1] and not _is_masks(table) else table
    return [Row(0, [f"{value:.17g}" for value in row]) for row in table.tolist() if row]


def _source_lists(text: Text) -> dict[str, list[Row]]:
    """The lists in brackets of C, MATLAB, Python or JSON, by the names that they are given."""
    content, lists = without_comments(text), dict[str, list[Row]]()
    for found in _LIST.finditer(content):
        before = content[max(found.start() - 200, 0) : found.start()]
        named = re.search(r"(\w+)[\"']?\s*(?:\[\w*\]\s*)*(?:=|:|<-)\s*[\w.]*$", before)
        closed = re.search(r"[\]})]", found[0])
        if not re.search(r"\d|true|false", found[0], re.I) or not (
            named or re.search(r"(?:\A|\n)\s*[\w.]*\Z", before)
        ):
            continue
        line = line_at(content, found.start())
        if not closed:
            if not named and before.strip() and not before.endswith("\n"):
                continue  # Brackets in a title.
            end = line_at(content, found.end())
            rest = content[found.end() :].partition("\n")[0]
            raise text.error(end, f"the list does not end, or has {shown(rest)} in it")
        if "..." in re.sub(r"\.\.\.[ \t]*\n", "", found[0]):
            raise text.error(line, "the list was printed with ... in place of its middle")
        if not named and before and before[-1].isalnum() and found[0][0] == "[":
            continue  # An array's size in C.
        last = max(found[0].rfind(mark) for mark in "]})")
        if re.search(r"\d", found[0][last:]) or re.match(
            r"\s*[-+*]\s*\d", content[found.start() + last + 1 :]
        ):
            raise text.error(line, "more numbers, or arithmetic, follow the list's closing bracket")
        parts = enumerate(found[0].replace("...", " ").split("\n"), line)
        rows = [Row(at, re.findall(r"[^\s\[\]{}(),;\"']+", part)) for at, part in parts]
        name = named[1] if named else ""
        lists[name if name not in lists else f"{name}_{line}"] = [row for row in rows if row.cells]
    return lists


def _table_rows(table: Table) -> list[Row]:
    if len(table.names) > 1:
        return [row for row in table.rows() if row.cells != table.names]
    rows = []
    for line, content in enumerate(table.body.split("\n"), table.first_line):
        # In quotes, or where semicolons or tabs separate, a comma belongs to its number.
        commas_separate = not re.search(r"[^\s,][;\t]+\s*[^\s;]", content)
        bare = r"[^\s,;|\"]+" if commas_separate else r"[^\s;|\"]+"
        cells = []
        for quoted, cell in re.findall(rf'"([^"]*)"|({bare})', content):
            one = _GROUPED.fullmatch(quoted.strip()) or re.fullmatch(r"\d+,0{1,2}", quoted)
            several = quoted and not one
            cells += re.findall(r"[^\s,;]+", quoted) if several else [(quoted or cell).strip(" ,")]
        if cells := [cell.strip("'") for cell in cells if cell.strip("'")]:
            rows.append(Row(line, cells))
    _refuse_split_thousands(table, rows)
    return rows


def _refuse_split_thousands(table: Table, rows: list[Row]) -> None:
    lines = table.body.split("\n")
    narrowest = min((len(row.cells) for row in rows), default=0)
    widths = {len(cell) for row in rows for cell in row.cells}
    for line, cells in rows:
        content = re.sub(r'"[^"]*"', "", lines[line - table.first_line])
        found = re.search(r"(?<![\d.])[1-9]\d{0,2}[, ](\d{3})(?![\d.])", content)
        zeros = re.search(r"\d[, ]0\d\d\b", content) and len(widths) > 1
        lone = len(cells) == 2 and narrowest == 1 and len(rows[0].cells) == 1
        if found and (zeros or lone) and not any("," in cell for cell in cells):
            cause = f"{shown(found[0])} may be one number or two; write no mark for thousands"
            raise table.text.error(line, cause)


def _whole(text: Text, line: int, cell: str, stop: int) -> int:
    # Three zeros after a mark could be a fraction or a thousand, so they are taken for neither.
    if plain := re.fullmatch(r"([0-9]{1,9})(?:[.,](?:0{0,2}|0{4,})|[uUlL]+)?", cell):
        value = float(plain[1])
    elif _GROUPED.fullmatch(cell) and not re.fullmatch(r"\d+,000", cell):
        value = float(re.sub(r"\D", "", cell))
    elif re.fullmatch(r"[0-9](?:\.[0-9]+)?[eE]\+0[0-6]", cell):
        value = float(cell)
    elif re.fullmatch(r"0[xX][0-9a-fA-F]{1,8}", cell):
        value = int(cell, 16)
    else:
        value = {"true": 1, "false": 0}.get(cell.lower(), -1)
    if not 0 <= value < stop or value != int(value):
        raise text.error(line, f"{shown(cell)} is not a whole number from 0 to {stop - 1}")
    return int(value)
