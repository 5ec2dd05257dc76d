"""Ordered work on threads that Ctrl-C can always stop."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import TypeVar

import numpy as np

from convpolar._base.arrays import Bits
from convpolar._base.checks import integer

Item = TypeVar("Item")
Value = TypeVar("Value")

MAX_WORKERS = 1024
_NEVER_STOP = np.zeros(1, np.uint8)


class _Local(threading.local):
    stop: Bits | None = None  # Of a worker.


_local = _Local()
_usual_workers: ContextVar[int | None] = ContextVar("usual_workers", default=None)


def worker_count(workers: int | None) -> int:
    """Check `workers`; None means every core that this process may use, or is `limited_to`."""
    if (workers := _usual_workers.get() if workers is None else workers) is not None:
        return integer("workers", workers, 1, MAX_WORKERS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def limited_to(workers: int | None) -> Iterator[None]:
    """Hold all that the caller does meanwhile to `workers` threads, however deep it is."""
    token = _usual_workers.set(worker_count(workers))
    try:
        yield
    finally:
        _usual_workers.reset(token)


def stop_flag() -> Bits:
    """The flag that compiled loops poll: it is set once nobody waits for this thread's work."""
    return _NEVER_STOP if _local.stop is None else _local.stop


def raise_if_stopped() -> None:
    if stop_flag()[0]:
        raise CancelledError


def as_worker(function: Callable[[Item], Value], item: Item, stop: Bits | None = None) -> Value:
    """Call `function` as one worker among several, so that it starts no threads of its own."""
    _local.stop = _NEVER_STOP if stop is None else stop
    try:
        return function(item)
    finally:
        _local.stop = None


def ordered_map(
    function: Callable[[Item], Value], items: Iterable[Item], workers: int, join: bool = False
) -> Generator[Value, None, None]:
    """Yield `function(item)` in order, drawing only a few items ahead.

    The caller's thread only waits, so it sees Ctrl-C even while a kernel runs or compiles. With
    `join`, leaving early waits until the calls under way have stopped.
    """
    if _local.stop is not None:
        for item in items:
            raise_if_stopped()
            yield function(item)
        return
    stop = np.zeros(1, np.uint8)
    pool = ThreadPoolExecutor(workers, thread_name_prefix="convpolar")
    submitted = (pool.submit(as_worker, function, item, stop) for item in items)
    pending: deque[Future[Value]] = deque()
    try:
        pending.extend(islice(submitted, 2 * workers))
        while pending:
            # A wait with no timeout cannot be interrupted on Windows.
            if wait([pending[0]], timeout=0.2).done:
                yield pending.popleft().result()
                pending.extend(islice(submitted, 1))
    finally:
        stop[0] = 1
        pool.shutdown(wait=join, cancel_futures=True)


def interruptibly(function: Callable[[], Value]) -> Value:
    """Return `function()`, computed on a worker thread."""
    (value,) = ordered_map(lambda _: function(), [None], 1)
    return value


def spans(count: int, step: int) -> list[slice]:
    """`range(count)` cut into pieces of `step` items, or of one if `step` is smaller."""
    step = max(step, 1)
    return [slice(first, min(first + step, count)) for first in range(0, count, step)]
