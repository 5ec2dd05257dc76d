"""Text that holds numbers: its titles, its header, its rows and its cells.

Traces, orders and positions are all read through this, so that they share its rules.
"""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from convpolar._base.checks import suggestion
from convpolar._base.warning import warn
from convpolar._formats.text import Text, shown

Column = str | int

SHEET_ERROR = r"(?:DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)"
_COMMENTS = re.compile(rf"(?:#(?!{SHEET_ERROR})|//|%)[^\n]*|/\*(?s:.*?)(?:\*/|\Z)")
_MISSING = re.compile(rf"-?(?:nan|inf|infinity)|n/?a|null|none|#{SHEET_ERROR}", re.IGNORECASE)
_WORDS = re.compile(
    r"[^\W\d]{2}|(?<![\d.])[^\W\d](?![^\s,;])|[^\W\d]\d*[,;\t]|[=:]|[-*]{3}|[\udc80-\udcff]"
)
_LONGEST_HEADING, _MOST_HEADINGS = 1000, 200  # They bound the time that a huge file takes to judge.


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    text: Text
    names: list[str]
    """The header's cells, if there is one with a cell for each column."""
    body: str
    """From the first row on, without comments."""
    first_line: int
    delimiter: str | None
    """None is any white space."""

    def rows(self) -> Iterator[Row]:
        for line, content in enumerate(self.body.split("\n"), self.first_line):
            if cells := split(content, self.delimiter):
                yield Row(line, cells)

    def place(self, column: Column) -> int:
        """Where a column is, given its name or its number from 0."""
        names = [name.lower() for name in self.names]
        typed, count = str(column).strip().lower(), len(names or next(self.rows()).cells)
        if names.count(typed) == 1 and isinstance(column, str):
            return names.index(typed)
        if re.fullmatch(r"[0-9]{1,9}", typed) and int(typed) < count:
            return int(typed)
        known = f"{suggestion(typed, names[:20])}; " if names else ""
        cause = f"it has no column {shown(typed)}; {known}its columns count from 0 to {count - 1}"
        raise self.text.error(None, cause)

    def columns(self, places: Sequence[int]) -> tuple[list[int], list[list[str]]]:
        """The line of each row, and the cells of some columns. None of those may be empty."""
        lines: list[int] = []
        found: list[list[str]] = [[] for _ in places]
        width = len(self.names or next(self.rows()).cells)
        for line, cells in self.rows():
            if cells == self.names:  # Files that were joined repeat their header.
                continue
            if len(cells) > width:
                raise self.text.error(line, f"it has {len(cells)} cells, and the table {width}")
            for place, column in zip(places, found, strict=True):
                if place >= len(cells) or not cells[place]:
                    name = shown(self.names[place]) if self.names else place
                    raise self.text.error(line, f"its cell in the column {name} is empty")
                column.append(cells[place])
            lines.append(line)
        return lines, found


def words_of(name: str) -> list[str]:
    """The words of a column's name, however they are joined."""
    return re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def without_comments(text: Text) -> str:
    """The content, line for line."""
    return _COMMENTS.sub(lambda found: "\n" * found[0].count("\n"), text.plain())


def delimiter_of(line: str) -> str | None:
    bare = re.sub(r'"[^"]*"', "x", line.strip(" "))
    for mark in "\t;|":  # Beside these, a comma belongs to its number.
        if mark in (bare.rstrip(mark) if "," in bare else bare):
            return mark
    return "," if "," in bare else None


def split(line: str, delimiter: str | None) -> list[str]:
    """The cells of a line, without the empty ones at its end."""
    if '"' in line and len(line) < csv.field_size_limit():
        spaced = line if delimiter else line.strip().replace("\t", " ")
        cells = next(csv.reader([spaced], delimiter=delimiter or " ", skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip(" \t'\"") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def read_table(
    text: Text, datum: re.Pattern[str], is_name: Callable[[str], bool], content: str | None = None
) -> Table:
    """Find where the rows begin. A `datum` is what a cell of them looks like.

    A line above them is their header if it has as many cells. If one of those `is_name`, whatever
    follows is a row, so that a bad first row is refused rather than taken for a title.
    """
    content = without_comments(text) if content is None else content
    filled = islice(re.finditer(r"^.*[^\s,;|\"'].*", content, re.MULTILINE), _MOST_HEADINGS)
    above: list[re.Match[str]] = []
    for first in filled:
        if not _is_heading(first[0][:_LONGEST_HEADING], datum) and not _numbers_columns(
            first, content
        ):
            break
        above.append(first)
    else:
        if len(above) < 2:
            return Table(text, [], "", 1, None)
        first = above.pop()  # Rows of mostly text, such as dates, look like titles.
    delimiter = delimiter_of(first[0])
    cells, names, start = split(first[0], delimiter), list[str](), first.start()
    for line in reversed(above):
        header = _as_header(line[0], delimiter, len(cells))
        if any(map(is_name, header)) and not any(map(datum.fullmatch, line[0].split())):
            names, start = header, line.end()
            break
    else:
        remarks = text.plain().split("\n", content.count("\n", 0, start))[:-1]
        remark = next((line for line in reversed(remarks) if line.strip()), "").lstrip("#% /")
        names = _as_header(remark, delimiter, len(cells))  # As numpy.savetxt writes a header.
        if above and not any(map(is_name, names)):
            names = _as_header(above[-1][0], delimiter, len(cells))
        if above and len(cells) == 1 and above[-1].end() + 1 == start:
            _check_title(text, content, above[-1], datum)
    return Table(text, names, content[start:], content.count("\n", 0, start) + 1, delimiter)


def _as_header(line: str, delimiter: str | None, width: int) -> list[str]:
    if width == 1:
        cells = split(line, delimiter or "\t")
    else:
        cells = split(line, delimiter if delimiter and delimiter in line else delimiter_of(line))
    if len(cells) == width - 1 and delimiter is None and line.startswith('"'):
        return ["", *cells]  # R gives its column of row names no name.
    return cells if len(cells) == width else []


def _check_title(text: Text, content: str, title: re.Match[str], datum: re.Pattern[str]) -> None:
    words = title[0].split()
    if len(words) <= 2 and any(map(datum.fullmatch, words)):
        line = content.count("\n", 0, title.start()) + 1
        warn(f"{text.name}, line {line}: {shown(title[0])} was taken for a title, not for a row")


def _is_heading(line: str, datum: re.Pattern[str]) -> bool:
    """Whether `line` is a title or a header row, as opposed to data with a slip in it."""
    line = line.replace('"', " ").replace("'", " ")
    cells = [cell.strip() for cell in re.split("[,;\t|]", line)]
    words = re.findall(r"[^\s,;|]+", line)
    if any(datum.fullmatch(cell) or _MISSING.fullmatch(cell) for cell in cells):
        return False
    few_data = 2 * sum(bool(datum.fullmatch(word)) for word in words) <= len(words)
    return few_data and bool(_WORDS.search(line)) and not any(map(_MISSING.fullmatch, words[:1]))


def _numbers_columns(line: re.Match[str], content: str) -> bool:
    """Whether `line` is the header that pandas gives columns without names, beside its index."""
    cells = split(line[0], delimiter_of(line[0])) if re.match('(?:"")?[,;\t]', line[0]) else []
    numbered = len(cells) > 1 and cells[1:] == list(map(str, range(len(cells) - 1)))
    return numbered and bool(re.match(r'\s*"?0\b', content[line.end() : line.end() + 99]))
