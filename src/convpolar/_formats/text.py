"""Reading text as people and their programs save it. Every text reader starts here."""

import codecs
import os
import re
from dataclasses import dataclass
from pathlib import Path

from convpolar._base.storage import FilePath

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_ODD_SPACES = re.compile("[\xa0\u2007\u202f\u200b\ufeff\x0b\x0c\x1a]")
_SHEET_ERROR = r"(?:DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)"
_COMMENTS = re.compile(rf"(?:#(?!{_SHEET_ERROR})|//|%)[^\n]*")
_MISSING = re.compile(rf"-?(?:nan|inf|infinity)|n/?a|null|none|#{_SHEET_ERROR}", re.IGNORECASE)
_WORDS = re.compile(
    r"[^\W\d]{2}|(?<![\d.])[^\W\d](?![^\s,;])|[^\W\d]\d*[,;\t]|[=:]|[-*]{3}|[\udc80-\udcff]"
)
_UNDECODED = re.compile("[\udc80-\udcff]")


@dataclass(frozen=True)
class Text:
    """A file's `content`, with plain newlines, and how the file spells it.

    Bytes that are not UTF-8 are kept as surrogates: they do no harm in a comment or a title.
    """

    name: str
    content: str
    encoding: str
    newline: str

    def error(self, line: int | None, cause: object) -> ValueError:
        return ValueError(
            f"{self.name}: {cause}" if line is None else f"{self.name}, line {line}: {cause}"
        )

    def decoded(self, line: int | None, value: str) -> str:
        """`value`, which matters as text and so must not depend on a guessed code page."""
        if _UNDECODED.search(value):
            raise self.error(line, f"{shown(value)} is not UTF-8; save the file as UTF-8")
        return value

    def plain(self) -> str:
        """The content with every kind of space as a space."""
        return (
            self.content
            if self.content.isascii() and "\x1a" not in self.content
            else _ODD_SPACES.sub(" ", self.content)
        )

    def data(self) -> str:
        """For files of numbers: the content without comments and quotes, line for line."""
        return _COMMENTS.sub("", self.plain()).replace('"', " ").replace("'", " ")


def shown(value: str) -> str:
    """`value`, quoted and cut to fit a message."""
    printable = _UNDECODED.sub("?", value)
    return repr(printable if len(printable) <= 40 else printable[:37] + "...")


def is_heading(line: str, datum: re.Pattern[str]) -> bool:
    """Whether `line` is a title or a header row, as opposed to data with a slip in it."""
    cells = [cell.strip() for cell in re.split("[,;\t]", line)]
    words = re.findall(r"[^\s,;]+", line)
    if any(datum.fullmatch(cell) or _MISSING.fullmatch(cell) for cell in cells):
        return False
    few_data = 2 * sum(bool(datum.fullmatch(word)) for word in words) <= len(words)
    return few_data and bool(_WORDS.search(line)) and not any(map(_MISSING.fullmatch, words[:1]))


def line_at(content: str, offset: int) -> int:
    return content.count("\n", 0, offset) + 1


def checked_path(name: str, path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a path, not {type(path).__name__}")
    return Path(path)


def read_text(path: FilePath, kind: str, most_mebibytes: int) -> Text:
    """Read a `kind` of file in UTF-8, UTF-16 or UTF-32, with any line ending."""
    limit = most_mebibytes << 20
    with checked_path(f"the {kind}", path).open("rb") as file:
        raw = b"" if os.fstat(file.fileno()).st_size > limit else file.read(limit + 1)
        if len(raw) > limit or os.fstat(file.fileno()).st_size > limit:
            raise ValueError(f"{path}: a {kind} may have at most {most_mebibytes} MiB")
    encoding = _encoding(raw)
    try:
        if encoding == "utf-8":
            content = raw.decode(encoding, "surrogateescape")
        else:  # Not final: a character that a crash cut in two is left out.
            content = codecs.getincrementaldecoder(encoding)().decode(raw)
    except UnicodeDecodeError as error:
        raise ValueError(f"{path}: byte {error.start} is not valid {encoding.upper()}") from None
    newline = "\r\n" if "\r\n" in content else "\r" if "\r" in content else "\n"
    if newline != "\n":
        content = re.sub(r"\r+\n|\r", "\n", content)
    return Text(str(path), content.replace("\ufeff", ""), encoding, newline)


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows itself by the zero byte in every ASCII character.
    head = raw[:256]
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) // 2 and 0 not in others:
            return encoding
    return "utf-8"
