"""The symbol rate and the carrier of a recording, wherever they lie. Lines in its spectrum show."""

import math

import numpy as np

from convpolar._base.arrays import Array
from convpolar._channels.waveform import MOST_RECORDED_RATE, MOST_SAMPLES_PER_BIT

LOOKED_AT = 1 << 20  # Samples.
_FEWEST_SYMBOLS = 100
_BAND = 0.32, 0.68  # Of the symbol rate: an edge of the band.
_OCTAVE_STEPS = 3  # Ranges of rates in an octave, which share that band.
_SURE = 10  # Nats over the logarithm of the rates that are tried.
_MOST_RATES = 3  # A square pulse has harmonics, and a pattern has lines of its own.
_NEARLY_WHOLE = 1e-3


def likely_rates(samples: Array) -> list[float]:
    """Samples a symbol, above 1, at which the edges of the band are alike. The surest is first."""
    from scipy import fft

    size = fft.next_fast_len(2 * len(samples))
    spectrum = fft.fft(samples - samples.mean(), size)
    fewest = size / min(len(samples) / _FEWEST_SYMBOLS, MOST_RECORDED_RATE)
    lines = []
    highest = size
    while highest > fewest:
        lowest = int(highest / 2 ** (1 / _OCTAVE_STEPS))
        lines.append(_strongest_line(spectrum, lowest, highest))
        highest = lowest
    sure = [(score, shift) for score, shift in lines if score > math.log(size) + _SURE]
    rates = [nominal(size / shift) for _, shift in sorted(sure, reverse=True)]
    return [rate for rate in dict.fromkeys(rates) if rate > 1][:_MOST_RATES]


def nominal(rate: float) -> float:
    """As a user would give it: a whole number if the clock can be so far off that."""
    whole = round(rate)
    is_whole = abs(rate / whole - 1) < _NEARLY_WHOLE and whole <= MOST_SAMPLES_PER_BIT
    return whole if is_whole else float(f"{rate:.6g}")


def _strongest_line(spectrum: Array, lowest: int, highest: int) -> tuple[float, int]:
    """Its score in nats and its bin, among the shifts of one edge against the other."""
    from scipy import fft

    first = int(_BAND[0] * lowest)
    stop = min(int(_BAND[1] * highest), len(spectrum) // 2)
    size = fft.next_fast_len(2 * (stop - first))
    upper, lower = spectrum[first:stop], spectrum[-np.arange(first, stop)].conj()
    scale = np.float32(abs(upper).mean() + abs(lower).mean() + 1e-30)
    sums = fft.ifft(fft.fft(upper / scale, size) * fft.fft(lower / scale, size))
    powers = abs(sums[lowest - 2 * first : highest - 2 * first + 1]) ** 2
    parts = np.array_split(powers, 4)
    scores = np.concatenate([part * math.log(2) / (np.median(part) + 1e-30) for part in parts])
    return float(scores.max()), lowest + int(scores.argmax())


def carrier_offset(samples: Array, turns: int) -> float | None:
    """In turns a sample, if complex `samples` show one in their power of that order."""
    centred = samples[:LOOKED_AT].astype(complex) - samples[:LOOKED_AT].mean()
    powers = abs(np.fft.fft(centred**turns)) ** 2
    if powers.max() < (math.log(len(powers)) + 2 * _SURE) * np.median(powers) / math.log(2):
        return None
    return float(np.fft.fftfreq(len(powers))[powers.argmax()]) / turns
