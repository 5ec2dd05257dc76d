"""Naming a drifting clock or carrier, or an image. Mending them is left to the user's receiver."""

import math
from collections.abc import Sequence

import numpy as np

from convpolar._alignment.correlation import averaged, find_anchor
from convpolar._base.arrays import Array
from convpolar._base.warning import warn

_CLOCK = "Recover the symbol clock first, or resample to a whole number of samples a bit"
_CARRIER = "Recover the carrier first"
_SKEW = 0.25  # The share of a bit that moves from one neighbour to the other: some 1.5 dB.
_WANDER = 0.02, 0.1
"""The signal's power off its axis, worth a warning and a refusal: 8 and 18 degrees, rms."""
_LASTING = 3, 4, 5  # Lags. An echo of a PRBS may last for one of them, and not for all.
_IMAGE = 0.1, 1
"""An image's power over that of the noise, worth a warning and a refusal: 0.4 and 3 dB lost."""
_FAINTEST_IMAGE = 1e-3, 1e-2  # And over that of the signal. A good radio has less than the first.
_CERTAIN = 5  # Deviations.
_LOOKED_AT, _LINES = 1 << 18, 6  # Samples in which to look for the symbol rate, and its candidates.

Pairs = Sequence[tuple[Array, Array]]
"""The signs of each piece, and its values, turned so that the signal is real and positive."""


def check_clock(pairs: Pairs, slipped: int) -> None:
    """As a clock drifts, the samples lean from one neighbouring bit to the other."""
    thirds = np.zeros((3, 2))  # Sums of the match, the skew and its square; early and late.
    for signs, values in pairs:
        leans = (signs[:-2] - signs[2:]) / 2  # Only bits between unlike neighbours can show it.
        own, unlike = signs[1:-1][leans != 0], values.real[1:-1][leans != 0]
        skews, count = unlike * leans[leans != 0], len(own) // 3
        for side, part in enumerate((slice(count), slice(len(own) - count, None))):
            thirds[:, side] += (
                unlike[part] @ own[part],
                skews[part].sum(),
                skews[part] @ skews[part],
            )
    change = abs(thirds[1, 0] - thirds[1, 1])
    if change <= max(_SKEW * thirds[0].mean(), _CERTAIN * math.sqrt(thirds[2].sum())):
        return
    if not slipped:
        warn(f"the clock drifts by a part of a bit, and that counts as noise. {_CLOCK}")
        return
    rate = abs(slipped) / sum(len(signs) for signs, _ in pairs)
    raise ValueError(f"the clock drifts, by about {1e6 * rate:,.0f} ppm. {_CLOCK}")


def check_carrier(symbols: Array, values: Array) -> None:
    """Noise and echoes off the signal's axis do not last for several bits. A wrong phase does."""
    matches = values * symbols.conj()
    is_complex, power = matches.dtype.kind == "c", float(matches.real.mean()) ** 2
    rest = matches.imag if is_complex else matches - matches.mean()
    lasting = min(float(rest[lag:] @ rest[:-lag]) for lag in _LASTING) / len(rest)
    if lasting < _CERTAIN * rest.var() / math.sqrt(len(rest)):
        return
    if is_complex and lasting > _WANDER[1] * power:
        raise ValueError(f"the carrier drifts{_turning(matches)}. {_CARRIER}")
    if is_complex and lasting > _WANDER[0] * power:
        warn(f"the carrier's phase drifts a little, and that counts as fading. {_CARRIER}")
    elif not is_complex and lasting > 4 * power:  # Even Rayleigh fading has only a quarter.
        warn(f"the signal keeps changing its sign, as when the carrier drifts. {_CARRIER}")


def check_image(symbols: Array, values: Array) -> None:
    """Where I and Q differ in gain or are not at right angles, the conjugate symbols arrive too."""
    symbols, values = symbols[:_LOOKED_AT], values[:_LOOKED_AT]
    echoes = np.column_stack([np.roll(symbols, lag) for lag in range(-2, 4)])
    lefts = []
    for terms in (echoes, np.hstack([echoes, echoes.conj()])):
        lefts.append(np.var(values - terms @ np.linalg.lstsq(terms, values)[0]))
    noise, image, signal = lefts[1], lefts[0] - lefts[1], values.var() - lefts[0]
    if image < _CERTAIN**2 * noise / len(values) or signal <= 0:
        return
    decibels = 10 * math.log10(signal / image)
    said = (
        f"I and Q are out of balance: the signal has an image {decibels:.0f} dB below it, which "
        "would count as noise. Correct their gains and their angle first"
    )
    if image > max(_IMAGE[1] * noise, _FAINTEST_IMAGE[1] * signal):
        raise ValueError(said)
    if image > max(_IMAGE[0] * noise, _FAINTEST_IMAGE[0] * signal):
        warn(said)


def _turning(matches: Array) -> str:
    part = matches[:_LOOKED_AT]
    turns = np.fft.fftfreq(8 * len(part))[abs(np.fft.fft(part, 8 * len(part))).argmax()]
    return f", by about {turns:.2g} turns a bit" * bool(turns)


def cause_of_no_match(samples: Array, signs: Array) -> str | None:
    """Why `standardised` samples follow `signs` at no one delay, if they do so in another way."""

    def changes(values: Array) -> Array:
        """These are the same at any phase of the carrier."""
        products = values[1:] * values[:-1].conj()
        return np.asarray(products - products.mean())

    if find_anchor(samples, changes(signs), prepared=changes):
        return f"the carrier drifts, or the bits are coded differentially. {_CARRIER}"
    for rate in _symbol_rates(samples):
        width = round(1 / rate)
        if f"{1 / rate:.4g}" == str(width):  # A whole number is no fault of the clock.
            continue
        starts = np.arange(0, len(samples) - 2 * width, 1 / rate / 4).round().astype(int)
        quarters = averaged(samples[starts[:, None] + np.arange(width)].ravel(), width)
        if find_anchor(quarters, signs, [4]):
            return f"the clock gives about {1 / rate:.4g} samples a bit. {_CLOCK}"
    return None


def _symbol_rates(samples: Array) -> list[float]:
    """Transitions come at the symbol rate, which is then a line in their spectrum."""
    first = max(len(samples) - _LOOKED_AT, 0) // 2
    edges = abs(np.diff(samples[first : first + _LOOKED_AT])) ** 2
    if len(edges) < 1000:
        return []
    lines, rates = abs(np.fft.rfft(edges - edges.mean(), 4 * len(edges))), list[float]()
    lines[: len(lines) // 40] = 0
    while len(rates) < _LINES and lines.max() > _CERTAIN * np.median(lines):
        rates.append((peak := int(lines.argmax())) / (4 * len(edges)))
        lines[max(peak - 40, 0) : peak + 40] = 0
    return rates + [1 - rate for rate in rates[:1]]  # Below 2 samples a bit, the line is folded.
