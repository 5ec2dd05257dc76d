"""Trellises as lists of branches: the forward algorithm, and the BCJR detector."""

import math
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Bits, Flags, Floats, Indices, symbol_labels
from convpolar._kernels.compiling import inline, kernel
from convpolar._kernels.forward import log_sum
from convpolar._kernels.laws import Law

_FLOOR, _TINY = 1e-60, 1e-300  # An output that the model rules out must not silence a whole frame.
_ANY = -1


class Branches(NamedTuple):
    """Branch (x, k, s, t) of a use has its probability, times exp(`logs[frame, use, k]`)."""

    law: Law
    logs: Floats

    def contiguous(self) -> list[Array]:
        return [np.ascontiguousarray(one) for one in (*self.law[:2], self.logs)]


def advance_along(log_weights: Floats, branches: Branches, sent: Bits | None) -> None:
    """Take each row's state weights through its uses. Without `sent` symbols, they are uniform."""
    ends, probabilities, logs = branches.contiguous()
    inputs = np.full(logs.shape[:2], _ANY, np.int16) if sent is None else sent.astype(np.int16)
    priors = np.log(probabilities / (branches.law.shape[0] if sent is None else 1))
    _advance(log_weights, ends, priors, logs, inputs, np.empty(log_weights.shape[1]))


class Detector:
    """BCJR on some frames. Their branches are weighed once, however often it runs."""

    def __init__(self, start: Floats, branches: Branches) -> None:
        self._start, self._labels = start.copy(), symbol_labels(branches.law.bits)
        self._ends, self._probabilities, logs = branches.contiguous()
        peaks = reduce(np.maximum, np.moveaxis(logs, 2, 0))  # `max` is slow on a short axis.
        self._weights = np.exp(logs - np.maximum(peaks, -1e300)[..., None])

    def extrinsic_llrs(self, priors: Floats, rows: Flags | slice = slice(None)) -> Floats:
        """The LLR of each bit of these `rows`, given the outputs and the other bits' `priors`.

        A bit's own prior is left out rather than subtracted, so it may be infinite.
        """
        from scipy.special import expit

        bits = self._labels.shape[1]
        chances = [(expit(priors[:, i::bits]), expit(-priors[:, i::bits])) for i in range(bits)]

        def chance(label: Bits, without: int | None = None) -> Any:
            return math.prod(chances[i][bit] for i, bit in enumerate(label) if i != without)

        symbol_priors = np.stack([chance(label) for label in self._labels], axis=2)
        sums = self._symbol_weights(self._weights[rows], symbol_priors)
        llrs = np.empty(priors.shape)
        for place in range(bits):
            by_value = np.zeros((2, *sums.shape[:2]))
            for symbol, label in enumerate(self._labels):
                by_value[label[place]] += sums[..., symbol] * chance(label, place)
            llrs[:, place::bits] = np.log(by_value[0] + _TINY) - np.log(by_value[1] + _TINY)
        return llrs

    def input_posteriors(self) -> Floats:
        """(frames, uses, inputs), where the law holds any priors."""
        sums = self._symbol_weights(self._weights, np.ones((1, 1, len(self._labels))))
        return np.asarray(sums / sums.sum(axis=2, keepdims=True))

    def _symbol_weights(self, weights: Floats, priors: Floats) -> Floats:
        """(frames, uses, symbols), without a use's own `priors`, which have that shape or are 1."""
        frames, uses, states = *weights.shape[:2], len(self._start)
        scratch = np.empty((uses + 1, states)), np.empty((2, states))
        sums = np.zeros((frames, uses, len(self._labels)))
        _bcjr(self._start, self._ends, self._probabilities, weights, priors, *scratch, sums)
        return sums


@kernel
def _advance(
    log_weights: Floats, ends: Indices, priors: Floats, logs: Floats, inputs: Array, new: Floats
) -> None:
    for frame in range(len(logs)):
        old = log_weights[frame]
        for use in range(logs.shape[1]):
            for state in range(len(new)):
                new[state] = -np.inf
            for branch in range(len(ends)):
                if inputs[frame, use] == _ANY or inputs[frame, use] == ends[branch, 0]:
                    k, s, t = ends[branch, 1], ends[branch, 2], ends[branch, 3]
                    new[t] = log_sum(new[t], old[s] + priors[branch] + logs[frame, use, k])
            for state in range(len(new)):
                old[state] = new[state]


@inline
def _normalise(values: Floats) -> None:
    total = _TINY
    for state in range(len(values)):
        total += values[state]
    for state in range(len(values)):
        values[state] = values[state] / total + _FLOOR


@kernel
def _bcjr(
    start: Floats,
    branches: Indices,
    chances: Floats,
    weights: Floats,
    priors: Floats,
    forward: Floats,
    backward: Floats,
    sums: Floats,
) -> None:
    uses, states = weights.shape[1], len(start)
    for frame in range(len(weights)):
        for state in range(states):
            forward[0, state], backward[uses & 1, state] = start[state], 1.0
        for use in range(uses):
            own, before, after = weights[frame, use], forward[use], forward[use + 1]
            prior = priors[min(frame, len(priors) - 1), min(use, priors.shape[1] - 1)]
            for state in range(states):
                after[state] = 0.0
            for branch in range(len(branches)):
                k, s, t = branches[branch, 1], branches[branch, 2], branches[branch, 3]
                after[t] += before[s] * chances[branch] * own[k] * prior[branches[branch, 0]]
            _normalise(after)
        for use in range(uses - 1, -1, -1):
            own, before, after = weights[frame, use], backward[use & 1], backward[~use & 1]
            prior = priors[min(frame, len(priors) - 1), min(use, priors.shape[1] - 1)]
            for state in range(states):
                before[state] = 0.0
            for branch in range(len(branches)):
                k, s, t = branches[branch, 1], branches[branch, 2], branches[branch, 3]
                onwards = chances[branch] * own[k] * after[t]
                before[s] += onwards * prior[branches[branch, 0]]
                sums[frame, use, branches[branch, 0]] += forward[use, s] * onwards
            _normalise(before)
