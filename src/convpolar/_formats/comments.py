"""Taking the comments out of a text, and leaving alone what only looks like one in a cell."""

import re

from convpolar._formats.headings import SHEET_ERROR
from convpolar._formats.text import Text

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
