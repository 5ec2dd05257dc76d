"""Bahl, Cocke, Jelinek and Raviv's detector: each input's posterior, with no code to help."""

import numpy as np

from convpolar._base.arrays import Floats, Indices
from convpolar._kernels.compiling import inline, kernel

_FLOOR, _TINY = 1e-60, 1e-300  # An output that the model rules out must not silence a whole frame.


def posterior_llrs(start: Floats, branches: Indices, chances: Floats, weights: Floats) -> Floats:
    """The LLR of each input (frames, n), where all inputs are uniform.

    Branch (x, k, s, t) of a use has its probability in `chances`, times `weights[frame, use, k]`.
    """
    sums = np.zeros((*weights.shape[:2], 2))
    scratch = np.empty((weights.shape[1] + 1, len(start))), np.empty((2, len(start)))
    branches, weights = np.ascontiguousarray(branches), np.ascontiguousarray(weights)
    _bcjr(start, branches, chances, weights, *scratch, sums)
    return np.asarray(np.log(sums[..., 0] + _TINY) - np.log(sums[..., 1] + _TINY))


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
