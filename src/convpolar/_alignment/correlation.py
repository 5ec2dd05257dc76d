"""Where, and at how many samples a bit, a recording follows the sent bits."""

import math
from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Bits, as_doubles
from convpolar._channels.modulation import BPSK, Modulation
from convpolar._channels.waveform import MOST_SAMPLES_PER_BIT
from convpolar._front_end.matched_filter import means_of
from convpolar._measurements.packet_bits import PacketBits

_PROBES = (4096, 256)
"""Bits. A long probe finds a faint signal, and a short one fits between slips."""
_PLAIN = 0.6  # A correlation. At half its samples a bit, a PRBS still has 0.5.
_FEWEST_BITS = 32  # Fewer can match by chance.
_ANY_OVERSAMPLING = 8  # Above it, a recording of under a quarter of the sent bits is not tried.


class Anchor(NamedTuple):
    """Value t of `averaged(samples, step, timing)` is of sent bit t - `lag`, for t in `span`."""

    score: float  # In deviations of chance.
    lag: int
    span: slice
    step: int = 1
    timing: int = 0


def standardised(samples: Array) -> Array:
    """In single precision, with no mean, and with no impulse that could outweigh the rest."""
    if samples.dtype.kind == "c":
        return np.asarray(standardised(samples.real) + 1j * standardised(samples.imag))
    low, high = np.quantile(samples[:: len(samples) // 10**5 + 1].astype(float), [0.02, 0.98])
    values = (np.clip(samples, low, high) if low < high else samples).astype(np.float32)
    return np.asarray(values - values.mean(dtype=np.float64).astype(np.float32))


def packed_symbols(sent: PacketBits, bits: int) -> PacketBits:
    """Each in a byte, with its first bit lowest. What is left of a sequence is dropped."""
    if bits == 1:
        return sent
    sequences = np.split(sent.bits, sent.ends[:-1])
    rows = (one[: len(one) // bits * bits].reshape(-1, bits) for one in sequences)
    return PacketBits.of([np.packbits(one, axis=1, bitorder="little").ravel() for one in rows])


def unpacked_symbols(symbols: Bits, bits: int) -> Bits:
    return np.unpackbits(symbols[:, None], axis=1, count=bits, bitorder="little").ravel()


def signs_of(bits: Bits, modulation: Modulation = BPSK) -> Array:
    """With no mean and unit power, so that an offset correlates with nothing.

    Of `packed_symbols`, those are the signs of I or, with their `modulation`, of I less j times Q.
    I alone will find the symbols, but under a PRBS Q is the same sequence at another delay.
    """
    signs = 1 - 2 * (bits & 1).astype(np.float32)
    if modulation.dimensions > 1:
        of_q = 1 - 2 * (bits >> modulation.bits // 2 & 1).astype(np.float32)
        signs = signs - np.complex64(1j) * of_q
    return np.asarray((signs - signs.mean()) / (signs.std() or 1))


def averaged(samples: Array, step: int, timing: int = 0) -> Array:
    """The mean of each `step` samples, from the one at `timing` on."""
    count = max(len(samples) - timing, 0) // step
    return means_of(samples[timing : timing + count * step], step)


def correlation(values: Array, signs: Array) -> Array:
    """The sum of values[t] signs[t - lag], for each lag from 1 - len(signs) on."""
    from scipy.signal import oaconvolve  # It is slow to import.

    return np.asarray(oaconvolve(values, signs[::-1]))


def significance(tries: int) -> float:
    """The score that the best of so many lags passes by chance less than once in 10,000."""
    return math.sqrt(2 * math.log(1e4 * tries))


def best_lag(values: Array, signs: Array, most_bits: int | None = None) -> Anchor:
    """With `most_bits`, only so many from the middle of the shorter of the two take part."""
    shorter = min(len(values), len(signs))
    first = max(shorter - (most_bits or shorter), 0) // 2
    probe, of_signs = slice(first, first + (most_bits or shorter)), len(signs) == shorter
    values, signs = (values, signs[probe]) if of_signs else (values[probe], signs)
    signs = signs - signs.mean()  # A run of equal bits fits any offset.
    energies = np.cumsum(abs(values) ** 2, dtype=np.float64)
    overlaps = np.pad(energies, (0, len(signs) - 1), "edge")
    overlaps[len(signs) :] -= energies[:-1]
    # The floor keeps the transform's rounding from standing out where the recording is silent.
    scores = abs(correlation(values, signs)) / np.sqrt(overlaps + 1e-7 * energies[-1] + 1e-300)
    lag, skipped = int(scores.argmax()) + 1 - len(signs), 0 if of_signs else first
    span = slice(skipped + max(lag, 0), skipped + min(lag + len(signs), len(values)))
    return Anchor(float(scores.max()), lag + (-first if of_signs else first), span)


def find_anchor(
    samples: Array,
    signs: Array,
    steps: Iterable[int] = range(1, MOST_SAMPLES_PER_BIT + 1),
    is_in_step: bool = False,
    prepared: Callable[[Array], Array] = lambda values: values,
) -> Anchor | None:
    """The best of all delays and `steps`, if it is no chance. `samples` are `standardised`.

    If they are in step, a symbol begins with the first of them.
    """
    count, bits, score = len(samples), len(signs), attrgetter("score")
    usable = [
        step
        for step in steps
        if min(count // step, bits) >= _FEWEST_BITS
        and (step <= _ANY_OVERSAMPLING or 4 * count >= step * bits)
    ]

    def tried(step: int, timing: int, most_bits: int | None) -> Anchor:
        found = best_lag(prepared(averaged(samples, step, timing)), signs, most_bits)
        return found._replace(step=step, timing=timing)

    least = significance((count + bits) * min(len(usable), 10) + 1)
    for most_bits in _PROBES:
        best = Anchor(0, 0, slice(0))
        for step in usable:
            timings = {0} if is_in_step else {0, step // 2}
            anchors = [tried(step, timing, most_bits) for timing in timings]
            best = max(best, *anchors, key=score)
            if best.score > max(least, _PLAIN * math.sqrt(min(count // step, bits, most_bits))):
                break  # No more samples a bit could explain as much.
        if best.score > least:
            return max(best, tried(best.step, best.timing, None), key=score)
    return whole if 1 in usable and (whole := tried(1, 0, None)).score > least else None


def best_timing(samples: Array, signs: Array, start: int, step: int) -> tuple[int, float]:
    """The first sample near `start` at which `signs` are followed best, and the SNR there."""

    def ratio(first: int) -> float:
        values = averaged(samples[first : first + step * len(signs)], step)
        own = signs[: len(values)] - signs[: len(values)].mean()
        if values.dtype.kind == "c" and own.dtype.kind != "c":  # Only the noise in phase counts.
            values = (values * complex(values @ own).conjugate()).real
        values = as_doubles(values)
        share = abs(values @ own) ** 2 / (len(own) ** 2 * values.var() * own.var() + 1e-300)
        return float(share / max(1 - share, 1e-5))

    near = range(max(start - step // 2, 0), start + step // 2 + 1)
    snr, _, first = max((ratio(first), -abs(first - start), first) for first in near)
    return first, snr
