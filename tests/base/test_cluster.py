"""Clusters that are slow, growing, empty or set up wrongly. All are on the loopback address."""

import os
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from itertools import repeat

import pytest
from distributed import Client, LocalCluster, get_worker
from support import GILBERT, counts, quick_code

import convpolar as cp
from convpolar._base.cluster import executor, remote
from convpolar._base.cluster.executor import Cluster

pytestmark = [pytest.mark.slow, pytest.mark.oldest, pytest.mark.xdist_group("cluster")]
CODE = quick_code(64, 32)


@contextmanager
def local(workers, **options):
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1"} | options
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            **options,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.long
def test_an_adaptive_cluster_grows():
    with local(0) as client:
        client.cluster.adapt(minimum=0, maximum=8, interval="200ms", wait_count=50)
        with closing(Cluster(client).map(time.sleep, repeat(0.4, 300))) as results:
            assert any(len(client.nthreads()) == 8 for _ in results)


def test_a_stuck_worker_holds_nobody_up(tmp_path):
    def work(item):
        while get_worker().name == 0 and not (tmp_path / "over").exists():
            (tmp_path / "stuck").touch()
            time.sleep(0.05)
        time.sleep(0.02)
        return item

    with local(3) as client:
        found = list(Cluster(client).map(work, iter(range(100))))
        (tmp_path / "over").touch()
    assert (tmp_path / "stuck").exists()
    assert found == list(range(100))


def test_a_function_travels_once_to_each_process_and_is_then_forgotten():
    with local(2) as client:
        ballast, before = os.urandom(1 << 20), remote._fetched.cache_info().misses
        assert sum(Cluster(client).map(lambda item: ballast[item], range(50))) == sum(ballast[:50])
        assert remote._fetched.cache_info().misses - before == 1
        assert not any(client.get_metadata("convpolar").values())
    assert len(remote.task_bytes("0" * 32, range(10**9))) < 200


def test_a_worker_that_joins_warms_up_before_its_first_task(tmp_path):
    def warm_up(_):
        time.sleep(0.5)
        with (tmp_path / "log").open("a") as log:
            log.write("x")

    with local(1) as client:
        with Cluster(client).warmed("name", warm_up):
            first = set(client.nthreads())
            client.cluster.scale(2)
            while not (joined := client.nthreads().keys() - first):
                time.sleep(0.01)
            assert client.submit((tmp_path / "log").read_text, workers=joined).result() == "xx"
        assert not any("convpolar" in name for name in client.cluster.scheduler.worker_plugins)


def test_a_worker_outlives_a_warm_up_that_is_longer_than_its_death_timeout():
    def warm_up(_):
        time.sleep(3 * (get_worker().name == 1))

    with local(1, death_timeout=2) as client, Cluster(client).warmed("slow", warm_up):
        client.cluster.scale(2)
        client.wait_for_workers(2, timeout=20)
        assert list(client.run(lambda: 1).values()) == [1, 1]
        late = client.submit(lambda: get_worker().name, workers=[1])
        assert late.result(timeout=20) == 1


def test_points_run_side_by_side_with_the_counts_of_threads(tmp_path):
    class Meeting(cp.BSC):
        """No point gets past its first frames until two have begun."""

        def sample(self, sent, rng):
            if sent.shape[1] == 64:
                (tmp_path / f"{self.law[0, 1, 0, 0]}.began").touch()
                while len(list(tmp_path.glob("*.began"))) < 2:
                    time.sleep(0.01)
            return super().sample(sent, rng)

    options = {"n": 64, "k": 32, "method": "first-error", "max_errors": [300, 50, 700]}
    with local(4) as client:
        channels = [Meeting(0.05), Meeting(0.08)]
        theirs = cp.sweep(channel=channels, client=client, out=tmp_path / "a.csv", **options)
    ours = cp.sweep(channel="bsc:p=0.05,0.08", out=tmp_path / "b.csv", **options)
    assert list(map(counts, theirs)) == list(map(counts, ours))


def test_a_users_codec_has_the_counts_of_threads():
    class Uncoded(cp.Codec):
        def encode(self, messages):
            return messages

        def decode(self, received):
            return received

    with local(2) as client:
        theirs = cp.simulate(Uncoded(8, 8), GILBERT, client=client)
    assert counts(theirs) == counts(cp.simulate(Uncoded(8, 8), GILBERT))


def test_it_says_that_it_waits_for_a_worker(monkeypatch, caplog):
    monkeypatch.setattr(executor, "_QUIET_SECONDS", 0.2)
    with local(0) as client:
        threading.Timer(1.5, client.cluster.scale, [1]).start()
        result = cp.simulate(CODE, GILBERT, client=client)
        assert f"a worker to join the Dask scheduler at {client.scheduler.address}" in caplog.text
    assert counts(result) == counts(cp.simulate(CODE, GILBERT))


@contextmanager
def process(prelude, *arguments):
    script = f"import sys\n{prelude}\nfrom dask.__main__ import main\nmain()"
    options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen([sys.executable, "-c", script, *map(str, arguments), *options]) as child:
        try:
            yield
        finally:
            child.kill()


MISSING = "sys.modules['convpolar'] = None"
OTHER = "import convpolar._base.version as v; v.__version__ = '0.0.7'"


@pytest.mark.parametrize(
    ("prelude", "message"), [(MISSING, "has no convpolar"), (OTHER, "has convpolar 0.0.7")]
)
def test_a_wrong_worker_is_named(cli, prelude, message):
    line = "simulate --channel bsc:p=0.1 -n 64 -k 32 --scheduler"
    with local(0) as client, process(prelude, "worker", client.scheduler.address, "--no-nanny"):
        printed = cli(line, client.scheduler.address, status=2).err
        assert f"the Dask worker {next(iter(client.nthreads()))} {message}" in printed
        assert f"every worker needs convpolar {cp.__version__}" in printed


def test_a_scheduler_needs_no_convpolar(tmp_path):
    where = "--scheduler-file", tmp_path / "scheduler.json"
    with (
        process(MISSING, "scheduler", "--port", 0, *where),
        process("", "worker", "--no-nanny", *where),
        Client(scheduler_file=str(where[1]), set_as_default=False) as client,
    ):
        result = cp.simulate(CODE, GILBERT, client=client)
    assert counts(result) == counts(cp.simulate(CODE, GILBERT))
