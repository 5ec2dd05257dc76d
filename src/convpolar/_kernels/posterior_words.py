"""Random words for one frame, drawn forward along the backward recursion of its trellis."""

import math

import numpy as np

from convpolar._base.arrays import Bits, Floats, Indices
from convpolar._kernels.bcjr import Branches
from convpolar._kernels.compiling import helper, kernel, random_kernel

_SMALL = 1e-100


class WordSampler:
    """For the one frame of `branches`. Each of them is raised to a power, the tilt.

    Their probabilities may include `priors` of the inputs, which are not.
    """

    def __init__(self, start: Floats, branches: Branches, priors: Floats | None = None) -> None:
        ends, probabilities, (logs,) = branches.contiguous()
        is_used = np.isfinite(logs).any(axis=0)[ends[:, 1]]
        order = np.flatnonzero(is_used)[np.argsort(ends[is_used, 0], kind="stable")]
        self._start = start.copy()
        self._ends = ends[order]
        self._probabilities = probabilities[order]
        self._priors = np.ones(len(order)) if priors is None else priors[order]
        self._firsts = np.searchsorted(self._ends[:, 0], np.arange(branches.law.shape[0] + 1))
        peaks = logs.max(axis=1, keepdims=True)
        self._logs = logs - peaks
        self._weights = np.exp(self._logs)
        self._log_scale = float(peaks.sum())

    def __call__(
        self, tilt: float, count: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Bits]:
        """Each word's log weight, the log of its probability of being drawn, and its symbols."""
        uses, states = len(self._logs), len(self._start)
        chances = self._priors * (self._probabilities / self._priors) ** tilt
        tilted = chances, np.exp(tilt * self._logs)
        ahead = np.zeros((uses, len(self._firsts) - 1, states))
        _backward(self._ends, *tilted, np.ones(states), ahead)
        logs = np.empty((2, count))
        trellis = self._start, self._ends, self._firsts, self._probabilities, self._weights
        symbols = np.empty((count, uses), np.uint8)
        _draw(*trellis, *tilted, ahead, rng, logs, symbols)
        return logs[0] + self._log_scale, logs[1], symbols


@kernel
def _backward(
    ends: Indices, chances: Floats, weights: Floats, after: Floats, ahead: Floats
) -> None:
    """`ahead[use, x, s]` is in proportion to the weight of all that can follow s with x."""
    for use in range(len(ahead) - 1, -1, -1):
        for branch in range(len(ends)):
            x, k, s, t = ends[branch, 0], ends[branch, 1], ends[branch, 2], ends[branch, 3]
            ahead[use, x, s] += chances[branch] * weights[use, k] * after[t]
        total = 0.0
        for state in range(len(after)):
            after[state] = 0.0
            for x in range(ahead.shape[1]):
                after[state] += ahead[use, x, state]
            total += after[state]
        for state in range(len(after)):
            after[state] /= total


@helper
def _rescaled(weights: Floats) -> float:
    """Returns the log of what was taken out."""
    total = 0.0
    for state in range(len(weights)):
        total += weights[state]
    if total > _SMALL:
        return 0.0
    for state in range(len(weights)):
        weights[state] /= total
    return math.log(total)


@random_kernel
def _draw(
    start: Floats,
    ends: Indices,
    firsts: Indices,
    chances: Floats,
    weights: Floats,
    tilted_chances: Floats,
    tilted_weights: Floats,
    ahead: Floats,
    rng: np.random.Generator,
    logs: Floats,
    symbols: Bits,
) -> None:
    uses, inputs, states = ahead.shape
    true, tilted = np.empty((2, states)), np.empty((2, states))
    shares = np.empty(inputs)
    for word in range(logs.shape[1]):
        for state in range(states):
            true[0, state] = tilted[0, state] = start[state]
        log_scale = log_chance = 0.0
        chance = 1.0
        for use in range(uses):
            now, then = use & 1, ~use & 1
            total = 0.0
            for x in range(inputs):
                share = 0.0
                for state in range(states):
                    share += tilted[now, state] * ahead[use, x, state]
                shares[x] = share
                total += share
            left = rng.random() * total
            x = 0
            while x < inputs - 1 and left >= shares[x]:
                left -= shares[x]
                x += 1
            symbols[word, use] = x
            chance *= shares[x] / total
            if chance < _SMALL:
                log_chance += math.log(chance)
                chance = 1.0
            for state in range(states):
                true[then, state] = tilted[then, state] = 0.0
            for branch in range(firsts[x], firsts[x + 1]):
                k, s, t = ends[branch, 1], ends[branch, 2], ends[branch, 3]
                true[then, t] += true[now, s] * chances[branch] * weights[use, k]
                tilted[then, t] += tilted[now, s] * tilted_chances[branch] * tilted_weights[use, k]
            log_scale += _rescaled(true[then])
            _rescaled(tilted[then])
        total = 0.0
        for state in range(states):
            total += true[uses & 1, state]
        logs[0, word] = log_scale + math.log(total)
        logs[1, word] = log_chance + math.log(chance)
