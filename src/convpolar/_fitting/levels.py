"""The mean and the deviation of a filter's output, by pattern of bits and state of the noise."""

import math
from typing import Any

import numpy as np

from convpolar._base.arrays import Array, Floats, Indices, dimensions_of
from convpolar._channels.levels import Levels
from convpolar._channels.modulation import SMALLEST_SIGMA, Modulation
from convpolar._fitting.plain import smoothed
from convpolar._fitting.pulse import robust_scale, robust_weights

_TRUST = 20  # A pattern's own mean and deviation count from about so many samples on.
_STEPS, _TOLERANCE = 30, 1e-5  # Of expectation-maximisation; and its gain in nats a sample.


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
