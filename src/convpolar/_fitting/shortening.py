"""The shortening filter of a capture, by least squares."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from convpolar._base.arrays import Array, Floats
from convpolar._channels.equaliser import longest_reach, shortening_filter
from convpolar._fitting.pulse import FREEDOM, robust_scale, robust_weights, room_in
from convpolar._measurements.recorded import Recorded

_REACHES = (0, 1, 2, 4, 8, 14, 20)
_MOST_GROUPS = 4
"""The samples of a bit are averaged in so many groups: twice what a pulse's bandwidth needs."""
_MOST_ENTRIES = 1 << 23  # 64 MiB of regressors, whose rows leave the taps' errors under 0.4%.
_ROBUST_STEPS = 3


class Shortener:
    """Filters for targets of up to `most_memory` earlier bits."""

    def __init__(self, capture: Recorded, offset: float, most_memory: int) -> None:
        step = capture.samples_per_bit
        self._reach = reach = min(longest_reach(step), room_in(capture))
        groups = np.arange(step) * min(step, _MOST_GROUPS) // step
        self._averages = (groups[:, None] == np.unique(groups)) / np.bincount(groups)
        self._count = count = self._averages.shape[1]
        self._width = width = (2 * reach + 1) * count
        capture = capture.thinned(_MOST_ENTRIES // width)
        places = capture.uses.inner(max(reach, most_memory), reach)
        values = ((capture.raw - np.float64(offset)) @ self._averages).ravel()
        samples = sliding_window_view(values, width)[(places - reach) * count]
        symbols = sliding_window_view(capture.symbols, most_memory + 1)[places - most_memory, ::-1]
        self._rows = np.hstack([samples, symbols])
        self._rows -= self._rows.mean(axis=0)
        self._moments = self._rows.conj().T @ self._rows

    def filter(self, memory: int, impulsive: bool) -> tuple[Array, Array]:
        """And its target. The information criterion sets its length; a long one smears impulses."""
        size, weights, tried = len(self._rows), None, []
        for reach in sorted({min(one, self._reach) for one in _REACHES}):
            cut = (self._reach - reach) * self._count
            own = np.r_[cut : self._width - cut, self._width + np.arange(memory + 1)]
            width = self._width - 2 * cut
            if impulsive:
                taps, target, cost, weights = self._robust(self._rows[:, own], width, weights)
            else:
                taps, target, power = _solved(self._moments[np.ix_(own, own)], width)
                cost = size * math.log(power)
            tried.append((cost + width * math.log(size), reach, taps, target))
            if impulsive and len(tried) > 2 and min(tried)[1] < tried[-2][1]:
                break
        *_, taps, target = min(tried)
        return (taps.reshape(-1, self._count) @ self._averages.T).ravel(), target

    def _robust(
        self, rows: Array, width: int, weights: Floats | None
    ) -> tuple[Array, Array, float, Floats]:
        """Each length starts from the last one's weights, since impulses can trap a cold start."""
        if weights is None:
            weights = robust_weights(rows[:, :width]).min(axis=1) ** 2
        for _ in range(_ROBUST_STEPS):
            taps, target, _ = _solved((rows.conj() * weights[:, None]).T @ rows, width)
            residue = rows @ np.append(taps, -target)
            weights = robust_weights(residue)
        # Twice the negative log-likelihood under Student's t.
        scale = robust_scale(residue) + 1e-12
        return (
            taps,
            target,
            2 * len(rows) * math.log(scale) - (FREEDOM + 1) * np.log(weights).sum(),
            weights,
        )


def _solved(moments: Array, width: int) -> tuple[Array, Array, float]:
    """The filter, its target, and the power of what is left."""
    taps, target = shortening_filter(moments, width)
    both = np.append(taps, -target)
    power = (both.conj() @ moments @ both).real
    return taps, target, max(float(power), 1e-24 * moments[width, width].real)
