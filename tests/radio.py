"""A radio link with a clock and a carrier of its own. It owes nothing to the library."""

from dataclasses import dataclass

import numpy as np

GRAY = {1: np.array([1.0, -1.0]), 2: np.array([3.0, 1.0, -3.0, -1.0]) / 5**0.5}
SIZES = {"bpsk": (1, 1), "pam4": (2, 1), "qpsk": (1, 2), "16qam": (2, 2)}
_SPAN = 10


def symbols_of(bits, modulation):
    size, dimensions = SIZES[modulation]
    numbers = np.reshape(bits, (-1, dimensions, size)) @ (1 << np.arange(size)[::-1])
    return GRAY[size][numbers] @ np.array([1, 1j][:dimensions]) / dimensions**0.5


def root_raised_cosine(roll_off):
    """Times and values, from the spectrum."""
    frequencies = abs(np.fft.fftfreq(1 << 16, 1 / 256))
    slope = np.clip((frequencies - (1 - roll_off) / 2) / roll_off, 0, 1)
    values = np.fft.fftshift(np.fft.ifft(np.cos(np.pi / 2 * slope)).real) * 256
    return (np.arange(1 << 16) - (1 << 15)) / 256, values


@dataclass(frozen=True)
class Radio:
    """`sigma` is that of each dimension behind a matched filter, and the symbols have unit energy."""

    modulation: str = "bpsk"
    rate: float = 3.7
    ppm: float = 150
    turns: float | None = 0.003  # None gives real samples.
    sigma: float = 0.3
    echo: complex = 0.6
    echo_delay: float = 1.0
    roll_off: float | None = 0.35  # None gives square pulses.
    phase_step: float = 0.0  # Of a random walk, in radians a symbol.
    delay: float = 20.3
    phase: float = 0.7

    def __call__(self, bits, seed=0):
        symbols = symbols_of(bits, self.modulation)
        rate = self.rate * (1 + 1e-6 * self.ppm)
        times = np.arange(int((len(symbols) + 2 * self.delay) * rate)) / rate - self.delay
        signal = self.pulses(symbols, times)
        if self.echo:
            signal = signal + self.echo * self.pulses(symbols, times - self.echo_delay)
        rng = np.random.default_rng([seed, 45])
        noise = rng.normal(0, self.sigma * rate**0.5, (3, len(times)))
        if self.turns is None:
            return (signal + noise[0]).astype(np.float32)
        walk = np.cumsum(rng.normal(0, self.phase_step / rate**0.5, len(times)))
        carrier = np.exp(1j * (2 * np.pi * self.turns * times + self.phase + walk))
        return (signal * carrier + noise[0] + 1j * noise[1]).astype(np.complex64)

    def pulses(self, symbols, times):
        nearest = np.rint(times).astype(int)
        padded = np.concatenate([[0], symbols, [0]])
        if self.roll_off is None:
            return padded.take(nearest + 1, mode="clip")
        grid, values = root_raised_cosine(self.roll_off)
        total = np.zeros(len(times), padded.dtype)
        for lag in range(-_SPAN, _SPAN + 1):
            places = (times - nearest - lag - grid[0]) * 256
            below = places.astype(int)
            pulse = values[below] + (places - below) * (values[below + 1] - values[below])
            total += padded.take(nearest + lag + 1, mode="clip") * pulse
        return total
