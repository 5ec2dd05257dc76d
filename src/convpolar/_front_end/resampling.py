"""Reading a stream between its samples, through a low-pass filter or a root-raised cosine."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

import numpy as np

from convpolar._base.arrays import Array, Floats, end_to_end
from convpolar._kernels.filters import polyphase_filter

Pulse = Callable[[Floats], Floats]
ROLL_OFF = 0.35
_REACH = 8  # Of a pulse on either side, in its own units. Both are then below -45 dB.
_PHASES = 1024  # For each of those units: rounding a time errs by under -60 dB.
_KAISER = 5.0
_MOST_OUTPUTS = 1 << 18
_NO_SPREAD = np.zeros(1)
_LANES = 8  # Taps that a processor takes at once.


def low_pass(times: Floats) -> Floats:
    """Kaiser's windowed sinc."""
    inside = np.maximum(1 - (times / _REACH) ** 2, 0)
    return np.asarray(np.sinc(times) * np.i0(_KAISER * np.sqrt(inside)))


def root_raised_cosine(times: Floats) -> Floats:
    """Of unit energy and unit area, at `times` in symbols. This form has no poles."""
    scaled = ROLL_OFF * times
    flat = (1 - ROLL_OFF) * np.sinc((1 - ROLL_OFF) * times)
    later = np.sinc(scaled + 0.25) * np.cos(np.pi * (times + 0.25))
    earlier = np.sinc(scaled - 0.25) * np.cos(np.pi * (times - 0.25))
    return np.asarray(flat + ROLL_OFF * (later + earlier))


@lru_cache(maxsize=8)
def _polyphase_weights(pulse: Pulse, width: float) -> Array:
    """A row for each fraction of a sample, from 0 to 1. Each passes a constant as it is."""
    half = _LANES // 2 * math.ceil(2 * _REACH * width / _LANES)
    fractions = np.linspace(0, 1, math.ceil(_PHASES / width) + 1)
    times = (np.arange(1 - half, half + 1) - fractions[:, None]) / width
    weights = pulse(times) * (abs(times) < _REACH)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True), np.float32)


class Interpolator:
    """The `pulse` has a unit of `width` samples. Times count from the stream's first sample."""

    def __init__(self, pulse: Pulse, width: float, repeats_ends: bool = False) -> None:
        self._weights = _polyphase_weights(pulse, width)
        self._repeats_ends = repeats_ends  # Else zeros lie beyond them.
        self.reach = self._weights.shape[1] // 2
        self.start = 0
        self.samples: Array = np.zeros(0, np.float32)

    @property
    def end(self) -> int:
        return self.start + len(self.samples)

    def add(self, samples: Array) -> None:
        self.samples = end_to_end([self.samples, samples]) if len(self.samples) else samples

    def at(self, times: Floats, spread: Floats = _NO_SPREAD) -> Array:
        """At each of the `times` plus each of the `spread`, in that order."""
        is_complex = self.samples.dtype.kind == "c"
        values = np.empty((len(times), len(spread), 1 + is_complex), np.float32)
        if len(times):
            first = math.floor(times.min() + spread.min()) - 1
            last = math.floor(times.max() + spread.max()) + 1
            held = self.between(first + 1 - self.reach, last + self.reach + 1)
            parts = np.array([held.real, held.imag] if is_complex else [held], np.float32)
            polyphase_filter(parts, times, spread - first, self._weights, values)
        return values.ravel().view(np.complex64 if is_complex else np.float32)

    def between(self, first: int, stop: int) -> Array:
        """The samples themselves."""
        held = self.samples[max(first - self.start, 0) : max(stop - self.start, 0)]
        before = min(max(self.start - first, 0), stop - first)
        after = stop - first - before - len(held)
        if not before and not after:
            return held
        if self._repeats_ends and len(held):
            return np.pad(held, (before, after), "edge")
        return np.pad(held, (before, after))

    def forget(self, before: float) -> None:
        """No time `before` this will be asked for."""
        count = min(max(math.floor(before) - self.reach - self.start, 0), len(self.samples))
        self.samples = self.samples[count:]
        self.start += count


class Resampler:
    """At a steady `ratio` of inputs to outputs. Both begin at one instant, and fill one span."""

    def __init__(self, pulse: Pulse, ratio: float, repeats_ends: bool = False) -> None:
        self._input = Interpolator(pulse, max(ratio, 1.0), repeats_ends)
        self._ratio = ratio
        self._count = 0

    def __call__(self, values: Array, is_last: bool = False) -> Array:
        self._input.add(values)
        known = self._input.end - (0 if is_last else self._input.reach + 1)
        stop = max(round(known / self._ratio), self._count)
        times = (np.arange(self._count, stop + 1) + 0.5) * self._ratio - 0.5
        outputs = self._input.at(times[:-1])
        self._input.forget(times[-1])
        self._count = stop
        return outputs


def resampled(
    chunks: Iterable[Array], pulse: Pulse, ratio: float, repeats_ends: bool = False
) -> Iterator[Array]:
    """As by a `Resampler`, in pieces of a bounded size."""
    resampler = Resampler(pulse, ratio, repeats_ends)
    size = math.ceil(_MOST_OUTPUTS * ratio)
    piece: Array = np.zeros(0, np.float32)
    for chunk in chunks:
        for first in range(0, len(chunk), size):
            piece = chunk[first : first + size]
            yield resampler(piece)
    yield resampler(piece[:0], is_last=True)
