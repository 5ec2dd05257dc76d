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
from functools import cached_property
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Bits
from convpolar._codes.code import Code, definition_of

VERSION = 1
_LAST = 255
_LEAST_BYTES = 256  # Head and CRC then take under 2.4%. It is part of the format.
_CHUNK_BITS = 1 << 20  # Enough to keep the threads busy, in a few MiB.
_HEAD, _CRC, _LENGTH, _DIGEST = 2, 4, 8, 16
_TRAILER = _LENGTH + _DIGEST


class Record(NamedTuple):
    content: bytes  # For a record that is not verified, the decoder's best guess.
    verified: bool
    length: int | None = None  # The whole file's, in the last record.
    digest: bytes | None = None
    number: int = 0


def file_digest(whole: "hashlib._Hash") -> bytes:
    return whole.digest()[:_DIGEST]


class Framing:
    """Turns bytes into messages of one code, and back."""

    def __init__(self, code: Code, bits_per_use: int = 1) -> None:
        self.frames = -(-8 * _LEAST_BYTES // code.k)
        """Frames in a record."""
        self._k, self._size = code.k, self.frames * code.k // 8
        self.capacity = self._size - _HEAD - _CRC
        """File bytes in a full record."""
        self.samples = self.frames * code.n // bits_per_use
        self.chunk_records = max(_CHUNK_BITS // (self.frames * code.n), 1)
        """Records to take at a time."""
        self._seed = zlib.crc32(definition_of(code).digest)
        # Codes are designed for random messages, which files are not.
        whitening = hashlib.shake_128(b"convpolar").digest(self._size)
        self._whitening = np.frombuffer(whitening, np.uint8)

    def _crc(self, number: int, body: bytes) -> bytes:
        return zlib.crc32(number.to_bytes(8) + body, self._seed).to_bytes(_CRC)

    def _sealed(self, number: int, mark: int, content: bytes) -> bytes:
        body = bytes([VERSION, mark]) + content.ljust(self.capacity, b"\0")
        return body + self._crc(number, body)

    def records(self, chunks: Iterable[bytes]) -> Iterator[list[bytes]]:
        """The records that each of a file's `chunks` completes, and then the last ones."""
        whole, number, length, rest = hashlib.sha256(), 0, 0, b""
        for chunk in chunks:
            whole.update(chunk)
            length, data = length + len(chunk), rest + chunk
            starts = range(0, len(data) - self.capacity + 1, self.capacity)
            yield [
                self._sealed(number + i, 0, data[at : at + self.capacity])
                for i, at in enumerate(starts)
            ]
            number, rest = number + len(starts), data[len(starts) * self.capacity :]
        if len(rest) > self.capacity - _TRAILER:
            yield [self._sealed(number, self.capacity - len(rest), rest)]
            number, rest = number + 1, b""
        trailer = length.to_bytes(_LENGTH) + file_digest(whole)
        yield [self._sealed(number, _LAST, rest.ljust(self.capacity - _TRAILER, b"\0") + trailer)]

    def messages(self, records: Iterable[bytes]) -> Bits:
        octets = np.frombuffer(b"".join(records), np.uint8).reshape(-1, self._size)
        bits = np.unpackbits(octets ^ self._whitening, axis=1, count=self.frames * self._k)
        return bits.reshape(-1, self._k)

    def opened(self, first_number: int, messages: Bits) -> list[Record]:
        """The records in the decoded `messages` of whole records."""
        return [self._open(*one) for one in enumerate(self._bytes(messages), first_number)]

    def identified(self, messages: Bits) -> Record | None:
        """The record in `messages`, under the one number below 2**32 at which its CRC holds.

        Any bytes have such a number, so only the head, and where the number lies, vouch for it.
        """
        (record,) = self._bytes(messages)
        if record[0] != VERSION or _TRAILER <= record[1] < _LAST:
            return None
        rest = int.from_bytes(self._crc(0, record[:-_CRC])) ^ int.from_bytes(record[-_CRC:])
        number = 0
        for change, cause in self._number_basis:
            if rest ^ change < rest:
                rest, number = rest ^ change, number ^ cause
        return self._open(number, record)

    @cached_property
    def _number_basis(self) -> list[tuple[int, int]]:
        """Changes of the CRC with distinct highest bits, and the numbers that cause them."""
        body, basis = bytes(self._size - _CRC), list[tuple[int, int]]()
        for cause in (1 << bit for bit in range(32)):
            change = int.from_bytes(self._crc(cause, body)) ^ int.from_bytes(self._crc(0, body))
            for other, its_cause in basis:
                if change ^ other < change:
                    change, cause = change ^ other, cause ^ its_cause
            basis = sorted([*basis, (change, cause)], reverse=True)
        return basis

    def _bytes(self, messages: Bits) -> list[bytes]:
        bits = messages.reshape(-1, self.frames * self._k)[:, : 8 * self._size]
        data = (np.packbits(bits, axis=1) ^ self._whitening).tobytes()
        return [data[at : at + self._size] for at in range(0, len(data), self._size)]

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
            return Record(content[: self.capacity - mark], True, number=number)
        length = int.from_bytes(content[-_TRAILER:-_DIGEST])
        rest = content[: max(length - number * self.capacity, 0)]
        return Record(rest, True, length, content[-_DIGEST:], number)
