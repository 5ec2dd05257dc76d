"""Arithmetic in GF(2^m), for the outer code.

An element is a polynomial over GF(2), as an integer. `powers` goes round twice and is then 0, and
the logarithm of 0 points there. So a product is two lookups and no branch.
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array
from convpolar._kernels.compiling import Effort, helper, inline, kernel

MOST_DEGREE = 18  # The tables of a wider field would leave the cache.
_LONG_RUN = 64  # Butterflies with one twiddle, for which vectors beat lookups.


class Field(NamedTuple):
    order: int  # Of its multiplicative group.
    powers: Array
    logs: Array


class Basis(NamedTuple):
    """Logarithms for the additive FFT of one size."""

    twiddles: Array  # That of a group of butterflies stands at the first of its upper half.
    scales: Array  # For each basis polynomial, the product of its factors' derivatives.


@cache
def field_of(degree: int) -> Field:
    """Modulo the least primitive polynomial of this degree."""
    order = (1 << degree) - 1
    powers = np.zeros(4 * order + 1, np.uint32)
    _fill_powers(powers[:order])
    powers[order : 2 * order] = powers[:order]
    logs = np.full(order + 1, 2 * order, np.uint32)
    logs[powers[:order]] = np.arange(order)
    return Field(order, powers, logs)


@kernel
def _fill_powers(powers: Array) -> None:
    size = len(powers) + 1
    for polynomial in range(size + 1, 2 * size, 2):
        power = 1
        for exponent in range(len(powers)):
            powers[exponent] = power
            power <<= 1
            if power >= size:
                power ^= polynomial
            if power == 1:
                break
        if exponent == len(powers) - 1:
            return


@inline
def _times(field: Field, value: int, log: int) -> int:
    """Unsigned places spare Numba's test for negative ones."""
    return int(field.powers[np.uint64(field.logs[np.uint64(value)] + log)])


@kernel
def walsh_hadamard(values: Array) -> None:
    """In place, and not normalised."""
    half = 1
    while half < len(values):
        for first in range(0, len(values), 2 * half):
            low = values[first : first + half]
            high = values[first + half : first + 2 * half]
            for place in range(half):
                difference = low[place] - high[place]
                low[place] += high[place]
                high[place] = difference
        half *= 2


@kernel
def add_multiple(field: Field, values: Array, log: np.int64, sums: Array) -> None:
    """By shifts and sums, which vectorise. The `log` is that of the factor."""
    multiples = field.powers[log:]  # Of the factor, times the powers of x.
    for place in range(len(sums)):
        value, total = np.int32(values[place]), sums[place]
        for bit in range(MOST_DEGREE):
            mask = np.int32(np.int32(value << 31 - bit) >> 31)
            total = np.uint32(total ^ multiples[bit] & mask)
        sums[place] = total


@kernel
def _add(values: Array, sums: Array) -> None:
    for place in range(len(sums)):
        sums[place] ^= values[place]


@helper
def _to_coefficients(field: Field, twiddles: Array, values: Array, known: int) -> None:
    """The inverse additive FFT of Lin, Chung and Han. Past the first `known`, `values` are 0."""
    half = 1
    while half < len(values):
        for first in range(0, known, 2 * half):
            twiddle = twiddles[np.uint64(first + half)]
            if half >= _LONG_RUN:
                lows, highs = values[first : first + half], values[first + half : first + 2 * half]
                _add(lows, highs)
                add_multiple(field, highs, np.int64(twiddle), lows)
                continue
            for place in range(first, first + half):
                low = values[np.uint64(place)]
                high = values[np.uint64(place + half)] ^ low
                values[np.uint64(place + half)] = high
                values[np.uint64(place)] = low ^ _times(field, high, twiddle)
        half *= 2


