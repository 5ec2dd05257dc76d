"""A nearly linear link: a pulse for each bit, an offset, and coloured noise."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Bits, Floats, Indices, dimensions_of, symbol_numbers
from convpolar._base.markov import long_run
from convpolar._base.randomness import standard_noise
from convpolar._channels.modulation import Modulation
from convpolar._kernels.filters import correlated
from convpolar._kernels.laws import Law
from convpolar._kernels.sampling import StepSampler

_FREQUENCIES = 1 << 15  # Enough to resolve the narrowest interferer that a capture can show.
_SPARE_BITS = 128  # Noise is coloured round a circle, and these part a row's end from its start.


def neighbourhood_count(modulation: Modulation) -> int:
    return 8 if modulation.bits == 1 else len(modulation.points)


def neighbourhoods(numbers: Bits, modulation: Modulation) -> Indices:
    """Each bit between the one before it and the next, as a number; a symbol stands alone.

    Rows wrap around.
    """
    if modulation.bits == 1:
        numbers = 4 * np.roll(numbers, 1, -1) + 2 * numbers + np.roll(numbers, -1, -1)
    return numbers.astype(np.int64)


def with_conjugates(values: Array, others: Array | None = None) -> Array:
    """Along the last axis, each is followed by its conjugate, or by that of one of the `others`."""
    pairs = np.stack([values, (values if others is None else others).conj()], axis=-1)
    return pairs.reshape(*values.shape[:-1], -1)


class Drawn(NamedTuple):
    """The states and a standard normal for some bits of each row, from the `first` on."""

    first: int
    states: Indices
    normals: Array


@dataclass(frozen=True, eq=False)
class LinearLink:
    """Checked arguments of `Waveform`. With symbols, read symbol for bit."""

    pulse: Array  # (bits, samples a bit)
    precursors: int
    offset: float
    colour: Floats
    transitions: Floats
    sigmas: Floats
    gains: Floats
    distortion: Array
    """What is added to a bit's samples, for each of the `neighbourhoods`."""
    spreads: Floats
    """What multiplies its noise, likewise."""
    modulation: Modulation
    image: Array | None = None
    """The pulse of a symbol's conjugate. A filter then takes its inputs `with_conjugates`."""

    @property
    def branches(self) -> int:
        """A filter's inputs for each sample."""
        return 1 if self.image is None else 2

    @property
    def dimensions(self) -> int:
        return max(dimensions_of(self.pulse), self.modulation.dimensions)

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
        pulses = self.real_pulses()
        signal = (abs(pulses) ** 2).sum() / len(pulses) / self.samples_per_bit
        powers = self.gains**2 * signal + self.dimensions * self.sigmas**2
        return float(np.sqrt(self.shares @ powers))

    def real_pulses(self) -> Array:
        """That of a symbol's I and, if it has one, that of its Q."""
        image = 0 if self.image is None else self.image
        both = [self.pulse + image, 1j * (self.pulse - image)]
        return np.array(both[: self.modulation.dimensions])

    def sample(self, sent: Bits, rng: np.random.Generator, drawn: Drawn | None = None) -> Array:
        """Rows of samples. The bits on either side of a row are random."""
        given, points = symbol_numbers(sent, self.modulation.bits), self.modulation.points
        (frames, n), span, step = given.shape, len(self.pulse), self.samples_per_bit
        numbers = rng.integers(0, len(points), (frames, n + span + 1), np.uint8)
        own = span - self.precursors
        numbers[:, own:][:, :n] = given
        symbols = points.take(numbers[:, 1:-1])
        signal = _shaped(symbols, self.pulse)
        if self.image is not None:
            signal += _shaped(symbols.conj(), self.image)
        patterns = neighbourhoods(numbers, self.modulation)[:, own:][:, :n]
        length = 64 * -(-(n + _SPARE_BITS) // 64)  # Quick to transform.
        states = self._states(np.zeros((frames, length), np.uint8), rng)
        noise = standard_noise(rng, (frames, length, step), signal)
        if drawn:  # Of a bit's samples, only the share along the strongest pulse is given.
            span_drawn = slice(drawn.first, drawn.first + drawn.states.shape[1])
            along, states[:, span_drawn] = self._direction, drawn.states
            wanted = drawn.normals - noise[:, span_drawn] @ along.conj()
            noise[:, span_drawn] += wanted[..., None] * along
        steady = (noise * self.sigmas.min()).reshape(frames, length * step)
        if len(self.colour) and self.dimensions > 1:
            steady = np.fft.ifft(np.fft.fft(steady) * self._shaping(length * step))
        elif len(self.colour):
            shaping = self._shaping(length * step)[: length * step // 2 + 1]
            steady = np.fft.irfft(np.fft.rfft(steady) * shaping)
        in_state = states[:, :n, None] if len(self.sigmas) > 1 else 0
        noise = noise[:, :n] * (self.sigmas - self.sigmas.min()).take(in_state)  # The impulses.
        noise += steady.reshape(frames, length, step)[:, :n]
        noise *= self.spreads.take(patterns)[..., None]
        signal += self.distortion.take(patterns, axis=0)
        signal *= self.gains.take(in_state)
        signal += noise
        signal += self.offset
        return signal.reshape(frames, n * step)

    def responses(self, bits: int) -> Array:
        """What each symbol adds to each of a filter's inputs over so many `bits`."""
        if self.image is None:
            return _responses(self.pulse, bits)
        own = _responses(with_conjugates(self.pulse, self.image), bits)
        return np.hstack([own, _responses(with_conjugates(self.image, self.pulse), bits)])

    def column_of(self, bit: int) -> int:
        """Of `responses`, for this bit of its window. Those of its conjugate follow all these."""
        return bit + len(self.pulse) - 1 - self.precursors

    def noise_covariance(self, bits: int, variance: float) -> Floats:
        """Only the quietest state's share of that `variance` is coloured. Impulses are white."""
        places = np.arange(bits * self.samples_per_bit)
        lags = abs(places[:, None] - places)
        powers = (abs(self._shaping(_FREQUENCIES)) ** 2 - 1) * self.sigmas.min() ** 2 + variance
        return np.asarray(np.kron(np.fft.ifft(powers).real[lags], np.eye(self.branches)))

    def covariance(self, bits: int) -> Array:
        """E[conj(y[i]) y[j]] over so many `bits`. It can be inverted, however faint the noise."""
        responses = self.responses(bits)
        noise = self.noise_covariance(bits, float(self.shares @ self.sigmas**2))
        floor = 1e-10 * self.rms**2 * np.eye(len(noise))
        signal = responses.conj() @ responses.T * (self.shares @ self.gains**2)
        return np.asarray(signal + self.dimensions * noise + floor)

    def _shaping(self, samples: int) -> Floats:
        """The spectrum that colours white noise, and keeps its power."""
        spectrum = 1 / np.fft.fft(np.append(1, -self.colour), samples)
        return np.asarray(spectrum / np.sqrt(np.mean(abs(spectrum) ** 2)))

    @property
    def _direction(self) -> Array:
        strongest = self.pulse[np.linalg.norm(self.pulse, axis=1).argmax()]
        return np.asarray(strongest / np.linalg.norm(strongest))

    @cached_property
    def _states(self) -> StepSampler:
        law = np.eye(len(self.transitions))[:, :, None] * self.transitions
        return StepSampler(Law.of(law[None]), self.shares)


def _shaped(symbols: Array, pulse: Array) -> Array:
    return np.stack([correlated(symbols, taps[::-1]) for taps in pulse.T], axis=2)


def _responses(pulse: Array, bits: int) -> Array:
    span, width = pulse.shape
    responses = np.zeros((bits, width, bits + span - 1), pulse.dtype)
    for bit in range(bits):
        responses[bit, :, bit : bit + span] = pulse[::-1].T
    return responses.reshape(bits * width, -1)


def within_a_stream(sent: Bits, margin: int, rng: np.random.Generator) -> Bits:
    before, after = rng.integers(0, 2, (2, len(sent), margin), np.uint8)
    return np.hstack([before, sent, after])
