"""Trellises as lists of branches: the forward algorithm, and the BCJR detector."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Bits, Floats, Indices, symbol_labels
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


def posterior_llrs(start: Floats, branches: Branches) -> Floats:
    """The LLR of each bit (frames, n), where all inputs are uniform."""
    sums = _symbol_weights(start, branches, np.ones((1, 1, branches.law.shape[0])))
    ones = symbol_labels(branches.law.bits).astype(float)
    return _llrs_of(sums, ones).reshape(len(sums), -1)


def extrinsic_llrs(start: Floats, branches: Branches, priors: Floats) -> Floats:
    """The LLR of each bit (frames, n), given the outputs and the `priors` of all other bits.

    A bit's own prior is left out rather than subtracted, so it may be infinite.
    """
    labels = symbol_labels(branches.law.bits)
    signed = priors.reshape(len(priors), -1, 1, labels.shape[1]) * (1 - 2.0 * labels)
    chances = np.exp(-np.logaddexp(0, -signed))  # (frames, uses, symbols, bits)
    sums = _symbol_weights(start, branches, chances.prod(axis=3))
    llrs = np.empty((*sums.shape[:2], labels.shape[1]))
    for place, ones in enumerate(labels.T.astype(float)):
        weights = sums * np.delete(chances, place, axis=3).prod(axis=3)
        llrs[..., place] = _llrs_of(weights, ones)
    return llrs.reshape(priors.shape)


def _llrs_of(weights: Floats, ones: Floats) -> Floats:
    """From the symbols' `weights`, and which symbols have a 1 in each bit."""
    return np.asarray(np.log(weights @ (1 - ones) + _TINY) - np.log(weights @ ones + _TINY))


def _symbol_weights(start: Floats, branches: Branches, priors: Floats) -> Floats:
    """(frames, uses, symbols), without a use's own `priors`. Those have that shape, or are one."""
    ends, probabilities, logs = branches.contiguous()
    peaks = reduce(np.maximum, np.moveaxis(logs, 2, 0))  # `max` is slow on a short axis.
    weights = np.exp(logs - np.maximum(peaks, -1e300)[..., None])
    scratch = np.empty((weights.shape[1] + 1, len(start))), np.empty((2, len(start)))
    sums = np.zeros((*peaks.shape, branches.law.shape[0]))
    _bcjr(start, ends, probabilities, weights, np.ascontiguousarray(priors), *scratch, sums)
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