@helper
def _to_values(field: Field, twiddles: Array, values: Array, wanted: int) -> None:
    """The additive FFT, as far as the first `wanted` values need it."""
    half = len(values) // 2
    while half:
        for first in range(0, wanted, 2 * half):
            twiddle = twiddles[np.uint64(first + half)]
            if half >= _LONG_RUN:
                lows, highs = values[first : first + half], values[first + half : first + 2 * half]
                add_multiple(field, highs, np.int64(twiddle), lows)
                _add(lows, highs)
                continue
            for place in range(first, first + half):
                high = values[np.uint64(place + half)]
                low = values[np.uint64(place)] ^ _times(field, high, twiddle)
                values[np.uint64(place)] = low
                values[np.uint64(place + half)] = low ^ high
        half //= 2


@helper
def _derivative(field: Field, scales: Array, values: Array, scaled: Array) -> None:
    """Of coefficients. Over its scale, each factor of a basis polynomial has the derivative 1."""
    for place in range(len(values)):
        scaled[place] = _times(field, values[place], scales[place])
        values[place] = 0
    half = 1
    while half < len(values):
        for first in range(0, len(values), 2 * half):
            if half >= _LONG_RUN:
                _add(scaled[first + half :], values[first : first + half])
                continue
            for place in range(first, first + half):
                values[np.uint64(place)] ^= scaled[np.uint64(place + half)]
        half *= 2
    for place in range(len(values)):
        values[place] = _times(field, values[place], field.order - scales[place])


# Lookups gain nothing from vectors, and the checks for those slow the short loops down.
@partial(kernel, effort=Effort(1, unrolls=False))
def interpolate(
    field: Field, basis: Basis, locator: Array, points: Array, given: Array, work: Array, out: Array
) -> None:
    """Fill `out` with the first values of the polynomial that has those `given` at `points`.

    Times the `locator` of the erasures, it is 0 at each of them, and there the derivative of that
    product tells its value. `work` has two rows as long as the locator.
    """
    values = work[0]
    values[:] = 0
    for place, point in enumerate(points):
        values[point] = _times(field, given[place], locator[point])
    _to_coefficients(field, basis.twiddles, values, points[-1] + 1)
    _derivative(field, basis.scales, values, work[1])
    _to_values(field, basis.twiddles, values, len(out))
    for point in range(len(out)):
        out[point] = _times(field, values[point], field.order - locator[point])
    for place, point in enumerate(points):
        if point < len(out):
            out[point] = given[place]


@kernel
def berlekamp_massey(field: Field, points: Array, terms: Array, work: Array, margin: int) -> int:
    """The length of the shortest recurrence of the syndromes, which ends up in `work[0]`.

    Syndrome j is the sum of `terms` times the j-th powers of the `points`, which are logarithms.
    They are made one by one, until `margin` of them have confirmed the recurrence. `work` has four
    rows of zeros, each one longer than there are syndromes.
    """
    locator, previous, saved, syndromes = work[0], work[1], work[2], work[3]
    locator[0] = previous[0] = 1
    length = previous_length = previous_log = 0
    gap = 1
    for step in range(len(syndromes) - 1):
        if step >= 2 * length + margin:
            break
        syndrome = 0
        for place in range(len(terms)):
            syndrome ^= terms[place]
            terms[place] = _times(field, terms[place], points[place])
        syndromes[step] = field.logs[syndrome]
        discrepancy = 0
        for place in range(length + 1):
            discrepancy ^= _times(field, locator[place], syndromes[step - place])
        if discrepancy:
            for place in range(length + 1):
                saved[place] = locator[place]
            factor = (field.logs[discrepancy] + field.order - previous_log) % field.order
            for place in range(previous_length + 1):
                locator[place + gap] ^= _times(field, previous[place], factor)
            if 2 * length <= step:
                previous, saved = saved, previous
                previous_length = length
                previous_log = field.logs[discrepancy]
                length = step + 1 - length
                gap = 0
        gap += 1
    return length


@kernel
def horner(field: Field, coefficients: Array, points: Array, values: Array) -> None:
    """The highest power comes first, `points` are logarithms, and `values` begin as zeros."""
    for coefficient in coefficients:
        for place in range(len(values)):
            values[place] = _times(field, values[place], points[place]) ^ coefficient
