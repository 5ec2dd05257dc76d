"""Monte Carlo design: how often SC would err at each input if told all earlier ones."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Bits, Floats
from convpolar._base.executors import Executor
from convpolar._base.randomness import DESIGN, block_frames, block_generator, random_bits
from convpolar._base.threads import spans
from convpolar._channels.channel import Channel
from convpolar._channels.discrete import replayed
from convpolar._channels.model import Model
from convpolar._channels.tilted import Tilt, Trellis
from convpolar._channels.trace import Joined
from convpolar._codes.code import Code
from convpolar._decoding.engines import engine_for

_BLOCKS_PER_TASK = 2
_WORK_BUDGET = 1 << 36
_FEWEST_FRAMES, _MOST_FRAMES = 512, 1 << 16


class Tilted(NamedTuple):
    trellis: Trellis
    tilt: Tilt


def default_frames(code: Code, channel: Channel) -> int:
    """As many frames as take a few seconds, judged by nominal work so that every machine agrees."""
    work = max(engine_for(code, channel).work, 1024 * code.n)
    return min(max(_WORK_BUDGET // work, _FEWEST_FRAMES), _MOST_FRAMES)


@dataclass(frozen=True)
class _Trial:
    code: Code
    channel: Channel
    seed: int
    noise: Joined | Tilted | None
    frames: int

    def __call__(self, task: slice) -> Floats:
        """The sum of the error probabilities at each input, over the frames numbered `task`."""
        engine, block = engine_for(self.code, self.channel), block_frames(self.code.n)
        total = np.zeros(self.code.k)
        for first in range(task.start, task.stop, block):
            rng = block_generator(self.seed, DESIGN, first // block)
            inputs = random_bits(rng, min(block, task.stop - first), self.code.k)
            sent = self.code.encode(inputs)
            if self.noise is None:
                received = self.channel.transmit(sent, rng)
            elif isinstance(self.noise, Tilted):
                trellis, tilt = self.noise
                received, _ = trellis.draw(
                    sent, [tilt], np.zeros(len(sent), np.int64), rng, trellis.log_ratios([tilt])
                )
            else:
                hits = self._measured(self.noise, range(first, first + len(sent)), rng)
                received = replayed(sent, hits, self.channel)
            frames, _ = Model(self.channel).frames(received)
            for span in spans(len(inputs), min(engine.chunk_frames(), 64)):
                weights = engine.weights(frames[span], inputs[span])
                zero, one = weights[..., 0], weights[..., 1]
                # On other noise the model can be sure and wrong, which the minimum would hide.
                wrong = np.where(inputs[span], zero, one) if self.noise else np.minimum(zero, one)
                total += (wrong / (zero + one)).sum(axis=0, dtype=np.float64)
        return total

    def _measured(self, noise: Joined, numbers: range, rng: np.random.Generator) -> Bits:
        """The frames that replay would cut and, once those are used up, others from anywhere."""
        n, wanted = self.code.n, np.asarray(numbers)
        starts, places = noise.frame_starts(n), np.maximum(noise.lengths - n + 1, 0)
        sequences = rng.choice(len(places), len(wanted), p=places / places.sum())
        anywhere = (noise.ends - noise.lengths)[sequences] + rng.integers(places[sequences])
        spread = wanted * max(len(starts), self.frames) // self.frames
        chosen = np.where(spread < len(starts), starts[spread % len(starts)], anywhere)
        hits: Bits = np.lib.stride_tricks.sliding_window_view(noise.bits, n)[chosen]
        return hits


def error_probabilities(
    code: Code,
    channel: Channel,
    frames: int,
    seed: int,
    executor: Executor,
    noise: Joined | Tilted | None,
) -> Floats:
    """The mean probability that is left to the wrong value, at each information position.

    Unlike a count of errors, this soft average ranks positions far below 1 / frames.
    """
    tasks = spans(frames, _BLOCKS_PER_TASK * block_frames(code.n))
    total = np.zeros(code.k)
    for part in executor.map(_Trial(code, channel, seed, noise, frames), tasks):
        total += part
    return total / frames
