"""The layout of an encoded stream's payload.

The payload bits of consecutive frames form records of one size:

    version (1 byte) | mark (1 byte) | content | CRC-32 (4 bytes)

The CRC covers the code and the record's number too, so a record is verified on its own. The last
record has the mark 255, and its content ends with the file's length (8 bytes) and the first 16
bytes of its SHA-256. In the others, the mark counts padding bytes at the end of the content.
"""

import hashlib
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Bits
from convpolar._codes.code import Code, digest

VERSION = 1
_LAST = 255
_LEAST_BYTES = 256
_CHUNK_BITS = 1 << 20
_HEAD, _CRC, _LENGTH, _DIGEST = 2, 4, 8, 16
_TRAILER = _LENGTH + _DIGEST


class Record(NamedTuple):
    content: bytes  # For a record that is not verified, the decoder's best guess.
    verified: bool
    length: int | None = None  # The whole file's, in the last record.
    digest: bytes | None = None


def file_digest(whole: "hashlib._Hash") -> bytes:
    return whole.digest()[:_DIGEST]


class Framing:
    """Turns bytes into messages of one code, and back."""

    def __init__(self, code: Code) -> None:
        self.frames = -(-8 * _LEAST_BYTES // code.k)
        """Frames in a record."""
        self._k, self._size = code.k, self.frames * code.k // 8
        self.capacity = self._size - _HEAD - _CRC
        """File bytes in a full record."""
        self.chunk_records = 8 * max(_CHUNK_BITS // (8 * self.frames * code.n), 1)
        """Records to take at a time: a multiple of 8, so that their codewords fill whole bytes."""
        self._seed = zlib.crc32(digest(code))
        # Codes are designed for random messages, which files are not.
        self._whitening = np.frombuffer(
            hashlib.shake_128(b"convpolar").digest(self._size), np.uint8
        )

    def _crc(self, number: int, body: bytes) -> bytes:
        return zlib.crc32(number.to_bytes(8) + body, self._seed).to_bytes(_CRC)

    def _sealed(self, number: int, mark: int, content: bytes) -> bytes:
        body = bytes([VERSION, mark]) + content.ljust(self.capacity, b"\0")
        return body + self._crc(number, body)

    def records(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """The records of a file whose chunks, but for the last, fill whole records."""
        whole, number, length, rest = hashlib.sha256(), 0, 0, b""
        for chunk in chunks:
            whole.update(chunk)
            length, filled = length + len(chunk), len(chunk) - len(chunk) % self.capacity
            for first in range(0, filled, self.capacity):
                yield self._sealed(number, 0, chunk[first : first + self.capacity])
                number += 1
            rest = chunk[filled:]
        if len(rest) > self.capacity - _TRAILER:
            yield self._sealed(number, self.capacity - len(rest), rest)
            number, rest = number + 1, b""
        trailer = length.to_bytes(_LENGTH) + file_digest(whole)
        yield self._sealed(number, _LAST, rest.ljust(self.capacity - _TRAILER, b"\0") + trailer)

    def messages(self, records: Iterable[bytes]) -> Bits:
        octets = (
            np.frombuffer(b"".join(records), np.uint8).reshape(-1, self._size) ^ self._whitening
        )
        return np.unpackbits(octets, axis=1, count=self.frames * self._k).reshape(-1, self._k)

    def opened(self, first_number: int, messages: Bits) -> list[Record]:
        """The records in the decoded `messages` of whole records."""
        bits = messages.reshape(-1, self.frames * self._k)[:, : 8 * self._size]
        data = (np.packbits(bits, axis=1) ^ self._whitening).tobytes()
        starts = range(0, len(data), self._size)
        return [
            self._open(number, data[at : at + self._size])
            for number, at in enumerate(starts, first_number)
        ]

    def _open(self, number: int, record: bytes) -> Record:
        body, content = record[:-_CRC], record[_HEAD:-_CRC]
        if self._crc(number, body) != record[-_CRC:]:
            return Record(content, verified=False)
        version, mark = body[:_HEAD]
        if version != VERSION:
            raise ValueError(
                f"the stream has format version {version}, and this convpolar reads {VERSION}"
            )
        if mark != _LAST:
            return Record(content[: self.capacity - mark], verified=True)
        length = int.from_bytes(content[-_TRAILER:-_DIGEST])
        return Record(
            content[: max(length - number * self.capacity, 0)], True, length, content[-_DIGEST:]
        )
