"""What a read shows at each use, within a range of drifts around its straight line."""

from functools import partial

import numpy as np

from convpolar._base.arrays import Array, Bits, Indices
from convpolar._kernels.alignments import compiled_line
from convpolar._kernels.bit_slicing import group_count
from convpolar._kernels.compiling import FOR_PARTS, kernel

LOST = -1
"""The length of a read that no word explains."""
OUTSIDE = 7
"""The last symbol at a drift that would run past either end of the read."""


def sightings(reads: Bits, lengths: Indices, uses: int, drift: int, lanes: int) -> Array:
    """As floats (group, use, 1 + drifts, lane).

    First comes how far the line moves in the use, and then for each drift the last symbol so far.
    """
    found = np.zeros((group_count(len(reads), lanes), uses, 2 * drift + 2, lanes), np.float32)
    _note(np.array(reads, order="C"), np.array(lengths), found)
    return found


@partial(kernel, effort=FOR_PARTS)
def _note(reads: Bits, lengths: Indices, found: Array) -> None:
    _, uses, rows, lanes = found.shape
    drift = rows // 2 - 1
    for row in range(len(reads)):
        read, length, lane, line = reads[row], lengths[row], np.uint64(row % lanes), 0
        for use in range(uses):
            out, following = found[row // lanes, use], compiled_line(use + 1, uses, max(length, 0))
            out[0, lane] = following - line
            line = following
            least = max(length, 0) if use == uses - 1 else 0  # The last use must finish the read.
            for state in range(rows - 1):
                place = line - drift + state
                if place < least or place > length:
                    out[1 + state, lane] = OUTSIDE
                else:  # At place 0 nothing has been taken, and any symbol will do.
                    out[1 + state, lane] = read[np.uint64(place - 1)] if place else 0
