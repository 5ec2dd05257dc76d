"""The forward-backward pass of Baum-Welch, eight bits at a step."""

import math

import numpy as np

from convpolar._base.arrays import Array, Bits, Floats, Indices
from convpolar._kernels.compiling import kernel

_STEP = 8


class Sequences:
    """Binary sequences cut into words of up to 8 bits, each written behind a leading 1."""

    def __init__(self, bits: Bits, ends: Indices) -> None:
        steps = -(-np.diff(ends, prepend=0) // _STEP)
        self._ends, self._longest = np.cumsum(steps), int(steps.max())
        self._words = np.empty(self._ends[-1], np.uint16)
        _cut(bits, ends, self._words)

    def expect(self, noise: Floats, start: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, and how often each `noise[e, s, t]` and each start is used."""
        states = len(start)
        products = np.empty((2 << _STEP, states, states))
        products[1] = np.eye(states)
        for size in (1 << length for length in range(_STEP)):
            longer = products[size : 2 * size, None] @ noise
            products[2 * size : 4 * size] = longer.reshape(-1, states, states)
        slopes, starts = np.zeros_like(products), np.zeros(states)
        scratch = np.empty((self._longest + 3, states))
        log_likelihood = _sweep(
            self._words, self._ends, products, tuple(start), scratch, slopes, starts
        )
        # The chain rule takes the slopes by each word's product back to its two factors.
        by_noise = np.zeros_like(noise)
        for size in (1 << length for length in reversed(range(_STEP))):
            longer = slopes[2 * size : 4 * size].reshape(size, 2, states, states)
            by_noise += (products[size : 2 * size, None].mT @ longer).sum(axis=0)
            slopes[size : 2 * size] += (longer @ noise.mT).sum(axis=1)
        return log_likelihood, by_noise * noise, starts


@kernel
def _cut(bits: Bits, ends: Indices, words: Array) -> None:
    first = count = 0
    for end in ends:
        for position in range(first, end, _STEP):
            word = 1
            for place in range(position, min(position + _STEP, end)):
                word = 2 * word + bits[place]
            words[count] = word
            count += 1
        first = end


@kernel
def _sweep(
    words: Array,
    ends: Indices,
    products: Floats,
    start: tuple[float, ...],
    scratch: Floats,
    slopes: Floats,
    starts: Floats,
) -> float:
    # `start` is a tuple so that the number of states is a constant, and the loops unroll.
    states, log_likelihood, first = len(start), 0.0, 0
    forward, later, earlier = scratch, scratch[-1], scratch[-2]
    for end in ends:
        own, likelihood = words[first:end], 1.0
        for state in range(states):
            forward[0, state], later[state] = start[state], 1.0
        for step in range(len(own)):
            product, total = products[own[step]], 0.0
            for after in range(states):
                weight = 0.0
                for before in range(states):
                    weight += forward[step, before] * product[before, after]
                forward[step + 1, after] = weight
                total += weight
            for state in range(states):
                forward[step + 1, state] *= 1 / total
            likelihood *= total
            if likelihood < 1e-100:
                log_likelihood, likelihood = log_likelihood + math.log(likelihood), 1.0
        log_likelihood += math.log(likelihood)
        for step in range(len(own) - 1, -1, -1):
            product, slope, total = products[own[step]], slopes[own[step]], 0.0
            for before in range(states):
                weight = 0.0
                for after in range(states):
                    weight += product[before, after] * later[after]
                earlier[before] = weight
                total += forward[step, before] * weight
            for before in range(states):
                for after in range(states):
                    slope[before, after] += forward[step, before] * (1 / total) * later[after]
            for state in range(states):
                later[state] = earlier[state] * (1 / total)
        for state in range(states):
            starts[state] += start[state] * later[state]
        first = end
    return log_likelihood
