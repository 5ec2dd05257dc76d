"""A plan beside LDPC, Viterbi and its own other form; its report, and its picture."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import convpolar as cp
from convpolar._base.executors import Threads
from convpolar._base.progress import Bar
from convpolar._codecs.polar import PolarCodec
from convpolar._planning.timing import timing_of
from convpolar._planning.trials import Phase, Trials
from convpolar._simulation.task import Task

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("small_budgets")]

BURSTS = cp.GilbertElliott(0.02, 0.1, 0.5, 0.002)
ERRORS = BURSTS.transmit(np.zeros((1500, 64)), rng=0)
IMPULSES = "markov-gaussian:transitions=0.98/0.02/0.06/0.94,sigmas=0.35/8"
QUICK = {"list_size": 4, "crc": "crc8"}


@cache
def on_bursts():
    return cp.plan(cp.Trace(ERRORS), 64, k=24, **QUICK)


@cache
def on_echoes(**options):
    sent = np.random.default_rng(0).integers(0, 2, (150, 64))
    return cp.plan((sent, cp.ISI([1, 0.8], 0.3).transmit(sent, 1)), 64, k=32, **QUICK, **options)


@pytest.mark.xdist_group("bursts")
@pytest.mark.parametrize(("family", "decoder"), [("nr-ldpc", "turbo"), ("k7", "detector")])
@pytest.mark.long
def test_a_rival_loses_what_a_replay_of_the_unseen_packets_does(family, decoder):
    plan, unseen = on_bursts(), cp.Trace(ERRORS[1::3])
    options = {"family": family, "decoder": decoder, "max_errors": None}
    (replay,) = cp.sweep(channel=plan.channel, trace=unseen, n=64, k=24, **options)
    assert replay.frame_errors > plan.result.frame_errors
    assert plan.as_dict()["rivals"][family]["counts"] == f"{replay.frame_errors} / 500"


def test_a_rival_that_has_no_code_of_the_size_is_left_out():
    rivals = cp.plan(cp.BSC(0.002), 64, k=56, list_size=1, crc=None).as_dict()["rivals"]
    assert ("nr-ldpc" in rivals, "k7" in rivals) == (True, False)


@pytest.mark.xdist_group("echoes")
@pytest.mark.long
def test_every_row_gets_a_margin_and_the_best_rival_has_the_most():
    report = on_echoes().as_dict()
    margins = {name: one["db"] for name, one in report["margins"].items() if one}
    assert margins["uncoded"] + 2 < margins["k7"] < margins["this plan"] + 0.5
    assert margins["uncoded"] + 2 < margins["nr-ldpc"] < margins["this plan"] + 0.5
    assert "BCJR in each iteration" in report["rivals"]["nr-ldpc"]["decoding"]
    del margins["this plan"]
    assert margins[report["best_rival"]] == max(margins.values())


@pytest.mark.xdist_group("echoes")
def test_the_picture_has_the_figures_of_the_table():
    plan = on_echoes()
    table = str(plan).split("\n\n")[2].splitlines()[1:-1]
    _, rates, margins = cp.plot(plan).axes
    names = [label.get_text() for label in rates.get_yticklabels()]
    assert len(names) == len(table) == 8
    drawn = zip(names, rates.containers, margins.texts, table, strict=True)
    for name, (point, _, _), margin, line in drawn:
        assert line.startswith(f"{name}  ")
        assert f"{point.get_xdata()[0]:.2e}" in line
        assert f"  {margin.get_text()}" in line
    assert max(map(len, str(plan).splitlines())) <= 100


def test_with_no_time_a_plan_still_has_its_own_rate_and_margin():
    plan = on_echoes(max_seconds=0.001)
    report = plan.as_dict()
    assert report["frames"] == 50
    assert report["margins"]["this plan"]["db"] > 3
    assert "no time for the interleaved, nr-ldpc, k7" in plan.notes[-1]
    assert cp.plan(BURSTS, 256, k=32, max_seconds=0.001).result.frames >= 1000


def test_a_row_that_the_time_cuts_short_has_enough_frames_for_a_verdict(monkeypatch):
    monkeypatch.setattr("convpolar._simulation.run._FIRST_WORK", 1)
    late, codec = Trials(Threads(1), Bar(), 0, 1e-9), PolarCodec(on_bursts().decoder)
    assert late.measure(BURSTS, codec, 500, 500, Phase.SEARCH).frames == 1
    assert late.measure(BURSTS, codec, 500, 500, Phase.END).frames == 35


@pytest.mark.xdist_group("bursts")
def test_the_worst_time_is_that_of_frames_that_fail_every_stage(monkeypatch):
    seconds = on_bursts().as_dict()["frame_seconds"]
    assert 0 < seconds["mean"] <= seconds["worst"]
    code, verdicts = cp.design(BURSTS, 128, 48, crc="crc16"), []
    codec = PolarCodec(cp.Decoder(code, BURSTS, 8))
    task, decode = Task(BURSTS, codec, False, 0), codec.decode
    monkeypatch.setattr(codec, "decode", lambda frames: verdicts.extend(decode(frames).ok))
    batch = task(range(10))._replace(seconds=7.0, drawing_seconds=2.0)
    assert timing_of(task, [batch, batch]).mean == 0.5
    assert verdicts == [False] * 3


@pytest.mark.long
def test_the_interleaved_form_is_taken_where_it_wins_and_carries_a_file(cli):
    line = f"plan {IMPULSES} -n 256 -k 112 --family polar --crc crc11 --list-size 4 --json"
    report = json.loads(cli(f"{line} -o code.json").out)
    assert report["order"] == "interleaved"
    assert report["fer_high"] < report["rivals"]["joint"]["interval"][0]
    assert report["rivals"]["interleaved"]["fer"] == report["fer"]
    Path("file").write_bytes(b"some bytes")
    cli("encode file --code code.json --out sent")
    cli(f"transmit sent --channel {IMPULSES} --out got.f32")
    cli("decode got.f32 --code code.json --out back")
    assert Path("back").read_bytes() == b"some bytes"
    joint = json.loads(cli(f"{line} --no-interleave").out)
    assert joint["order"] == "bit-reversed"
    assert joint["rivals"]["interleaved"]["interval"][1] < joint["fer_low"]


@pytest.mark.xdist_group("bursts")
def test_the_form_that_loses_is_not_taken_unless_it_is_asked_for():
    forced = cp.plan(cp.Trace(ERRORS), 64, k=24, interleave=True, copies=2, **QUICK)
    assert (on_bursts().code.order, forced.code.order) == ("bit-reversed", "interleaved")
    report = forced.as_dict()
    assert (report["recommended"], report["states"]) == ("joint", 1)
    assert report["retransmission"]["combined"]["lost"] < report["frame_errors"] / 2


@pytest.mark.parametrize(("link", "options", "message"), [
    (cp.InsertionDeletion(p_delete=0.02), {"interleave": True}, "insertions and deletions"),
    (cp.AWGN(0.1, "64qam"), {"interleave": False}, "cannot be decoded jointly"),
    (cp.ISI([1, 0.8], 0.5), {"interleave": True, "max_ram": "64KiB"}, "needs that detector"),
])  # fmt: skip
def test_a_form_that_cannot_be_had_is_refused(link, options, message):
    with pytest.raises(ValueError, match=message):
        cp.plan(link, 48, k=16, **options)
