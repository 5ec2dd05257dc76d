"""The worker's side of a task.

A task is `pickle.loads` of a few bytes that call `run`, so a scheduler need not have convpolar. The
function itself lies in the scheduler's metadata, and each worker's process fetches it once.
"""

import pickle
import threading
import zlib
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import cloudpickle
from distributed import WorkerPlugin, get_worker
from distributed.utils import sync

from convpolar._base.threads import as_worker
from convpolar._base.version import __version__

MOST_FUNCTIONS = 32
_fetching = threading.Lock()


class Call:
    """Unpickling it makes the call."""

    def __init__(self, function: Callable[..., Any], *arguments: object) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


def packed(value: object) -> bytes:
    return zlib.compress(cloudpickle.dumps(value), 1)


def task_bytes(name: str, item: object) -> bytes:
    return pickle.dumps(Call(run, __version__, name, item))


def run(version: str, name: str, item: object) -> Any:
    """Later releases must keep this name and the first argument, to be told from this one."""
    if version != __version__:
        raise ImportError(f"this worker has convpolar {__version__}, and the client has {version}")
    with _fetching:
        function = _fetched(name)
    return as_worker(function, item)


@lru_cache(MOST_FUNCTIONS)
def _fetched(name: str) -> Any:
    worker = get_worker()
    stored = sync(worker.loop, worker.scheduler.get_metadata, keys=["convpolar", name])
    return pickle.loads(zlib.decompress(stored))


# What follows is nested, so that it travels whole and works where convpolar is missing.


def version_probe() -> Callable[[], str | None]:
    def version() -> str | None:
        try:
            return str(__import__("convpolar").__version__)
        except ImportError:
            return None

    return version


def warming_plugin(warm_up: Callable[[None], None], present: set[str]) -> WorkerPlugin:
    """A worker that joins those `present` compiles before its first task.

    It must have started by then, or its `death_timeout` may kill it. So its threads do the work.
    """
    call = cloudpickle.dumps(Call(as_worker, warm_up, None))

    class Warming(WorkerPlugin):
        def setup(self, worker: Any) -> None:
            if worker.address not in present:
                # Whatever is wrong with this worker shows in its first task, where it is reported.
                compiling = worker.executor.submit(pickle.loads, call)
                for _ in range(worker.state.nthreads - 1):
                    worker.executor.submit(compiling.exception)

    return Warming()
