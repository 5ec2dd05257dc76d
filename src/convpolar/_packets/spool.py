"""Rows of an array that may be too many for the memory. The rest go to a temporary file."""

import os
import tempfile
import weakref
from collections import defaultdict

import numpy as np

from convpolar._base.arrays import Array, Indices, opaque

_IN_MEMORY = 1 << 22


class Spool:
    """Rows `like` those given, in the order in which they came."""

    def __init__(self, like: Array) -> None:
        self._empty = np.zeros((0, *like.shape[1:]), like.dtype)
        self.row_bytes = np.zeros(like.shape[1:], like.dtype).nbytes
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 (it lives as long)
        weakref.finalize(self, self._file.close)
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def append(self, rows: Array) -> None:
        self._file.seek(0, os.SEEK_END)
        self._file.write(opaque(np.ascontiguousarray(rows)).reshape(-1).view(np.uint8).data)
        self._count += len(rows)

    def read(self, first: int, count: int) -> Array:
        """Or fewer, at the end."""
        self._file.seek(first * self.row_bytes)
        data = bytearray(self._file.read(count * self.row_bytes))
        return np.frombuffer(data, self._empty.dtype).reshape(-1, *self._empty.shape[1:])


class Buckets:
    """Rows `like` those given, sorted into numbered buckets."""

    def __init__(self, like: Array) -> None:
        self._spool = Spool(like)
        self._runs: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._waiting: list[tuple[Indices, Array]] = []
        self._waiting_bytes = 0

    def add(self, numbers: Indices, rows: Array) -> None:
        self._waiting.append((numbers, rows))
        self._waiting_bytes += rows.nbytes
        if self._waiting_bytes > _IN_MEMORY:  # Long runs keep their index small.
            self._sort()

    def __getitem__(self, number: int) -> Array:
        self._sort()
        runs = self._runs.get(number, [(0, 0)])
        return np.concatenate([self._spool.read(first, count) for first, count in runs])

    def _sort(self) -> None:
        if not self._waiting:
            return
        numbers, rows = map(np.concatenate, zip(*self._waiting, strict=True))
        self._waiting, self._waiting_bytes = [], 0
        counts, first = np.bincount(numbers), len(self._spool)
        for number in np.flatnonzero(counts).tolist():
            self._runs[number].append((first, int(counts[number])))
            first += int(counts[number])
        short = numbers.astype(np.min_scalar_type(len(counts)))  # NumPy sorts those by radix.
        self._spool.append(rows.take(np.argsort(short, kind="stable"), axis=0))
