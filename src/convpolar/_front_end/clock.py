"""Symbol timing, by Godard's feed-forward estimator.

The two edges of a signal's band, one symbol rate apart, carry the same symbols. The product of one
with the other's conjugate has the phase of the clock, whatever the bits and the carrier are.
"""

import math

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array, Floats
from convpolar._channels.waveform import MOST_RECORDED_RATE
from convpolar._front_end.follower import LOOKAHEAD, Flow, Follower
from convpolar._front_end.lines import Search, phasors
from convpolar._front_end.resampling import Interpolator, low_pass

MOST_DRIFT = 2e-3  # Two clocks that are each 500 ppm off, and a rate typed to three digits.
_MOST_HELD = 1 << 19  # Samples of lookahead.
_BLOCK_SYMBOLS = range(48, 81)
_EDGE = 0.22  # Of the symbol rate: half the width of a band edge.
_TAPERED = 0.125  # Of a block, at either end. A sudden end would pass for a symbol's edge.
_NEIGHBOURS = 7  # Blocks that tell an impulse from a louder signal.
_WHOLE = 1e-6  # Of a sample.


def checked_rate(samples_per_bit: object) -> float:
    rate = checks.real("samples_per_bit", samples_per_bit, 1, MOST_RECORDED_RATE)
    if 1 < rate < 2:
        raise ValueError(
            f"samples_per_bit must be 1, or else 2 or more, not {rate:g}: fewer do not show the "
            "clock"
        )
    return int(rate) if rate.is_integer() else rate


def _edge_weights(frequencies: Floats) -> Floats:
    """For the upper edge, in cycles a symbol."""
    return np.asarray(np.cos(np.pi / 2 * np.minimum(abs(frequencies - 0.5) / _EDGE, 1)) ** 2)


def line_of(pulse: Array) -> complex:
    """The line that a `pulse` (symbols, samples a symbol) gives, if the samples are in step."""
    step = pulse.shape[1]
    times = (np.arange(pulse.size) - (step - 1) / 2) / step
    frequencies = np.linspace(0.5 - _EDGE, 0.5 + _EDGE, 4 * len(pulse) + 32)
    upper = np.exp(-2j * np.pi * np.outer(frequencies, times)) @ pulse.ravel()
    lower = np.exp(-2j * np.pi * np.outer(frequencies - 1, times)) @ pulse.ravel()
    return complex(_edge_weights(frequencies) @ (upper * lower.conj()))


class _BandEdges:
    """The line in blocks of `size` samples, whose transform has the symbol rate near a bin."""

    def __init__(self, rate: float) -> None:
        from scipy import fft

        sizes = [fft.next_fast_len(round(symbols * rate)) for symbols in _BLOCK_SYMBOLS]
        self.size = min(sizes, key=lambda size: abs(size / rate - round(size / rate)))
        self._rate = rate
        self._shift = round(self.size / rate)
        weights = _edge_weights(np.arange(self._shift) / self._shift)
        self._bins = np.flatnonzero(weights > 1e-3)
        self._weights = weights[self._bins]
        places = (np.arange(self.size) + 0.5) / self.size
        rise = np.minimum(np.minimum(places, 1 - places) / _TAPERED, 1)
        self._window = (np.sin(np.pi / 2 * rise) ** 2).astype(np.float32)
        self._overlap = self.size * np.sum(self._window**4) / np.sum(self._window**2) ** 2

    def sums(self, blocks: Array, first: int) -> Array:
        """Their phase is that by which the symbols are early. `first` numbers the first block."""
        from scipy import fft, ndimage

        is_complex = blocks.dtype.kind == "c"
        singles = blocks.astype(np.complex64 if is_complex else np.float32, copy=False)
        tapered = singles - (singles @ np.full(self.size, 1 / self.size, np.float32))[:, None]
        tapered *= self._window
        spectra = fft.fft(tapered, overwrite_x=True)
        upper, lower = spectra[:, self._bins], spectra[:, self._bins - self._shift]
        products = upper * self._weights * lower.conj()
        # The products of real samples come in equal pairs.
        variances = np.vecdot(products, products).real * self._overlap * (2 - is_complex)
        usual = ndimage.median_filter(variances, _NEIGHBOURS)
        scales = np.sqrt(np.minimum(usual, variances)) / (variances + 1e-300)
        starts = (first + np.arange(len(blocks))) * self.size
        between_bins = self._shift / self.size - 1 / self._rate
        turns = ((self._rate - 1) / 2 - starts) / self._rate + between_bins * (self.size - 1) / 2
        return np.asarray(products.sum(axis=1) * scales * phasors(2 * np.pi * turns))


class Clock:
    """From about `rate` samples a symbol to exactly `step`, whose own line has this `direction`.

    Under a locked clock, with `rate` equal to `step`, samples that are in step stay as they are.
    With `keeps_samples`, the nearest ones are then taken in any case.
    """

    def __init__(
        self, rate: float, step: int, direction: complex, keeps_samples: bool, logs: bool
    ) -> None:
        self._rate = rate
        self._step = step
        self._direction = direction
        self._edges = _BandEdges(rate)
        self._input = Interpolator(low_pass, max(rate / step, 1.0), repeats_ends=True)
        symbols = self._edges.size / rate
        rests = step if rate == step else 0
        search = Search(2 * np.pi * MOST_DRIFT * symbols, rests, keeps_samples)
        self.follower = Follower(search, symbols, min(LOOKAHEAD, int(_MOST_HELD / rate)), logs)
        self._symbols = 0  # That have come out.

    def __call__(self, samples: Array, flow: Flow) -> Array:
        size, follower, held = self._edges.size, self.follower, self._input
        held.add(samples)
        count = held.end // size - follower.end
        if count:
            blocks = held.between(follower.end * size, (follower.end + count) * size)
            follower.add(
                self._edges.sums(blocks.reshape(count, size), follower.end) / self._direction
            )
        first = follower.next
        track = follower.settle(flow)
        if track is None:
            return samples[:0]
        if flow is Flow.ENDED:
            last = held.end - 0.5
        else:
            last = min(follower.next * size, held.end - held.reach - self._rate)
        middles = self._middles(first, track.phases, track.frequencies[0], last)
        values = self._around(middles)
        self._symbols += len(middles)
        if len(middles):
            held.forget(min(middles[-1] - self._rate, follower.end * size))
        return values

    def _middles(self, first: int, phases: Floats, frequency: float, last: float) -> Floats:
        """The times of the next symbols, up to the `last`, from the phases of the blocks."""
        earlier = math.ceil((self._input.reach + 2 * self._rate) / self._edges.size) + 1
        phases = np.append(phases[0] - frequency * np.arange(earlier, 0, -1), phases)
        times = (first - earlier + np.arange(len(phases)) + 0.5) * self._edges.size - 0.5
        numbers = (times - (self._rate - 1) / 2) / self._rate + phases / (2 * np.pi)
        stop = math.ceil(np.interp(last, times, numbers) - _WHOLE)
        return np.asarray(np.interp(np.arange(self._symbols, stop), numbers, times))

    def _around(self, middles: Floats) -> Array:
        if not len(middles):
            return self._input.samples[:0]
        spread = (np.arange(self._step) - (self._step - 1) / 2) * self._rate / self._step
        if self._rate == self._step:
            first = round(middles[0] + spread[0])
            steady = first + self._step * np.arange(len(middles)) - spread[0]
            if abs(middles - steady).max() < _WHOLE:
                return self._input.between(first, first + self._step * len(middles))
        return self._input.at(middles, spread)
