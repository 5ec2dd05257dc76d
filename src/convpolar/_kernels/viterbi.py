"""Soft Viterbi decoding of a convolutional code of rate 1/2 that ends in the state of zeros."""

import numpy as np

from convpolar._base.arrays import Array, Bits, Floats
from convpolar._kernels.compiling import kernel


@kernel
def decode_viterbi(
    llrs: Floats, signs: Floats, metrics: Floats, choices: Array, inputs: Bits
) -> None:
    """Fill `inputs` (frames, steps) with the likeliest, given `llrs` (frames, steps, 2).

    A state has the latest input in its lowest bit. `signs[oldest, output, state]` is what is sent
    on the way to it, from the state whose highest bit is `oldest`. `metrics` (2, states) and
    `choices` (steps, states) are scratch.
    """
    states = metrics.shape[1]
    half = states // 2
    for frame in range(len(llrs)):
        for state in range(states):
            metrics[0, state] = -np.inf if state else 0.0
        for step in range(llrs.shape[1]):
            old, new = metrics[step & 1], metrics[~step & 1]
            first, second = llrs[frame, step, 0], llrs[frame, step, 1]
            for state in range(states):
                zero = old[state >> 1] + first * signs[0, 0, state] + second * signs[0, 1, state]
                one = old[half + (state >> 1)]
                one += first * signs[1, 0, state] + second * signs[1, 1, state]
                new[state] = max(zero, one)
                choices[step, state] = one > zero
        state = 0
        for step in range(llrs.shape[1] - 1, -1, -1):
            inputs[frame, step] = state & 1
            state = (state >> 1) + half * choices[step, state]
