"""Finite impulse responses. NumPy is several times slower on the windows of a row."""

from functools import partial

import numpy as np

from convpolar._base.arrays import Array, Floats
from convpolar._kernels.compiling import FOR_SHORT_LOOPS, kernel

_TILE = 1024  # Outputs that stay in the fastest cache.


def correlated(rows: Array, taps: Array, step: int = 1) -> Array:
    """`taps` times each window of `rows` that begins at a multiple of `step`."""
    kind = np.result_type(rows, taps, float)
    count = (rows.shape[1] - len(taps)) // step + 1
    out = np.zeros((len(rows), count), kind)
    for phase in range(min(step, len(taps))):
        own = np.array(taps[phase::step], kind)
        _add_products(np.array(rows[:, phase::step], kind, order="C"), own, out)
    return out


@partial(kernel, effort=FOR_SHORT_LOOPS)
def _add_products(rows: Array, taps: Array, out: Array) -> None:
    for row in range(len(out)):
        for first in range(0, out.shape[1], _TILE):
            sums = out[row, first : first + _TILE]
            for lag in range(len(taps)):
                values, tap = rows[row, first + lag :], taps[lag]
                for place in range(len(sums)):
                    sums[place] += tap * values[place]


@partial(kernel, effort=FOR_SHORT_LOOPS, fastmath={"reassoc", "contract"})
def polyphase_filter(
    parts: Array, times: Floats, spread: Floats, weights: Array, out: Array
) -> None:
    """At each of the `times` plus each of the `spread`. `parts` has one row, or I and Q.

    A window begins at its time's whole part, and the fraction picks the row of `weights`.
    """
    phases, width = weights.shape
    last = len(parts) - 1
    for place in range(len(times)):
        for within in range(len(spread)):
            time = times[place] + spread[within]
            first = int(time)
            row = weights[int((time - first) * (phases - 1) + 0.5)]
            reals, imaginaries = parts[0, first:], parts[last, first:]
            real = imaginary = np.float32(0)
            for tap in range(width):
                real += row[tap] * reals[tap]
                imaginary += row[tap] * imaginaries[tap]
            out[place, within, last] = imaginary
            out[place, within, 0] = real
