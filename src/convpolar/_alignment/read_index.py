"""Which of many reads are like a given one, either way round. Each byte is the number of a base."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from convpolar._base.arrays import Array, Bits, Flags, Floats, Indices
from convpolar._kernels.searching import count_shared, list_kmers

_COMPLEMENTS = bytes.maketrans(bytes(range(4)), bytes(range(4))[::-1])
_MOST_ENTRIES, _ENTRIES_A_KMER = 1 << 25, 256  # 256 MiB; and a short query.
_KMER_SIZES = range(6, 13)


def turned(read: bytes) -> bytes:
    """Its reverse complement."""
    return read.translate(_COMPLEMENTS)[::-1]


def joined(reads: Sequence[bytes]) -> tuple[Bits, Indices]:
    """All their symbols, and where each read ends."""
    ends = np.cumsum(np.fromiter(map(len, reads), np.int64, len(reads)))
    return np.frombuffer(bytearray().join(reads), np.uint8), ends


def distances(read: bytes, others: Sequence[bytes]) -> Floats:
    """In edits for each symbol of the longer one."""
    return np.asarray(cdist([read], others, scorer=Levenshtein.normalized_distance)[0], float)


def chance_distance(length: int) -> float:
    """Random reads are about 0.54 apart, and hardly ever nearer than this."""
    return 0.52 - 1 / math.sqrt(max(length, 1))


class Neighbours(NamedTuple):
    """The nearest first."""

    rows: Indices
    are_turned: Flags
    distances: Floats

    def within(self, distance: float) -> "Neighbours":
        count = np.searchsorted(self.distances, distance, "right")
        return Neighbours(self.rows[:count], self.are_turned[:count], self.distances[:count])


class ReadIndex:
    """By k-mers that are as short as a quick search allows, since errors break long ones."""

    def __init__(self, reads: Sequence[bytes]) -> None:
        self._reads = reads
        symbols, ends = joined(reads)
        stride = len(symbols) // _MOST_ENTRIES + 1
        sizes = (k for k in _KMER_SIZES if len(symbols) <= _ENTRIES_A_KMER * 4**k)
        k = next(sizes, _KMER_SIZES[-1])
        starts = np.zeros(4**k + 1, np.int64)
        list_kmers(symbols, ends, k, stride, starts, np.empty((0, 2), np.int32))
        np.cumsum(starts, out=starts)
        entries = np.empty((starts[-1], 2), np.int32)
        if len(entries):
            list_kmers(symbols, ends, k, stride, starts, entries)
        self._tables = k, stride, starts, entries
        self._counts = np.zeros(len(reads), np.int32)
        self._found = np.empty((2, len(reads) + 1), np.int32)

    def set_aside(self, rows: Indices | int, aside: bool = True) -> None:
        """They are not found until they are put back."""
        self._counts[rows] = -aside

    def is_set_aside(self, row: int) -> bool:
        return bool(self._counts[row])

    def near(self, read: bytes, tries: int) -> Neighbours:
        """Those nearer than chance, among the so many `tries` that share most k-mers with it."""
        ways = read, turned(read)
        forwards, backwards = map(self._sharing, ways)
        rows, shared = np.hstack([forwards, backwards])
        best = (
            np.argpartition(-shared, tries)[:tries] if len(rows) > tries else np.arange(len(rows))
        )
        rows, are_turned = rows[best], best >= forwards.shape[1]
        found = np.empty(len(rows))
        for way, are_its in zip(ways, (~are_turned, are_turned), strict=True):
            found[are_its] = distances(way, [self._reads[row] for row in rows[are_its].tolist()])
        order = np.argsort(found, kind="stable")
        nearest = Neighbours(rows[order], are_turned[order], found[order])
        return nearest.within(chance_distance(len(read)))

    def _sharing(self, read: bytes) -> Array:
        """The reads that share any k-mers with it, and in a second row how many."""
        reach = 12 + len(read) // 16
        symbols = np.frombuffer(read, np.uint8)
        count = count_shared(symbols, *self._tables, reach, self._counts, self._found)
        return self._found[:, :count].copy()
