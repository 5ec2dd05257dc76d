"""The mean and the deviation of a filter's output, by pattern of bits and state of the noise."""

import math
from typing import Any

import numpy as np

from convpolar._base.arrays import Floats, Indices
from convpolar._channels.gaussian import SMALLEST_SIGMA
from convpolar._channels.levels import Levels, pattern_symbols
from convpolar._fitting.plain import smoothed
from convpolar._fitting.pulse import robust_scale, robust_weights

_TRUST = 20  # A pattern's own mean and deviation count from about so many samples on.
_STEPS, _TOLERANCE = 30, 1e-5  # Of expectation-maximisation; and its gain in nats a sample.


def fit_levels(
    values: Floats, patterns: Indices, ends: Indices, memory: int, noise: dict[str, Any]
) -> Levels:
    """With several states of the noise, by expectation-maximisation from those of the link."""
    symbols = np.column_stack([pattern_symbols(memory), np.ones(2 << memory)])
    means, deviations = _of_state(values, patterns, symbols, np.ones(len(values)))
    if "transitions" not in noise:
        return Levels(means[None], deviations[None], np.ones((1, 1)))
    weights = robust_weights(values - means[patterns])
    means, _ = _of_state(values, patterns, symbols, weights)
    usual = robust_scale(values - means[patterns]) + SMALLEST_SIGMA
    spreads = np.outer(noise["loudness"], np.full(len(means), usual))
    levels = Levels(np.outer(noise["gains"], means), spreads, np.array(noise["transitions"]))
    score = -math.inf
    for _ in range(_STEPS):
        means, deviations, transitions = levels
        logs = -0.5 * ((values - means[:, patterns]) / deviations[:, patterns]) ** 2
        logs -= np.log(deviations)[:, patterns]
        total, shares, moves = smoothed(logs, ends, transitions)
        each = np.array([_of_state(values, patterns, symbols, own) for own in shares])
        levels = Levels(each[:, 0], np.maximum(each[:, 1], usual / 10), moves)
        gain, score = total - score, total
        if gain < _TOLERANCE * len(values):
            break
    return levels


def on_target(levels: Levels, target: Floats) -> Levels:
    """With the linear part of the means moved out to the filter's own target."""
    own, symbols = levels.target(), pattern_symbols(levels.memory)
    bias = target - own
    gains = levels.means @ symbols @ own / (len(levels.means[0]) * own @ own + 1e-300)
    means = levels.means + np.outer(gains, symbols @ bias)
    deviations = np.sqrt(levels.deviations**2 + gains[:, None] ** 2 * (bias @ bias))
    return Levels(means, deviations, levels.transitions)


def _of_state(
    values: Floats, patterns: Indices, symbols: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """Each pattern's mean and deviation. Rare ones keep near a linear fit, and near its error."""
    counts = np.bincount(patterns, weights, len(symbols))
    sums = np.bincount(patterns, weights * values, len(symbols))
    linear = symbols @ np.linalg.lstsq(symbols.T * counts @ symbols, symbols.T @ sums)[0]
    means = (sums + _TRUST * linear) / (counts + _TRUST)
    squares = np.bincount(patterns, weights * (values - means[patterns]) ** 2, len(symbols))
    variances = (squares + _TRUST * squares.sum() / (counts.sum() + 1e-300)) / (counts + _TRUST)
    return means, np.maximum(np.sqrt(variances), SMALLEST_SIGMA)
