"""Reading a stream of bits or of channel outputs, as it comes."""

import io
import math
from collections.abc import Sequence

import numpy as np

from convpolar._base.arrays import Array
from convpolar._formats.array_files import npy_header
from convpolar._formats.columns import Column
from convpolar._formats.feed import Feed
from convpolar._formats.resolver import BARE, MOST_MEBIBYTES, READ_WHOLE, Bare
from convpolar._formats.samples.files import recording_in
from convpolar._formats.samples.text import is_plain_text, is_table, values_in_piece
from convpolar._formats.samples.wav import report_cut_off
from convpolar._formats.text import Loaded, as_text, compression_of, named_errors, unpacked


class SampleReader:
    """What has columns or a structure is read whole. `row_length` is that of the expected rows.

    Nothing else would show that `bare` frames are missing, so a file of them must not be cut off.
    """

    def __init__(
        self,
        feed: Feed,
        kind: str,
        row_length: int | None = None,
        columns: Sequence[Column] = (),
        bare: bool = False,
    ) -> None:
        self._feed, self._kind, self._rest, self._columns = feed, kind, b"", columns
        self._stored = BARE.get(kind, BARE["bytes"])
        self._held: Array = np.zeros(0, np.uint8)
        self._is_whole = False
        self._bare = bare
        self._promised = self._found = 0  # The values of a .npy file.
        self._gathered = 0  # Bytes.
        self._line = 1  # Of a text: the next to be read.
        self.is_packed = kind == "bits"
        self.row_length: int | None = None
        """Of a .npy matrix."""
        if columns or kind in READ_WHOLE or (kind == "text" and not self._is_plain(row_length)):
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
        width = self._stored.size
        size = {"bits": -(-count // 8), "text": 4 * count}.get(self._kind, count * width)
        while True:
            data = self._rest + self._feed.gather(size)
            self._gathered += len(data) - len(self._rest)
            if self._kind == "text":
                values = self._parsed(data)
            else:
                values = self._stored.values(data)
                self._rest = data[len(values) * width :]
            self._found += len(values)
            if self._feed.ended and self._found < self._promised:
                promised, self._promised = self._promised, 0
                report_cut_off(self._feed.name, self._found, promised, self._bare)
            if len(values) or self._feed.ended:
                return np.unpackbits(values) if self._kind == "bits" else values

    def is_flowing(self) -> bool:
        """Whether more values are at hand."""
        return len(self._held) > 0 or (not self.has_ended and self._feed.is_flowing())

    @property
    def has_ended(self) -> bool:
        """Whether no more will come than it holds."""
        return self._is_whole or self._feed.ended

    def values_left(self) -> int | None:
        """About how many, at the size of those so far. A pipe does not tell."""
        left = 0 if self._is_whole else self._feed.bytes_left()
        found = self._found * (8 if self.is_packed else 1)
        return None if left is None else len(self._held) + left * found // max(self._gathered, 1)

    def _open_npy(self, row_length: int | None) -> None:
        header = _Exact(self._feed)
        shape, by_columns, dtype = npy_header(header)
        self._stored = Bare(dtype.str)
        self._promised = math.prod(shape)
        long = [size for size in shape if size > 1]
        if len(long) == 2 and is_table(*long) and long[1] != row_length and dtype.kind != "b":
            self._read_whole(header.taken)
        elif long[1:]:
            if by_columns:
                raise ValueError("the .npy file is in Fortran order; save it in C order")
            self.row_length = shape[-1]

    def _is_plain(self, row_length: int | None) -> bool:
        return is_plain_text(as_text(self._feed.first_piece(), self._feed.name), row_length)

    def _read_whole(self, taken: bytes) -> None:
        raw = b"" if self._kind == "sigmf" else taken + self._feed.whole(MOST_MEBIBYTES)
        file = Loaded(self._feed.name, raw)
        with named_errors(file.name):
            rows, _ = recording_in(file, self._kind, self._columns, self._bare)
        self._held, self._is_whole = np.concatenate(rows), True

    def _parsed(self, data: bytes) -> Array:
        """A line or a number that may still go on is left for the next time."""
        end = len(data) if self._feed.ended else max(map(data.rfind, (b"\n", b"\r"))) + 1
        if not end and len(data) > 1 << 12 and b"#" not in data:
            end = max(map(data.rfind, (b" ", b",", b"\t", b";"))) + 1 or len(data) - 16
        piece, self._rest = as_text(data[:end], self._feed.name), data[end:]
        values = values_in_piece(piece, self._line)
        self._line += piece.content.count("\n")
        return values


class _Exact:
    def __init__(self, feed: Feed) -> None:
        self._feed, self.taken = feed, b""

    def read(self, size: int) -> bytes:
        self.taken += (data := self._feed.exactly(size))
        return data


def recording_feed(feed: Feed) -> Feed:
    """Unpacked, if both its name and its first bytes say that it is compressed."""
    if feed.name.lower().endswith((".gz", ".bz2", ".xz")) and compression_of(feed.peek(10)):
        raw = unpacked(feed.whole(MOST_MEBIBYTES), "recording", MOST_MEBIBYTES)
        return Feed(io.BytesIO(raw), feed.name)
    return feed
