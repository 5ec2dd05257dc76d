"""`plan --goodput`, and the redundancy that a plan gives."""

import io
import json
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import sem

import convpolar as cp
from convpolar._base.executors import Threads
from convpolar._base.progress import Bar
from convpolar._planning.file_delivery import parity_frames
from convpolar._planning.goodput import best_payload, share_bits
from convpolar._planning.trials import Trials
from convpolar._simulation.loss import Loss
from convpolar._simulation.result import design_effect

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("small_budgets")]

QUICK = {"list_size": 4, "crc": "crc8"}


def parity_for(size, seen, spacing):
    effect = design_effect(np.flatnonzero(seen), len(seen))
    return parity_frames(size, 1, Loss.among(seen, False), effect, spacing)


def losses_until_whole(lost, size):
    """From each good frame on, going round."""
    good = np.flatnonzero(~np.resize(lost, len(lost) + 20 * size))
    count = np.count_nonzero(~lost)
    return good[size : size + count] - good[:count] - size


@pytest.mark.parametrize("size", [30, 2000])
@pytest.mark.parametrize("burst", [1, 8, 40])
def test_99_percent_of_files_arrive_where_losses_cluster(burst, size):
    link = cp.GilbertElliott(0.1 / burst, 0.9 / burst, 1.0)
    failed, excess = [], []
    for seed in range(40):
        measured, later = np.split(link.transmit(np.zeros(100_000), rng=seed).astype(bool), [9000])
        parity, losses = parity_for(size, measured[1::3], 3), losses_until_whole(later, size)
        failed.append(np.mean(losses > parity))
        excess.append((size + parity) / (size + np.quantile(losses, 0.99)))
    assert np.mean(failed) < 0.01 + 2 * sem(failed) < 0.04
    assert np.median(excess) < (1.25 if size > burst * 10 else 3)


def test_clusters_take_more_redundancy_than_their_rate_alone():
    lost = cp.GilbertElliott(0.005, 0.045, 1.0).transmit(np.zeros(30_000), rng=0).astype(bool)
    as_if_alone = parity_for(1000, np.random.default_rng(0).permutation(lost), 1)
    losses = losses_until_whole(lost, 1000)
    assert np.mean(losses > as_if_alone) > 0.1 > 0.01 > np.mean(losses > parity_for(1000, lost, 1))


@pytest.mark.parametrize("name", ["sfxlib_norep", "sfxlib_norep_randfreq_randgain"])
def test_the_redundancy_holds_on_the_losses_of_sigfox(name, third_party):
    lost = np.loadtxt(third_party / "sigfox" / f"{name}.txt", bool, converters=int)
    for size in (20, 200):
        parity = parity_for(size, lost[1::3], 3)
        assert np.mean(losses_until_whole(lost, size) > parity) <= 0.01
        assert size + parity < 1.7 * (size + np.quantile(losses_until_whole(lost, size), 0.99))


@pytest.mark.parametrize(("floor", "best"), [(0.3, range(960, 1009)), (0.6, range(470, 521))])
@pytest.mark.parametrize("first", [100, 500, 1000])
def test_the_higher_of_two_peaks_is_found(first, floor, best):
    def rough_trial(_, k):
        return Loss.counted(round(1000 * floor * np.clip((k - 500) / 100, 0, 1)), 1000)

    scheme = SimpleNamespace(n=1024, most_payload=lambda: 1008)
    search, trials = SimpleNamespace(rough_trial=rough_trial), Trials(Threads(1), Bar(), 0)
    assert best_payload(search, scheme, first, 100_000, trials) in best


def test_no_other_k_delivers_clearly_more():
    channel = cp.BSC(0.03)
    plan = cp.plan(channel, 128, goodput=True, file_size="2kB", **QUICK)

    def goodput(code):
        result = cp.simulate(code, channel, cp.Decoder(code, channel, 4), False, None, 4000)
        return share_bits(code.k, 2000) * (1 - result.fer) / 128

    others = [cp.design(channel, 128, k, crc="crc8", frames=4000) for k in range(60, 110, 6)]
    assert goodput(plan.code) > 0.98 * max(map(goodput, others))
    assert plan.as_dict()["goodput"] == pytest.approx(0.98 * goodput(plan.code), rel=0.02)
    assert 0.3 < plan.as_dict()["rival_goodput"]["value"] < 0.7


@pytest.mark.long
def test_files_arrive_with_the_redundancy_of_a_plan_on_a_trace(cli):
    link, rng = cp.GilbertElliott(0.0005, 0.002, 0.2, 0.005), np.random.default_rng(0)
    errors = link.transmit(np.zeros(6000 * 64), rng).reshape(-1, 64)
    np.save("errors.npy", errors)
    line = "plan errors.npy -n 64 -k 40 --list-size 4 --crc crc8 --file-size 1kB --out code.json"
    report, code = json.loads(cli(line, "--json").out), cp.Code.load("code.json")
    assert f"99% of the time with --redundancy {report['redundancy']}" in cli(line).out
    content, sent = rng.bytes(1000), io.BytesIO()
    cp.encode_stream(io.BytesIO(content), sent, code, packets=True, redundancy=report["redundancy"])
    assert len(sent.getvalue()) == 8 * report["file_frames"]
    assert report["net_rate"] == 1000 / len(sent.getvalue()) < report["goodput"]
    arrived = 0
    for seed in range(30):
        cp.transmit_stream(io.BytesIO(sent.getvalue()), got := io.BytesIO(), link, seed=seed)
        got.seek(0)
        arrived += cp.decode_stream(got, io.BytesIO(), code, packets=True).intact
    assert arrived >= 29


@pytest.mark.parametrize(
    ("link", "options", "cause"),
    [
        (cp.BSC(0.01), {"n": 64, "k": 20}, "give one of k and fer, or else goodput"),
        (cp.BSC(0.01), {"n": 64, "file_size": "2GiB"}, "file_size"),
        (cp.BSC(0.01), {"n": 32}, "room for the addresses"),
        (cp.Copies([cp.BSC(0.1)] * 2), {"n": 64}, "nothing pairs their copies"),
    ],
)
def test_what_cannot_be_planned_is_named(link, options, cause):
    with pytest.raises(ValueError, match=cause):
        cp.plan(link, goodput=True, **options, **QUICK)
