"""What every sound order, and every sound set of information positions, has in common."""

import numpy as np

from convpolar._base.arrays import Flags, Floats, Indices
from convpolar._codes.transform import bit_reversal

_CLEAR = 0.4  # A correlation that a shuffled order of 64 positions reaches once in 700.


def _correlation(one: Floats | Indices, other: Floats | Indices) -> float:
    return float(np.corrcoef(one, other)[0, 1]) if one.std() and other.std() else 0.0


def direction(order: Indices) -> int:
    """1 if `order` has the most reliable positions first, -1 if last, and 0 if it does not show.

    In either family, later positions and those with more ones in their number tend to be better.
    """
    merits = np.bitwise_count(order) + order / len(order) * np.log2(len(order)) / 2
    trend = -_correlation(np.arange(len(order)), merits)
    return int(np.sign(trend)) if abs(trend) > _CLEAR else 0


def polar_faults(merits: Indices | Flags) -> float:
    """How often, of the times that it matters, a position gets worse by one more 1 in its number.

    For a polar code on a memoryless channel that never happens.
    """
    positions, worse, better = np.arange(len(merits)), 0, 0
    for bit in (1 << place for place in range((len(merits) - 1).bit_length())):
        low = positions[(positions & bit == 0) & (positions | bit < len(merits))]
        worse += int(np.count_nonzero(merits[low | bit] < merits[low]))
        better += int(np.count_nonzero(merits[low | bit] > merits[low]))
    return worse / max(worse + better, 1)


def is_bit_reversed(merits: Indices | Flags) -> bool:
    """Whether the positions seem numbered with their bits reversed, as some tools do."""
    size = len(merits)
    if size < 16 or size & (size - 1):
        return False
    values = merits.astype(np.float64)
    return _correlation(values, bit_reversal(size)) > _correlation(values, np.arange(size)) + 0.1
