"""One step of polarisation, on channels that are mixtures of binary symmetric ones.

A law (2, bin) has the mass of each and the mass of its errors. Those whose LLRs are of about one
size are merged, which can only make a channel worse, as in Tal and Vardy's construction.
"""

from functools import cache

import numpy as np

from convpolar._base.arrays import Array, Floats, Indices
from convpolar._kernels.compiling import kernel

BINS = 96
_LARGEST, _POWER = 72, 1.7  # The bins' sizes of LLR grow so, up to errors of 1e-31.
_NEGLIGIBLE = 1e-36


def bins_of(sizes: Array) -> Array:
    shares = np.minimum(sizes / _LARGEST, 1) ** (1 / _POWER)
    return np.asarray(np.rint((BINS - 1) * shares), np.uint8)


@cache
def _outcomes() -> Array:
    """For two bins: that of the sum of two bits, and that of one if the two agree or disagree."""
    sizes = _LARGEST * np.linspace(0, 1, BINS) ** _POWER
    first, second = np.meshgrid(sizes, sizes, indexing="ij")
    of_sum = np.logaddexp(0, first + second) - np.logaddexp(first, second)
    return bins_of(np.stack([of_sum.clip(0), first + second, abs(first - second)], axis=2))


def polarised(laws: Array, pairs: Indices) -> Floats:
    """(pair, the worse and the better, 2, bin), for `pairs` of rows of `laws`."""
    masses, wrong = np.moveaxis(laws[pairs].astype(float), 2, 0)
    errors = np.clip(wrong / (masses + 1e-300), 1e-300, 0.5)
    bins = bins_of(np.log(1 / errors - 1))
    children = np.zeros((len(pairs), 2, 2, BINS))
    are_alike = pairs[:, 0] == pairs[:, 1]
    _polarise(np.ascontiguousarray(masses), errors, bins, are_alike, _outcomes(), children)
    children /= children[:, :, :1].sum(axis=3, keepdims=True)  # Rounding doubles at every step.
    return children


@kernel
def _polarise(
    masses: Floats, errors: Floats, bins: Array, are_alike: Array, outcomes: Array, children: Floats
) -> None:
    for pair in range(len(children)):
        worse, better = children[pair, 0], children[pair, 1]
        for first in range(BINS):
            for second in range(first + 1 if are_alike[pair] else BINS):
                mass = masses[pair, 0, first] * masses[pair, 1, second]
                if mass < _NEGLIGIBLE:
                    continue
                if are_alike[pair] and first != second:
                    mass *= 2
                one, other = errors[pair, 0, first], errors[pair, 1, second]
                places = outcomes[bins[pair, 0, first], bins[pair, 1, second]]
                disagree = one * (1 - other) + other * (1 - one)
                worse[0, places[0]] += mass
                worse[1, places[0]] += mass * disagree
                better[0, places[1]] += mass * (1 - disagree)
                better[1, places[1]] += mass * one * other
                better[0, places[2]] += mass * disagree
                better[1, places[2]] += mass * min(one, other) * (1 - max(one, other))
