"""Trellises as lists of branches: the forward algorithm, and the BCJR detector."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Bits, Floats, Indices
from convpolar._kernels.compiling import inline, kernel

_FLOOR, _TINY = 1e-60, 1e-300  # An output that the model rules out must not silence a whole frame.
_EITHER = 2


class Branches(NamedTuple):
    """Branch (x, k, s, t) of a use has its probability, times exp(`logs[frame, use, k]`)."""

    ends: Indices
    probabilities: Floats
    logs: Floats

    def contiguous(self) -> "Branches":
        return Branches._make(map(np.ascontiguousarray, self))


def advance_along(log_weights: Floats, branches: Branches, sent: Bits | None) -> None:
    """Take each row's state weights through its uses. Without `sent`, the inputs are uniform."""
    ends, probabilities, logs = branches.contiguous()
    inputs = np.full(logs.shape[:2], _EITHER, np.uint8) if sent is None else np.array(sent)
    priors = np.log(probabilities / (2 if sent is None else 1))
    _advance(log_weights, ends, priors, logs, inputs, np.empty(log_weights.shape[1]))


def posterior_llrs(start: Floats, branches: Branches) -> Floats:
    """The LLR of each input (frames, n), where all inputs are uniform."""
    ends, probabilities, logs = branches.contiguous()
    peaks = reduce(np.maximum, np.moveaxis(logs, 2, 0))  # `max` is slow on a short axis.
    weights, sums = np.exp(logs - np.maximum(peaks, -1e300)[..., None]), np.zeros((*peaks.shape, 2))
    scratch = np.empty((weights.shape[1] + 1, len(start))), np.empty((2, len(start)))
    _bcjr(start, ends, probabilities, weights, *scratch, sums)
    return np.asarray(np.log(sums[..., 0] + _TINY) - np.log(sums[..., 1] + _TINY))


@kernel
def _advance(
    log_weights: Floats, ends: Indices, priors: Floats, logs: Floats, inputs: Bits, new: Floats
) -> None:
    for frame in range(len(logs)):
        old = log_weights[frame]
        for use in range(logs.shape[1]):
            for state in range(len(new)):
                new[state] = -np.inf
            for branch in range(len(ends)):
                if inputs[frame, use] != 1 - ends[branch, 0]:
                    k, s, t = ends[branch, 1], ends[branch, 2], ends[branch, 3]
                    term = old[s] + priors[branch] + logs[frame, use, k]
                    low, high = min(term, new[t]), max(term, new[t])
                    new[t] = high + math.log1p(math.exp(low - high)) if low > high - 40 else high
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
            for state in range(states):
                after[state] = 0.0
            for branch in range(len(branches)):
                k, s, t = branches[branch, 1], branches[branch, 2], branches[branch, 3]
                after[t] += before[s] * chances[branch] * own[k]
            _normalise(after)
        for use in range(uses - 1, -1, -1):
            own, before, after = weights[frame, use], backward[use & 1], backward[~use & 1]
            for state in range(states):
                before[state] = 0.0
            for branch in range(len(branches)):
                k, s, t = branches[branch, 1], branches[branch, 2], branches[branch, 3]
                onwards = chances[branch] * own[k] * after[t]
                before[s] += onwards
                sums[frame, use, branches[branch, 0]] += forward[use, s] * onwards
            _normalise(before)
