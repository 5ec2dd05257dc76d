"""Monte Carlo design: how often SC would err at each input if told all earlier ones."""

from dataclasses import dataclass

import numpy as np

from convpolar._base.arrays import Floats
from convpolar._base.executors import Executor
from convpolar._base.randomness import DESIGN, block_frames, block_generator, random_bits
from convpolar._base.threads import spans
from convpolar._channels.channel import Channel, model_of
from convpolar._codes.code import Code
from convpolar._decoding.engines import engine_for

_BLOCKS_PER_TASK = 2
_WORK_BUDGET = 1 << 36
_FEWEST_FRAMES, _MOST_FRAMES = 512, 1 << 16


def default_frames(code: Code, channel: Channel) -> int:
    """As many frames as take a few seconds, judged by nominal work so that every machine agrees."""
    work = max(engine_for(code, channel).work, 1024 * code.n)
    return min(max(_WORK_BUDGET // work, _FEWEST_FRAMES), _MOST_FRAMES)


@dataclass(frozen=True)
class _Trial:
    code: Code
    channel: Channel
    seed: int

    def __call__(self, task: slice) -> Floats:
        """The sum of min(p0, p1) at each input, over the frames numbered `task`."""
        engine, block = engine_for(self.code, self.channel), block_frames(self.code.n)
        total = np.zeros(self.code.k)
        for first in range(task.start, task.stop, block):
            rng = block_generator(self.seed, DESIGN, first // block)
            inputs = random_bits(rng, min(block, task.stop - first), self.code.k)
            received = model_of(self.channel).checked(
                self.channel.transmit(self.code.encode(inputs), rng)
            )
            for span in spans(len(inputs), min(engine.chunk_frames(), 64)):
                weights = engine.weights(np.ascontiguousarray(received[span]), inputs[span])
                zero, one = weights[..., 0], weights[..., 1]
                total += (np.minimum(zero, one) / (zero + one)).sum(axis=0, dtype=np.float64)
        return total


def error_probabilities(
    code: Code, channel: Channel, frames: int, seed: int, executor: Executor
) -> Floats:
    """The mean of min(p0, p1) at each information position of `code`.

    Unlike a count of errors, this soft average ranks positions far below 1 / frames.
    """
    tasks = spans(frames, _BLOCKS_PER_TASK * block_frames(code.n))
    total = np.zeros(code.k)
    for part in executor.map(_Trial(code, channel, seed), tasks):
        total += part
    return total / frames
