"""From log-likelihood ratios to the whole numbers that min-sum takes."""

import numpy as np

from convpolar._base.arrays import Array
from convpolar._engine.vectors.llrs import CERTAIN
from convpolar._engine.vectors.min_sum import MOST_STEPS
from convpolar._kernels.compiling import kernel

MEAN_STEPS = 12
"""What the mean size of a frame's LLRs becomes."""


def negated(values: Array) -> Array:
    """The least whole number of a type has no negative, and becomes the greatest."""
    whole = values.dtype.kind == "i"
    return -np.maximum(values, -np.iinfo(values.dtype).max) if whole else -values


def quantised(values: Array, scale: float) -> Array:
    """int8 LLRs (frames, n). Those that are int8 already keep their size."""
    if values.dtype == np.int8:
        return values if scale > 0 else negated(values)
    steps = np.empty(values.shape, np.int8)
    _quantise(values, MEAN_STEPS if scale > 0 else -MEAN_STEPS, steps)
    return steps


def _quantise_rows(values: Array, mean_steps: int, steps: Array) -> None:
    for frame in range(len(values)):
        row, out, total, count = values[frame], steps[frame], 0.0, 0
        for use in range(len(row)):
            size = abs(row[use])
            counts = (size > 0) & (size < CERTAIN)  # Erased and certain bits have no scale.
            total, count = total + (size if counts else 0.0), count + counts
        factor = mean_steps * count / total if count else float(mean_steps)
        for use in range(len(row)):
            out[use] = np.int32(np.rint(min(max(row[use] * factor, -MOST_STEPS), MOST_STEPS)))


_quantise = kernel(_quantise_rows, fastmath={"reassoc"})
