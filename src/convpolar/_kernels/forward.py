"""The forward algorithm in float64: the exact likelihood of whole words."""

import math

import numpy as np

from convpolar._base.arrays import Array, Bits, Floats
from convpolar._kernels.compiling import helper, inline, kernel


@helper
def log_sum(a: float, b: float) -> float:
    """log(exp(a) + exp(b)), where either may be -inf."""
    low, high = min(a, b), max(a, b)
    return high + math.log1p(math.exp(low - high)) if low > high - 40 else high


@inline
def forward_step(states: int, old: Floats, matrix: Floats, new: Floats) -> float:
    """Write `old @ matrix` to `new`, and return its sum. Constant `states` unroll the loops."""
    total = 0.0
    for after in range(states):
        weight = 0.0
        for before in range(states):
            weight += old[before] * matrix[before, after]
        new[after] = weight
        total += weight
    return total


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
            matrix = law[sent[frame, position], received[frame, position]]
            total = forward_step(states, old, matrix, new)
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


class NoiseLikelihoods:
    """log P(noise) of binary noise with the matrices `noise[e, s, t]`, a byte at a step."""

    def __init__(self, noise: Floats, start: Floats) -> None:
        # A tuple's length is a constant, so loops unroll. More states decode too slowly to notice.
        self._start = tuple(start) if len(start) == 2 else np.array(start)
        self._noise, words = noise, noise
        for _ in range(7):
            words = (words[:, None] @ noise).reshape(-1, *noise.shape[1:])
        self._bytes = words

    def __call__(self, errors: Bits) -> Floats:
        whole, out = errors.shape[1] // 8 * 8, np.empty(len(errors))
        octets = np.packbits(errors[:, :whole], axis=1)
        rest = np.ascontiguousarray(errors[:, whole:])
        scratch = np.empty((2, len(self._start)))
        _forward_bytes(self._bytes, self._noise, self._start, octets, rest, scratch, out)
        return out


@kernel
def _forward_bytes(
    words: Floats,
    noise: Floats,
    start: tuple[float, ...] | Floats,
    octets: Bits,
    rest: Bits,
    scratch: Floats,
    out: Floats,
) -> None:
    states, whole = len(start), octets.shape[1]
    for frame in range(len(out)):
        log_scale, total = 0.0, 1.0
        for state in range(states):
            scratch[0, state] = start[state]
        for step in range(whole + rest.shape[1]):
            matrix = (
                words[octets[frame, step]] if step < whole else noise[rest[frame, step - whole]]
            )
            total = forward_step(states, scratch[step & 1], matrix, scratch[~step & 1])
            if 0 < total < 1e-100:
                for state in range(states):
                    scratch[~step & 1, state] /= total
                log_scale, total = log_scale + math.log(total), 1.0
        out[frame] = log_scale + math.log(total) if total > 0 else -np.inf
