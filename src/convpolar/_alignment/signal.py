"""How samples carry the sent bits: their modulation, their rate, and the side of the spectrum.

Every second bit of a PRBS is the same PRBS at another delay. So its samples follow it in part under
most modulations and at several rates, and only the reading that explains most of them is right.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from convpolar._alignment.correlation import (
    Anchor,
    find_anchor,
    packed_symbols,
    signs_of,
    standardised,
    unpacked_symbols,
)
from convpolar._alignment.patterns import continued, is_prbs
from convpolar._base.arrays import Array, Bits, dimensions_of
from convpolar._channels.modulation import BPSK, MODULATIONS, Modulation
from convpolar._channels.waveform import MOST_SAMPLES_PER_BIT
from convpolar._measurements.packet_bits import PacketBits

LOOKED_AT = 1 << 17
_JUDGED_USES, _LAGS = 4096, np.arange(-2, 4)
_ANY_STEP = range(1, MOST_SAMPLES_PER_BIT + 1)
_PLAINLY_BINARY = 0.6  # Of the power. Two samples of each symbol can pass for bits with up to 0.5.
_NEARLY = 0.87  # Of what its bits explain, a symbol must explain so much.
_MOSTLY = 0.7  # Two real symbols in a row are also half a complex one, and half its image.
_SIMPLICITY = 0.02
"""The weight of the strongest tap alone. PAM4 of a PRBS is also its BPSK with an echo of a half."""


class Signal(NamedTuple):
    modulation: Modulation = BPSK
    step: int | None = None
    """Samples for each symbol, if the best correlation might be at another number."""
    mirrored: bool = False
    """Whether the samples are conjugated, as when I and Q are swapped or a mixer is above."""
    repeats: bool = False
    """Whether the sent bits are repeats, of which the recording may hold any part."""
    is_hard: bool = False
    """Whether the samples are the signs of decided bits."""
    is_in_step: bool = False
    """Whether the front end has timed them, so that each symbol begins at a multiple of `step`."""
    likely_step: int = 1
    share: float = 0.0
    """Of their power, which the sent bits explain at that step."""


def signal_in(
    sent: PacketBits, rows: Sequence[Array], given: Modulation | None, step: int | None = None
) -> Signal:
    """The reading that explains most of the samples, at some delay; else the `given` or BPSK."""
    every = np.concatenate(rows)
    first = max(len(every) - LOOKED_AT, 0) // 2
    samples = standardised(every[first : first + LOOKED_AT])
    is_ambiguous = is_prbs(sent)
    best = Signal(given or BPSK, step, likely_step=step or 1)
    samples_a_bit = 0.0
    modulations = [given] if given else list(MODULATIONS.values())
    possible = [one for one in modulations if one.dimensions <= dimensions_of(samples)]
    for modulation, packed in _as_symbols(sent, possible, len(samples) * is_ambiguous):
        is_open = is_ambiguous or not samples_a_bit
        steps = _ANY_STEP if is_open else [max(round(samples_a_bit * modulation.bits), 1)]
        signs = signs_of(packed)
        anchor = find_anchor(samples, signs, [step] if step else steps) if signs.any() else None
        if not anchor:
            continue
        samples_a_bit = samples_a_bit or anchor.step / modulation.bits
        for tried in _octaves_of(anchor.step) if is_ambiguous and not step else [anchor.step]:
            for mirrored, share in _scores(samples, packed, modulation, tried):
                if share > best.share:
                    fixed = tried if is_ambiguous else step
                    best = Signal(modulation, fixed, mirrored, likely_step=tried, share=share)
        if best.modulation == BPSK and best.share > _PLAINLY_BINARY and not is_ambiguous:
            break
    return best


def _as_symbols(
    sent: PacketBits, modulations: list[Modulation], samples: int
) -> Iterator[tuple[Modulation, Bits]]:
    """Packed; and those of their repeats, if so many `samples` have room for them."""
    for modulation in modulations:
        for pattern in (sent, continued(sent, modulation.bits, samples)):
            if pattern:
                yield modulation, packed_symbols(pattern, modulation.bits).bits


def _octaves_of(step: int) -> list[int]:
    near = (step * 2.0**power for power in range(-3, 4))
    return [int(one) for one in near if one in _ANY_STEP]


def _scores(
    samples: Array, packed: Bits, modulation: Modulation, step: int
) -> Iterator[tuple[bool, float]]:
    """For each side of the spectrum on which the samples follow the symbols."""
    signs = signs_of(packed, modulation)
    for mirrored in (False, True)[: modulation.dimensions]:
        values = samples.conj() if mirrored else samples
        if anchor := find_anchor(values, signs, [step]):
            yield mirrored, _score(values, packed, modulation, anchor)


def _score(samples: Array, packed: Bits, modulation: Modulation, anchor: Anchor) -> float:
    """The share of the power that a few taps for each sample explain; 0 unless of symbols."""
    places = np.arange(anchor.span.start, anchor.span.stop)[:_JUDGED_USES]
    values = samples[anchor.timing + anchor.step * places[:, None] + np.arange(anchor.step)]
    lagged = packed[(places[:, None] - anchor.lag - _LAGS) % len(packed)]
    bits = unpacked_symbols(lagged.ravel(), modulation.bits).reshape(len(places), -1)
    symbols = modulation.mapped(bits)

    def share(terms: Array) -> float:
        left = np.linalg.norm(values - terms @ np.linalg.lstsq(terms, values)[0]) ** 2
        by_chance = len(values) / max(len(values) - terms.shape[1], 1)
        return float(1 - by_chance * left / (np.linalg.norm(values) ** 2 + 1e-300))

    by_symbols = share(np.hstack([symbols, symbols.conj()][: modulation.dimensions]))
    # Bits that each have their own samples add up linearly, and those of a symbol do not.
    are_symbols = by_symbols > _NEARLY * share(1 - 2.0 * bits)
    are_symbols &= share(symbols) > _MOSTLY * by_symbols
    if anchor.step < modulation.bits or are_symbols:
        return by_symbols + _SIMPLICITY * share(symbols[:, _LAGS == 0])
    return 0.0
