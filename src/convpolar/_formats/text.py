"""Reading text as people and their programs save it. Every text reader starts here."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from convpolar._base.storage import FilePath
from convpolar._formats.feed import Feed

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (b"\x1f\x8b\x08", gzip.open),
    "bzip2": (rb"BZh\d1AY", bz2.open),
    "xz": (b"\xfd7zXZ", lzma.open),
}
_LONGEST_LINE = 1 << 26
_CONTROLS = re.compile("[\0-\x08\x0e-\x19\x1c-\x1f]")
_ODD_SPACES = re.compile("[\xa0\u2007\u202f\u200b\ufeff\x0b\x0c\x1a]")
_UNDECODED = re.compile("[\udc80-\udcff]")


class PlacedError(ValueError):
    """Its message begins with the name of a file."""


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
        place = f"{self.name}, line {line}" if line else self.name
        return PlacedError(f"{place}: {cause}")

    def decoded(self, line: int | None, value: str) -> str:
        """`value`, which matters as text and so must not depend on a guessed code page."""
        if _UNDECODED.search(value):
            raise self.error(line, f"{shown(value)} is not UTF-8; save the file as UTF-8")
        return value

    def plain(self) -> str:
        """The content with every kind of space as a space."""
        plain = self.content.isascii() and "\x1a" not in self.content
        return self.content if plain else _ODD_SPACES.sub(" ", self.content)


def shown(value: str) -> str:
    """`value`, quoted and cut to fit a message."""
    printable = _UNDECODED.sub("?", value)
    return repr(printable if len(printable) <= 40 else printable[:37] + "...")


def line_at(content: str, offset: int) -> int:
    return content.count("\n", 0, offset) + 1


def checked_path(name: str, path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a path, not {type(path).__name__}")
    return Path(path)


def _read_bytes(path: FilePath, kind: str, most_mebibytes: int, file: BinaryIO | None) -> bytes:
    limit = most_mebibytes << 20
    with nullcontext(file) if file else checked_path(f"the {kind}", path).open("rb") as source:
        raw = b"" if os.fstat(source.fileno()).st_size > limit else source.read(limit + 1)
        if len(raw) > limit or os.fstat(source.fileno()).st_size > limit:
            raise PlacedError(f"{path}: a {kind} may have at most {most_mebibytes} MiB")
    return raw


class Loaded(NamedTuple):
    """A file, unpacked. It is read once, however many readers try it."""

    name: str
    raw: bytes
    compression: str | None = None


def read_unpacked(path: FilePath, kind: str, most_mebibytes: int) -> Loaded:
    raw = _read_bytes(path, kind, most_mebibytes, None)
    with named_errors(path):
        return Loaded(str(path), unpacked(raw, kind, most_mebibytes), compression_of(raw))


def compression_of(head: bytes) -> str | None:
    return next((name for name, (magic, _) in _COMPRESSIONS.items() if re.match(magic, head)), None)


def unpacked(raw: bytes, kind: str, most_mebibytes: int) -> bytes:
    if name := compression_of(raw):
        try:
            with _COMPRESSIONS[name][1](io.BytesIO(raw)) as file:
                raw = file.read((most_mebibytes << 20) + 1)
        except (OSError, EOFError, zlib.error, lzma.LZMAError):
            raise ValueError(f"its {name} data is damaged or cut off") from None
        if len(raw) > most_mebibytes << 20:
            raise ValueError(f"a {kind} may unpack to at most {most_mebibytes} MiB")
    return raw


def streamed_lines(feed: Feed) -> Iterator[str]:
    """As `unpacked` and `as_text` would give them, in constant memory."""
    name = compression_of(feed.peek(10))
    file: Any = io.BufferedReader(_Raw(feed))
    file = _COMPRESSIONS[name][1](file) if name else file
    try:
        head = file.peek(1 << 12)
        if not is_text(head):
            raise ValueError("it is not text")
        text = io.TextIOWrapper(file, _encoding(head), "replace")
        for line in iter(partial(text.readline, _LONGEST_LINE), ""):
            yield line if line.isascii() else _ODD_SPACES.sub(" ", line)
    except (gzip.BadGzipFile, EOFError, zlib.error, lzma.LZMAError):
        raise ValueError(f"its {name} data is damaged or cut off") from None


class _Raw(io.RawIOBase):
    def __init__(self, feed: Feed) -> None:
        self._feed = feed

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._feed.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


@contextmanager
def named_errors(name: object) -> Iterator[None]:
    """Put `name` before each message that does not begin with a place of its own."""
    try:
        yield
    except PlacedError:
        raise
    except ValueError as error:
        cause = str(error).removeprefix(f"{name}: ")  # A warning that a command refuses has it.
        raise PlacedError(f"{name}: {cause}") from None


def read_text(path: FilePath, kind: str, most_mebibytes: int, file: BinaryIO | None = None) -> Text:
    return as_text(_read_bytes(path, kind, most_mebibytes, file), str(path))


def is_text(raw: bytes) -> bool:
    """Unsigned samples around 128 have no control characters either."""
    head = raw[:4096].decode(_encoding(raw), "replace")
    return not _CONTROLS.search(head) and head.count("\ufffd") < max(len(head) / 4, 256)


def as_text(raw: bytes, path: str) -> Text:
    """Decode UTF-8, UTF-16 or UTF-32, with any line ending."""
    encoding = _encoding(raw)
    try:
        if encoding == "utf-8":
            content = raw.decode(encoding, "surrogateescape")
        else:  # Not final: a character that a crash cut in two is left out.
            content = codecs.getincrementaldecoder(encoding)().decode(raw)
    except UnicodeDecodeError as error:
        raise PlacedError(f"{path}: byte {error.start} is not valid {encoding.upper()}") from None
    newline = "\r\n" if "\r\n" in content else "\r" if "\r" in content else "\n"
    if newline != "\n":
        content = re.sub(r"\r+\n|\r", "\n", content)
    return Text(path, content.replace("\ufeff", ""), encoding, newline)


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
