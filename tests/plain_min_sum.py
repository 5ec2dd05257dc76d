"""Min-sum in plain integers, exactly as docs/arithmetic.md defines it."""

from functools import cache

import numpy as np
from plain import all_words, split, transform

import convpolar as cp


def steps(logs, most):
    return np.minimum(np.floor(0.5 - 4 * logs), most).astype(int)


def llr_steps(llrs):
    if llrs.dtype == np.int8:
        return np.maximum(llrs.astype(int), -127)
    mean = abs(llrs[(llrs != 0) & np.isfinite(llrs)]).mean(dtype=float)
    return (np.sign(llrs) * np.floor(np.minimum(abs(llrs) / mean * 12, 127) + 0.5 + 1e-12)).astype(
        int
    )


def times(left, right):
    return np.minimum((left[..., None] + right[..., None, :, :]).min(axis=-2), 255)


def leaves_of(channel, received):
    """Costs (n, 2, d, d) of a discrete channel, or of LLRs."""
    if isinstance(channel, cp.LLR):
        llrs = llr_steps(received)
        return np.maximum(np.stack([-llrs, llrs], axis=1), 0)[..., None, None]
    logs, most = channel.log_matrices(received[None])[0], 50
    if not isinstance(channel, cp.FiniteStateChannel) or channel.law.shape[1] > 32:
        most = 127
    leaves = steps(logs - logs.max(axis=(1, 2, 3), keepdims=True), most)
    with np.errstate(divide="ignore"):
        start = steps(np.log(channel.start / channel.start.max()), most)
    leaves[0] = times(np.tile(start, (len(start), 1)), leaves[0])
    leaves[-1] = leaves[-1].min(axis=2, keepdims=True)
    return leaves - leaves.min(axis=(1, 2, 3), keepdims=True)


def decode(code, channel, received):
    """SC on tables of costs, for a length that is a power of two."""
    leaves, family = leaves_of(channel, received), code.family
    width = 3 if family == "convolutional" else 1
    powers = 2 ** np.arange(width)[::-1]

    @cache
    def window(first, size, known):
        bits = np.frombuffer(known, np.uint8)
        if size == width + 1:
            words = all_words(size)
            words = words[(words[:, : len(bits)] == bits).all(axis=1)]
            outputs = transform(words, family)
            products = leaves[first, outputs[:, 0]]
            for use in range(1, size):
                products = times(products, leaves[first + use, outputs[:, use]])
            entries = np.pad(words, [(0, 0), (0, width)])[:, len(bits) : len(bits) + width]
        else:
            pairs = max((len(bits) - width // 2) // 2, 0)
            halves = split(bits[: 2 * pairs + width // 2], family)
            left, right = (
                window(first + side * size // 2, size // 2, half[:pairs].tobytes())
                for side, half in enumerate(halves)
            )
            words, settled = all_words(2 * width + 1), len(bits) - 2 * pairs
            words = words[(words[:, :settled] == bits[2 * pairs :]).all(axis=1)]
            a, b = (half[:, :width] @ powers for half in split(words, family))
            products, entries = times(left[a], right[b]), words[:, settled : settled + width]
        table = np.full((2**width, *leaves.shape[2:]), 255)
        np.minimum.at(table, entries @ powers, products)
        return table - table.min()

    inputs, free = [], set(code.info.tolist())
    for place in range(code.n):
        costs = np.zeros(2)
        if place in free:
            frozen = [ahead for ahead in range(1, width) if place + ahead not in free]
            allowed = ~all_words(width)[:, frozen].any(axis=1)
            entries = window(0, code.n, bytes(inputs))[:, 0, 0]
            costs = entries[allowed].reshape(2, -1).min(axis=1)
        inputs.append(int(costs[1] < costs[0]))
    return np.array(inputs, np.uint8)[code.info[: code.k]]


def decode_llrs(code, received):
    """SC of a polar code in natural order, on one ratio a bit."""
    free = np.isin(range(code.n), code.info)

    def node(llrs, free):
        if free.all() or not free.any():
            return (llrs < 0) & free
        (a, b), (early, late) = np.split(llrs, 2), np.split(free, 2)
        left = node(np.sign(a) * np.sign(b) * np.minimum(abs(a), abs(b)), early)
        right = node(np.clip(b + np.where(left, -a, a), -127, 127), late)
        return np.concatenate([left ^ right, right])

    inputs = node(llr_steps(received), free).astype(np.uint8)
    for half in 2 ** np.arange(code.n.bit_length() - 1):
        pairs = inputs.reshape(-1, 2, half)
        pairs[:, 0] ^= pairs[:, 1]
    return inputs[code.info[: code.k]]
