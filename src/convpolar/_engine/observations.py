"""Packing received frames into leaves. A channel picks the fastest form that describes it."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from convpolar._arrays import Array, Floats
from convpolar._engine.compiling import inline, kernel
from convpolar._engine.leaves import EXPLICIT, SYMBOLS, WEIGHTS, Leaves
from convpolar._engine.slicing import group_count, pack

MOST_SYMBOLS = 32
"""A look-up tries every symbol, so beyond this many explicit matrices are quicker."""
_TOP = 2.0**50
_LOWEST_LOG = np.float32(-120 * math.log(2))
_TILE = 16


class Observations(Protocol):
    floats_per_use: int

    def leaves(self, received: Array, lanes: int) -> Leaves: ...


def _basis(matrices: Floats) -> Array:
    return np.ascontiguousarray(matrices.reshape(len(matrices), -1), np.float32)


def _weighted(form: int, basis: Array, weights: Array) -> Leaves:
    return Leaves(form, basis, np.empty((len(weights), 0, 0), np.uint16), weights)


class Symbols:
    """Outputs from a small alphabet, with `matrices[y, x, s, t]`."""

    floats_per_use = 1

    def __init__(self, matrices: Floats) -> None:
        peaks = matrices.max(axis=(1, 2, 3), keepdims=True)
        self._basis = _basis(matrices / np.where(peaks > 0, peaks, 1) * _TOP)

    def leaves(self, received: Array, lanes: int) -> Leaves:
        groups, count = group_count(len(received), lanes), len(self._basis)
        masks = np.empty((groups, count, received.shape[1]), np.uint16)
        for symbol in range(1, count):
            masks[:, symbol] = pack(received, lanes, symbol)
        return Leaves(SYMBOLS, self._basis, masks, np.empty((groups, 0, 0), np.float32))


class Ratios:
    """No memory, and `scale` times an output is its log-likelihood ratio."""

    floats_per_use = 3

    def __init__(self, scale: float) -> None:
        self._scale = np.float32(scale)

    def leaves(self, received: Array, lanes: int) -> Leaves:
        samples = _interleave(received, lanes, np.float32)
        weights = np.empty((len(samples), 2, samples.shape[1]), np.float32)
        _ratio_weights(samples, self._scale, weights)
        return _weighted(WEIGHTS, np.eye(2, dtype=np.float32), weights)


class Gaussians:
    """The matrices are the sum over k of `matrices[k]` times a normal density of the output."""

    def __init__(self, matrices: Floats, means: Floats, sigmas: Floats) -> None:
        self._basis, self._means, self._sigmas = _basis(matrices), means, sigmas
        self.floats_per_use = len(means) + 2
        # Farther out, every odds has saturated and the squares would lose their differences.
        self._limit = float(abs(means).max() + 1e7 * sigmas.max())

    def leaves(self, received: Array, lanes: int) -> Leaves:
        samples = _interleave(received, lanes, np.float64)
        np.clip(samples, -self._limit, self._limit, out=samples)
        weights = np.empty((len(samples), len(self._means), samples.shape[1]), np.float32)
        _gaussian_weights(samples, self._means, self._sigmas, np.empty(samples.shape[1]), weights)
        return _weighted(WEIGHTS, self._basis, weights)


class Explicit:
    """Any channel, through a function from (frames, n) to log matrices (frames, n, 2, d, d)."""

    def __init__(self, log_matrices: Callable[[Array], Floats], states: int) -> None:
        self._log_matrices = log_matrices
        self.floats_per_use = 16 * states**2

    def leaves(self, received: Array, lanes: int) -> Leaves:
        frames, length = received.shape
        logs = self._log_matrices(received).reshape(frames, length, -1)
        peaks = logs.max(axis=2, keepdims=True)
        scaled = np.exp(np.maximum(logs - np.where(peaks > -np.inf, peaks, 0), _LOWEST_LOG)) * _TOP
        weights = _interleave(scaled.reshape(frames, -1), lanes, np.float32)
        return _weighted(EXPLICIT, np.empty((0, 0), np.float32), weights.reshape(len(weights), length, -1))


def _interleave(frames: Array, lanes: int, dtype: type[np.floating]) -> Array:
    """(frames, n) as (groups, n * lanes), lane innermost; missing frames are zeros."""
    out: Array = np.empty((group_count(len(frames), lanes), frames.shape[1] * lanes), dtype)
    if len(frames) % lanes:
        out[-1] = 0
    _transpose(frames, lanes, out)
    return out


@kernel
def _transpose(frames: Array, lanes: int, out: Array) -> None:
    # In tiles, because rows a power of two apart would evict each other from the cache.
    count, length = frames.shape
    stride = np.uint64(lanes)
    for group in range(len(out)):
        for first in range(0, length, _TILE):
            for lane in range(min(lanes, count - group * lanes)):
                source, target = frames[group * lanes + lane, first:], out[group, first * lanes + lane :]
                for place in range(np.uint64(min(_TILE, length - first))):
                    target[place * stride] = source[place]


@inline
def _weight(log: np.float32) -> np.float32:
    """2**50 * exp(log) for log <= 0, in a form that vectorises."""
    log = log if log > _LOWEST_LOG else _LOWEST_LOG
    power = np.int32(log * np.float32(1 / math.log(2)) - np.float32(0.5))
    # log(2) in two parts, of which the first times `power` is exact.
    rest = log - np.float32(power) * np.float32(0.693359375)
    rest = rest - np.float32(power) * np.float32(math.log(2) - 0.693359375)
    series = np.float32(1 / 120) + rest * np.float32(1 / 720)
    for coefficient in (1 / 24, 1 / 6, 1 / 2, 1.0, 1.0):
        series = np.float32(coefficient) + rest * series
    return series * np.int32((power + 127 + 50) << 23).view(np.float32)


@kernel
def _ratio_weights(samples: Array, scale: np.float32, weights: Array) -> None:
    top = np.float32(_TOP)
    for group in range(len(samples)):
        row, zeros, ones = samples[group], weights[group, 0], weights[group, 1]
        for place in range(len(row)):
            ratio = row[place] * scale
            lesser = _weight(-abs(ratio))
            zeros[place] = lesser if ratio < 0 else top
            ones[place] = top if ratio < 0 else lesser


@kernel
def _gaussian_weights(
    samples: Floats, means: Floats, sigmas: Floats, peaks: Floats, weights: Array
) -> None:
    for group in range(len(samples)):
        row = samples[group]
        for place in range(len(row)):
            peaks[place] = -np.inf
        for term in range(len(means)):
            mean, curve, height = means[term], 0.5 / sigmas[term] ** 2, -math.log(sigmas[term])
            for place in range(len(row)):
                log = height - curve * (row[place] - mean) ** 2
                peaks[place] = log if log > peaks[place] else peaks[place]
        for term in range(len(means)):
            mean, curve, height = means[term], 0.5 / sigmas[term] ** 2, -math.log(sigmas[term])
            out = weights[group, term]
            for place in range(len(row)):
                log = height - curve * (row[place] - mean) ** 2
                out[place] = _weight(np.float32(log - peaks[place]))
