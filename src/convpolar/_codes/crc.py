"""Cyclic redundancy checks: highest power first, register starting at zero, nothing inverted."""

import numbers
import re

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array
from convpolar._base.warning import warn

POLYNOMIALS = {
    "crc8": 0x19B,
    "crc11": 0xE21,
    "crc16": 0x11021,
    "crc24": 0x1B2B117,
    "crc32": 0x104C11DB7,
}
_OTHER_NOTATIONS = {
    # Without the leading term,
    **{short: short | 1 << 8 for short in (0x1D, 0x2F, 0x31, 0x39, 0x9B, 0xA7, 0xD5)},
    0x233: 0x633,
    0x385: 0xB85,
    0x621: 0xE21,
    0x80F: 0x180F,
    0x4599: 0xC599,
    **{short: short | 1 << 16 for short in (0x0589, 0x1021, 0x3D65, 0x8005, 0x8BB7, 0xC867)},
    **{short: short | 1 << 24 for short in (0x65B, 0x5D6DCB, 0x800063, 0x864CFB, 0xB2B117)},
    **{short: short | 1 << 32 for short in (0x04C11DB7, 0x1EDC6F41, 0x741B8CD7, 0x814141AB)},
    # reflected, and in Koopman's notation.
    0xA001: 0x18005,
    0x82608EDB: 0x104C11DB7,
}
"""Well-known polynomials as catalogues write them, each of which is another one here."""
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
    meant = _OTHER_NOTATIONS.get(value)
    if meant is None and isinstance(crc, str) and crc[2] == "0" and len(crc) <= 10:
        meant = value | 1 << 4 * (len(crc) - 2)
    if meant:
        warn(
            f"the crc {value:#x} has {value.bit_length() - 1} check bits, because a polynomial is "
            f"written with its leading term; for the CRC of {meant.bit_length() - 1} bits, give "
            f"{_NAMES.get(meant, hex(meant))}"
        )
    return _NAMES.get(value, hex(value))


def polynomial(crc: str | None) -> int:
    """The polynomial of a canonical `crc`, with its leading term. No CRC is the polynomial 1."""
    return 1 if crc is None else POLYNOMIALS.get(crc) or int(crc, 16)


def width(crc: str | None) -> int:
    return polynomial(crc).bit_length() - 1


def described(crc: str | None) -> str:
    return f"{crc} ({width(crc)} check bits)" if crc else "no CRC"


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
