"""The outer code against Horner's rule, in fields that are multiplied by shifts and sums."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SEEDS

from convpolar._kernels.bit_fields import join_fields, split_fields
from convpolar._packets.layout import octets_of
from convpolar._packets.reed_solomon import filled_in, wrong_rows

POLYNOMIALS = {8: 0x11D, 9: 0x211, 13: 0x201B, 15: 0x8003, 16: 0x1002D, 17: 0x20009, 18: 0x40027}
DEGREES = st.lists(st.sampled_from(list(POLYNOMIALS)), min_size=1, max_size=4)


def times(values, factors, degree):
    product = np.zeros_like(values)
    for bit in range(degree):
        product ^= values * (factors >> bit & 1)
        values = values << 1 ^ POLYNOMIALS[degree] * (values >> degree - 1)
    return product


def codeword(rng, degrees, dimension, length):
    columns = []
    for degree in degrees:
        values = np.zeros(length, np.int64)
        for coefficient in rng.integers(0, 1 << degree, dimension):
            values = times(values, np.arange(length), degree) ^ coefficient
        columns.append(values)
    return np.array(columns, np.uint32).T


@given(SEEDS, DEGREES, st.integers(1, 256), st.data())
def test_any_rows_as_many_as_the_dimension_give_all_others(seed, degrees, length, data):
    rng, dimension = np.random.default_rng(seed), data.draw(st.integers(1, length))
    rows, count = codeword(rng, degrees, dimension, length), data.draw(st.integers(1, length))
    points = np.sort(rng.choice(length, dimension, replace=False))
    assert np.array_equal(filled_in(degrees, points, rows[points], count), rows[:count])


def test_a_block_of_full_length_is_filled_in_by_threads():
    rng, degrees = np.random.default_rng(0), [18, 17, 16]
    rows = codeword(rng, degrees, 12, 1 << 16)
    points = np.sort(rng.choice(1 << 16, 12, replace=False))
    assert np.array_equal(filled_in(degrees, points, rows[points], 1 << 16), rows)


@given(SEEDS, DEGREES, st.integers(1, 100), st.integers(0, 60), st.booleans())
def test_wrong_rows_up_to_half_of_the_spare_ones_are_found(
    seed, degrees, dimension, errors, one_bit
):
    rng = np.random.default_rng(seed)
    points = np.sort(rng.choice(256, dimension + 2 * errors + rng.integers(2), replace=False))
    rows = codeword(rng, degrees, dimension, 256)[points]
    wrong = np.zeros(len(points), bool)
    for row in rng.choice(len(points), errors, replace=False):
        columns = rng.integers(len(degrees)) if one_bit else slice(None)
        rows[row, columns] ^= np.uint32(1 if one_bit else rng.integers(1, 256))
        wrong[row] = True
    assert np.array_equal(wrong_rows(degrees, points, rows, dimension), wrong)


@pytest.mark.parametrize("errors", [21, 30, 140])
def test_too_many_wrong_rows_are_noticed(errors):
    rng = np.random.default_rng(errors)
    rows = codeword(rng, [16, 16], 100, 140)
    rows[:errors] ^= rng.integers(1, 1 << 16, (errors, 2), np.uint32)
    assert wrong_rows([16, 16], np.arange(140), rows, 100) is None


@given(SEEDS, st.lists(st.integers(1, 32), min_size=1, max_size=9), st.integers(0, 70))
def test_fields_are_the_bits_in_order(seed, widths, gap):
    rng, stride = np.random.default_rng(seed), sum(widths) + gap
    fields = rng.integers(0, 1 << np.array(widths), (7, len(widths)))
    text = "".join(
        "".join(f"{value:0{width}b}" for value, width in zip(row, widths, strict=True)) + "0" * gap
        for row in fields
    )
    words = join_fields(fields, np.array(widths), stride)
    assert "".join(map(str, np.unpackbits(octets_of(words), count=len(text)))) == text
    assert np.array_equal(split_fields(words, np.array(widths), stride, 7), fields)
