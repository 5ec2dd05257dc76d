"""Which modulation a recording has; and the bits of a file that holds the sent symbols."""

from collections.abc import Sequence

import numpy as np

from convpolar._alignment.correlation import (
    Anchor,
    averaged,
    find_anchor,
    packed_symbols,
    signs_of,
    standardised,
    unpacked_symbols,
)
from convpolar._base.arrays import Array, Bits, dimensions_of, symbol_labels
from convpolar._channels.modulation import BPSK, MODULATIONS, Modulation
from convpolar._channels.waveform import MOST_SAMPLES_PER_BIT
from convpolar._measurements.packet_bits import PacketBits

_LOOKED_AT, _JUDGED_USES, _LAGS = 1 << 17, 4096, np.arange(-2, 4)
_ANY_STEP = range(1, MOST_SAMPLES_PER_BIT + 1)
_PLAINLY_BINARY = 0.6  # Of the power. Two samples of each symbol can pass for bits with up to 0.5.
_BETTER = 1.15  # A larger constellation must explain so much more.


def modulation_in(sent: PacketBits, rows: Sequence[Array]) -> Modulation:
    """The one whose symbols explain most of the samples, at some delay; else BPSK."""
    every = np.concatenate(rows)
    first = max(len(every) - _LOOKED_AT, 0) // 2
    samples = standardised(every[first : first + _LOOKED_AT])
    best, most, samples_a_bit = BPSK, 0.0, 0.0
    for one in MODULATIONS.values():
        symbols = packed_symbols(sent, one.bits).bits
        if one.dimensions > dimensions_of(samples) or not (signs := signs_of(symbols)).any():
            continue
        steps = [max(round(samples_a_bit * one.bits), 1)] if samples_a_bit else _ANY_STEP
        if anchor := find_anchor(samples, signs, steps):
            samples_a_bit = samples_a_bit or anchor.step / one.bits
            share, as_bits = _explained(samples, symbols, one, anchor)
            # Bits that each have their own samples add up linearly, and those of a symbol do not.
            if share > _BETTER * most and (anchor.step < one.bits or _BETTER * share > as_bits):
                best, most = one, share
        if best == BPSK and most > _PLAINLY_BINARY:
            break
    return best


def _explained(samples: Array, packed: Bits, modulation: Modulation, anchor: Anchor) -> list[float]:
    """The shares of the power that a few taps explain: on the symbols, and on their bits."""
    places = np.arange(anchor.span.start, anchor.span.stop)[:_JUDGED_USES]
    values = averaged(samples, anchor.step, anchor.timing)[places]
    lagged = packed[(places[:, None] - anchor.lag - _LAGS) % len(packed)]
    bits = unpacked_symbols(lagged.ravel(), modulation.bits).reshape(len(places), -1)
    shares = []
    for terms in (modulation.mapped(bits), 1 - 2.0 * bits):
        left = np.linalg.norm(values - terms @ np.linalg.lstsq(terms, values)[0]) ** 2
        by_chance = len(values) / max(len(values) - terms.shape[1], 1)
        shares.append(float(1 - by_chance * left / (np.linalg.norm(values) ** 2 + 1e-300)))
    return shares


def bits_of_symbols(rows: Sequence[Array]) -> PacketBits | None:
    """If the values are all the points of a constellation, at any scale and offset."""
    distinct = np.unique(values := np.concatenate(rows))
    for one in MODULATIONS.values():
        if len(distinct) == len(one.points) > 2 and np.isfinite(distinct).all():
            centred = (distinct - distinct.mean()) / distinct.std()
            distances = abs(centred[:, None] - one.points)
            if distances.min(axis=1).max() < 0.01:
                numbers = distances.argmin(axis=1)[np.searchsorted(distinct, values)]
                ends = np.cumsum([len(row) for row in rows]) * one.bits
                return PacketBits(symbol_labels(one.bits)[numbers].ravel(), ends)
    return None
