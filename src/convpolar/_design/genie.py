"""Monte Carlo design: how often SC would err at each input if told all earlier ones.

Such a probability p falls with the distance from the channel on which its position fails, about as
exp(-distance**2), but at its own pace: slowly if a few errors suffice. So a line is fitted to
sqrt(-log p) for each position, and read off at the true channel.
"""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Bits, Floats, Indices
from convpolar._base.executors import Executor
from convpolar._base.progress import Bar
from convpolar._base.randomness import DESIGN, block_frames, block_generator, random_bits
from convpolar._base.threads import spans
from convpolar._channels.channel import Channel, drawn_frames, middle_frames, traits_of, trellis_of
from convpolar._channels.shaped import Shaped
from convpolar._channels.tilted import Tilt, Trellis
from convpolar._codes.code import Code, cosets_of
from convpolar._codes.rate_matching import RateMatching
from convpolar._decoding.engines import engine_for
from convpolar._decoding.posteriors import rate_one_code
from convpolar._design.calibration import calibrated
from convpolar._design.ranking import DesignOptions, distances
from convpolar._design.states import sufficient_states
from convpolar._measurements.measurement import Measurement
from convpolar._measurements.packet_bits import PacketBits

LONGEST_SHORT = 2048
"""Past this n, the frames are too few to show the errors of the inputs that decide a design."""
_BLOCKS_PER_TASK = 2  # Sums are added task by task, so another size would round otherwise.
_WORK_BUDGET = 1 << 36  # Nominal multiply-adds: a few seconds' worth.
_LEAST_WORK_PER_BIT = 1024  # Drawing and weighing a bit take this, however cheap the tree is.
_FEWEST_FRAMES, _MOST_FRAMES = 512, 1 << 16  # Enough to rank the poor positions; and the good ones.
_UNRESOLVED = 1e-28  # Below this, an estimate shows the engine's floor rather than the channel.
_FRAMES_OF_TRUST = 30  # Beside a measurement, the model counts as this many measured frames.
_SEEN = 0.05  # A probability is seen if it adds up to this much over all frames.
_DISTANCES = (3, 6, 9, 12, 15.5, 20, 26, 34, 44, 58)
"""How far a typical frame of each tilted channel is from one of the true, in deviations."""
_SCOUTS_A_GENIE = 64
_HIGHEST_ON_LINE = 0.08  # Up to here, the line holds.
_MOST_EVENTS = 100  # Past this many errors, the line's own bend matters more than their count.
_CLASSES_AN_OCTAVE = 4  # Positions whose lightest words weigh about the same fall alike.
_SLOPE_PRIOR = 3  # The weight of the usual slope, which decides where only one level shows errors.


class Tilted(NamedTuple):
    trellis: Trellis
    tilt: Tilt
    stream: int = 0  # Those of different streams are drawn independently.


