"""Running one task to its limits: its counts, when they are enough, and their stored rows."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from convpolar._base import checks
from convpolar._base.executors import Executor
from convpolar._base.progress import Bar
from convpolar._base.randomness import block_frames
from convpolar._base.version import __version__
from convpolar._channels.discrete import is_additive
from convpolar._formats.channel_file import as_definition
from convpolar._formats.channel_spec import spec_of
from convpolar._formats.results_file import MOST_LOST, Parameter, Row, Weights, added
from convpolar._formats.store import Store
from convpolar._simulation.identity import parameters_of, short_hash, task_hashes
from convpolar._simulation.pilot import with_mixture
from convpolar._simulation.result import FEWEST_EFFECTIVE, Result, effective, total
from convpolar._simulation.summary import disjoint, expanded
from convpolar._simulation.task import Errors, Task

MOST = 10**15
_SECONDS_BETWEEN_ROWS = 1.0  # All that a crash can lose.
_LEAST_WORK, _LEAST_FRAMES = 1 << 34, (1000, 100_000)
"""Importance sampling goes on at least so long, to give rare heavy frames a chance to show."""
_FIRST_WORK = 1 << 28  # Some milliseconds: a first task, whose time sizes the next.
_LANES = 16  # Tasks are whole vectors of frames.
_MOST_LANES, _PATIENCE = 64, 20
"""A task may take so many times longer to fill its lanes: a few frames take nearly as long."""


@dataclass(frozen=True)
class Limits:
    errors: float
    """Lost frames or, under importance sampling, effective ones."""
    frames: int
    deadline: float = math.inf
    """A reading of `time.monotonic`, after which no more frames are counted."""

    @staticmethod
    def checked(
        max_errors: float | None,
        max_frames: float | None,
        importance: bool,
        precision: float | None,
    ) -> "Limits":
        given = {"max_errors": max_errors, "max_frames": max_frames}
        errors, frames = (
            MOST if value is None or value == math.inf else checks.integer(name, value, 1, MOST)
            for name, value in given.items()
        )
        if importance or precision is not None:
            wanted = checks.real("precision", 0.1 if precision is None else precision, 1e-6, 1)
            errors = math.ceil(round(wanted**-2, 6))
            return Limits(max(errors, FEWEST_EFFECTIVE * importance), frames)
        if errors == frames == MOST and MOST not in given.values():
            raise ValueError("max_errors and max_frames cannot both be unlimited")
        return Limits(errors, frames)


class ErrorCounter:
    """Adds up errors as they come, and stores them as a row every second or so."""

    def __init__(
        self, task: Task, parameters: dict[str, Parameter], limits: Limits, store: Store
    ) -> None:
        key, setup = task_hashes(task)
        self._store, self._errors, rows = store, limits.errors, store.rows(key)
        self._most_frames = min(limits.frames, task.trace_frames or MOST)
        least = np.clip(_LEAST_WORK // task.codec.cost.frame_work, *_LEAST_FRAMES)
        self._least_frames = int(least) if task.importance else 0
        stored_label = rows[-1].parameters["label"] if rows else None
        parameters = parameters | {"label": parameters["label"] or stored_label}
        version, weights = f"convpolar {__version__}", Weights() if task.importance else None
        self._blank = Row(key, setup, parameters, 0, 0, 0, 0, 0, 0, 0.0, version, weights)
        self._blank = self._blank._replace(lost=() if task.trace_frames else None)
        self.stored = disjoint(rows)
        if rows and parameters["label"] != stored_label:  # A row of no frames renames the point.
            store.append([self._blank._replace(first_frame=max(row.end for row in rows))])
        definition = "" if spec_of(task.channel) else as_definition(task.channel)
        self._definition = "" if any(row.definition for row in rows) else definition
        self._sum = added([self._blank._replace(definition=definition), *self.stored])
        self._unsaved: list[Row] = []
        self.start_clock()

    def start_clock(self) -> None:
        """Time spent before now, on compiling for one, does not count as simulating."""
        self._counted_at = self._saved_at = time.perf_counter()

    def frames_left(self) -> int:
        return self._most_frames - self._sum.frames

    def progress(self) -> float:
        """From 0 to 1, or past it."""
        row = self._sum
        errors = effective(row.weights) if row.weights else row.frame_errors
        enough = min(errors / self._errors, (row.frames + 1) / (self._least_frames + 1))
        return max(row.frames / self._most_frames, enough)

    def status(self) -> str:
        row, weights = self._sum, self._sum.weights
        errors = f"{effective(weights):,.0f} effective" if weights else f"{row.frame_errors:,}"
        return f"{errors} errors in {row.frames:,} frames"

    def result(self) -> Result:
        return total(self._sum, expanded(self._blank.parameters))

    def add(self, errors: Errors) -> None:
        """Count `errors`, but only up to the frame that makes them enough."""
        end, full = self._end_of(errors), errors.numbers[MOST_LOST::MOST_LOST]
        cuts = [] if self._blank.lost is None else full[full < end].tolist()
        for first, stop in pairwise([errors.frames.start, *cuts, end]):
            self._add_row(errors, first, stop)

    def _add_row(self, errors: Errors, first: int, end: int) -> None:
        own_errors, now = slice(*np.searchsorted(errors.numbers, [first, end])), time.perf_counter()
        lost = errors.numbers[own_errors] - first
        listed = len(lost) + sum(len(row.lost or ()) for row in self._unsaved)
        full = self._blank.lost is not None and listed > MOST_LOST
        if self._unsaved and (self._unsaved[-1].end != first or full):
            self.save()
        bits, detected, weights = errors.bits[own_errors], errors.detected[own_errors], None
        if errors.weights is not None:
            own = errors.weights[own_errors]
            terms = own, own**2, own * detected, own * (bits == 0), own * bits, (own * bits) ** 2
            weights = Weights(*(float(term.sum()) for term in (*terms, own.max(initial=0))))
        row = self._blank._replace(
            first_frame=first,
            frames=end - first,
            frame_errors=int(np.count_nonzero(bits)),
            detected_errors=int(detected.sum()),
            bit_errors=int(bits.sum()),
            bit_errors_squared=int((bits * bits).sum()),
            seconds=now - self._counted_at,
            weights=weights,
            lost=None if self._blank.lost is None else tuple(lost.tolist()),
        )
        if errors.by_ml is not None:
            by_ml = errors.by_ml[own_errors]
            weight = None if errors.weights is None else float(errors.weights[own_errors] @ by_ml)
            row = row._replace(ml_errors=int(by_ml.sum()), weight_ml=weight)
        self._sum, self._counted_at = added([self._sum, row]), now
        self._unsaved.append(row)
        if now - self._saved_at >= _SECONDS_BETWEEN_ROWS:
            self.save()

    def _end_of(self, errors: Errors) -> int:
        """Past the first frame with which the run has enough, or past all of them."""
        row, frames = self._sum, errors.frames
        if row.weights and errors.weights is not None:
            sums = row.weights.lost + np.cumsum([0, *errors.weights])
            squares = row.weights.squares + np.cumsum([0, *errors.weights**2])
            counts = np.divide(sums**2, squares, out=np.zeros_like(sums), where=squares > 0)
        else:
            counts = row.frame_errors + np.arange(len(errors.numbers) + 1.0)
        # Count i holds from just past error i - 1 up to error i.
        earliest = frames.start + self._least_frames - row.frames
        ends = np.maximum([frames.start + 1, *errors.numbers + 1], earliest)
        enough = (counts >= self._errors) & (ends <= [*errors.numbers, frames.stop])
        return int(ends[enough.argmax()]) if enough.any() else frames.stop

    def save(self) -> None:
        rows, self._unsaved, self._saved_at = self._unsaved, [], time.perf_counter()
        if rows:
            self._store.append([added(rows)._replace(definition=self._definition)])
            self._definition = ""


class _Schedule:
    """Ranges of the frames that are not yet stored, each sized to suit the executor.

    Frames are a function of their number, so these sizes have no effect on the counts.
    """

    def __init__(self, task: Task, stored: list[Row], budget: int, executor: Executor) -> None:
        starts = [*(row.first_frame for row in stored), task.trace_frames or 2 * MOST]
        self._gaps = list(zip([0, *(row.end for row in stored)], starts, strict=True))
        self._budget, self._executor, self._block = budget, executor, block_frames(task.codec.n)
        self._whole = budget
        cost = task.codec.cost
        self._size = min(max(_FIRST_WORK // cost.frame_work, 1), self._block)
        if 2 * cost.encoding_work > cost.frame_work:  # Each task encodes its whole block.
            self._size = self._block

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
    counter = ErrorCounter(task, parameters_of(task) | names, limits, store)
    if counter.progress() >= 1:
        return counter.result()
    bar.show("compiling")
    with executor.warmed(*_warm_up(task)):
        counter.start_clock()
        task = with_mixture(task, executor, bar)
        schedule = _Schedule(task, counter.stored, counter.frames_left(), executor)
        try:
            with closing(executor.map(task, schedule)) as batches:
                for errors in batches:
                    schedule.observe(errors)
                    if observe:
                        observe(errors)
                    counter.add(errors)
                    bar.show(counter.status(), counter.progress())
                    if counter.progress() >= 1 or time.monotonic() > limits.deadline:
                        break
        finally:
            counter.save()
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
