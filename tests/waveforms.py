"""Sampled links that owe nothing to the library's own."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.signal import lfilter

import convpolar as cp

NINE_TAPS = (0.08, 0.3, 1.0, 0.6, 0.3, -0.15, 0.12, 0.08, -0.05)
SMOOTH = tuple(np.hanning(14)[1:-1])  # Three bits wide, at 4 samples a bit.


@dataclass(frozen=True)
class Link:
    """In the units of a converter. Its noise follows `colour` times the sample before."""

    sigma: float
    taps: tuple = NINE_TAPS
    early: int = 2
    step: int = 1
    colour: float = 0.5
    gain: float = 40.0
    offset: float = 25.0

    def clean(self, bits):
        impulses = np.zeros(len(bits) * self.step)
        impulses[:: self.step] = 1 - 2.0 * bits
        return np.convolve(impulses, self.taps)[self.early * self.step :][: len(impulses)]

    def __call__(self, bits, seed=0, before=0, after=0):
        """With so many samples of noise alone `before` and `after`."""
        clean = np.pad(self.clean(np.ravel(bits)), (before, after))
        white = np.random.default_rng([seed, 1]).normal(size=len(clean))
        noise = lfilter([self.sigma * (1 - self.colour**2) ** 0.5], [1, -self.colour], white)
        return self.gain * (clean + noise) + self.offset

    def capture(self, count=40_000, seed=0):
        bits = random_bits(count, seed)
        return cp.Capture(bits, self(bits, seed))


def random_bits(count, seed=0):
    return np.random.default_rng(seed).integers(0, 2, count, np.uint8)


@cache
def fitted(link, taps=3):
    return cp.fit_samples(link.capture(), taps=taps, waveform=True)


@cache
def code_for(link, n=256, k=160, taps=3):
    return cp.design(fitted(link, taps), n, k, crc="crc16", frames=1000, scramble=True)
