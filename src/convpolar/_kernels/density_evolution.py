"""One step of polarisation, on the laws of the sizes of LLRs.

A law is its mass at each of `SIZES`. What falls between two of them is split so that it keeps its
Bhattacharyya parameter.
"""

from functools import cache

import numpy as np

from convpolar._base.arrays import Array, Floats, Indices
from convpolar._kernels.compiling import kernel

SIZES = 72 * np.linspace(0, 1, 128) ** 1.7
"""The last stands for certainty: it errs with a probability of 1e-31."""
ERRORS = 1 / (1 + np.exp(SIZES))
_NEGLIGIBLE = 1e-36


def split(sizes: Floats) -> tuple[Indices, Floats]:
    """The place in `SIZES` below each of the `sizes`, and the share that goes to the next."""
    sizes = np.minimum(sizes, SIZES[-1])
    places = np.minimum(np.searchsorted(SIZES, sizes, "right"), len(SIZES) - 1) - 1
    low, own, high = (1 / np.cosh(one / 2) for one in (SIZES[places], sizes, SIZES[places + 1]))
    return places, np.clip((low - own) / (low - high), 0, 1)


@cache
def _outcomes() -> tuple[Array, Floats]:
    """For two sizes and each of three outcomes: its place, and the masses there and at the next.

    They are the LLR of the sum of two bits, and that of one bit when the two agree or disagree.
    """
    first, second = np.meshgrid(SIZES, SIZES, indexing="ij")
    of_sum = np.logaddexp(0, first + second) - np.logaddexp(first, second)
    places, shares = split(np.stack([of_sum.clip(0), first + second, abs(first - second)], axis=2))
    disagree = np.outer(ERRORS, 1 - ERRORS) + np.outer(1 - ERRORS, ERRORS)
    chances = np.stack([np.ones_like(disagree), 1 - disagree, disagree], axis=2)
    return places.astype(np.uint8), np.stack([chances * (1 - shares), chances * shares], axis=3)


def polarised(laws: Array, pairs: Indices) -> Floats:
    """(pair, the worse and the better, size), for `pairs` of rows of `laws`."""
    children = np.zeros((len(pairs), 2, len(SIZES)))
    _polarise(laws, np.ascontiguousarray(pairs), *_outcomes(), children)
    children /= children.sum(axis=2, keepdims=True)  # Rounding would double at every step.
    return children


@kernel
def _polarise(laws: Array, pairs: Indices, places: Array, masses: Floats, children: Floats) -> None:
    for pair in range(len(pairs)):
        one, other = laws[pairs[pair, 0]], laws[pairs[pair, 1]]
        for first in range(len(one)):
            for second in range(first + 1):
                mass = np.float64(one[first]) * other[second]
                if first != second:
                    mass += np.float64(one[second]) * other[first]
                if mass < _NEGLIGIBLE:
                    continue
                for outcome in range(3):
                    child, place = min(outcome, 1), places[first, second, outcome]
                    children[pair, child, place] += mass * masses[first, second, outcome, 0]
                    children[pair, child, place + 1] += mass * masses[first, second, outcome, 1]
