"""The forward algorithm in float64: the exact likelihood of whole words."""

import math

import numpy as np

from convpolar._base.arrays import Array, Bits, Floats
from convpolar._kernels.compiling import kernel


def symbol_log_likelihoods(law: Floats, start: Floats, sent: Bits, received: Array) -> Floats:
    """log(start @ law[x0, y0] @ law[x1, y1] @ ... @ 1) for each row."""
    out = np.empty(len(sent))
    _forward_symbols(law, start, sent, received, np.empty((2, len(start))), out)
    return out


def advance_logs(log_weights: Floats, log_matrices: Floats) -> None:
    """Multiply each row's state weights by its matrices (rows, n, d, d), all as logarithms."""
    _forward_logs(log_weights, np.ascontiguousarray(log_matrices), np.empty(log_weights.shape[1]))


@kernel
def _forward_symbols(
    law: Floats, start: Floats, sent: Bits, received: Array, scratch: Floats, out: Floats
) -> None:
    states = len(start)
    for frame in range(len(sent)):
        old, new, log_scale, total = scratch[0], scratch[1], 0.0, 1.0
        for state in range(states):
            old[state] = start[state]
        for position in range(sent.shape[1]):
            matrix, total = law[sent[frame, position], received[frame, position]], 0.0
            for after in range(states):
                weight = 0.0
                for before in range(states):
                    weight += old[before] * matrix[before, after]
                new[after] = weight
                total += weight
            old, new = new, old
            if 0 < total < 1e-6:
                for state in range(states):
                    old[state] /= total
                log_scale, total = log_scale + math.log(total), 1.0
        out[frame] = log_scale + math.log(total) if total > 0 else -np.inf


@kernel
def _forward_logs(log_weights: Floats, log_matrices: Floats, new: Floats) -> None:
    states = len(new)
    for frame in range(len(log_weights)):
        old = log_weights[frame]
        for position in range(log_matrices.shape[1]):
            matrix = log_matrices[frame, position]
            for after in range(states):
                peak, total = -np.inf, 0.0
                for before in range(states):
                    peak = max(peak, old[before] + matrix[before, after])
                for before in range(states):
                    term = old[before] + matrix[before, after]
                    if term > -np.inf:
                        total += math.exp(term - peak)
                new[after] = peak + math.log(total) if total > 0 else -np.inf
            for state in range(states):
                old[state] = new[state]
