"""What in a text is no data: its comments, and the titles above its rows."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import groupby

from convpolar._formats.text import Text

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
_LONG_DATUM = (
    8  # Characters. A title seldom has such a word, of just the length that the rows have.
)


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
