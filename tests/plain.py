"""Slow twins of the fast routines, in float64 and as close to the definitions as can be."""

from functools import cache
from itertools import product

import numpy as np


def split(u, family):
    """The inputs a and b of the two halves, over the last axis."""
    u = np.asarray(u)
    padded = np.concatenate([u, np.zeros_like(u[..., :1])], axis=-1)
    b = u[..., 1::2] ^ padded[..., 2::2] if family == "convolutional" else u[..., 1::2]
    return u[..., : 2 * b.shape[-1] : 2] ^ b, b


def transform(u, family):
    if np.shape(u)[-1] == 1:
        return np.asarray(u)
    return np.concatenate([transform(half, family) for half in split(u, family)], axis=-1)


def all_words(length):
    return np.array(list(product((0, 1), repeat=length)), np.uint8).reshape(2**length, length)


def crc_bits(payload, polynomial):
    """Long division, one bit at a time."""
    width, register = polynomial.bit_length() - 1, 0
    for bit in [*map(int, payload), *[0] * width]:
        register = register << 1 | bit
        if register >> width:
            register ^= polynomial
    return [register >> place & 1 for place in reversed(range(width))]


def matrices(channel, received):
    """The matrices of each use: (uses, inputs, d, d)."""
    return np.exp(channel.log_matrices(np.asarray(received)[None])[0])


def likelihoods(channel, words, received):
    weights = np.tile(channel.start, (len(words), 1))
    symbols = (
        words.reshape(len(words), len(received), -1) @ 2 ** np.arange(channel.bits_per_use)[::-1]
    )
    for use, each in enumerate(matrices(channel, received)):
        weights = np.einsum("ws,wst->wt", weights, each[symbols[:, use]])
    return weights.sum(axis=1)


def enumerated_posteriors(channel, received, inputs, encode):
    words = all_words(len(inputs))
    weights = likelihoods(channel, encode(words), received)
    posteriors = []
    for place, bit in enumerate(inputs):
        posteriors.append(weights[words[:, place] == 1].sum() / weights.sum())
        weights = weights * (words[:, place] == bit)
    return np.array(posteriors)


