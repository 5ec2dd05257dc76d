"""How long the library takes to decode a frame, on one thread of this machine."""

import statistics
import time
from collections.abc import Sequence
from typing import NamedTuple

from convpolar._base.randomness import PILOT, block_generator, random_bits
from convpolar._simulation.task import Errors, Task

_HOPELESS_FRAMES = 3  # Of their times the median counts: one may compile, or pass a CRC by luck.
_UNITS = {"s": 1, "ms": 1e-3, "us": 1e-6}


class Timing(NamedTuple):
    """In seconds."""

    mean: float
    """Over the frames of the plan's result, which are decoded in batches."""
    worst: float
    """Of one frame by itself that fails every stage."""

    def __str__(self) -> str:
        times = f"mean {_text(self.mean)} a frame in batches, worst {_text(self.worst)}"
        return f"{times}, on one core of this computer"


def timing_of(task: Task, batches: Sequence[Errors]) -> Timing:
    seconds = sum(batch.seconds - batch.drawing_seconds for batch in batches)
    mean = seconds / sum(len(batch.frames) for batch in batches)
    _, frames, _ = task.frames(task.first_frames(_HOPELESS_FRAMES))
    # Behind a scrambler that was never used, a frame is as far from a codeword as noise is.
    scrambler = random_bits(block_generator(task.seed, PILOT, 0), len(frames), frames.n)
    hopeless = frames.behind(scrambler)
    times = []
    for row in range(len(hopeless)):
        began = time.perf_counter()
        task.codec.decode(hopeless[row : row + 1])
        times.append(time.perf_counter() - began)
    return Timing(mean, max(statistics.median(times), mean))


def _text(seconds: float) -> str:
    unit = next((name for name, size in _UNITS.items() if seconds >= size), "us")
    return f"{float(f'{seconds / _UNITS[unit]:.2g}'):g} {unit}"
