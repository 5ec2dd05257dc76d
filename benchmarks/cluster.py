"""What one Dask client can feed, from 200 simulated workers whose tasks sleep.

The scheduler, the workers and the client are a process each, on the loopback address. A task
returns what a real one would, so the client does all of its usual work.
"""

import asyncio
import logging
import multiprocessing
import time
from dataclasses import dataclass

import dask
from distributed import Client, Scheduler, Worker
from measuring import GILBERT, cp, np, show

from convpolar._base.cluster import executor
from convpolar._base.progress import Bar
from convpolar._codecs.polar import PolarCodec
from convpolar._formats.store import Store
from convpolar._simulation.run import Limits, run
from convpolar._simulation.task import Errors, Task

WORKERS, FRAMES_A_SECOND, RAMP, SECONDS = 200, 20_000, 20, 30
LOCAL = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
SLEEPS = []


@dataclass(frozen=True)
class Sleeping(Task):
    def __call__(self, frames):
        import cluster  # This file, whose list is the worker's own.

        began, seconds = time.time(), len(frames) / FRAMES_A_SECOND
        cluster.SLEEPS.append((began, began + seconds))
        time.sleep(seconds)
        numbers = np.arange(frames.start, frames.stop, 100)
        return Errors(frames, numbers, numbers * 0 + 1, numbers > 0, seconds, 0.0)


class Clocks(Bar):
    """Reads the processor times when the ramp is over, and at the end."""

    def __init__(self, client):
        super().__init__()
        self._client, self._due, self.readings = client, time.time() + RAMP, []

    def show(self, *_):
        if time.time() > self._due:
            scheduler = self._client.run_on_scheduler(lambda: time.process_time())
            self.readings.append((time.time(), scheduler, time.process_time()))
            self._due += SECONDS


def serve(addresses, address=None):
    async def scheduler():
        async with Scheduler(port=0, **LOCAL) as server:
            addresses.put(server.address)
            await server.finished()

    async def workers():
        for worker in [await Worker(address, nthreads=1, **LOCAL) for _ in range(WORKERS)]:
            await worker.finished()

    # Two hundred workers in one process must not all watch that process.
    quiet = {"worker.profile.enabled": False, "admin.system-monitor.interval": "1h"}
    quiet |= {"worker.memory.monitor-interval": "1h", "admin.tick.interval": "10s"}
    quiet |= {"admin.system-monitor.gil.enabled": False, "admin.tick.limit": "1h"}
    dask.config.set({f"distributed.{key}": value for key, value in quiet.items() if address})
    logging.disable(logging.INFO)
    asyncio.run(workers() if address else scheduler())


def main():
    context = multiprocessing.get_context("spawn")
    addresses = context.Queue()
    context.Process(target=serve, args=(addresses,), daemon=True).start()
    address = addresses.get()
    context.Process(target=serve, args=(addresses, address), daemon=True).start()
    code = cp.design(GILBERT, 1024, 512, method="first-error")
    task = Sleeping(GILBERT, PolarCodec(cp.Decoder(code, GILBERT)), False, 0)
    with Client(address) as client:
        client.wait_for_workers(WORKERS)
        clocks, limits = Clocks(client), Limits(1e15, 10**15, time.monotonic() + RAMP + SECONDS + 4)
        run(task, {}, limits, executor.Cluster(client), Store(), clocks)
        one = [next(iter(client.nthreads()))]
        (sleeps,) = client.run(lambda: __import__("cluster").SLEEPS, workers=one).values()
    (began, *before), (ended, *after) = clocks.readings[:2]
    starts, ends = np.clip(sleeps, began, ended).T
    tasks, busy = ((began < ends) & (ends < ended)).sum(), (ends - starts).sum()
    show(f"{WORKERS} workers, busy", busy / WORKERS / (ended - began), "{:.1%}", f"{tasks} tasks")
    costs = np.subtract(after, before) / tasks
    for name, cost in zip(("scheduler", "client"), costs, strict=True):
        show(f"{name}: ms a task, heartbeats included", 1e3 * cost)
    longest = executor._LONGEST_TASK
    show(
        f"cores that tasks of {longest} s could feed (extrapolated)",
        longest / costs.max(),
        "{:.0f}",
    )


if __name__ == "__main__":
    main()
