"""The shortening filter of a capture, and the levels that it leaves."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from convpolar._base.arrays import Array, Floats, Indices, dimensions_of
from convpolar._channels.equaliser import Levels, longest_reach, shortening_filter
from convpolar._channels.linear_link import with_conjugates
from convpolar._channels.modulation import SMALLEST_SIGMA, Modulation
from convpolar._fitting.plain import smoothed
from convpolar._fitting.pulse import FREEDOM, robust_scale, robust_weights, room_in
from convpolar._measurements.recorded import Recorded

_REACHES = (0, 1, 2, 4, 8, 14, 20)
_MOST_GROUPS = 4
"""The samples of a bit are averaged in so many groups: twice what a pulse's bandwidth needs."""
_MOST_ENTRIES = 1 << 23  # 64 MiB of regressors, whose rows leave the taps' errors under 0.4%.
_ROBUST_STEPS = 3
_FAINT_ERROR, _KEPT = 0.005, 0.9  # Of the symbols' power; and of the target's weakest frequency.
_TRUST = 20  # A pattern's own mean and deviation count from about so many samples on.
_STEPS, _TOLERANCE = 30, 1e-5  # Of expectation-maximisation; and its gain in nats a sample.


class Shortener:
    """Filters for targets of up to `most_memory` earlier bits.

    Where the link `has_image`, they weigh the samples `with_conjugates`.
    """

    def __init__(self, capture: Recorded, offset: float, most_memory: int, has_image: bool) -> None:
        step = capture.samples_per_bit
        self._reach = reach = min(longest_reach(step), room_in(capture))
        groups = np.arange(step) * min(step, _MOST_GROUPS) // step
        averages = (groups[:, None] == np.unique(groups)) / np.bincount(groups)
        self._averages = np.kron(averages, np.eye(1 + has_image))
        self._count = count = self._averages.shape[1]
        self._width = width = (2 * reach + 1) * count
        capture = capture.thinned(_MOST_ENTRIES // width)
        places = capture.uses.inner(max(reach, most_memory), reach)
        centred = capture.raw - np.float64(offset)
        values = ((with_conjugates(centred) if has_image else centred) @ self._averages).ravel()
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

    def unbiased(self, taps: Array, target: Array) -> tuple[Array, Array] | None:
        """Another filter and target, for symbols of several sizes. None if they would be alike.

        Distances from a least-squares target favour small symbols, by a nat for each unit of their
        power. So the error's power is taken off the target's spectrum, as far as that stays
        positive, and what is left is factorised again (Rusek and Prlja, 2012).
        """
        from scipy.signal import lfilter

        rows = taps.reshape(-1, len(self._averages))
        rows = np.pad(rows, ((self._reach - len(rows) // 2,) * 2, (0, 0)))
        grouped = np.append((rows @ (self._averages > 0)).ravel(), -target)
        own = slice(len(grouped))
        power = (grouped.conj() @ self._moments[own, own] @ grouped).real / len(self._rows)
        if power < _FAINT_ERROR:
            return None
        products = np.convolve(target, target[::-1].conj())
        products[len(target) - 1] -= min(power, _KEPT * abs(np.fft.fft(target, 256)).min() ** 2)
        roots = np.roots(products)
        shorter = np.poly(roots[np.argsort(abs(roots))[: len(target) - 1]]).astype(complex)
        shorter = shorter if np.iscomplexobj(target) else shorter.real
        gain = products[len(target) - 1].real / np.linalg.norm(shorter) ** 2
        return lfilter(target.conj(), gain * shorter.conj(), rows, axis=0).ravel(), shorter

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
        score = 2 * len(rows) * math.log(scale) - (FREEDOM + 1) * np.log(weights).sum()
        return taps, target, score, weights


def _solved(moments: Array, width: int) -> tuple[Array, Array, float]:
    """The filter, its target, and the power of what is left."""
    taps, target = shortening_filter(moments, width)
    both = np.append(taps, -target)
    power = (both.conj() @ moments @ both).real
    return taps, target, max(float(power), 1e-24 * moments[width, width].real)


def fit_levels(
    values: Array,
    patterns: Indices,
    ends: Indices,
    memory: int,
    noise: dict[str, Any],
    modulation: Modulation,
) -> Levels:
    """With several states of the noise, by expectation-maximisation from those of the link."""
    symbols = np.pad(modulation.patterns(memory), ((0, 0), (0, 1)), constant_values=1)
    means, deviations = _of_state(values, patterns, symbols, np.ones(len(values)))
    if "transitions" not in noise:
        return Levels(means[None], deviations[None], np.ones((1, 1)), modulation)
    weights = robust_weights(values - means[patterns])
    means, _ = _of_state(values, patterns, symbols, weights)
    usual = robust_scale(values - means[patterns]) + SMALLEST_SIGMA
    deviations = np.outer(noise["loudness"], np.full(len(means), usual))
    means, moves, score = np.outer(noise["gains"], means), np.array(noise["transitions"]), -math.inf
    for _ in range(_STEPS):
        logs = -0.5 * (abs(values - means[:, patterns]) / deviations[:, patterns]) ** 2
        logs -= dimensions_of(values) * np.log(deviations)[:, patterns]
        total, shares, moves = smoothed(logs, ends, moves)
        each = [_of_state(values, patterns, symbols, own) for own in shares]
        means, deviations = map(np.array, zip(*each, strict=True))
        deviations, gain, score = np.maximum(deviations, usual / 10), total - score, total
        if gain < _TOLERANCE * len(values):
            break
    return Levels(means, deviations, moves, modulation)


def on_target(levels: Levels, target: Array) -> Levels:
    """With the linear part of the means moved out to the filter's own target."""
    own, symbols = levels.target(), levels.symbols
    bias, usual = target - own, symbols @ own
    gains = (levels.means @ usual.conj()).real / (np.linalg.norm(usual) ** 2 + 1e-300)
    means = levels.means + np.outer(gains, symbols @ bias)
    added = np.linalg.norm(bias) ** 2 / dimensions_of(means)
    deviations = np.sqrt(levels.deviations**2 + gains[:, None] ** 2 * added)
    return levels._replace(means=means, deviations=deviations)


def _of_state(
    values: Array, patterns: Indices, symbols: Array, weights: Floats
) -> tuple[Array, Floats]:
    """Each pattern's mean and deviation. Rare ones keep near a linear fit, and near its error."""
    counts, terms = np.bincount(patterns, weights, len(symbols)), symbols.conj().T
    np.add.at(sums := np.zeros(len(symbols), values.dtype), patterns, weights * values)
    linear = symbols @ np.linalg.lstsq(terms * counts @ symbols, terms @ sums)[0]
    means = (sums + _TRUST * linear) / (counts + _TRUST)
    errors = abs(values - means[patterns]) ** 2 / dimensions_of(values)
    squares = np.bincount(patterns, weights * errors, len(symbols))
    variances = (squares + _TRUST * squares.sum() / (counts.sum() + 1e-300)) / (counts + _TRUST)
    return means, np.maximum(np.sqrt(variances), SMALLEST_SIGMA)
