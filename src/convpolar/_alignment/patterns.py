"""Test patterns: sent bits that repeat, and those of a shift register."""

import math

import numpy as np

from convpolar._measurements.packet_bits import PacketBits

_HIGHEST_ORDER = 64  # Of a PRBS, and one more if it is inverted.
_FEWEST_SYMBOLS = 1024  # One period of a short pattern stands out too little from chance.


def period_of(sent: PacketBits) -> int:
    """A file of a test pattern often holds several periods, and a part of one."""
    data, count = sent.bits.tobytes(), len(sent.bits)
    period = data.find(data[: count // 2], 1) if len(sent.ends) == 1 else 0
    return period if period > 0 and data[period:] == data[:-period] else count


def continued(sent: PacketBits, bits: int, most_symbols: int) -> PacketBits | None:
    """Repeats of one pattern, until its symbols of so many `bits` repeat too.

    One of odd length, as every PRBS is, gives other symbols each time. None if `sent` is already
    that, or if a recording of `most_symbols` has no room for more than `sent`.
    """
    if len(sent.ends) > 1 or most_symbols * bits <= len(sent.bits):
        return None
    period = period_of(sent)
    turn = math.lcm(period, bits)
    length = turn * max(min(_FEWEST_SYMBOLS, most_symbols) * bits // turn, 1)
    if len(sent.bits) >= length and (len(sent.bits) % turn == 0 or len(sent.bits) >= 2 * turn):
        return None
    return PacketBits.of([np.resize(sent.bits[:period], length)])


def is_prbs(sent: PacketBits) -> bool:
    """Whether the middle of its longest sequence obeys a linear recurrence."""
    longest = sent.lengths.argmax()
    bits = sent.bits[sent.ends[longest] - sent.lengths[longest] : sent.ends[longest]]
    order = min(_HIGHEST_ORDER, len(bits) // 3)
    middle = bits[(len(bits) - 3 * order) // 2 :][: 3 * order]
    basis: list[int] = []
    for start in range(order):
        row = int.from_bytes(np.packbits(middle[start : start + 2 * order]).tobytes())
        for other in basis:
            row = min(row, row ^ other)
        if not row:
            return True
        basis.append(row)
    return False
