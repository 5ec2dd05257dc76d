"""A trellis cut down to the states that a frame's own outputs make likeliest.

BCJR, without the code, gives each branch its posterior probability. Those between the states that
are kept make a smaller Markov chain, whose states change from use to use.

The last state that is kept also stands for all that are not. Were those dropped, a frame would be
lost whenever the true state was among them even once.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Floats, Indices
from convpolar._kernels.compiling import FOR_SHORT_LOOPS, helper, kernel

_TOTAL, _FLOOR = np.float32(2.0**50), np.float32(1)
"""The weights of a use's states add up to the first, and none is below the second."""
_LEAST_LOG, _LEAST_CHANCE = np.float32(-45), 1e-15  # Then no product leaves a float32's range.
_TINY, _LEAST_TOTAL = np.float32(1e-37), np.float32(1e-22)
_TAKEN = np.float32(-1)


class LaneBranches(NamedTuple):
    """Branch (x, k, s, t) has its probability, times `weights[group, k, use * lanes + lane]`."""

    ends: Indices
    probabilities: Floats
    weights: Array


class _Scratch(NamedTuple):
    """The last axis of each is the lanes."""

    forward: Array  # (use, state)
    backward: Array  # (parity of the use, state)
    slots: Array  # (parity of the use, state): the kept state that stands for it.
    onwards: Array  # (branch): its weight, times that of all that follows it.
    posteriors: Array  # (state)
    totals: Array
    likeliest: Array


def floored_weights(logs: Array) -> Array:
    """In place of float32 `logs`, which are at most 0."""
    np.maximum(logs, _LEAST_LOG, out=logs)
    return np.asarray(np.exp(logs, out=logs))


def truncated_chain(
    branches: LaneBranches, start: Floats, kept: int, bits: int, lanes: int
) -> Array:
    """Probabilities (group, use, x, s, t, lane), none of them 0. It starts in its first state."""
    groups, terms, places = branches.weights.shape
    uses, states = places // lanes, len(start)
    scratch = _Scratch(
        forward=np.empty((uses + 1, states, lanes), np.float32),
        backward=np.empty((2, states, lanes), np.float32),
        slots=np.empty((2, states, lanes), np.uint32),
        onwards=np.empty((len(branches.ends), lanes), np.float32),
        posteriors=np.empty((states, lanes), np.float32),
        totals=np.empty(lanes, np.float32),
        likeliest=np.empty(lanes, np.uint32),
    )
    scratch.forward[0] = start[:, None] * _TOTAL + _FLOOR
    ends = branches.ends.astype(np.uint32, order="C")  # Unsigned indices need no check.
    chances = np.maximum(branches.probabilities, _LEAST_CHANCE).astype(np.float32)
    weights = branches.weights.reshape(groups, terms, uses, lanes)
    chain = np.empty((groups, uses, 1 << bits, kept, kept, lanes), np.float32)
    _truncate(ends, chances, weights, scratch, chain)
    return chain


@helper
def _clear(values: Array) -> None:
    for row in range(len(values)):
        for lane in range(values.shape[1]):
            values[row, lane] = 0


@helper
def _normalise(weights: Array, totals: Array) -> None:
    lanes = len(totals)
    for lane in range(lanes):
        totals[lane] = _LEAST_TOTAL
    for state in range(len(weights)):
        for lane in range(lanes):
            totals[lane] += weights[state, lane]
    for lane in range(lanes):
        totals[lane] = _TOTAL / totals[lane]
    for state in range(len(weights)):
        for lane in range(lanes):
            weights[state, lane] = weights[state, lane] * totals[lane] + _FLOOR


@helper
def _rank(forward: Array, backward: Array, kept: int, scratch: _Scratch, slots: Array) -> None:
    """Give the likeliest states the slots from 0 on, and all others the last."""
    posteriors, peaks, likeliest = scratch.posteriors, scratch.totals, scratch.likeliest
    states, lanes = slots.shape
    for state in range(states):
        for lane in range(lanes):
            posteriors[state, lane] = forward[state, lane] * backward[state, lane]
            slots[state, lane] = kept - 1
    for slot in range(kept - 1):
        for lane in range(lanes):
            peaks[lane] = _TAKEN
            likeliest[lane] = 0
        for state in range(states):
            for lane in range(lanes):
                posterior, peak = posteriors[state, lane], peaks[lane]
                # With `max`, since a choice would become a masked store, which is slow.
                likeliest[lane] = max(likeliest[lane], np.uint32(state * (posterior > peak)))
                peaks[lane] = max(posterior, peak)
        for lane in range(lanes):
            slots[likeliest[lane], lane] = slot
            posteriors[likeliest[lane], lane] = _TAKEN


@helper
def _make_stochastic(matrices: Array, totals: Array) -> None:
    """Of (x, s, t, lane), all that leaves a state s is to add up to 1."""
    inputs, kept, _, lanes = matrices.shape
    for s in range(kept):
        for lane in range(lanes):
            totals[lane] = _TINY
        for x in range(inputs):
            for t in range(kept):
                for lane in range(lanes):
                    totals[lane] += matrices[x, s, t, lane]
        for x in range(inputs):
            for t in range(kept):
                for lane in range(lanes):
                    matrices[x, s, t, lane] = matrices[x, s, t, lane] / totals[lane] + _TINY


@partial(kernel, effort=FOR_SHORT_LOOPS)
def _truncate(ends: Array, chances: Array, weights: Array, scratch: _Scratch, chain: Array) -> None:
    groups, uses, inputs, kept, _, lanes = chain.shape
    forward, onwards = scratch.forward, scratch.onwards
    for group in range(groups):
        for use in range(uses):
            before, after = forward[use], forward[use + 1]
            _clear(after)
            for branch in range(len(ends)):
                s, t, chance = ends[branch, 2], ends[branch, 3], chances[branch]
                own = weights[group, ends[branch, 1], use]
                for lane in range(lanes):
                    after[t, lane] += before[s, lane] * chance * own[lane]
            _normalise(after, scratch.totals)

        for state in range(forward.shape[1]):
            for lane in range(lanes):
                scratch.backward[uses & 1, state, lane] = _TOTAL
                scratch.slots[uses & 1, state, lane] = 0
        for use in range(uses - 1, -1, -1):
            before, after = scratch.backward[use & 1], scratch.backward[~use & 1]
            _clear(before)
            for branch in range(len(ends)):
                s, t, chance = ends[branch, 2], ends[branch, 3], chances[branch]
                own = weights[group, ends[branch, 1], use]
                for lane in range(lanes):
                    onwards[branch, lane] = after[t, lane] * chance * own[lane]
                for lane in range(lanes):
                    before[s, lane] += onwards[branch, lane]
            _normalise(before, scratch.totals)

            past, out = forward[use], chain[group, use]
            rows, columns = scratch.slots[use & 1], scratch.slots[~use & 1]
            _rank(past, before, kept if use else 1, scratch, rows)
            for x in range(inputs):
                for s in range(kept):
                    _clear(out[x, s])
            for branch in range(len(ends)):
                matrix, s, t = out[ends[branch, 0]], ends[branch, 2], ends[branch, 3]
                for lane in range(lanes):
                    posterior = past[s, lane] * onwards[branch, lane]
                    matrix[rows[s, lane], columns[t, lane], lane] += posterior
            _make_stochastic(out, scratch.totals)
