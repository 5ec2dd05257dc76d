"""The tasks of one map that are on their way: taken as they finish, given out in order."""

from __future__ import annotations  # An older Dask's Future takes no subscript.

import pickle
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Client, Future

_POLL_SECONDS = 0.2  # How soon Ctrl-C is seen.
_MOST_COPIES = 3  # A task that is slow on three workers is slow itself.


@dataclass
class _Task:
    call: bytes
    futures: list[Future[Any]] = field(default_factory=list)
    late_since: float | None = None


class Window:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._finished: SimpleQueue[Future[Any]] = SimpleQueue()
        self._running: dict[int, _Task] = {}
        self._numbers: dict[Any, int] = {}
        self._results: dict[int, Any] = {}
        self._latest = -1
        self.sent = self.given = 0

    @property
    def running(self) -> int:
        return len(self._running)

    def submit(self, calls: list[bytes]) -> None:
        numbers = range(self.sent, self.sent + len(calls))
        self._running |= dict(zip(numbers, map(_Task, calls), strict=True))
        self._start(list(numbers), priority=-self.sent)
        self.sent += len(calls)

    def _start(self, numbers: list[int], priority: int) -> None:
        batch = uuid.uuid4().hex
        keys = [f"convpolar-0{batch}{number:x}" for number in numbers]
        calls = [self._running[number].call for number in numbers]
        futures = self._client.map(pickle.loads, calls, key=keys, priority=priority, pure=False)
        for number, future in zip(numbers, futures, strict=True):
            self._running[number].futures.append(future)
            self._numbers[future.key] = number
            future.add_done_callback(self._finished.put)

    def collect(self, linger: float) -> bool:
        """Wait a little for tasks to finish, `linger` for more, and tell whether any did."""
        try:
            done = [self._finished.get(timeout=_POLL_SECONDS)]
        except Empty:
            return False
        if self.running > 1:  # One request then fetches several, and one replaces them.
            time.sleep(linger)
        with suppress(Empty):
            while True:
                done.append(self._finished.get_nowait())
        wanted = {self._numbers[one.key]: one for one in done if one.key in self._numbers}
        for number, result in zip(wanted, self._client.gather([*wanted.values()]), strict=True):
            self._results[number], self._latest = result, max(self._latest, number)
            self._release(number)
        return bool(wanted)

    def in_order(self) -> Iterator[Any]:
        while self.given in self._results:
            self.given += 1
            yield self._results.pop(self.given - 1)

    def repeat_stragglers(self, patience: float, idle: bool) -> None:
        """Start again what later tasks overtook long ago, or all of it if workers are `idle`."""
        now, again = time.monotonic(), []
        for number, task in self._running.items():
            if number > self._latest and not idle:
                break
            task.late_since = task.late_since or now
            copies = len(task.futures)
            if copies < _MOST_COPIES and now - task.late_since > patience * copies**2:
                again.append(number)
        if again:
            self._start(again, priority=1)

    def _release(self, number: int) -> None:
        for future in self._running.pop(number).futures:
            del self._numbers[future.key]
            future.release()

    def close(self) -> None:
        for number in list(self._running):
            self._release(number)
