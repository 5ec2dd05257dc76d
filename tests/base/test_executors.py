"""Threads, a Dask cluster and a killed run all count the same."""

import json
import os
import signal
import socket
import subprocess
import threading
from concurrent.futures import CancelledError

import numpy as np
import pytest
from distributed import Client, LocalCluster
from support import COMMAND, GILBERT, LONG, counts, quick_code, run_command, wait_for_rows

import convpolar as cp
from convpolar._base.threads import as_worker, ordered_map
from convpolar._channels.channel import frames_of
from convpolar._decoding.stages import Stages

pytestmark = [pytest.mark.slow, pytest.mark.oldest, pytest.mark.xdist_group("cluster")]
CODE = quick_code(1024, 512)


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            **options,
        ) as cluster,
        Client(cluster) as connected,
    ):
        yield connected


@pytest.mark.long
def test_every_way_of_running_gives_the_same_counts(client, tmp_path):
    max_errors, max_frames = 2801, 10**6
    limits = {"max_errors": max_errors, "max_frames": max_frames}
    one, cluster = (
        counts(cp.simulate(CODE, GILBERT, **limits, client=one)) for one in (None, client)
    )
    out = tmp_path / "results.csv"
    line = f"{LONG} --max-errors {max_errors} --max-frames {max_frames} --out {out}"
    with subprocess.Popen([*COMMAND, *line.split(), "--workers", "1"]) as process:
        wait_for_rows(out, process)
        process.kill()
    assert 0 < cp.read_results(out)[0].frames < one[0]
    resumed = json.loads(run_command(f"{line} --scheduler {client.scheduler.address}").stdout)
    assert one == cluster == counts(*cp.read_results(out))
    assert resumed["frames"] == one[0]


@pytest.mark.long
def test_importance_sampling_gives_the_same_on_a_cluster(client):
    code = quick_code(128, 30)
    ours, theirs = (
        cp.simulate(code, GILBERT, sampling="importance", client=one) for one in (None, client)
    )
    assert counts(ours) == counts(theirs)
    assert ours.fer == pytest.approx(theirs.fer, rel=1e-9)


@pytest.mark.long
def test_the_genie_designs_the_same_code_on_a_cluster(client):
    options = {"n": 1024, "k": 512, "frames": 5000}
    assert cp.design(GILBERT, **options, client=client) == cp.design(GILBERT, **options)


@pytest.mark.long
def test_killing_a_worker_loses_nothing(client, tmp_path):
    victim, fuse = next(iter(client.run(os.getpid).values())), tmp_path / "killed"

    class Fatal(cp.GilbertElliott):
        def sample(self, sent, rng):
            if os.getpid() == victim and sent.shape[1] == 1024:
                fuse.touch()
                os.kill(victim, signal.SIGKILL)
            return super().sample(sent, rng)

    limits = {"max_errors": None, "max_frames": 20_000}
    survived = cp.simulate(CODE, Fatal(0.01, 0.05, 0.9), client=client, **limits)
    assert fuse.exists()
    assert counts(survived) == counts(cp.simulate(CODE, GILBERT, **limits))


@pytest.mark.parametrize("on_cluster", [False, True])
def test_an_exception_in_a_worker_reaches_the_user(client, on_cluster):
    class Broken(cp.BSC):
        def sample(self, sent, rng):
            if sent.shape[1] == 1024:
                raise ZeroDivisionError("in the user's channel")
            return sent

    with pytest.raises(ZeroDivisionError, match="in the user's channel"):
        cp.simulate(CODE, Broken(0.1), client=client if on_cluster else None)


def test_an_unreachable_scheduler_is_named(cli):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert (
            f"cannot reach a Dask scheduler at {address}"
            in cli(LONG, "--scheduler", address, status=2).err
        )


def test_leaving_a_map_stops_its_workers():
    started, stopped = threading.Event(), threading.Event()

    def work(endless):
        try:
            while endless:
                started.set()
                cp.Decoder(CODE, GILBERT).decode(np.zeros((16, 1024)))
        except CancelledError:
            stopped.set()

    results = ordered_map(work, [False, True], 2)
    next(results)
    assert started.wait(60)
    results.close()
    assert stopped.wait(120)


@pytest.mark.parametrize("list_size", [1, 4])
def test_kernels_poll_the_stop_flag(list_size):
    stages = Stages(CODE, GILBERT, list_size, False, "exact")
    frames, _ = frames_of(GILBERT, np.zeros((3, 1024)))
    with pytest.raises(CancelledError):
        as_worker(stages.decode, frames, np.ones(1, np.uint8))
