"""A capture with white noise added: where schemes that lose no frame can be told apart."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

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


class AddedNoise(NamedTuple):
    """Decibels are those of the link's own steady noise and the added noise, over its own."""

    own_sigma: float
    seed: int

    @staticmethod
    def on(model: Channel, seed: int) -> "AddedNoise":
        return AddedNoise(traits_of(model).steady_sigma, seed)

    def sigma(self, decibels: float) -> float:
        return self.own_sigma * math.sqrt(10 ** (decibels / 10) - 1)

    def to(self, capture: Recorded, decibels: float, part: int) -> Recorded:
        """Each `part` has its own noise, which is the same at all levels but for its size."""
        return capture.with_noise(self.sigma(decibels), block_generator(self.seed, PILOT, part))

    def to_training(self, training: Recorded, decibels: float) -> Recorded:
        return self.to(training.thinned(_FITTED_BITS), decibels, 0)


class NoisyLink:
    """The frames that were kept back, under added noise.

    At each level the model is fitted again, as an adaptive receiver's is.
    """

    def __init__(self, samples: Split[Recorded], model: Channel, n: int, seed: int) -> None:
        self.noise = AddedNoise.on(model, seed)
        self.fitted = cache(self._fitted)
        self._training, self._model = samples.training, model
        self._unseen = enough_frames(samples.unseen, n)
        self.frames = len(self._unseen.sequences.ends)

    def unseen(self, decibels: float) -> Recorded:
        return self.noise.to(self._unseen, decibels, _UNSEEN)

    def _fitted(self, decibels: float) -> tuple[Channel, Recorded]:
        """The model, and what it was fitted to."""
        training = self.noise.to_training(self._training, decibels)
        return refitted(self._model, training, self.noise.seed), training


def enough_frames(capture: Recorded, n: int, share: float = 1) -> Recorded:
    """To see a rate of 1%: some of its frames, or each of them several times."""
    starts = capture.sequences.frame_starts(n)
    count = int(share * min(max(_USES // n, _FEWEST_FRAMES), _MOST_FRAMES))
    count = -(-count // len(starts)) * len(starts) if count > len(starts) else count
    chosen = starts[np.arange(count) * len(starts) // count]
    return capture.part([slice(start, start + n) for start in chosen.tolist()])


def straining(
    model: Channel, training: Recorded, rate: float, n: int, seed: int, memory: int | None
) -> float:
    """The decibels under which a code with this `rate` of free bits begins to fail, or 0."""
    wanted, noise = min(rate + _GAP / math.sqrt(n), 1 - (1 - rate) / 3), AddedNoise.on(model, seed)

    def carries(decibels: float) -> bool:
        noisy = noise.to_training(training, decibels)
        return AchievableRate.of(refitted(model, noisy, seed, memory), noisy).rate > wanted

    if rate >= 1 or not carries(low := 1.0):
        return 0.0
    while carries(high := min(4 * low, low + _LONGEST_STRIDE)) and high < _MOST_DECIBELS:
        low = high
    for _ in range(_STEPS):
        low, high = (middle, high) if carries(middle := (low + high) / 2) else (low, middle)
    return low


def strained(link: Link, model: Channel, rate: float, n: int, seed: int) -> tuple[Link, float]:
    """The `link` with such noise in all that it chooses by, and the decibels."""
    assert link.samples
    training, levels = link.samples.training, traits_of(model).levels
    memory = levels and max(levels.memory, _PROBE_MEMORY)
    if not (decibels := straining(model, training, rate, n, seed, memory)):
        return link, 0.0
    noise = AddedNoise.on(model, seed)
    clean = [enough_frames(half, n, 0.5) for half in link.samples.halves]
    halves = [noise.to(half, decibels, part) for part, half in enumerate(clean, 1)]
    models = sample_models(noise.to(training, decibels, 0), n, seed, bool(levels))
    return replace(link, models=iter(models), choosing=halves, fitted=[]), decibels
