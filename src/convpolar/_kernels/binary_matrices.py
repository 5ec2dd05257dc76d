"""Dense matrices modulo 2, with 64 bits to a word."""

import numpy as np

from convpolar._base.arrays import Array, Bits, Indices
from convpolar._kernels.compiling import kernel


class BinaryMatrix:
    def __init__(self, bits: Array) -> None:
        self.width = bits.shape[1]
        octets = np.packbits(bits, axis=1, bitorder="little")
        padded = np.pad(octets, [(0, 0), (0, -octets.shape[1] % 8)])
        self.rows = np.ascontiguousarray(padded).view("<i8")

    def bits(self) -> Bits:
        return self._unpacked(self.rows)

    def after(self, vectors: Bits) -> Bits:
        """`vectors` (frames, rows) times this matrix."""
        assert vectors.shape[1] == len(self.rows)
        sums = np.zeros((len(vectors), self.rows.shape[1]), np.int64)
        _add_rows(np.array(vectors, np.uint8, order="C"), self.rows, sums)
        return self._unpacked(sums)

    def _unpacked(self, rows: Array) -> Bits:
        return np.unpackbits(rows.view(np.uint8), axis=1, count=self.width, bitorder="little")


def independent_columns(bits: Bits) -> tuple[Indices, Bits]:
    """The first columns that span `bits`, which has full row rank, and the inverse of those."""
    count, width = bits.shape
    matrix = BinaryMatrix(np.hstack([bits, np.eye(count, dtype=np.uint8)]))
    pivots = np.empty(count, np.int64)
    _eliminate(matrix.rows, width, pivots)
    return pivots, matrix.bits()[:, width:]


@kernel
def _add_rows(vectors: Bits, rows: Array, sums: Array) -> None:
    for frame in range(len(vectors)):
        total = sums[frame]
        for place in range(len(rows)):
            row, mask = rows[place], -np.int64(vectors[frame, place])
            for word in range(len(row)):
                total[word] ^= row[word] & mask


@kernel
def _eliminate(rows: Array, width: int, pivots: Indices) -> None:
    rank = 0
    for column in range(width):
        word, shift, found = column >> 6, column & 63, rank
        while found < len(rows) and not rows[found, word] >> shift & 1:
            found += 1
        if found < len(rows):
            pivot = rows[rank]
            for place in range(len(pivot)):
                pivot[place], rows[found, place] = rows[found, place], pivot[place]
            for other in range(len(rows)):
                if other != rank and rows[other, word] >> shift & 1:
                    source, target = pivot[word:], rows[other, word:]
                    for place in range(len(source)):
                        target[place] ^= source[place]
            pivots[rank], rank = column, rank + 1
