"""Where work runs: on threads, or on a Dask cluster. Either gives its results in order."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING, Protocol

from convpolar._base.threads import Item, Value, ordered_map, worker_count

if TYPE_CHECKING:
    from distributed import Client as Client
else:
    Client = object  # Dask is optional, and slow to import.

_CONNECT_SECONDS = 4  # A mistyped address should fail while the user still looks.


class Executor(Protocol):
    @property
    def threads(self) -> int:
        """How many tasks run at a time."""

    @property
    def task_seconds(self) -> float:
        """How long a task should take for the cost of handing it out not to matter."""

    @property
    def callers(self) -> int:
        """How many maps are worth running side by side."""

    def map(
        self, function: Callable[[Item], Value], items: Iterable[Item]
    ) -> Generator[Value, None, None]:
        """Yield `function(item)` in order, drawing items only a little ahead of need."""

    def warmed(self, name: str, warm_up: Callable[[None], None]) -> AbstractContextManager[None]:
        """Call `warm_up` now, and on each worker that joins meanwhile. Equal names do the same."""


class Threads:
    task_seconds, callers = 0.1, 1

    def __init__(self, workers: int | None) -> None:
        self.threads = worker_count(workers)
        self._warm: set[str] = set()

    def map(
        self, function: Callable[[Item], Value], items: Iterable[Item]
    ) -> Generator[Value, None, None]:
        return ordered_map(function, items, self.threads)

    @contextmanager
    def warmed(self, name: str, warm_up: Callable[[None], None]) -> Iterator[None]:
        if name not in self._warm:
            list(self.map(warm_up, [None]))
            self._warm.add(name)
        yield


def executor_for(workers: int | None, client: Client | None) -> Executor:
    if client is None:
        return Threads(workers)
    if not all(hasattr(client, name) for name in ("submit", "nthreads")):
        raise TypeError(f"client must be a distributed.Client, not {type(client).__name__}")
    if workers is not None:
        raise ValueError("give workers or a Dask client, not both: a cluster has its own workers")
    from convpolar._base.cluster.executor import Cluster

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
