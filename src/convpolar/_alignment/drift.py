"""Naming a clock or a carrier that the front end could not follow."""

import math

import numpy as np

from convpolar._alignment.correlation import find_anchor
from convpolar._base.arrays import Array, Indices
from convpolar._base.warning import warn
from convpolar._front_end import rates
from convpolar._front_end.causes import UNSEEN_CLOCK, WILD_CARRIER, far_carrier, too_few_samples
from convpolar._front_end.resampling import Resampler, low_pass

_ONLY_REAL = "it can be followed only in complex samples"
_SKEW = 0.25  # The share of a bit that moves from one neighbour to the other: some 1.5 dB.
_WANDER = 0.02, 0.1
"""The signal's power off its axis, worth a warning and a refusal: 8 and 18 degrees, rms."""
_LASTING = 3, 4, 5  # Lags. An echo of a PRBS may last for one of them, and not for all.
_CERTAIN = 5  # Deviations.
_FEWEST_SLIPS, _SYMBOLS_A_SLIP = 3, 2000  # More slips would cost a good part of all frames.


def check_clock(all_signs: Array, upright: Array, cuts: Indices, slipped: int) -> None:
    """As a clock drifts, the samples lean from one neighbouring bit to the other.

    The `upright` values are turned so that the signal is real and positive.
    """
    thirds = np.zeros((3, 2))  # Sums of the match, the skew and its square; early and late.
    for signs, values in zip(np.split(all_signs, cuts), np.split(upright, cuts), strict=True):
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
        warn(f"the clock drifts by a part of a bit, which counts as noise. It {UNSEEN_CLOCK}")
        return
    rate = abs(slipped) / len(all_signs)
    raise ValueError(f"the clock drifts, by about {1e6 * rate:,.0f} ppm, and {UNSEEN_CLOCK}")


def check_carrier(symbols: Array, values: Array) -> None:
    wander = _phase_wander(symbols, values)
    if values.dtype.kind != "c":
        if wander > 4:  # Even Rayleigh fading has only a quarter.
            warn(f"the signal keeps changing its sign, as when the carrier drifts: {_ONLY_REAL}")
    elif wander > _WANDER[1]:
        cause = far_carrier(values * symbols.conj(), 1, 1) or f"carrier drifts: {WILD_CARRIER}"
        raise ValueError(f"the {cause}")
    elif wander > _WANDER[0]:
        warn(f"the carrier's phase drifts a little, and that counts as fading: {WILD_CARRIER}")


def has_steady_phase(symbols: Array, values: Array) -> bool:
    return values.dtype.kind != "c" or _phase_wander(symbols, values) <= _WANDER[0]


def _phase_wander(symbols: Array, values: Array) -> float:
    """Noise and echoes off the signal's axis do not last for several bits. A wrong phase does."""
    matches = values * symbols.conj()
    rest = matches.imag if matches.dtype.kind == "c" else matches - matches.mean()
    lasting = min(float(rest[lag:] @ rest[:-lag]) for lag in _LASTING) / len(rest)
    if lasting < _CERTAIN * rest.var() / math.sqrt(len(rest)):
        return 0.0
    return lasting / (float(matches.real.mean()) ** 2 + 1e-300)


def check_cycle_slips(slips: int, symbols: int) -> None:
    if slips >= max(_FEWEST_SLIPS, symbols / _SYMBOLS_A_SLIP):
        raise ValueError(
            f"the carrier slips {slips:,} times in {symbols:,} symbols: {WILD_CARRIER}"
        )


def cause_of_no_match(samples: Array, signs: Array) -> str | None:
    """Why `standardised` samples follow `signs` at no one delay, if they show a reason."""

    def changes(values: Array) -> Array:
        """These are the same at any phase of the carrier."""
        products = values[1:] * values[:-1].conj()
        return np.asarray(products - products.mean())

    part = samples[max(len(samples) - rates.LOOKED_AT, 0) // 2 :][: rates.LOOKED_AT]
    likely = rates.likely_rates(part)
    for rate in likely:
        if rate < 2 and find_anchor(Resampler(low_pass, rate / 2)(part, True), signs, [2]):
            return f"the {too_few_samples(rate)}"
    rate = likely[0] if likely else 1
    if cause := far_carrier(part, 2, rate) or far_carrier(part, 4, rate):
        return f"the {cause}"
    if not find_anchor(samples, changes(signs), prepared=changes):
        return None
    why = WILD_CARRIER if samples.dtype.kind == "c" else _ONLY_REAL
    return f"the bits are coded differentially, or else the carrier drifts: {why}"
