"""The BCH and Reed-Solomon codes that carry k bits in at most n, over each field that will do."""

import itertools
import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Indices
from convpolar._kernels.binary_matrices import BinaryMatrix

_SYMBOL_BITS = range(2, 17)  # Past 16 bits, nobody keeps the tables of the field.
_OTHER_FIELDS = range(-1, 3)
"""Beside the least that holds n: a smaller one has cheaper checks, a larger may fill n better."""


class BlockCode(NamedTuple):
    """Narrow-sense, over the field of 2**`degree` elements, and shortened to `symbols`."""

    name: str
    degree: int
    symbol_bits: int
    symbols: int
    roots: int
    """Its designed distance less 1: it corrects f erasures and e errors if f + 2 e is no more."""
    check_bits: int

    @property
    def length(self) -> int:
        return self.symbols * self.symbol_bits

    def syndromes(self) -> BinaryMatrix:
        """Of each sent bit. A symbol is sent highest bit first, and the highest power first."""
        powers = field_powers(self.degree)
        roots = np.arange(1, self.roots + 1, 1 if self.symbol_bits > 1 else 2)  # Squares add none.
        places, bits = np.divmod(np.arange(self.length)[::-1], self.symbol_bits)
        elements = powers[(places[:, None] * roots + bits[:, None]) % len(powers)]
        digits = [(elements >> digit & 1).astype(np.uint8) for digit in range(self.degree)]
        return BinaryMatrix(np.hstack(digits))


@cache
def field_powers(degree: int) -> Indices:
    """The powers of x, modulo the least primitive polynomial of this degree."""
    for polynomial in itertools.count((1 << degree) + 1, 2):
        powers, power = [1], 2
        while power != 1:
            powers.append(power)
            power = power << 1 ^ polynomial * (power >> degree - 1)
        if len(powers) == (1 << degree) - 1:
            break
    return np.array(powers)


def bch_codes(n: int, k: int) -> Iterator[BlockCode]:
    """For each field, that of the greatest t. Bits that it has no use for are not sent."""
    for degree in (max((n - 1).bit_length() + more, 2) for more in _OTHER_FIELDS):
        size, t, checks = (1 << degree) - 1, 0, 0
        if size < k:
            continue
        while (root := 2 * t + 1) < size:
            coset = {(root << shift) % size for shift in range(degree)}
            added = len(coset) if root == min(coset) else 0
            if k + checks + added > min(n, size):
                break
            t, checks = t + 1, checks + added
        shortened = f" shortened to {k + checks}" * (k + checks < size)
        yield BlockCode(f"length {size}{shortened}, t = {t}", degree, 1, k + checks, 2 * t, checks)


def reed_solomon_codes(n: int, k: int) -> Iterator[BlockCode]:
    for bits in _SYMBOL_BITS:
        symbols, payload = min(n // bits, (1 << bits) - 1), math.ceil(k / bits)
        if (checks := symbols - payload) > 0:
            name = f"({symbols}, {payload}) over {bits} bits"
            yield BlockCode(name, bits, bits, symbols, checks, checks * bits)
