"""Each option is honoured, or else a warning says that it is not."""

import io
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import GILBERT, Flicker, frames, quick_code

import convpolar as cp

CODE = quick_code(64, 24, crc="crc16")
ERRORS = cp.Trace(GILBERT.transmit(np.zeros((300, 64)), rng=0))
SENT = np.random.default_rng(0).integers(0, 2, (300, 64))
SAMPLES = cp.Middleton(0.5, 0.1, 0.1, 0.9, 2).transmit(SENT, rng=1)


def learn(workers):
    samples = frames(CODE, cp.AWGN(0.5), 100)[1].astype(np.float32)
    options = {"format": "float32", "raw": True, "learn": True, "workers": workers}
    cp.decode_stream(io.BytesIO(samples.tobytes()), io.BytesIO(), CODE, cp.AWGN(0.6), **options)


def confidence(workers):
    decoder = pickle.loads(pickle.dumps(cp.Decoder(CODE, GILBERT, workers=workers)))
    return decoder.decode_detailed(frames(CODE, GILBERT, 10)[1]).confidence


@pytest.mark.slow
@pytest.mark.usefixtures("small_budgets")
@pytest.mark.parametrize("call", [
    lambda workers: cp.plan(ERRORS, 64, k=16, list_size=4, workers=workers),
    lambda workers: cp.plan((SENT, SAMPLES), 64, k=16, list_size=4, workers=workers),
    lambda workers: cp.fit(ERRORS, "auto", workers=workers),
    lambda workers: cp.fit_samples(SENT, SAMPLES, workers=workers),
    lambda workers: cp.assess(GILBERT, ERRORS, workers=workers),
    learn,
    confidence,
], ids=["plan", "plan samples", "fit", "fit_samples", "assess", "learn", "pickle"])  # fmt: skip
def test_no_pool_is_larger_than_workers(call, monkeypatch):
    sizes = []

    def pool(size, **options):
        sizes.append(size)
        return ThreadPoolExecutor(size, **options)

    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(7), raising=False)
    monkeypatch.setattr("convpolar._base.threads.ThreadPoolExecutor", pool)
    call(3)
    assert max(sizes) == 3


@pytest.mark.parametrize(("call", "message"), [
    (lambda: cp.design(Flicker(), 16, 8, frames=100).save("code.json"), "without its channel"),
    (lambda: quick_code(16, 8, frames=100), "frames has no effect"),
    (lambda: cp.design(GILBERT, 16, 8, method="reed-muller", seed=3), "seed has no effect"),
    (lambda: cp.reliability_order(GILBERT, 16, method="first-error", seed=3), "seed has no"),
    (
        lambda: cp.sweep(channel=GILBERT, n=8, k=4, method="first-error", design_frames=9),
        "design_frames has no effect",
    ),
])  # fmt: skip
def test_what_is_dropped_is_named(call, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.warns(cp.InputWarning, match=message):
        call()


def test_a_sweep_may_give_an_option_for_some_of_its_points():
    options = {"n": 8, "k": 4, "method": "genie,first-error", "design_frames": 9}
    results = cp.sweep(channel=GILBERT, **options)
    assert [one.parameters["design_frames"] for one in results] == [9, None]


@pytest.mark.slow
@pytest.mark.parametrize(("line", "flags"), [
    ("design -n 8 --info info.txt --method first-error --frames 9", "--method and --frames"),
    ("design -n 8 -k 4 --channel bsc:p=0.1 --base 1", "--base"),
    ("design -n 8 -k 4 --channel bsc:p=0.1 --layout packed", "--layout"),
    ("plan bsc:p=0.01 -n 16 -k 4 --erasures", "--erasures"),
    ("plan bsc:p=0.01 -n 16 -k 4 --column 1", "--column"),
])  # fmt: skip
def test_a_command_names_the_flags_that_it_drops(cli, small_budgets, line, flags):
    Path("info.txt").write_text("3 5 6 7")
    assert f"warning: {flags} ha" in cli(line).err
