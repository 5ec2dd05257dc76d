"""Text that holds numbers: its titles, its header, its rows and its cells.

Traces, orders and positions are all read through this, so that they share its rules.
"""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, islice
from statistics import mode
from typing import NamedTuple

from convpolar._base.reports import plural
from convpolar._base.warning import warn
from convpolar._formats.text import Text, line_at, shown

_UNIT = re.compile(r"[\[(].*[\])]|0/1|1/\w+|\D{0,12}")
_TOTALS = re.compile(r"\W*(?:grand )?(?:totals?|sum|mean|average|summe|gesamt)\b", re.IGNORECASE)
_LONGEST_HEADING, _MOST_HEADINGS = 1000, 200  # They bound the time that a huge file takes to judge.
_WIDEST_TABLE = 99  # More cells in a row are one sequence.
SHEET_ERROR = r"(?:DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)"
MISSING = re.compile(rf"-?(?:nan|inf|infinity)|n/?a|null|none|#{SHEET_ERROR}", re.IGNORECASE)
_WORDS = re.compile(
    r"[^\W\d]{2}|(?<![\d.])[^\W\d](?![^\s,;])|[^\W\d]\d*[,;\t]|[=:]|[-*]{3}|[\udc80-\udcff]"
)
_IN_A_CELL = (
    r'"(?!#|%|//)[^"\n]*"|://'
    r'|(?:(?<=[^\s"])#|(?<=\S )#(?=\d)|(?<=[\d(\[,])%|(?<=\S )%(?=[,;)\]]))(?=[^\n]*[,;\t])'
)
_COMMENTS = re.compile(
    rf"({_IN_A_CELL})|(?:#(?!{SHEET_ERROR})|//|%)[^\n]*|(?<![\w/])/\*(?s:.{{0,20000}}?)\*/"
)
_QUOTED_ROW = re.compile(
    r'^(?:[^"\n]*+(?<![^,;\t|"\n])"[^"]{0,2000}+"(?![^,;\t|"\n]))++[^"\n]*+$', re.MULTILINE
)
_MOST_ALIKE = 40  # An instrument's settings may fill so many lines of one form.
_LONG_DATUM = 8  # Characters. A title seldom has such a word, of just the length of the rows' own.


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

    def count_of_lines(self) -> str:
        """Comments, titles, headers, units and totals are passed over."""
        every, read = _filled_lines(self.text.content), _filled_lines(self.body)
        return f"{plural(read, 'line')} read and {every - read:,} passed over"

    def width(self) -> int:
        return len(self.names or next(self.rows()).cells)

    def columns(self, places: Sequence[int]) -> tuple[list[int], list[list[str]]]:
        """The line of each row, and the cells of some columns. None of those may be empty."""
        lines: list[int] = []
        found: list[list[str]] = [[] for _ in places]
        width = self.width()
        for line, cells in self.rows():
            if len(cells) > width:
                raise self.text.error(line, f"it has {len(cells)} cells, and the table {width}")
            for place, column in zip(places, found, strict=True):
                if place >= len(cells) or not cells[place]:
                    name = shown(self.names[place]) if self.names else place
                    raise self.text.error(line, f"its cell in the column {name} is empty")
                column.append(cells[place])
            lines.append(line)
        return lines, found


def _filled_lines(content: str) -> int:
    blank = re.findall(r"\n[ \t,;|\"']*(?=\n)", f"\n{content}\n")
    return content.count("\n") + 1 - len(blank)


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


