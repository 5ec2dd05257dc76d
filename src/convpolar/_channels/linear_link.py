"""A nearly linear link: a pulse for each bit, an offset, and coloured noise."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from convpolar._base.arrays import Bits, Floats, Indices
from convpolar._channels.markov import long_run
from convpolar._kernels.sampling import StepSampler

_FREQUENCIES = 1 << 15  # Enough to resolve the narrowest interferer that a capture can show.
_SPARE_BITS = 128  # Noise is coloured round a circle, and these part a row's end from its start.


NEIGHBOURHOODS = 8


def neighbourhoods(bits: Bits) -> Indices:
    """Each bit between the one before it and the next, as a number. Rows wrap around."""
    return np.asarray(4 * np.roll(bits, 1, -1) + 2 * bits + np.roll(bits, -1, -1), np.int64)


class Drawn(NamedTuple):
    """The states and a standard normal for some bits of each row, from the `first` on."""

    first: int
    states: Indices
    normals: Floats


@dataclass(frozen=True, eq=False)
class LinearLink:
    """Checked arguments of `Waveform`."""

    pulse: Floats  # (bits, samples a bit)
    precursors: int
    offset: float
    colour: Floats
    transitions: Floats
    sigmas: Floats
    gains: Floats
    distortion: Floats
    """What is added to a bit's samples, for each of the `neighbourhoods`."""
    spreads: Floats
    """What multiplies its noise, likewise."""

    @property
    def samples_per_bit(self) -> int:
        return int(self.pulse.shape[1])

    @cached_property
    def shares(self) -> Floats:
        """Of the time, in each state of the noise."""
        return long_run(self.transitions)

    @property
    def rms(self) -> float:
        """Of the samples, without their offset."""
        signal = (self.pulse**2).sum() / self.samples_per_bit
        return float(np.sqrt(self.shares @ (self.gains**2 * signal + self.sigmas**2)))

    def sample(self, sent: Bits, rng: np.random.Generator, drawn: Drawn | None = None) -> Floats:
        """Rows of samples. The bits on either side of a row are random."""
        (frames, n), span, step = sent.shape, len(self.pulse), self.samples_per_bit
        bits, own = rng.integers(0, 2, (frames, n + span + 1), np.uint8), span - self.precursors
        bits[:, own:][:, :n] = sent
        signal = sliding_window_view(1 - 2.0 * bits[:, 1:], span, axis=1)[:, :n] @ self.pulse[::-1]
        patterns = neighbourhoods(bits)[:, own:][:, :n]
        length = 64 * -(-(n + _SPARE_BITS) // 64)  # Quick to transform.
        states = self._states(np.zeros((frames, length), np.uint8), rng)
        noise = rng.standard_normal((frames, length, step))
        if drawn:  # Of a bit's samples, only the share along the strongest pulse is given.
            span_drawn = slice(drawn.first, drawn.first + drawn.states.shape[1])
            along, states[:, span_drawn] = self._direction, drawn.states
            noise[:, span_drawn] += (drawn.normals - noise[:, span_drawn] @ along)[
                ..., None
            ] * along
        steady = (noise * self.sigmas.min()).reshape(frames, length * step)
        if len(self.colour):
            shaping = self._shaping(length * step)[: length * step // 2 + 1]
            steady = np.fft.irfft(np.fft.rfft(steady) * shaping)
        impulses = noise[:, :n] * (self.sigmas - self.sigmas.min())[states[:, :n], None]
        noise = steady.reshape(frames, length, step)[:, :n] + impulses
        signal = (signal + self.distortion[patterns]) * self.gains[states[:, :n], None]
        signal += noise * self.spreads[patterns, None]
        return np.asarray(signal.reshape(frames, n * step) + self.offset)

    def responses(self, bits: int) -> Floats:
        """What each symbol adds to each sample of so many `bits`. See `column_of`."""
        span = len(self.pulse)
        responses = np.zeros((bits, self.samples_per_bit, bits + span - 1))
        for bit in range(bits):
            responses[bit, :, bit : bit + span] = self.pulse[::-1].T
        return responses.reshape(bits * self.samples_per_bit, -1)

    def column_of(self, bit: int) -> int:
        """Of `responses`, for this bit of its window."""
        return bit + len(self.pulse) - 1 - self.precursors

    def noise_covariance(self, samples: int, variance: float) -> Floats:
        """Only the quietest state's share of that `variance` is coloured. Impulses are white."""
        lags = abs(np.arange(samples)[:, None] - np.arange(samples))
        powers = (abs(self._shaping(_FREQUENCIES)) ** 2 - 1) * self.sigmas.min() ** 2 + variance
        return np.asarray(np.fft.ifft(powers).real[lags])

    def covariance(self, bits: int) -> Floats:
        """Of the samples of so many `bits`. It can be inverted, however faint the noise."""
        responses = self.responses(bits)
        noise = self.noise_covariance(len(responses), float(self.shares @ self.sigmas**2))
        floor = 1e-10 * self.rms**2 * np.eye(len(noise))
        return np.asarray(responses @ responses.T * (self.shares @ self.gains**2) + noise + floor)

    def _shaping(self, samples: int) -> Floats:
        """The spectrum that colours white noise, and keeps its power."""
        spectrum = 1 / np.fft.fft(np.append(1, -self.colour), samples)
        return np.asarray(spectrum / np.sqrt(np.mean(abs(spectrum) ** 2)))

    @property
    def _direction(self) -> Floats:
        strongest = self.pulse[np.linalg.norm(self.pulse, axis=1).argmax()]
        return np.asarray(strongest / np.linalg.norm(strongest))

    @cached_property
    def _states(self) -> StepSampler:
        law = np.eye(len(self.transitions))[:, :, None] * self.transitions
        return StepSampler(np.array([law, law]), self.shares)
