"""Reading a stream of bits or of channel outputs, as it comes."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from convpolar._base.arrays import Array
from convpolar._formats.array_files import npy_header
from convpolar._formats.feed import Feed
from convpolar._formats.headings import SHEET_ERROR
from convpolar._formats.samples.files import recording_in
from convpolar._formats.samples.formats import BARE, MOST_MEBIBYTES, READ_WHOLE
from convpolar._formats.samples.tables import is_table
from convpolar._formats.table import Column
from convpolar._formats.text import named_errors, shown

_WORDS = re.compile(rb'[^\s,;"\[\]]+')
_COMMENTS = re.compile(rf"#(?!{SHEET_ERROR})[^\r\n]*".encode())
_BEYOND_NUMBERS = re.compile(rb"\A[^\w#]*[a-df-mo-z]|\d[ij]|\A\xff\xfe|\A\xfe\xff", re.IGNORECASE)
"""A header, a complex number, or UTF-16."""


class SampleReader:
    """What has columns or a structure is read whole. `row_length` is that of the expected rows."""

    def __init__(
        self, feed: Feed, kind: str, row_length: int | None = None, columns: Sequence[Column] = ()
    ) -> None:
        self._feed, self._kind, self._rest, self._columns = feed, kind, b"", columns
        self._dtype: np.dtype[Any] = np.dtype("u1")
        self._held: Array = np.zeros(0, np.uint8)
        self._is_whole = False
        self.is_packed = kind == "bits"
        self.row_length: int | None = None
        """Of a .npy matrix."""
        if columns or kind in READ_WHOLE or (kind == "text" and self._is_table(row_length)):
            self._read_whole(b"")
        elif kind == "npy":
            self._open_npy(row_length)

    def gather(self, count: int) -> Array:
        """About `count` values at most, and fewer if the stream pauses. None only at its end."""
        if len(self._held) or self._is_whole:
            values, self._held = self._held[:count], self._held[count:]
            more = len(values) < count and self.is_flowing()
            return np.concatenate([values, self._next(count - len(values))]) if more else values
        return self._next(count)

    def peek(self, count: int) -> Array:
        """The next `count` values, or fewer only at the end."""
        while len(self._held) < count and not self._is_whole and len(more := self._next(count)):
            self._held = np.concatenate([self._held, more]) if len(self._held) else more
        return self._held[:count]

    def _next(self, count: int) -> Array:
        bare = BARE.get(self._kind)
        width = bare.size if bare else self._dtype.itemsize
        size = {"bits": -(-count // 8), "text": 4 * count}.get(self._kind, count * width)
        while True:
            data = self._rest + self._feed.gather(size)
            if self._kind == "text":
                values = self._parsed(data)
            else:
                end = len(data) // width * width
                whole, self._rest = data[:end], data[end:]
                values = bare.values(whole) if bare else np.frombuffer(whole, self._dtype)
            if len(values) or self._feed.ended:
                return np.unpackbits(values) if self._kind == "bits" else values

    def is_flowing(self) -> bool:
        """Whether more values are at hand."""
        return len(self._held) > 0 or (
            not (self._is_whole or self._feed.ended) and self._feed.is_flowing()
        )

    def _open_npy(self, row_length: int | None) -> None:
        header = _Exact(self._feed)
        shape, by_columns, self._dtype = npy_header(header)
        long = [size for size in shape if size > 1]
        if len(long) == 2 and is_table(*long) and long[1] != row_length and self._dtype.kind != "b":
            self._read_whole(header.taken)
        elif long[1:]:
            if by_columns:
                raise ValueError("the .npy file is in Fortran order; save it in C order")
            self.row_length = shape[-1]

    def _is_table(self, row_length: int | None) -> bool:
        head = _COMMENTS.sub(b"", self._feed.first_piece().removeprefix(b"\xef\xbb\xbf"))
        widths = {len(_WORDS.findall(line)) for line in head.splitlines()[:-1]} - {0}
        soft = b"." in head and widths in ({2}, {3}) and widths != {row_length}
        return soft or bool(_BEYOND_NUMBERS.search(head))

    def _read_whole(self, taken: bytes) -> None:
        raw = b"" if self._kind == "sigmf" else taken + self._feed.whole(MOST_MEBIBYTES)
        with named_errors(self._feed.name):
            rows, _ = recording_in(raw, self._feed.name, self._kind, self._columns)
        self._held, self._is_whole = np.concatenate(rows), True

    def _parsed(self, data: bytes) -> Array:
        """Numbers, or bits that run together. What may still go on is left for the next time."""
        data = data.removeprefix(b"\xef\xbb\xbf")
        end = len(data) if self._feed.ended else max(map(data.rfind, (b"\n", b"\r"))) + 1
        if not end and len(data) > 1 << 12 and b"#" not in data:
            end = max(map(data.rfind, (b" ", b",", b"\t", b";"))) + 1 or len(data) - 16
        text, self._rest = _COMMENTS.sub(b"", data[:end]), data[end:]
        words = _WORDS.findall(text)
        if b"," in text and re.search(rb"\d,\d+[ \t;]+-?\d", text):
            raise ValueError("samples in text must have decimal points, not commas")
        if not b"".join(words).translate(None, b"012") and any(
            re.match(rb"0.|.{4}", one) for one in words
        ):
            return np.frombuffer(b"".join(words), np.uint8) - np.uint8(ord("0"))
        try:
            return np.array(words, np.float64)
        except ValueError:
            bad = next(word for word in words if not _is_number(word))
            raise ValueError(f"{shown(bad.decode(errors='replace'))} is not a number") from None


def _is_number(word: bytes) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


class _Exact:
    def __init__(self, feed: Feed) -> None:
        self._feed, self.taken = feed, b""

    def read(self, size: int) -> bytes:
        self.taken += (data := self._feed.exactly(size))
        return data
