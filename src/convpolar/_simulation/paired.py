"""Several codes on the same weighted noise, which tells them apart sooner than separate runs."""

import math
import time
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Floats
from convpolar._base.executors import Executor
from convpolar._base.progress import Bar
from convpolar._base.randomness import block_frames
from convpolar._codecs.codec import FrameCodec
from convpolar._simulation.pilot import effective_count, with_mixture
from convpolar._simulation.task import Task

_BLOCKS_A_TASK = 4  # One batch of a task that has lists.


class Ratio(NamedTuple):
    value: float
    std_error: float

    @staticmethod
    def of(losses: Floats, others: Floats) -> "Ratio":
        """Of two rates, from each frame's weighted loss. Shared losses add little to the error."""
        total = float(others.sum())
        if not total:
            return Ratio(1.0, math.inf)
        value = float(losses.sum()) / total
        # Losing nothing is luck as well: one frame more may have been lost.
        squares = np.square(losses - value * others).sum() + np.square(others).sum() ** 2 / total**2
        return Ratio(value, math.sqrt(squares) / total)


class Paired:
    """The first frames of `task` on which it has so many effective `errors`, or `most_frames`.

    `losses` has the weight of each that it loses, and 0 for the others.
    """

    def __init__(
        self,
        task: Task,
        errors: float,
        most_frames: int,
        executor: Executor,
        bar: Bar,
        deadline: float = math.inf,
    ) -> None:
        self._task, self._executor = with_mixture(task, executor, bar), executor
        self._bar, self._deadline = bar, deadline
        self.losses = self._losses(self._task, most_frames, errors)

    def losses_of(self, codec: FrameCodec) -> Floats:
        """The same for a code of the same n and k. Fewer frames, if the deadline passes."""
        return self._losses(replace(self._task, codec=codec), len(self.losses), math.inf)

    def _losses(self, task: Task, frames: int, errors: float) -> Floats:
        step, losses, end = _BLOCKS_A_TASK * block_frames(task.codec.n), np.zeros(frames), 0
        spans = (range(first, min(first + step, frames)) for first in range(0, frames, step))
        weights = np.zeros(0)
        with closing(self._executor.map(task, spans)) as batches:
            for batch in batches:
                losses[batch.numbers], end = batch.weights, batch.frames.stop
                weights = np.concatenate([weights, losses[batch.numbers]])
                self._bar.show(f"{end:,} paired frames")
                if effective_count(weights) >= errors or time.monotonic() > self._deadline:
                    break
        return losses[:end]
