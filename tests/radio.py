"""A radio link with a clock and a carrier of its own. It owes nothing to the library."""

from dataclasses import dataclass
from functools import cache

import numpy as np

_LEVELS = {1: np.array([1.0, -1.0]), 2: np.array([3.0, 1.0, -3.0, -1.0]) / 5**0.5}
_SHAPES = {"bpsk": (1, 1), "pam4": (1, 2), "qpsk": (2, 1), "16qam": (2, 2)}
_SPAN, _FINE = 10, 2048  # Symbols on either side of a pulse, and its points in each.


def symbols_of(bits, modulation):
    dimensions, size = _SHAPES[modulation]
    numbers = np.reshape(bits, (-1, dimensions, size)) @ (1 << np.arange(size)[::-1])
    return _LEVELS[size][numbers] @ np.array([1, 1j][:dimensions]) / dimensions**0.5


@cache
def _spectral_pulse(roll_off):
    frequencies = abs(np.fft.fftfreq(128 * _FINE, 1 / _FINE))
    slope = np.clip((frequencies - (1 - roll_off) / 2) / roll_off, 0, 1)
    return np.fft.ifft(np.cos(np.pi / 2 * slope)).real * _FINE


def root_raised_cosine(times, roll_off=0.35):
    """From its spectrum."""
    return _spectral_pulse(roll_off)[np.rint(times * _FINE).astype(int)]


@dataclass(frozen=True)
class Radio:
    """Symbols have unit energy, and `sigma` is that of each dimension behind a matched filter."""

    modulation: str = "bpsk"
    rate: float = 3.7
    ppm: float = 150
    turns: float | None = 0.003  # None gives real samples.
    sigma: float = 0.3
    echo: complex = 0.6
    echo_delay: float = 1.0
    roll_off: float | None = 0.35  # None gives square pulses.
    phase_step: float = 0.0  # Of a random walk, in radians a symbol.
    delay: float = 20.3  # Symbols before the middle of the first, and after the last.
    phase: float = 0.7

    @property
    def true_rate(self):
        return self.rate * (1 + 1e-6 * self.ppm)

    def __call__(self, bits, seed=0):
        clean = self.clean(bits, seed)
        return clean + np.float32(self.sigma) * self.noise(clean, seed)

    def clean(self, bits, seed=0):
        symbols = symbols_of(bits, self.modulation)
        times = self._times(round((len(symbols) - 1 + 2 * self.delay) * self.true_rate) + 1)
        signal = self._pulses(symbols, times)
        if self.echo:
            signal = signal + self.echo * self._pulses(symbols, times - self.echo_delay)
        if self.turns is None:
            return signal.astype(np.float32)
        steps = np.random.default_rng([seed, 1]).normal(0, self.phase_step, len(times))
        walk = np.cumsum(steps) / self.true_rate**0.5
        return (signal * self._carrier(times) * np.exp(1j * walk)).astype(np.complex64)

    def noise(self, like, seed=0):
        """For a `sigma` of 1."""
        count = len(like) * (1 + np.iscomplexobj(like))
        parts = np.random.default_rng([seed, 2]).normal(0, self.true_rate**0.5, count)
        return parts.astype(np.float32).view(like.dtype)

    def in_perfect_step(self, samples, count):
        """So many symbols from a matched filter that is told the clock and a steady carrier."""
        times, rate = self._times(len(samples)), self.true_rate
        values = samples if self.turns is None else samples * self._carrier(times).conj()
        values = np.pad(values, (0, 1))
        middles = (np.arange(count) + self.delay) * rate
        total = np.zeros(count, values.dtype)
        for lag in range(-round(_SPAN * rate), round(_SPAN * rate)):
            places = middles.astype(int) + lag
            weights = root_raised_cosine((places - middles) / rate, self.roll_off)
            total += weights * values[places.clip(-1, len(samples))]
        return total / rate

    def _times(self, count):
        return np.arange(count) / self.true_rate - self.delay

    def _carrier(self, times):
        return np.exp(1j * (2 * np.pi * self.turns * times + self.phase))

    def _pulses(self, symbols, times):
        padded = np.pad(symbols, 1)
        parts = []
        for part in np.array_split(times, len(times) // 20_000 + 1):
            nearest = np.rint(part).astype(int)
            if self.roll_off is None:
                parts.append(padded.take(nearest + 1, mode="clip"))
                continue
            near = nearest[:, None] + np.arange(-_SPAN, _SPAN + 1)
            weights = root_raised_cosine(part[:, None] - near, self.roll_off)
            parts.append(np.einsum("ij,ij->i", padded.take(near + 1, mode="clip"), weights))
        return np.concatenate(parts)
