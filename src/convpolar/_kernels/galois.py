"""Arithmetic in GF(2^m), for the outer code.

An element is a polynomial over GF(2), as an integer. `powers` goes round twice and is then 0, and
the logarithm of 0 points there. So a product is two lookups and no branch.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array
from convpolar._kernels.compiling import FOR_SHORT_LOOPS, inline, kernel


class Field(NamedTuple):
    order: int  # Of its multiplicative group.
    powers: Array
    logs: Array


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
    return field.powers[np.uint32(field.logs[np.uint32(value)] + log)]  # type: ignore[no-any-return]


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
def add_multiples(field: Field, values: Array, logs: Array, sums: Array) -> None:
    """Add each of `values`, times the element that has its logarithm in `logs`, to `sums`."""
    for place in range(len(sums)):
        sums[place] ^= _times(field, values[place], logs[place])


def _to_coefficients(field: Field, twiddles: Array, values: Array, known: int) -> None:
    """The inverse additive FFT of Lin, Chung and Han. Past the first `known`, `values` are 0."""
    half = 1
    while half < len(values):
        for first in range(0, known, 2 * half):
            twiddle = twiddles[first + half]
            for low in range(np.uint32(first), np.uint32(first + half)):
                high = np.uint32(low + half)
                values[high] ^= values[np.uint32(low)]
                values[np.uint32(low)] ^= _times(field, values[high], twiddle)
        half *= 2


def _to_values(field: Field, twiddles: Array, values: Array, wanted: int) -> None:
    """The additive FFT, as far as the first `wanted` values need it."""
    half = len(values) // 2
    while half:
        for first in range(0, wanted, 2 * half):
            twiddle = twiddles[first + half]
            for low in range(np.uint32(first), np.uint32(first + half)):
                high = np.uint32(low + half)
                values[np.uint32(low)] ^= _times(field, values[high], twiddle)
                values[high] ^= values[np.uint32(low)]
        half //= 2


def _add_derivative(field: Field, scales: Array, coefficients: Array) -> None:
    """Divided by its scale, each factor of a basis polynomial has the derivative 1."""
    size = len(coefficients)
    for place in range(size):
        coefficients[place] = _times(field, coefficients[place], scales[place])
    for end in range(1, size):
        width = end & -end
        for place in range(end, end + width):
            coefficients[np.uint32(place - width)] ^= coefficients[np.uint32(place)]
    for place in range(size):
        coefficients[place] = _times(field, coefficients[place], field.order - scales[place])


to_coefficients = kernel(_to_coefficients, effort=FOR_SHORT_LOOPS)
to_values = kernel(_to_values, effort=FOR_SHORT_LOOPS)
add_derivative = kernel(_add_derivative, effort=FOR_SHORT_LOOPS)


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
