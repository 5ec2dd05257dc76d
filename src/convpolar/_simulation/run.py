"""Running one task to its limits, from wherever its stored rows left off."""

import math
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from convpolar._base import checks
from convpolar._base.executors import Executor
from convpolar._base.progress import Bar
from convpolar._base.randomness import block_frames
from convpolar._base.version import __version__
from convpolar._decoding.decoder import stages_of
from convpolar._formats.results_file import Parameter, Row
from convpolar._formats.store import Store
from convpolar._simulation.result import Result, total
from convpolar._simulation.summary import disjoint, expanded
from convpolar._simulation.task import Errors, Task

_MOST = 10**15
_SECONDS_BETWEEN_ROWS = 1.0
_FIRST_WORK = 1 << 28
_LANES = 16
_SUMMED = Row._fields[Row._fields.index("frames") : Row._fields.index("version")]


@dataclass(frozen=True)
class Limits:
    errors: int
    frames: int
    deadline: float = math.inf
    """A reading of `time.monotonic`, after which no more frames are counted."""

    @staticmethod
    def checked(max_errors: float | None, max_frames: float | None) -> "Limits":
        given = {"max_errors": max_errors, "max_frames": max_frames}
        if all(value in (None, math.inf) for value in given.values()):
            raise ValueError("max_errors and max_frames cannot both be unlimited")
        errors, frames = (
            _MOST if value is None or value == math.inf else checks.integer(name, value, 1, _MOST)
            for name, value in given.items()
        )
        return Limits(errors, frames)


class _Schedule:
    """Ranges of the frames that are not yet stored, each sized to take about `seconds`.

    Frames are a function of their number, so these sizes have no effect on the counts.
    """

    def __init__(self, task: Task, stored: list[Row], budget: int, seconds: float) -> None:
        starts = [*(row.first_frame for row in stored), task.trace_frames or 2 * _MOST]
        self._gaps = list(zip([0, *(row.end for row in stored)], starts, strict=True))
        self._budget, self._seconds, self._block = budget, seconds, block_frames(task.code.n)
        self._size = min(max(_FIRST_WORK // stages_of(task.decoder).frame_work, 1), self._block)

    def observe(self, errors: Errors) -> None:
        fitting = len(errors.frames) * self._seconds / max(errors.seconds, 1e-6)
        self._size = max(int(min(fitting, 4 * self._size)), 1)

    def __iter__(self) -> Iterator[range]:
        for first, end in self._gaps:
            while first < end and self._budget > 0:
                unit = max(size for size in (1, _LANES, self._block) if size <= self._size)
                stop = min((first + self._size) // unit * unit, end, first + self._budget)
                self._budget -= stop - first
                yield range(first, stop)
                first = stop


class _Ledger:
    """Adds up errors as they come, and stores them as a row every second or so."""

    def __init__(self, task: Task, parameters: dict[str, Parameter], store: Store) -> None:
        self._store, rows = store, store.rows(task.key)
        stored_label = rows[-1].parameters["label"] if rows else None
        self.parameters = parameters = parameters | {"label": parameters["label"] or stored_label}
        self._blank = Row(
            task.key, task.setup, parameters, 0, 0, 0, 0, 0, 0, 0.0, f"convpolar {__version__}"
        )
        self.stored = disjoint(rows)
        if rows and parameters["label"] != stored_label:  # A row of no frames renames the point.
            store.append(
                [self._blank._replace(first_frame=self.stored[-1].end if self.stored else 0)]
            )
        self._definition = "" if any(row.definition for row in rows) else task.definition
        self.sum = _added([self._blank._replace(definition=task.definition), *self.stored])
        self._unsaved: list[Row] = []
        self.start_clock()

    def start_clock(self) -> None:
        """Time spent before now, on compiling for one, does not count as simulating."""
        self._counted_at = self._saved_at = time.perf_counter()

    def add(self, errors: Errors, most_errors: int) -> None:
        """Count `errors`, but only up to the frame that brings their number to `most_errors`."""
        room, first, end = (
            most_errors - self.sum.frame_errors,
            errors.frames.start,
            errors.frames.stop,
        )
        if len(errors.numbers) >= room:
            end = int(errors.numbers[room - 1]) + 1
        if self._unsaved and self._unsaved[-1].end != first:
            self.save()
        bits, now = errors.bits[:room], time.perf_counter()
        row = self._blank._replace(
            first_frame=first,
            frames=end - first,
            frame_errors=len(bits),
            detected_errors=int(errors.detected[:room].sum()),
            bit_errors=int(bits.sum()),
            bit_errors_squared=int((bits * bits).sum()),
            seconds=now - self._counted_at,
        )
        self.sum, self._counted_at = _added([self.sum, row]), now
        self._unsaved.append(row)
        if now - self._saved_at >= _SECONDS_BETWEEN_ROWS:
            self.save()

    def save(self) -> None:
        rows, self._unsaved, self._saved_at = self._unsaved, [], time.perf_counter()
        if rows:
            self._store.append([_added(rows)._replace(definition=self._definition)])
            self._definition = ""


def _added(rows: list[Row]) -> Row:
    sums: dict[str, Any] = {name: sum(getattr(row, name) for row in rows) for name in _SUMMED}
    return rows[0]._replace(**sums)


def run(
    task: Task,
    parameters: dict[str, Parameter],
    limits: Limits,
    executor: Executor,
    store: Store,
    bar: Bar,
) -> Result:
    most_frames = min(limits.frames, task.trace_frames or _MOST)
    ledger = _Ledger(task, parameters, store)
    if ledger.sum.frames < most_frames and ledger.sum.frame_errors < limits.errors:
        bar.show("compiling")
        list(executor.map(task.warm_up, [None]))
        ledger.start_clock()
        schedule = _Schedule(
            task, ledger.stored, most_frames - ledger.sum.frames, executor.task_seconds
        )
        try:
            with closing(executor.map(task, schedule)) as batches:
                for errors in batches:
                    schedule.observe(errors)
                    ledger.add(errors, limits.errors)
                    frames, wrong = ledger.sum.frames, ledger.sum.frame_errors
                    done = max(frames / most_frames, wrong / limits.errors)
                    bar.show(f"{wrong:,} errors in {frames:,} frames", done)
                    if wrong >= limits.errors or time.monotonic() > limits.deadline:
                        break
        finally:
            ledger.save()
    return total([ledger.sum], expanded(ledger.parameters))
