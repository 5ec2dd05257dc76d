"""A Reed-Solomon code: each column of a block holds the values of a polynomial at 0, 1, 2 and on.

Encoding is filling in erasures, in O(n log n) by the additive FFT. Wrong rows are found first, by
Berlekamp and Massey's algorithm, in a time that grows with their number.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from convpolar._base.arrays import Array, Flags, Indices
from convpolar._base.threads import ordered_map, worker_count
from convpolar._kernels import galois
from convpolar._kernels.galois import Basis, field_of

_CERTAIN_BITS = 40  # Chance confirms a wrong locator once in 10**12.
_THREADED_SYMBOLS = 1 << 16


@cache
def _basis(degree: int, size: int) -> Basis:
    order, powers, logs = field_of(degree)
    twiddles, scales = np.zeros(size, np.uint32), np.zeros(1, np.int64)
    # At multiples of `half`: the polynomial that is 0 below `half`, and 1 there.
    vanishing, slope, half = np.arange(size), 0, 1
    while half < size:
        twiddles[half :: 2 * half] = logs[vanishing[::2]]
        scales = np.append(scales, (scales + slope) % order)
        half *= 2
        if half < size:
            products = powers[logs[vanishing[::2]] + logs[vanishing[::2] ^ 1]]
            inverse = order - int(logs[products[1]])
            vanishing = powers[logs[products] + inverse]
            slope = (slope + inverse) % order
    return Basis(twiddles, scales.astype(np.uint32))


@cache
def _transformed_logs(degree: int, size: int) -> Indices:
    logs = field_of(degree).logs[:size].astype(np.int64)
    logs[0] = 0
    galois.walsh_hadamard(logs)
    return logs


def _erasure_locator(degree: int, points: Indices, size: int) -> Array:
    """For each x below `size`: the logarithm of the product of x + e over the other erased e."""
    sums = np.ones(size, np.int64)
    sums[points] = 0
    galois.walsh_hadamard(sums)
    sums *= _transformed_logs(degree, size)
    galois.walsh_hadamard(sums)
    return np.asarray(sums // size % field_of(degree).order, np.uint32)


def filled_in(degrees: Sequence[int], points: Indices, rows: Array, count: int) -> Array:
    """The first `count` rows of the polynomials of least degree through `rows` at rising `points`.

    Each column is over the field of its entry in `degrees`.
    """
    inside = np.searchsorted(points, count)
    if inside == count:
        return rows[:count]
    size = 1 << max(int(points[-1]), count - 1).bit_length()
    locators = {degree: _erasure_locator(degree, points, size) for degree in set(degrees)}
    given = np.ascontiguousarray(rows.T)
    columns = np.empty((len(degrees), count), np.uint32)
    workers = worker_count(None) if size * len(degrees) > _THREADED_SYMBOLS else 1

    def fill(first: int) -> None:
        work = np.empty((2, size), np.uint32)
        for column in range(first, len(degrees), workers):
            degree = degrees[column]
            tables = field_of(degree), _basis(degree, size), locators[degree]
            galois.interpolate(*tables, points, given[column], work, columns[column])

    if workers > 1:
        list(ordered_map(fill, range(workers), workers))
    else:
        fill(0)
    return columns.T


def wrong_rows(
    degrees: Sequence[int], points: Indices, rows: Array, dimension: int
) -> Flags | None:
    """Those off the polynomials of degree below `dimension`, or None if they are too many to tell.

    All are found if they are at most half of the rows beyond the `dimension`. They are sought in a
    random sum of the columns, in which one may cancel, so that goes on until a sum shows none.
    """
    wrong, rng = np.zeros(len(points), np.bool_), np.random.default_rng(0)
    for degree in set(degrees):
        field = field_of(degree)
        columns = [
            np.ascontiguousarray(rows[:, one]) for one in np.flatnonzero(np.equal(degrees, degree))
        ]
        while True:
            mixed = np.zeros(len(points), np.uint32)
            for column in columns:
                galois.add_multiple(field, column, rng.integers(field.order), mixed)
            kept = np.flatnonzero(~wrong)
            found = _errors(degree, points[kept], mixed[kept], len(kept) - dimension)
            if found is None:
                return None
            if not len(found):
                break
            wrong[kept[found]] = True
    return wrong


def _errors(degree: int, points: Indices, values: Array, checks: int) -> Indices | None:
    field, size = field_of(degree), 1 << int(points[-1]).bit_length()
    terms = field.powers[field.logs[values] + _erasure_locator(degree, points, size)[points]]
    logs, work = field.logs[points], np.zeros((4, checks + 1), np.uint32)
    count = galois.berlekamp_massey(field, logs, terms, work, -(-_CERTAIN_BITS // degree))
    if 2 * count > checks:
        return None
    at_points = np.zeros(len(points), np.uint32)
    galois.horner(field, work[0, : count + 1], logs, at_points)
    roots = np.flatnonzero(at_points == 0)
    return roots if len(roots) == count else None
