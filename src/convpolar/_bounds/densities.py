"""Frames with their information densities, from a channel that is tilted to where they matter."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Bits, Floats, Frames
from convpolar._base.capabilities import Use
from convpolar._base.threads import raise_if_stopped, spans
from convpolar._channels.channel import (
    Channel,
    drawn_frames,
    likelihood_of,
    middle_frames,
    supports,
    traits_of,
    trellis_of,
)
from convpolar._channels.discrete import FiniteStateChannel, is_additive, symmetric_law
from convpolar._channels.shaped import random_words
from convpolar._channels.tilted import Tilt, Trellis

USES_AT_A_TIME = 1 << 20  # 8 MiB for each array of floats.
_TILT_STEPS, _TILT_FRAMES = 10, 64  # A rough tilt costs only variance, and adds no bias.
_ROUNDS, _ROUND_FRAMES, _ELITE = 12, 400, 0.15  # Of the cross-entropy method.


class Bound(NamedTuple):
    value: float
    std_error: float

    @staticmethod
    def mean_of(terms: Floats) -> "Bound":
        error = float(terms.std(ddof=1)) / math.sqrt(len(terms))
        return Bound(float(np.clip(terms.mean(), 0, 1)), error)


class Drawn(NamedTuple):
    sent: Bits
    frames: Frames
    densities: Floats  # In bits.
    log_weights: Floats

    def terms(self, k: float) -> Floats:
        """Each frame's min(1, 2**(k - i)), times its weight."""
        return np.exp2(np.minimum(k - self.densities, 0) + self.log_weights / math.log(2))

    def without_frames(self) -> "Drawn":
        """To keep in little memory."""
        return self._replace(sent=self.sent[:0].copy(), frames=self.frames[np.arange(0)])


Source = Callable[[int, np.random.Generator], Drawn]
"""Of so many frames."""
Score = Callable[[Drawn], Floats]


def densities_of(drawn: Drawn) -> Floats:
    return drawn.densities


def measured(channel: Channel, sent: Bits, frames: Frames) -> Drawn:
    densities = likelihood_of(channel).information_density(sent, frames)
    return Drawn(sent, frames, densities, np.zeros(len(sent)))


def batches(source: Source, n: int, count: int, rng: np.random.Generator) -> Iterator[Drawn]:
    for span in spans(count, USES_AT_A_TIME // n):
        raise_if_stopped()
        yield source(span.stop - span.start, rng)


def has_exact_tilts(channel: Channel) -> bool:
    """Whether the best tilt is known: the probability of the noise to some power."""
    is_symmetric = traits_of(channel).awgn_sigma or is_additive(channel)
    return bool(is_symmetric) and supports(channel, Use.IMPORTANCE_SAMPLING)


def tilted_source(channel: Channel, n: int, tilt: float = 1.0) -> Source:
    """Without exact tilts, it is the channel as it is."""
    if has_exact_tilts(channel):
        if is_additive(channel):
            return partial(_additive, channel, _tilted_noise(channel, tilt), n)
        return partial(_gaussian, traits_of(channel).steady_sigma, tilt, n)
    return partial(_plain, channel, n)


def exact_source(
    channel: Channel, n: int, k: int, rng: np.random.Generator, score: Score, least_tilt: float
) -> Source:
    """The `tilted_source` whose frames typically `score` k."""
    low, high = least_tilt, 1.0
    for _ in range(_TILT_STEPS * has_exact_tilts(channel)):
        middle = (low + high) / 2
        if score(tilted_source(channel, n, middle)(_TILT_FRAMES, rng)).mean() < k:
            low = middle
        else:
            high = middle
    return tilted_source(channel, n, high)


def source_near(
    channel: Channel, n: int, k: int, rng: np.random.Generator, score: Score, least_tilt: float
) -> Source:
    """As `exact_source`, or else with a tilt that the cross-entropy method finds."""
    trellis = trellis_of(channel) if supports(channel, Use.IMPORTANCE_SAMPLING) else None
    if trellis is None or has_exact_tilts(channel):
        return exact_source(channel, n, k, rng, score, least_tilt)
    tilt = trellis.true
    count = min(max(4 * USES_AT_A_TIME // n, 16), _ROUND_FRAMES)
    for _ in range(_ROUNDS):
        raise_if_stopped()
        drawn, features = _with_features(channel, trellis, tilt, n, count, rng)
        scores = score(drawn)
        level = max(np.sort(scores)[int(_ELITE * count)], k)
        if scores.max() <= level:
            break
        steepness = (1 / least_tilt - 1) * math.log(2)
        logs = drawn.log_weights - steepness * np.maximum(scores - level, 0)
        tilt = trellis.fitted(features, np.exp(logs - logs.max()))
        if level == k:
            break
    return lambda count, rng: _with_features(channel, trellis, tilt, n, count, rng)[0]


def _plain(channel: Channel, n: int, count: int, rng: np.random.Generator) -> Drawn:
    sent = random_words(channel, count, n, rng)
    return measured(channel, sent, drawn_frames(channel, sent, rng))


def _with_features(
    channel: Channel, trellis: Trellis, tilt: Tilt, n: int, count: int, rng: np.random.Generator
) -> tuple[Drawn, Floats]:
    sent = random_words(channel, count, n, rng)
    received, features = trellis.draw(sent, [tilt], np.zeros(count, np.int64), rng)
    drawn = measured(channel, sent, middle_frames(channel, received, n))
    return drawn._replace(log_weights=-features @ trellis.log_ratios([tilt])[:, 0]), features


def _additive(
    channel: Channel, tilted: Channel, n: int, count: int, rng: np.random.Generator
) -> Drawn:
    zeros = np.zeros((count, n), np.uint8)
    noise = tilted.transmit(zeros, rng)
    logs = channel.log_likelihood(zeros, noise)
    log_weights = logs - tilted.log_likelihood(zeros, noise)
    return Drawn(zeros, Frames(noise, n), n + logs / math.log(2), log_weights)


def _tilted_noise(channel: FiniteStateChannel, tilt: float) -> FiniteStateChannel:
    """The channel whose paths are about as likely as those of `channel` to the power `tilt`."""
    noise = channel.law[0] ** tilt
    prospects = np.ones(channel.states)
    for _ in range(200):
        prospects = noise.sum(axis=0) @ prospects
        prospects = np.maximum(prospects / prospects.max(), 1e-100)
    noise, start = noise * prospects, channel.start**tilt * prospects
    law = symmetric_law(noise / noise.sum(axis=(0, 2), keepdims=True))
    return FiniteStateChannel(law, start / start.sum())


def _gaussian(sigma: float, tilt: float, n: int, count: int, rng: np.random.Generator) -> Drawn:
    noise = np.linspace(-40, 10, 5001)  # In standard deviations, on a sent +1.
    samples = 1 + sigma * noise
    densities = math.log(2) - np.logaddexp(0, -2 * samples / sigma**2)
    logs = -noise * noise / 2
    tilted = logs + (1 - 1 / tilt) * densities
    logs, tilted = logs - np.logaddexp.reduce(logs), tilted - np.logaddexp.reduce(tilted)
    places = rng.choice(len(noise), (count, n), p=np.exp(tilted))
    sums = densities[places].sum(axis=1) / math.log(2), (logs - tilted)[places].sum(axis=1)
    return Drawn(np.zeros((count, n), np.uint8), Frames(samples[places], n), *sums)