def read_table(text: Text, datum: re.Pattern[str], is_name: Callable[[str], bool]) -> Table:
    """Find where the rows begin. A `datum` is what a cell of them looks like.

    A line above them is their header if it has as many cells. If one of those `is_name`, whatever
    follows is a row, so that a bad first row is refused rather than taken for a title.
    """
    content = without_comments(text)
    lines = list(islice(re.finditer(r"^.*[^\s,;|\"'].*", content, re.MULTILINE), _MOST_HEADINGS))
    heads = [content[one.start() : min(one.end(), one.start() + _LONGEST_HEADING)] for one in lines]

    def is_header(at: int) -> bool:
        cells = split(heads[at], delimiter_of(heads[at]))
        named = any(map(is_name, filter(None, cells))) and not any(map(datum.fullmatch, cells))
        return (named and len(cells) > 1) or _numbers_columns(lines[at], content)

    if not lines or (count := count_of_titles(heads, datum, is_header)) == len(lines):
        return Table(text, [], "", 1, None)
    above, delimiter = lines[:count], _usual_delimiter(heads[max(count - 1, 0) :], count > 0)
    cells, start = split(lines[count][0], delimiter), lines[count].start()
    widths = {len(cells)}
    if len(cells) <= _WIDEST_TABLE:
        widths |= _widths([line[0] for line in lines[count:]], delimiter)
    headers = [
        (sum(map(is_name, header)), line.end(), header)
        for line in above
        if any(map(is_name, header := _as_header(line[0], delimiter, widths, is_name)))
        and not any(map(datum.fullmatch, line[0].split()))
    ]
    if headers:
        _, start, names = max(headers)
    else:
        remarks = text.plain().split("\n", content.count("\n", 0, start))[:-1]
        remark = next((line for line in reversed(remarks) if line.strip()), "").lstrip("#% /")
        names = _as_header(remark, delimiter, widths, is_name)  # As numpy.savetxt writes a header.
        if above and not any(map(is_name, names)):
            names = _as_header(above[-1][0], delimiter, widths, is_name)
        if above and len(cells) == 1 and above[-1].end() + 1 == start:
            _check_title(text, content, above[-1], datum)
    body = _only_rows(content[start:], names, delimiter, datum) if names[1:] else content[start:]
    return Table(text, names, body, line_at(content, start), delimiter)


def _usual_delimiter(lines: Sequence[str], headed: bool) -> str | None:
    """That of most rows, unless a note in each hides the one that they share with their header."""
    rows = lines[headed:]
    own = delimiter_of(lines[0])
    if own and len({re.sub(r'"[^"]*"', "", line).count(own) for line in lines}) == 1:
        return own
    usual = mode(map(delimiter_of, rows))
    return usual or delimiter_of(rows[0])


def _widths(lines: Sequence[str], delimiter: str | None) -> set[int]:
    """A row may end in empty cells."""
    widest = max(len(split(line, delimiter)) for line in lines)
    return {widest, lines[0].count(delimiter) + 1 if delimiter else widest}


def _as_header(
    line: str, delimiter: str | None, widths: set[int], is_name: Callable[[str], bool]
) -> list[str]:
    if widths == {1}:
        cells = split(line, delimiter or "\t")
    else:
        cells = split(line, delimiter if delimiter and delimiter in line else delimiter_of(line))
    if len(cells) == (width := min(widths)) - 1 and delimiter is None and line.startswith('"'):
        return ["", *cells]  # R gives its column of row names no name.
    named = 1 < width < len(cells) and all(map(is_name, cells[:width]))
    return cells if len(cells) in widths or named else []


def _only_rows(body: str, names: list[str], delimiter: str | None, datum: re.Pattern[str]) -> str:
    """With blank lines for units, totals, and the header again, as files that were joined have."""
    lines = body.split("\n")
    outermost = [*range(len(lines))[:5], *range(len(lines))[-8:]]
    filled = [at for at in outermost if split(lines[at], delimiter)]
    for at in filled[:1]:
        # An oscilloscope puts its time base beside the units, in columns that no row fills.
        below = [split(lines[row], delimiter) for row in filled[1:]]
        used = {place for row in below for place, cell in enumerate(row) if cell}
        cells = split(lines[at], delimiter)
        cells = [cell for place, cell in enumerate(cells) if place in used or not below]
        if all(_UNIT.fullmatch(cell) and not datum.fullmatch(cell) for cell in cells):
            lines[at] = lines[at] if any(map(MISSING.fullmatch, cells)) else ""
    for at in reversed(filled):
        cells = split(lines[at], delimiter)
        if lines[at] and not _TOTALS.match(next(filter(None, cells))):
            break
        lines[at] = ""
    word = max(names, key=len)
    return "\n".join(
        "" if word in line and split(line, delimiter) == names else line for line in lines
    )


