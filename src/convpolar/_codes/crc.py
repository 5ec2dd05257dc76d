"""Cyclic redundancy checks: highest power first, register starting at zero, nothing inverted."""

import numbers
import re

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array

POLYNOMIALS = {
    "crc8": 0x19B,
    "crc11": 0xE21,
    "crc16": 0x11021,
    "crc24": 0x1B2B117,
    "crc32": 0x104C11DB7,
}
_NAMES = {polynomial: name for name, polynomial in POLYNOMIALS.items()}


def canonical(crc: str | int | None) -> str | None:
    """The name of `crc` if it has one, else its polynomial in hexadecimal."""
    if crc is None:
        return None
    if isinstance(crc, str) and re.fullmatch(r"0x[0-9a-f]+", crc.lower()):
        value = int(crc, 16)
    elif isinstance(crc, numbers.Integral):
        value = int(crc)
    else:
        name = crc.lower() if isinstance(crc, str) else crc
        return checks.choice("crc", name, POLYNOMIALS)
    if not 3 <= value < 1 << 33 or value % 2 == 0:
        raise ValueError(
            f"crc must be a name ({', '.join(POLYNOMIALS)}) or a polynomial of degree 1 to 32 with "
            f"its leading and its constant term, such as 0x11021; {value:#x} is neither"
        )
    return _NAMES.get(value, hex(value))


def polynomial(crc: str | None) -> int:
    """The polynomial of a canonical `crc`, with its leading term. No CRC is the polynomial 1."""
    return 1 if crc is None else POLYNOMIALS.get(crc) or int(crc, 16)


def width(crc: str | None) -> int:
    return polynomial(crc).bit_length() - 1


def columns(crc: str | None, length: int) -> Array:
    """The remainder of each bit of a word, payload and check together.

    A word passes if the columns at its ones XOR to zero.
    """
    if crc is None:
        return np.zeros(length, np.uint32)
    divisor, top = polynomial(crc), 1 << width(crc)
    powers, remainder = [], 1
    for _ in range(length):
        powers.append(remainder)
        remainder <<= 1
        if remainder & top:
            remainder ^= divisor
    return np.array(powers[::-1], np.uint32)
