"""Monte Carlo design: how often SC would err at each input if told all earlier ones."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Floats, Indices
from convpolar._base.executors import Executor
from convpolar._base.progress import Bar
from convpolar._base.randomness import DESIGN, block_frames, block_generator, random_bits
from convpolar._base.threads import spans
from convpolar._channels.channel import Channel, drawn_frames, middle_frames, traits_of
from convpolar._channels.tilted import Tilt, Trellis
from convpolar._codes.code import Code
from convpolar._codes.rate_matching import RateMatching
from convpolar._decoding.engines import engine_for
from convpolar._decoding.posteriors import rate_one_code
from convpolar._design.ranking import DesignOptions
from convpolar._measurements.measurement import Measurement
from convpolar._measurements.packet_bits import PacketBits

_BLOCKS_PER_TASK = 2  # Sums are added task by task, so another size would round otherwise.
_WORK_BUDGET = 1 << 36  # Nominal multiply-adds: a few seconds' worth.
_LEAST_WORK_PER_BIT = 1024  # Drawing and weighing a bit take this, however cheap the tree is.
_FEWEST_FRAMES, _MOST_FRAMES = 512, 1 << 16  # Enough to rank the poor positions; and the good ones.
_UNRESOLVED = 1e-28  # Below this, an estimate shows the engine's floor rather than the channel.
_FRAMES_OF_TRUST = 30  # Beside a measurement, the model counts as this many measured frames.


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

    def __call__(self, task: slice) -> Floats:
        """The sum of the error probabilities at each input, over the frames numbered `task`."""
        engine, block = engine_for(self.code, self.channel), block_frames(self.code.n)
        total = np.zeros(self.code.k)
        skipped = self.noise.stream << 32 if isinstance(self.noise, Tilted) else 0
        for first in range(task.start, task.stop, block):
            rng = block_generator(self.seed, DESIGN, skipped + first // block)
            inputs = random_bits(rng, min(block, task.stop - first), self.code.k)
            sent = self.code.encode(inputs)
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
                total += (wrong / (zero + one)).sum(axis=0, dtype=np.float64)
        return total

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
        # Nominal work, rather than a clock, so that every machine agrees.
        work = max(engine_for(self._code, channel).work, _LEAST_WORK_PER_BIT * n)
        self.frames = options.frames or min(max(_WORK_BUDGET // work, _FEWEST_FRAMES), _MOST_FRAMES)

    def probabilities(
        self, noise: Measurement | Tilted | None = None, frames: int = 0, step: str = "designing"
    ) -> Floats:
        """The mean probability that is left to the wrong value; 0 where none is seen.

        Unlike a count of errors, this soft average ranks positions far below 1 / frames.
        """
        frames = frames or self.frames
        trial = _Trial(self._code, self.channel, self.options.seed, noise, frames)
        tasks = list(spans(frames, _BLOCKS_PER_TASK * block_frames(self.n)))
        total = np.zeros(self.n)
        self._bar.show(step)
        for task, part in zip(tasks, self._executor.map(trial, tasks), strict=True):
            total += part
            self._bar.show(f"{step}: {task.stop:,} of {frames:,} frames", task.stop / frames)
        return np.where(total / frames < _UNRESOLVED, 0, total / frames)

    def on_measured(self, noise: Measurement, modelled: Floats, frames: int = 0) -> Floats:
        """Those on `noise`, with the `modelled` ones for what it is too short to show."""
        trust = _FRAMES_OF_TRUST / (_FRAMES_OF_TRUST + noise.frames(self.n))
        return (1 - trust) * self.probabilities(noise, frames) + trust * modelled