class Tree:
    """The recursion of SC for one received word, with every window recomputed from scratch."""

    def __init__(self, channel, received, family):
        self.leaves, self.start, self.family = matrices(channel, received), channel.start, family
        self.width = 3 if family == "convolutional" else 1
        self.window = cache(self._window)

    def _window(self, first, size, known):
        """Matrices over the inputs after the bytes `known`, and the log of their scale."""
        table = np.zeros((2**self.width, *self.leaves.shape[2:]))
        if size == 1:
            table[:: 2**self.width // 2] = self.leaves[first]
            return table, 0.0
        pairs = max((len(known) - self.width // 2) // 2, 0)
        bits = np.frombuffer(known, np.uint8)
        halves = split(bits[: 2 * pairs + self.width // 2], self.family)
        (left, left_log), (right, right_log) = (
            self.window(first + side * size // 2, size // 2, half[:pairs].tobytes())
            for side, half in enumerate(halves)
        )
        words = all_words(2 * self.width + 1)
        settled = len(known) - 2 * pairs
        words = words[(words[:, :settled] == bits[2 * pairs :]).all(axis=1)]
        words = words[
            ~words[:, min(size - 2 * pairs, 2 * self.width + self.width // 2) :].any(axis=1)
        ]
        powers = 2 ** np.arange(self.width)[::-1]
        a, b = (half[:, : self.width] @ powers for half in split(words, self.family))
        np.add.at(table, words[:, settled : settled + self.width] @ powers, left[a] @ right[b])
        peak = table.max() or 1.0
        return table / peak, left_log + right_log + np.log(peak)

    def log_weights(self, known, free=None):
        """Of the next input's two values, with the frozen inputs in the window set to 0."""
        table, log = self.window(0, len(self.leaves), bytes(known))
        weights = table.sum(axis=2) @ self.start
        for bits, place in product(all_words(self.width), range(1, self.width)):
            if free is not None and bits[place] and len(known) + place not in free:
                weights[bits @ 2 ** np.arange(self.width)[::-1]] = 0
        with np.errstate(divide="ignore"):
            return np.log(weights.reshape(2, -1).sum(axis=1)) + log


def posteriors(channel, received, inputs, family):
    tree = Tree(channel, received, family)
    logs = np.array([tree.log_weights(list(inputs[:place])) for place in range(len(inputs))])
    return np.exp(logs[:, 1] - np.logaddexp(*logs.T))


def decode(code, channel, received, list_size=1):
    """The payload of the best path that passes the CRC, or else of the best path."""
    tree, free, paths = Tree(channel, received, code.family), set(code.info.tolist()), [[]]
    for place in range(code.n):
        if place in free or place == code.n - 1:
            scored = [
                (-log + 2e-6 * bit, [*path, bit])
                for path in paths
                for bit, log in enumerate(tree.log_weights(path, free)[: 1 + (place in free)])
            ]
            paths = [path for _, path in sorted(scored)[:list_size]]
        else:
            paths = [[*path, 0] for path in paths]
    inputs = np.array(paths, np.uint8)
    payloads = inputs[:, code.info[: code.k]]
    passing = (code.encode(payloads) == transform(inputs, code.family)).all(axis=1)
    return payloads[passing.argmax()]


def decode_llrs(code, llrs):
    """SC of a polar code in natural order, on log-likelihood ratios (frames, n)."""

    def node(llrs, first):
        half = llrs.shape[1] // 2
        if not half:
            bit = (llrs < 0) & (first in code.info)
            return bit, bit
        a, b = llrs[:, :half], llrs[:, half:]
        small = np.minimum(abs(a), abs(b)) < 1
        faint = 2 * np.arctanh(np.where(small, np.tanh(a / 2) * np.tanh(b / 2), 0))
        left, early = node(
            np.where(small, faint, np.logaddexp(0, a + b) - np.logaddexp(a, b)), first
        )
        right, late = node(b + np.where(left, -a, a), first + half)
        return np.hstack([left ^ right, right]), np.hstack([early, late])

    return node(llrs, 0)[1][:, code.info[: code.k]].astype(np.uint8)


def frame_error_rate(decoder):
    """By decoding every output of a short code."""
    messages, received = all_words(decoder.code.k), all_words(decoder.code.n)
    decoded = decoder.decode(received)
    logs = decoder.channel.log_likelihood(decoder.code.encode(messages)[:, None], received)
    return np.exp(logs)[(decoded != messages[:, None]).any(axis=2)].sum() / len(messages)


def truncated(channel, received, kept):
    """The matrices (uses, inputs, kept, kept) of the chain over the likeliest states."""
    leaves = matrices(channel, received)
    forward, backward = [channel.start], [np.ones(channel.states)]
    for early, late in zip(leaves.sum(axis=1), leaves.sum(axis=1)[::-1], strict=True):
        forward.append(forward[-1] @ early / (forward[-1] @ early).sum())
        backward.insert(0, late @ backward[0] / (late @ backward[0]).sum())
    ranks = np.argsort(np.argsort(-np.multiply(forward, backward), kind="stable"))
    ranks[0] = ranks[-1] = 0
    members = np.eye(kept)[np.minimum(ranks, kept - 1)]
    chain = []
    for use, leaf in enumerate(leaves):
        posteriors = forward[use][:, None] * leaf * backward[use + 1]
        merged = members[use].T @ posteriors @ members[use + 1]
        chain.append(merged / (merged.sum(axis=(0, 2), keepdims=True) + 1e-300))
    return np.array(chain)


class Chain:
    """What `decode` and `likelihoods` ask of a channel, for one frame's `truncated` matrices."""

    def __init__(self, channel, received, kept):
        self._logs = np.log(truncated(channel, received, kept) + 1e-300)
        self.start, self.bits_per_use = np.eye(kept)[0], channel.bits_per_use

    def log_matrices(self, received):
        return self._logs[None]
