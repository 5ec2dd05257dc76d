"""The whole numbers that min-sum takes. Exported C repeats each step in integers."""

import math
from functools import partial

import numpy as np

from convpolar._base.arrays import Array, Floats
from convpolar._engine.vectors.llrs import CERTAIN
from convpolar._engine.vectors.min_sum import MOST_STEPS
from convpolar._kernels.compiling import kernel

MEAN_STEPS = 12
"""What the mean size of a frame's LLRs becomes."""
INT16 = np.iinfo(np.int16)
_FINE_STEPS, _MOST_NATS = 16, 32  # Finer than MEAN_STEPS will be; and as far as a cost goes.
_DEVIATIONS = 8  # Of the loudest noise,
_MOST_QUIET_DEVIATIONS = 2048  # as long as the quietest keeps 8 steps or more for each of its own.
_HALVES_UP = 1 + 2.0**-45  # It moves no other ratio of whole samples across a half.


def fitting_shift(signal: float, sigmas: Floats) -> int:
    """The largest power of two by which a `signal` of this size in such noise stays an int16."""
    noise = min(_DEVIATIONS * sigmas.max(), max(_MOST_QUIET_DEVIATIONS * sigmas.min(), signal))
    return math.floor(math.log2(INT16.max / (signal + noise)))


def on_grid(values: Floats, shift: int) -> Floats:
    """The nearest int16 times 2**-shift."""
    whole = np.clip(np.floor(np.ldexp(values, shift) + 0.5), INT16.min, INT16.max)
    return np.asarray(np.ldexp(whole, -shift))


def whole_llrs(llrs: Array) -> Array:
    """LLRs that a model gave, in sixteenths of a nat."""
    limited = np.where(np.isinf(llrs), llrs, np.clip(llrs, -_MOST_NATS, _MOST_NATS))
    return np.asarray(np.rint(limited * _FINE_STEPS))


def negatable(values: Array) -> Array:
    """The least whole number of a type has no negative, and becomes the next."""
    return np.maximum(values, -np.iinfo(values.dtype).max) if values.dtype.kind == "i" else values


def negated(values: Array) -> Array:
    return -negatable(values)


def quantised(values: Array, scale: float) -> Array:
    """int8 LLRs (frames, n). Those that are int8 already keep their size."""
    if values.dtype == np.int8:
        return values if scale > 0 else negated(values)
    steps = np.empty(values.shape, np.int8)
    _quantise(values, MEAN_STEPS if scale > 0 else -MEAN_STEPS, steps)
    return steps


@partial(kernel, fastmath={"reassoc"})
def _quantise(values: Array, mean_steps: int, steps: Array) -> None:
    for frame in range(len(values)):
        row, out, total, count = values[frame], steps[frame], 0.0, 0
        for use in range(len(row)):
            size = abs(row[use])
            counts = (size > 0) & (size < CERTAIN)  # Erased and certain bits have no scale.
            total, count = total + (size if counts else 0.0), count + counts
        factor = _HALVES_UP * mean_steps * count / total if count else float(mean_steps)
        for use in range(len(row)):
            out[use] = np.int32(np.rint(min(max(row[use] * factor, -MOST_STEPS), MOST_STEPS)))
