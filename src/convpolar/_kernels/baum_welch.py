"""The forward-backward pass of Baum-Welch, a byte or a run of clean bytes at a step.

A fit with restarts needs hundreds of iterations, and a library such as hmmlearn goes bit by bit.
"""

import math

import numpy as np

from convpolar._base.arrays import Array, Bits, Floats, Indices
from convpolar._kernels.compiling import helper, kernel
from convpolar._kernels.forward import forward_step

_STEP = 8  # Bits a step: the table of a byte's products stays in the cache.
_CLEAN_BYTE, _FIRST_RUN, _LONGEST_RUN = 1 << _STEP, 2 << _STEP, 16
# A word of up to 8 bits is numbered by its bits behind a leading 1, and runs of clean bytes follow.
# Every word but the two single bits, 2 and 3, is a head followed by a tail.
_HEADS = np.array(
    [*(np.arange(_FIRST_RUN) >> 1), _CLEAN_BYTE, *range(_FIRST_RUN, _FIRST_RUN + _LONGEST_RUN - 2)]
)
_TAILS = np.array([*(2 + np.arange(_FIRST_RUN) % 2), *[_CLEAN_BYTE] * (_LONGEST_RUN - 1)])


class Sequences:
    """Binary sequences, cut into words."""

    def __init__(self, bits: Bits, ends: Indices) -> None:
        words = np.empty(len(bits) // _STEP + len(ends), np.uint16)
        self._ends = np.empty_like(ends)
        _cut(bits, ends, words, self._ends)
        self._words = words[: self._ends[-1]]
        self._longest = int(np.diff(self._ends, prepend=0).max())

    def __len__(self) -> int:
        """The steps of one pass."""
        return len(self._words)

    def expect(self, noise: Floats, start: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, and how often each `noise[e, s, t]` and each start is used."""
        states = len(start)
        products, slopes = np.zeros((2, len(_HEADS), states, states))
        products[2:4], starts = noise, np.zeros(states)
        scratch = np.empty((self._longest + 3, states))
        _compose(products, _HEADS, _TAILS)
        log_likelihood = _sweep(
            self._words, self._ends, products, tuple(start), scratch, slopes, starts
        )
        _chain_rule(products, _HEADS, _TAILS, slopes)
        return log_likelihood, slopes[2:4] * noise, starts


@kernel
def _cut(bits: Bits, ends: Indices, words: Array, word_ends: Indices) -> None:
    first = count = 0
    for sequence, end in enumerate(ends):
        run = 0
        for position in range(first, end, _STEP):
            word = 1
            for place in range(position, min(position + _STEP, end)):
                word = 2 * word + bits[place]
            run = run % _LONGEST_RUN + 1 if word == _CLEAN_BYTE else 0
            if run > 1:
                words[count - 1] = _FIRST_RUN + run - 2
            else:
                words[count] = word
                count += 1
        first, word_ends[sequence] = end, count


@helper
def _add_product(out: Floats, left: Floats, right: Floats) -> None:
    for row in range(len(out)):
        for inner in range(len(out)):
            for column in range(len(out)):
                out[row, column] += left[row, inner] * right[inner, column]


@kernel
def _compose(products: Floats, heads: Indices, tails: Indices) -> None:
    for word in range(4, len(products)):
        _add_product(products[word], products[heads[word]], products[tails[word]])


@kernel
def _chain_rule(products: Floats, heads: Indices, tails: Indices, slopes: Floats) -> None:
    """Take the slopes by each word's product back to its head and its tail."""
    for word in range(len(products) - 1, 3, -1):
        _add_product(slopes[heads[word]], slopes[word], products[tails[word]].T)
        _add_product(slopes[tails[word]], products[heads[word]].T, slopes[word])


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
            total = forward_step(states, forward[step], products[own[step]], forward[step + 1])
            for state in range(states):
                forward[step + 1, state] *= 1 / total
            likelihood *= total
            if likelihood < 1e-30:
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


def state_posteriors(
    densities: Floats, ends: Indices, transitions: Floats, start: Floats
) -> tuple[float, Floats, Floats]:
    """The log-likelihood, each sample's state probabilities, and how often each move is made."""
    posteriors, moves = np.empty_like(densities), np.zeros_like(transitions)
    scratch = np.empty((2, len(start)))
    log_likelihood = _smooth(densities, ends, transitions, start, scratch, posteriors, moves)
    return log_likelihood, posteriors, moves


@kernel
def _smooth(
    densities: Floats,
    ends: Indices,
    transitions: Floats,
    start: Floats,
    scratch: Floats,
    posteriors: Floats,
    moves: Floats,
) -> float:
    states, log_likelihood, first = len(start), 0.0, 0
    expected, gain = scratch[0], scratch[1]
    for end in ends:
        for state in range(states):
            expected[state] = start[state]
        for use in range(first, end):
            total = 0.0
            for state in range(states):
                posteriors[use, state] = expected[state] * densities[use, state]
                total += posteriors[use, state]
                expected[state] = 0.0
            log_likelihood += math.log(total)
            for state in range(states):
                posteriors[use, state] /= total
                for after in range(states):
                    expected[after] += posteriors[use, state] * transitions[state, after]
        for use in range(end - 2, first - 1, -1):
            for after in range(states):
                total = 0.0
                for state in range(states):
                    total += posteriors[use, state] * transitions[state, after]
                gain[after] = posteriors[use + 1, after] / total
            for state in range(states):
                filtered, posteriors[use, state] = posteriors[use, state], 0.0
                for after in range(states):
                    share = filtered * transitions[state, after] * gain[after]
                    moves[state, after] += share
                    posteriors[use, state] += share
        first = end
    return log_likelihood
