"""Running one task to its limits, from wherever its stored rows left off."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial

from convpolar._base.executors import Executor
from convpolar._base.progress import Bar
from convpolar._base.randomness import block_frames
from convpolar._channels.discrete import is_additive
from convpolar._formats.results_file import Parameter, Row
from convpolar._formats.store import Store
from convpolar._simulation.error_counter import MOST, ErrorCounter, Limits
from convpolar._simulation.identity import parameters_of, short_hash
from convpolar._simulation.pilot import with_mixture
from convpolar._simulation.result import Result
from convpolar._simulation.task import Errors, Task

_FIRST_WORK = 1 << 28  # Some milliseconds: a first task, whose time sizes the next.
_LANES = 16  # Tasks are whole vectors of frames.
_MOST_LANES, _PATIENCE = 64, 20
"""A task may take so many times longer to fill its lanes: a few frames take nearly as long."""


class _Schedule:
    """Ranges of the frames that are not yet stored, each sized to suit the executor.

    Frames are a function of their number, so these sizes have no effect on the counts.
    """

    def __init__(self, task: Task, stored: list[Row], budget: int, executor: Executor) -> None:
        starts = [*(row.first_frame for row in stored), task.trace_frames or 2 * MOST]
        self._gaps = list(zip([0, *(row.end for row in stored)], starts, strict=True))
        self._budget, self._executor, self._block = budget, executor, block_frames(task.codec.n)
        self._whole = budget
        self._size = min(max(_FIRST_WORK // task.codec.cost.frame_work, 1), self._block)

    def observe(self, errors: Errors) -> None:
        fitting = len(errors.frames) * self._executor.task_seconds / max(errors.seconds, 1e-6)
        fitting = max(fitting, min(_PATIENCE * fitting, _MOST_LANES))
        # However few frames it takes, a task draws their whole block, which must not dominate.
        decoding = max(errors.seconds - errors.drawing_seconds, 1e-6) / len(errors.frames)
        fitting = max(fitting, min(errors.drawing_seconds / decoding, self._block))
        share = max(self._whole // (2 * self._executor.threads), self._block)
        self._size = max(int(min(fitting, 4 * self._size, share)), 1)

    def __iter__(self) -> Iterator[range]:
        for first, end in self._gaps:
            while first < end and self._budget > 0:
                unit = max(size for size in (1, _LANES, self._block) if size <= self._size)
                stop = min((first + self._size) // unit * unit, end, first + self._budget)
                self._budget -= stop - first
                yield range(first, stop)
                first = stop


def run(
    task: Task,
    names: dict[str, Parameter],
    limits: Limits,
    executor: Executor,
    store: Store,
    bar: Bar,
    observe: Callable[[Errors], None] | None = None,
) -> Result:
    """`names` replace parameters with what the user called them. `observe` sees each batch."""
    counter = ErrorCounter(task, parameters_of(task) | names, limits, store, observe)
    if counter.progress() < 1:
        bar.show("compiling")
        with executor.warmed(*_warm_up(task)):
            counter.start_clock()
            _count(with_mixture(task, executor, bar), counter, limits.deadline, executor, bar)
    return counter.result()


def _warm_up(task: Task) -> tuple[str, Callable[[None], None]]:
    """A call that compiles what `task` needs, on tiny ones. Calls of one name compile the same."""
    model, source = task.codec.channel, task.channel
    name, codecs = task.codec.warm_ups()
    name += [model.states, is_additive(model), model.bits_per_use, task.interleave]
    name += [type(source).__name__, type(model).__name__]
    tasks = [Task(source, codec, task.interleave, 0) for codec in codecs]
    return short_hash(name), partial(_first_frames, tasks)


def _first_frames(tasks: list[Task], _: None) -> None:
    for task in tasks:
        task(range(1))


def _count(
    task: Task, counter: ErrorCounter, deadline: float, executor: Executor, bar: Bar
) -> None:
    schedule = _Schedule(task, counter.stored, counter.frames_left(), executor)
    try:
        with closing(executor.map(task, schedule)) as batches:
            for errors in batches:
                schedule.observe(errors)
                counter.add(errors)
                bar.show(counter.status(), counter.progress())
                if counter.progress() >= 1 or time.monotonic() > deadline:
                    break
    finally:
        counter.save()