@dataclass(frozen=True)
class _Trial:
    code: Code
    channel: Channel
    seed: int
    noise: Measurement | Tilted | None
    frames: int
    max_states: int | None
    with_roots: bool = False

    def __call__(self, task: slice) -> Floats:
        """(2, input): error probabilities and their fourth roots, summed over the `task`."""
        engine = engine_for(self.code, self.channel, max_states=self.max_states)
        block = block_frames(self.code.n)
        total = np.zeros((2, self.code.k))
        skipped = self.noise.stream << 32 if isinstance(self.noise, Tilted) else 0
        for first in range(task.start, task.stop, block):
            rng = block_generator(self.seed, DESIGN, skipped + first // block)
            inputs, sent = self._words(min(block, task.stop - first), rng)
            if self.noise is None:
                frames = drawn_frames(self.channel, sent, rng)
            elif isinstance(self.noise, Tilted):
                trellis, tilt, _ = self.noise
                chosen = np.zeros(len(sent), np.int64)
                received, _ = trellis.draw(sent, [tilt], chosen, rng, trellis.log_ratios([tilt]))
                frames = middle_frames(self.channel, received, self.code.n)
            else:
                starts = self._starts(self.noise.sequences, range(first, first + len(sent)), rng)
                frames = self.noise.replayed_from(sent, starts, self.channel)
            for span in spans(len(inputs), min(engine.chunk_frames(), 64)):
                weights = engine.weights(frames[span], inputs[span])
                zero, one = weights[..., 0], weights[..., 1]
                # On other noise the model can be sure and wrong, which the minimum would hide.
                wrong = np.where(inputs[span], zero, one) if self.noise else np.minimum(zero, one)
                errors = wrong / (zero + one)
                total[0] += errors.sum(axis=0, dtype=np.float64)
                if self.with_roots:
                    total[1] += np.sqrt(np.sqrt(errors, out=errors), out=errors).sum(axis=0)
        return total

    def _words(self, count: int, rng: np.random.Generator) -> tuple[Bits, Bits]:
        """Random inputs, and what is sent for them."""
        if isinstance(self.channel, Shaped):
            sent = self.channel.source.sample(count, self.code.n, rng)
            return checks.rows(cosets_of(self.code).payloads(sent)), sent
        inputs = random_bits(rng, count, self.code.k)
        return inputs, self.code.encode(inputs)

    def _starts(self, noise: PacketBits, numbers: range, rng: np.random.Generator) -> Indices:
        """Of the frames that replay would cut and, once those are used up, others from anywhere."""
        n, wanted = self.code.n, np.asarray(numbers)
        starts, places = noise.frame_starts(n), np.maximum(noise.lengths - n + 1, 0)
        sequences = rng.choice(len(places), len(wanted), p=places / places.sum())
        anywhere = (noise.ends - noise.lengths)[sequences] + rng.integers(places[sequences])
        anywhere -= anywhere % traits_of(self.channel).bits
        spread = wanted * max(len(starts), self.frames) // self.frames
        return np.where(spread < len(starts), starts[spread % len(starts)], anywhere)


class Genie:
    """Estimates the error probability of each bit-channel, from `options.frames` frames."""

    def __init__(
        self, channel: Channel, n: int, options: DesignOptions, executor: Executor, bar: Bar
    ) -> None:
        self.channel, self.n, self.options = channel, n, options
        self.uses, self._executor, self._bar = traits_of(channel).uses(n), executor, bar
        matching = RateMatching(n, options.rate_matching, options.order)
        self._code = rate_one_code(matching, options.family)
        self._max_states = sufficient_states(self._code, channel)
        # Nominal work, rather than a clock, so that every machine agrees.
        tree_work = engine_for(self._code, channel, max_states=self._max_states).work
        work = max(2 * tree_work if self._max_states else tree_work, _LEAST_WORK_PER_BIT * n)
        self.frames = options.frames or min(max(_WORK_BUDGET // work, _FEWEST_FRAMES), _MOST_FRAMES)

    def probabilities(
        self, noise: Measurement | Tilted | None = None, frames: int = 0, step: str = "designing"
    ) -> Floats:
        """The mean probability that is left to the wrong value; 0 where none is seen.

        Unlike a count of errors, this soft average ranks positions far below 1 / frames.
        """
        return np.asarray(self.means(noise, frames or self.frames, step, with_roots=False)[0])

    def means(
        self, noise: Measurement | Tilted | None, frames: int, step: str, with_roots: bool
    ) -> Floats:
        """(2, input): those `probabilities`, and the means of their fourth roots."""
        given = self._code, self.channel, self.options.seed, noise, frames, self._max_states
        trial = _Trial(*given, with_roots)
        tasks = spans(frames, _BLOCKS_PER_TASK * block_frames(self.n))
        total = np.zeros((2, self.n))
        self._bar.show(step)
        for task, part in zip(tasks, self._executor.map(trial, tasks), strict=True):
            total += part
            self._bar.show(f"{step}: {task.stop:,} of {frames:,} frames", task.stop / frames)
        return np.where(total[0] / frames < _UNRESOLVED, 0, total / frames)

    def on_measured(self, noise: Measurement, modelled: Floats, frames: int = 0) -> Floats:
        """Those on `noise`, with the `modelled` ones for what it is too short to show."""
        trust = _FRAMES_OF_TRUST / (_FRAMES_OF_TRUST + noise.frames(self.n))
        return (1 - trust) * self.probabilities(noise, frames) + trust * modelled


def extrapolated_probabilities(genie: Genie, count: int) -> Floats:
    """The genie's, with enough positions ranked that the best `count` are not a guess.

    All levels together get as many frames again, and a tilted frame costs under two plain ones.
    """
    frames, trellis, is_long = genie.frames, trellis_of(genie.channel), genie.n > LONGEST_SHORT
    if is_long:
        seen = calibrated(genie.means(None, frames, "designing", with_roots=True), frames)
        is_unseen = seen == 0
    else:
        seen = genie.probabilities()
        is_unseen = seen * frames < _SEEN
    if trellis is None or is_unseen.sum() <= count:
        return seen
    scouting, left = max(frames // _SCOUTS_A_GENIE, 1), frames

    @cache
    def tilted(level: int) -> Tilted | None:
        tilt = trellis.at_distance(_DISTANCES[level] ** 2 / 2 / genie.uses)
        return tilt and Tilted(trellis, tilt, 1 + level)

    def is_last(level: int) -> bool:
        """Probabilities this high show in few frames."""
        nonlocal left
        if not (noise := tilted(level)):
            return True
        left -= scouting
        found = genie.probabilities(noise, scouting, "looking for rare errors")
        return bool(np.sort(found)[count - 1] > _HIGHEST_ON_LINE / 2)

    last = bisect_left(range(len(_DISTANCES) - 1), True, key=is_last)
    if not (noises := [noise for level in range(last + 1) if (noise := tilted(level))]):
        return seen
    each = max(left // len(noises), 1)
    levels = [
        genie.probabilities(noise, each, f"designing for rare errors, {number} of {len(noises)}")
        for number, noise in enumerate(noises, 1)
    ]
    classes = np.rint(_CLASSES_AN_OCTAVE * np.log2(distances(genie.n, genie.options)))
    others = _extrapolated(np.array(levels), each, classes.astype(int))
    if not is_long:
        return _filled_in(seen, frames, others)
    ceiling = seen[~is_unseen].min(initial=_SEEN / frames)
    return np.where(is_unseen, others * (ceiling / (others + ceiling)), seen)


def tilted_probabilities(genie: Genie, distance: float, usual: Floats) -> Floats | None:
    """Those on frames that are `distance` deviations noisier, or quieter; None if none are."""
    trellis = trellis_of(genie.channel)
    tilt = trellis.at_distance(distance**2 / 2 / genie.uses) if trellis else None
    if trellis is None or tilt is None:
        return None
    noise = Tilted(trellis, tilt if distance > 0 else trellis.towards(tilt, -1))
    return _filled_in(genie.probabilities(noise), genie.frames, usual)


def _filled_in(seen: Floats, frames: int, others: Floats) -> Floats:
    """Positions that showed no error are ranked by the `others`, below all that did."""
    return np.where(seen * frames < _SEEN, np.minimum(others, _SEEN / frames), seen)


def _extrapolated(levels: Floats, frames: int, classes: Indices) -> Floats:
    """The probabilities at distance 0, by weighted least squares; 0 where no level shows any.

    A slope that few errors support is drawn to that of the position's class.
    """
    events, x = 2 * frames * levels, np.array(_DISTANCES[: len(levels)])[:, None]
    y = np.sqrt(-np.log(np.clip(2 * levels, 1e-300, 2 * _HIGHEST_ON_LINE)))
    # A position that leaps past the line's range at once still counts, by its first such level.
    within = np.vstack([levels[:1] >= 0, levels[:-1] < _HIGHEST_ON_LINE]) & (events >= 0.5)
    within &= (levels < _HIGHEST_ON_LINE) | (np.cumsum(within, axis=0) == 1)
    weights = np.minimum(events, _MOST_EVENTS) * y**2 * within
    total = weights.sum(axis=0) + 1e-300
    x_mean, y_mean = (weights * x).sum(axis=0) / total, (weights * y).sum(axis=0) / total
    spread = (weights * (x - x_mean) ** 2).sum(axis=0)
    falls = -(weights * (x - x_mean) * (y - y_mean)).sum(axis=0)
    usual = max(falls.sum() / spread.sum(), 0.01) if spread.sum() > 1 else 0.2
    prior = _SLOPE_PRIOR / usual**2
    pooled = (np.bincount(classes, falls) + prior * usual) / (np.bincount(classes, spread) + prior)
    slopes = np.maximum((falls + prior * pooled[classes]) / (spread + prior), 0)
    heights = np.minimum(y_mean + slopes * x_mean, 25)
    return np.where(within.any(axis=0), np.exp(-(heights**2)) / 2, 0)
