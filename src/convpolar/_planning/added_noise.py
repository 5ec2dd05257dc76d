"""A capture with white noise added: where schemes that lose no frame can be told apart."""

import math
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from convpolar._base.randomness import PILOT, block_generator
from convpolar._channels.channel import Channel, traits_of
from convpolar._fitting.achievable_rate import AchievableRate
from convpolar._fitting.samples import refitted, sample_models
from convpolar._measurements.measurement import Split
from convpolar._measurements.recorded import Recorded
from convpolar._planning.trials import Link

_USES, _FEWEST_FRAMES, _MOST_FRAMES = 1 << 20, 300, 2000  # A second's work; 3 to 20 lost at 1%.
_FITTED_BITS = 1 << 16  # A filter to 0.01 dB.
_GAP = 2
"""Times the root of n: the bits by which a frame's information must pass the payload and its CRC,
for a short list to lose some per cent. At the highest rates it is two thirds of the redundancy."""
_LONGEST_STRIDE, _MOST_DECIBELS = 48, 500  # A capture with no noise at all bears hundreds.
_UNSEEN = 3  # The number of that part's noise.
_STEPS, _PROBE_MEMORY = 6, 2  # Of a bisection; and a trellis that gets most of what there is.


class NoisyLink:
    """Decibels are those of the link's own steady noise and the added noise, over its own.

    At each level the model is fitted again, as an adaptive receiver's is.
    """

    def __init__(self, samples: Split[Recorded], model: Channel, n: int, seed: int) -> None:
        self._samples, self._model, self._n, self._seed = samples, model, n, seed
        self.fitted = cache(self._fitted)

    def sigma(self, decibels: float) -> float:
        return traits_of(self._model).steady_sigma * math.sqrt(10 ** (decibels / 10) - 1)

    def added_to(self, capture: Recorded, decibels: float, part: int) -> Recorded:
        """Each `part` has its own noise, which is the same at all levels but for its size."""
        return capture.with_noise(self.sigma(decibels), block_generator(self._seed, PILOT, part))

    def training(self, decibels: float) -> Recorded:
        return self.added_to(self._samples.training.thinned(_FITTED_BITS), decibels, 0)

    def unseen(self, decibels: float) -> Recorded:
        return self.added_to(self._unseen, decibels, _UNSEEN)

    @property
    def frames(self) -> int:
        return len(self._unseen.sequences.ends)

    @cached_property
    def _unseen(self) -> Recorded:
        return enough_frames(self._samples.unseen, self._n)

    def straining(self, rate: float, memory: int | None) -> float:
        """The decibels under which a code with this `rate` of free bits begins to fail, or 0."""
        wanted = min(rate + _GAP / math.sqrt(self._n), 1 - (1 - rate) / 3)

        def carries(decibels: float) -> bool:
            return AchievableRate.of(*self._fitted(decibels, memory)).rate > wanted

        if rate >= 1 or not carries(low := 1.0):
            return 0.0
        while carries(high := min(4 * low, low + _LONGEST_STRIDE)) and high < _MOST_DECIBELS:
            low = high
        for _ in range(_STEPS):
            low, high = (middle, high) if carries(middle := (low + high) / 2) else (low, middle)
        return low

    def _fitted(self, decibels: float, memory: int | None = None) -> tuple[Channel, Recorded]:
        """The model, and what it was fitted to."""
        training = self.training(decibels)
        return refitted(self._model, training, self._seed, memory), training


def enough_frames(capture: Recorded, n: int, share: float = 1) -> Recorded:
    """To see a rate of 1%: some of its frames, or each of them several times."""
    starts = capture.sequences.frame_starts(n)
    count = int(share * min(max(_USES // n, _FEWEST_FRAMES), _MOST_FRAMES))
    count = -(-count // len(starts)) * len(starts) if count > len(starts) else count
    chosen = starts[np.arange(count) * len(starts) // count]
    return capture.part([slice(start, start + n) for start in chosen.tolist()])


def strained(link: Link, model: Channel, rate: float, n: int, seed: int) -> tuple[Link, float]:
    """The `link` with such noise in all that it chooses by, and the decibels."""
    assert link.samples
    noisy, levels = NoisyLink(link.samples, model, n, seed), traits_of(model).levels
    memory = levels and max(levels.memory, _PROBE_MEMORY)
    if not (decibels := noisy.straining(rate, memory)):
        return link, 0.0
    clean = [enough_frames(half, n, 0.5) for half in link.samples.halves]
    halves = [noisy.added_to(half, decibels, part) for part, half in enumerate(clean, 1)]
    training = noisy.added_to(link.samples.training, decibels, 0)
    models = sample_models(training, n, seed, bool(levels))
    return replace(link, models=iter(models), choosing=halves, fitted=[]), decibels
