"""An executor on a Dask cluster. Tasks are pure, so any of them may be run twice."""

from __future__ import annotations  # An older Dask's Future takes no subscript.

import logging
import math
import pickle
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sized
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Client, Future, KilledWorker

from convpolar._base.cluster import remote
from convpolar._base.threads import Item, Value, raise_if_stopped
from convpolar._base.version import __version__

_POLL_SECONDS = 0.2  # How soon Ctrl-C is seen.
_MOST_COPIES = 3  # A task that is slow on three workers is slow itself.
_SHORTEST_TASK, _LONGEST_TASK, _SECONDS_PER_THREAD = 0.4, 8.0, 0.01
"""A scheduler then sees at most 100 tasks a second, and a lost worker loses at most 8 s."""
_PENDING_SECONDS = 12
"""For each thread. Dask sizes an adaptive cluster to finish its pending work in 5 s."""
_MOST_WINDOWS_AHEAD = 50  # Bounds the results that wait behind one straggler.
_COUNTING_SECONDS, _QUIET_SECONDS = 0.5, 5.0  # Spares the scheduler; and a user's patience.

_log = logging.getLogger("convpolar")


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


class Cluster:
    """Threads may share it."""

    def __init__(self, client: Client) -> None:
        self._client, self._lock, self._warming = client, threading.Lock(), threading.Lock()
        self._threads, self._counted_at, self._maps = 0, -math.inf, 0
        self._heard_at, self._quiet = time.monotonic(), _QUIET_SECONDS
        self._prefix, self._plugins, self._warm = uuid.uuid4().hex, Counter[str](), set[str]()

    @property
    def threads(self) -> int:
        """Asked anew now and then, because workers come and go."""
        if time.monotonic() > self._counted_at + _COUNTING_SECONDS:
            self._counted_at = time.monotonic()
            with self._failures():
                self._threads = sum(self._client.nthreads().values())
        return max(self._threads, 1)

    @property
    def task_seconds(self) -> float:
        """Longer on a larger cluster, so that the scheduler sees no more tasks a second."""
        return min(max(_SECONDS_PER_THREAD * self.threads, _SHORTEST_TASK), _LONGEST_TASK)

    @property
    def callers(self) -> int:
        return remote.MOST_FUNCTIONS

    def map(
        self, function: Callable[[Item], Value], items: Iterable[Item]
    ) -> Generator[Value, None, None]:
        with (
            self._failures(),
            self._shared(function) as name,
            closing(Window(self._client)) as window,
        ):
            calls, more = (remote.task_bytes(name, item) for item in items), True
            while more or window.running:
                raise_if_stopped()
                room = self._room(window, isinstance(items, Sized)) if more else 0
                while room > 0 and more:  # In rounds, for Dask keeps no order within one request.
                    wanted = min(room, max(self.threads, 4))
                    if batch := list(islice(calls, wanted)):
                        window.submit(batch)
                    room, more = room - wanted, len(batch) == wanted
                if window.running and window.collect(self.task_seconds / 10):
                    self._heard_at, self._quiet = time.monotonic(), _QUIET_SECONDS
                self._say_if_waiting()
                yield from window.in_order()
                idle = window.running * self._maps < self._threads
                window.repeat_stragglers(max(3 * self.task_seconds, 2), idle)

    def _room(self, window: Window, all_needed: bool) -> int:
        """A map that may end at any time starts small, lest it crowd out others for nothing."""
        share = self.threads / self._maps
        full = math.ceil(share * max(_PENDING_SECONDS / self.task_seconds, 3))
        grown = math.ceil(share) + 2 * (window.sent - window.running)
        most = full if all_needed else min(full, grown)
        ahead = window.sent - window.given
        return min(most - window.running, _MOST_WINDOWS_AHEAD * full - ahead)

    @contextmanager
    def _shared(self, function: object) -> Iterator[str]:
        name = uuid.uuid4().hex
        self._client.set_metadata(["convpolar", name], remote.packed(function))
        with self._lock:
            self._heard_at = self._heard_at if self._maps else time.monotonic()
            self._maps += 1
        try:
            yield name
        finally:
            with self._lock:
                self._maps -= 1
            self._tidy(self._client.set_metadata, ["convpolar", name], None)

    @contextmanager
    def warmed(self, name: str, warm_up: Callable[[None], None]) -> Iterator[None]:
        plugin = f"convpolar-{self._prefix}-{name}"
        with self._warming, self._failures():
            if not self._plugins[name]:
                present = set(self._client.nthreads())
                self._client.register_plugin(remote.warming_plugin(warm_up, present), name=plugin)
            self._plugins[name] += 1
        try:
            if name not in self._warm:
                list(self.map(warm_up, [None]))
                self._warm.add(name)
            yield
        finally:
            with self._warming:
                self._plugins[name] -= 1
                if not self._plugins[name]:
                    self._tidy(self._client.unregister_worker_plugin, plugin)

    def _tidy(self, request: Callable[..., object], *arguments: object) -> None:
        """It must not hide the error that ended a run."""
        if self._client.status == "running":
            with suppress(Exception):
                request(*arguments)

    def _say_if_waiting(self) -> None:
        with self._lock:
            waited = time.monotonic() - self._heard_at
            if waited < self._quiet + 2 * self.task_seconds * bool(self._threads):
                return
            self._quiet *= 4
        busy = f"a result from the {self._threads} threads, which may be compiling, of"
        what = busy if self._threads else "a worker to join"
        where = f"the Dask scheduler at {getattr(self._client.scheduler, 'address', None)}"
        _log.warning("convpolar has waited %.0f s for %s %s", waited, what, where)

    @contextmanager
    def _failures(self) -> Iterator[None]:
        """Name the cause, if it is the cluster or how its workers were set up."""
        try:
            yield
        except (CancelledError, KilledWorker) as error:
            raise_if_stopped()
            raise ConnectionError(f"the Dask cluster failed: {error}") from error
        except Exception as error:
            if self._client.status != "running":
                raise ConnectionError(f"the Dask scheduler was lost: {error}") from error
            if isinstance(error, ImportError | AttributeError):
                self._refuse_other_versions()
            raise

    def _refuse_other_versions(self) -> None:
        versions = self._client.run(remote.version_probe(), on_error="ignore")
        if wrong := [one for one in sorted(versions) if versions[one] != __version__]:
            found = versions[wrong[0]]
            others = f", and {len(wrong) - 1} more are wrong too" if wrong[1:] else ""
            raise ValueError(
                f"the Dask worker {wrong[0]} has "
                f"{f'convpolar {found}' if found else 'no convpolar'}"
                f"{others}; every worker needs convpolar {__version__}, as here"
            ) from None
