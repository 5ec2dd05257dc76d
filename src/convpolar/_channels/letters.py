"""Reads, which are sequences of uneven length: as letters, as numbers, and as the rows of an array.

A symbol that is not known has the number after the alphabet's last.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Indices

LETTERS = {2: "01N", 4: "ACGTN"}
NAMES = {2: "bits", 4: "bases"}
END = 255
"""What fills a row behind its read."""
_SPELLINGS = {2: ("0", "1", "N?"), 4: ("A", "C", "G", "TU", "NRYSWKMBDHV")}  # As IUPAC's.
_COMPLEMENTS = np.array([3, 2, 1, 0, 4], np.uint8)


def _numbers(alphabet: int) -> bytes:
    table = bytearray([END] * 256)
    for number, letters in enumerate(_SPELLINGS[alphabet]):
        for letter in (letters + letters.lower()).encode():
            table[letter] = number
    return bytes(table)


_NUMBERS = {alphabet: _numbers(alphabet) for alphabet in LETTERS}


def from_letters(name: str, letters: str | bytes, alphabet: int) -> Bits:
    text = letters.decode("latin-1") if isinstance(letters, bytes) else str(letters)
    numbers = text.encode("ascii", "replace").translate(_NUMBERS[alphabet])
    if not text.isascii() or END in numbers:
        place = next(i for i, one in enumerate(text) if not one.isascii() or numbers[i] == END)
        raise ValueError(
            f"{name} has {text[place]!r} at place {place + 1}, and {NAMES[alphabet]} are "
            f"{', '.join(LETTERS[alphabet][:-1])}, or N for an unknown one"
        )
    return np.frombuffer(numbers, np.uint8)


def as_letters(symbols: Bits, alphabet: int) -> str:
    return np.frombuffer(LETTERS[alphabet].encode(), np.uint8)[symbols].tobytes().decode()


def alphabet_of(texts: Iterable[str]) -> int:
    first = next((letter for text in texts for letter in text if letter not in "Nn"), "A")
    return 2 if first in "01" else 4


def reverse_complement(read: Bits) -> Bits:
    return np.asarray(_COMPLEMENTS[read[::-1]])


def uneven(reads: Iterable[Bits]) -> Array:
    """An array of objects, even if all `reads` are of one length."""
    return np.fromiter(reads, object)


def from_bytes(reads: Iterable[bytes]) -> Array:
    """As `uneven`, of reads in which each byte is the number of a symbol."""
    return uneven(np.frombuffer(read, np.uint8) for read in reads)


def checked_reads(name: str, given: Any, alphabet: int) -> tuple[Array, tuple[int, ...]]:
    """All reads in one dimension, and their leading shape."""

    def read(one: Any, where: str) -> Bits:
        if isinstance(one, str | bytes):
            return from_letters(where, one, alphabet)
        if (values := checks.words(where, one)).ndim != 1:
            raise ValueError(f"{where} must be one read, and has the shape {values.shape}")
        return checks.symbols(where, values, alphabet + 1)

    if isinstance(given, list | tuple) and not any(map(_is_number, given[:1])):
        parts = [checked_reads(f"{name}[{i}]", one, alphabet) for i, one in enumerate(given)]
        if len(shapes := {shape for _, shape in parts} or {()}) > 1:
            raise ValueError(f"{name} must hold reads, or batches of one shape")
        return uneven(one for part, _ in parts for one in part), (len(given), *shapes.pop())
    if isinstance(given, str | bytes):
        return uneven([read(given, name)]), ()
    if (array := checks.rectangular(name, given)).dtype.kind in "OUS" and array.ndim:
        if _are_checked(array.ravel(), alphabet):
            return array.ravel(), array.shape
        found = (read(one, f"{name}[{i}]") for i, one in enumerate(array.flat))
        return uneven(found), array.shape
    array = checks.symbols(name, checks.words(name, array), alphabet + 1)
    return uneven(checks.rows(array)), array.shape[:-1]


def _are_checked(reads: Array, alphabet: int) -> bool:
    """As those from `transmit` are. This is far quicker than a check of each."""
    typed = all(
        type(one) is np.ndarray and one.dtype == np.uint8 and one.ndim == 1 for one in reads
    )
    return typed and len(reads) > 0 and np.concatenate(reads).max(initial=0) <= alphabet


def _is_number(value: object) -> bool:
    return np.isscalar(value) and not isinstance(value, str | bytes)


def lengths_of(reads: Array | Sequence[Array]) -> Indices:
    return np.fromiter(map(len, reads), np.int64, len(reads))


def in_rows(reads: Array | Sequence[Bits], width: int) -> Bits:
    """Longer ones are cut off."""
    padding = bytes([END])
    joined = b"".join(read[:width].tobytes().ljust(width, padding) for read in reads)
    return np.frombuffer(bytearray(joined), np.uint8).reshape(len(reads), width)


def turned_round(rows: Bits) -> Bits:
    """The reverse complements of reads that are filled up with `END`, in rows of any shape."""
    complements = bytes.maketrans(bytes(range(len(_COMPLEMENTS))), _COMPLEMENTS.tobytes())
    width, padding = math.prod(rows.shape[1:]), bytes([END])
    backwards = rows.tobytes()[::-1].translate(complements)
    parts = (backwards[end - width : end] for end in range(len(backwards), 0, -width))
    joined = b"".join(part.lstrip(padding).ljust(width, padding) for part in parts)
    return np.frombuffer(bytearray(joined), np.uint8).reshape(rows.shape)