def _check_title(text: Text, content: str, title: re.Match[str], datum: re.Pattern[str]) -> None:
    words = title[0].split()
    if len(words) <= 2 and any(map(datum.fullmatch, words)):
        line = line_at(content, title.start())
        warn(f"{text.name}, line {line}: {shown(title[0])} was taken for a title, not for a row")


def _numbers_columns(line: re.Match[str], content: str) -> bool:
    """Whether `line` is the header that pandas gives columns without names, beside its index."""
    cells = split(line[0], delimiter_of(line[0])) if re.match('(?:"")?[,;\t]', line[0]) else []
    numbered = len(cells) > 1 and cells[1:] == list(map(str, range(len(cells) - 1)))
    return numbered and bool(re.match(r'\s*"?0\b', content[line.end() : line.end() + 99]))


def without_comments(text: Text) -> str:
    """The content, line for line, but with a row whose quoted cell has line breaks on one line."""
    content = text.plain()
    if '"' in content:
        content = _QUOTED_ROW.sub(lambda row: row[0].replace("\n", " ") + _breaks(row), content)
    if not any(mark in content for mark in "#%/"):
        return content
    return _COMMENTS.sub(lambda found: found[1] or _breaks(found), content)


def _breaks(found: re.Match[str]) -> str:
    return "\n" * found[0].count("\n")


def count_of_titles(
    lines: Sequence[str], datum: re.Pattern[str], is_header: Callable[[int], bool]
) -> int:
    """How many of `lines` stand above the rows. `is_header` says if a line names columns."""
    words = [re.findall(r"[^\s,;|\"']+", line) for line in lines]
    shapes = [_shape(own, datum) for own in words]
    plain = (
        at for at, line in enumerate(lines) if not _is_heading(line, datum) and not is_header(at)
    )
    count = next(plain, len(lines))
    usual, times = Counter(shapes[::-1]).most_common(1)[0]
    first_usual, all_alike = shapes.index(usual), count == len(lines) or times > _MOST_ALIKE
    if usual != "w" and all_alike:
        # Stamped rows look like titles, and settings with numbers look like rows.
        named = any(map(is_header, range(max(first_usual - 2, count), first_usual)))
        count = first_usual if first_usual < count or named else count
    if count == len(lines):
        return count - (count > 1)
    sizes = {
        len(word) for word in words[count] if len(word) >= _LONG_DATUM and datum.fullmatch(word)
    }

    def is_row(at: int) -> bool:
        alike = shapes[at] == shapes[count] and "d" in shapes[at] and not is_header(at)
        return alike or any(len(word) in sizes and datum.fullmatch(word) for word in words[at])

    return next(filter(is_row, range(count)), count)


def _shape(words: Sequence[str], datum: re.Pattern[str]) -> str:
    """Its runs of data, of other words with digits, and of words."""
    kinds = (
        "d" if datum.fullmatch(one) else "n" if re.search(r"\d", one) else "w" for one in words
    )
    return "".join(kind for kind, _ in groupby(kinds))


def _is_heading(line: str, datum: re.Pattern[str]) -> bool:
    """Whether `line` is a title or a header row, as opposed to data with a slip in it."""
    line = line.replace('"', " ").replace("'", " ")
    cells = [cell.strip() for cell in re.split("[,;\t|]", line)]
    words = re.findall(r"[^\s,;|]+", line)
    if any(datum.fullmatch(cell) or MISSING.fullmatch(cell) for cell in cells):
        return False
    few_data = 2 * sum(bool(datum.fullmatch(word)) for word in words) <= len(words)
    return few_data and bool(_WORDS.search(line)) and not any(map(MISSING.fullmatch, words[:1]))
