"""Reading a file or a pipe in large pieces, without waiting for what has not come yet."""

import io
import os
import select
import time
from typing import Protocol

_GATHERING_SECONDS, _PAUSE_SECONDS = 0.2, 0.02  # A live record must come out within a second.
_KEPT_BYTES = 1 << 20  # The start of a stream, on which other formats can be tried.


class Readable(Protocol):
    def read(self, size: int = ..., /) -> bytes: ...


class Feed:
    def __init__(self, file: Readable, name: str | None = None) -> None:
        self._file, self._read = file, getattr(file, "read1", file.read)
        self.name = name or str(getattr(file, "name", "the input"))
        self._unread = b""
        self.ended = False
        self.head = b""
        """The first bytes, for a second look if nothing can be made of them."""

    def read(self, size: int = 1 << 16, /) -> bytes:
        """Some bytes; none only at the end."""
        if self._unread:
            data, self._unread = self._unread[:size], self._unread[size:]
            return data
        data = b"" if self.ended else self._read(size)
        if not isinstance(data, bytes | bytearray):
            raise TypeError("source must be a file that is open in binary mode")
        self.ended = not data
        self.head += data[: _KEPT_BYTES - len(self.head)]
        return data

    def exactly(self, size: int) -> bytes:
        """`size` bytes, or fewer only at the end."""
        parts = []
        while size and (part := self.read(min(size, 1 << 24))):
            parts.append(part)
            size -= len(part)
        return b"".join(parts)

    def bytes_left(self) -> int | None:
        """None for a pipe that has not ended."""
        if self.ended:
            return len(self._unread)
        if isinstance(self._file, io.BytesIO):
            return self._file.getbuffer().nbytes - self._file.tell() + len(self._unread)
        try:
            number = self._file.fileno()  # type: ignore[attr-defined]
            left = os.fstat(number).st_size - os.lseek(number, 0, os.SEEK_CUR)
        except (AttributeError, OSError, ValueError):
            return None
        return max(left, 0) + len(self._unread)

    def peek(self, size: int) -> bytes:
        data = self.exactly(size)
        self._unread = data + self._unread
        return data

    def first_piece(self) -> bytes:
        """A look at what has come so far, which waits for no more than one read."""
        data = self.read()
        self._unread = data + self._unread
        return data

    def whole(self, most_mebibytes: int) -> bytes:
        if len(data := self.exactly((most_mebibytes << 20) + 1)) > most_mebibytes << 20:
            raise ValueError(f"it is read whole, and may have at most {most_mebibytes} MiB")
        return data

    def gather(self, size: int) -> bytes:
        """Up to `size` bytes: at least one, and then all that come without a pause."""
        parts, asked = [self.read(size)], size
        size, deadline = size - len(parts[0]), time.monotonic() + _GATHERING_SECONDS
        while (
            size
            and parts[-1]
            and time.monotonic() < deadline
            and self.is_flowing(len(parts[-1]) == asked)
        ):
            parts.append(self.read(size))
            size, asked = size - len(parts[-1]), size
        return b"".join(parts)

    def is_flowing(self, otherwise: bool = False) -> bool:
        """Whether a read would return at once. Where the system cannot tell, `otherwise`."""
        try:
            return bool(self._unread or select.select([self._file], [], [], _PAUSE_SECONDS)[0])  # type: ignore[type-var]
        except (TypeError, ValueError, OSError):
            return otherwise or getattr(self._file, "seekable", bool)()
