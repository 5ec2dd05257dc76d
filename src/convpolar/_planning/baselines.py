"""The usual codes, counted from the errors: none of them needs a decoder for that."""

import math
from bisect import bisect_right
from functools import cache

import numpy as np

from convpolar._base.arrays import Bits, Floats

ERROR, ERASED = 2, 1
"""What a wrong and an erased bit take of a code's minimum distance."""


@cache
def _bch_check_bits(degree: int) -> list[int]:
    """For each t, the check bits of the narrow-sense BCH code of length 2**degree - 1."""
    size, checks = (1 << degree) - 1, [0]
    roots = np.zeros(size, np.bool_)
    for root in range(1, size - 1, 2):
        coset = [] if roots[root] else list({(root << shift) % size for shift in range(degree)})
        roots[coset] = True
        checks.append(checks[-1] + len(coset))
    return checks


def bch(n: int, k: int) -> tuple[int, int]:
    """The length and the t of the strongest BCH code, perhaps shortened, for `k` bits in `n`."""
    degree = max((n - 1).bit_length(), 2)
    length = min(n, (1 << degree) - 1)
    return length, max(bisect_right(_bch_check_bits(degree), length - k) - 1, 0)


def reed_solomon(n: int, k: int) -> tuple[int, int, int]:
    """Bits in a symbol, symbols, and payload symbols. A symbol is a byte unless that is too few."""
    bits = next(bits for bits in range(8, 32) if n // bits < 1 << bits)
    return bits, n // bits, math.ceil(k / bits)


def counted(patterns: Bits, k: int) -> dict[str, tuple[str, int]]:
    """Each baseline's parameters and lost frames, on error `patterns` of 0, ERROR and ERASED."""
    n = patterns.shape[1]
    (length, t), (bits, symbols, payload) = bch(n, k), reed_solomon(n, k)
    lost = {
        "uncoded": (f"all {n} bits", patterns.any(axis=1)),
        "BCH": (f"length {length}, t = {t}", patterns[:, :length].sum(axis=1) > 2 * t),
    }
    if payload < symbols:
        hits = patterns[:, : bits * symbols].reshape(len(patterns), symbols, bits).max(axis=2)
        name = f"({symbols}, {payload}) over {bits} bits"
        lost["Reed-Solomon"] = name, hits.sum(axis=1) > symbols - payload
    return {name: (text, int(frames.sum())) for name, (text, frames) in lost.items()}


def summed_bound(densities: Floats, n: int) -> Floats:
    """For each k up to n, the mean of the random-coding bound over frames of these densities."""
    payloads = np.unique(np.linspace(0, n, 1025).round())
    means = [np.exp2(np.minimum(k - densities, 0)).mean() for k in payloads]
    return np.exp(np.interp(np.arange(n + 1), payloads, np.log(np.maximum(means, 1e-300))))
