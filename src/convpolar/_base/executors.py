"""Where work runs: on threads, or on a Dask cluster. Either gives its results in order."""

from __future__ import annotations

import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Protocol

from convpolar._base.threads import Item, Value, as_worker, ordered_map, worker_count

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 4


class Executor(Protocol):
    task_seconds: float
    """How long a task should take for the cost of handing it out not to matter."""

    def map(
        self, function: Callable[[Item], Value], items: Iterable[Item]
    ) -> Generator[Value, None, None]:
        """Yield `function(item)` in order, drawing items only a little ahead of need."""


class Threads:
    task_seconds = 0.1

    def __init__(self, workers: int | None) -> None:
        self._workers = worker_count(workers)

    def map(
        self, function: Callable[[Item], Value], items: Iterable[Item]
    ) -> Generator[Value, None, None]:
        return ordered_map(function, items, self._workers)


class Cluster:
    """Tasks are pure, so Dask may run one again when it loses a worker."""

    task_seconds = 0.4

    def __init__(self, client: Client) -> None:
        self._client = client

    def map(
        self, function: Callable[[Item], Value], items: Iterable[Item]
    ) -> Generator[Value, None, None]:
        from distributed import KilledWorker

        task, remaining = partial(as_worker, function), iter(items)
        pending: deque[Future[Value]] = deque()
        try:
            while True:
                # Asked anew each time, because workers come and go.
                room = 3 * max(sum(self._client.nthreads().values()), 1) - len(pending)
                for _, item in zip(range(room), remaining, strict=False):
                    key = f"convpolar-{uuid.uuid4().hex}"
                    pending.append(self._client.submit(task, item, key=key))
                if not pending:
                    return
                yield pending.popleft().result()
                while pending and pending[0].done():
                    yield pending.popleft().result()
        except (CancelledError, KilledWorker) as error:
            raise ConnectionError(f"the Dask cluster failed: {error}") from error
        finally:
            for future in pending:
                future.release()


def executor_for(workers: int | None, client: Client | None) -> Executor:
    if client is None:
        return Threads(workers)
    if not all(hasattr(client, name) for name in ("submit", "nthreads")):
        raise TypeError(f"client must be a distributed.Client, not {type(client).__name__}")
    if workers is not None:
        raise ValueError("give workers or a Dask client, not both: a cluster has its own workers")
    return Cluster(client)


@contextmanager
def connected(address: str | None) -> Iterator[Client | None]:
    """A client of the Dask scheduler at `address`, or None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            "a scheduler needs Dask: install convpolar with the extra [dask]"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client
