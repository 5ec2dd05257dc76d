import io
import json
from pathlib import Path

import numpy as np
import pytest
from support import GILBERT, agree, same_rate

import convpolar as cp
from convpolar._base.executors import Threads
from convpolar._base.progress import Bar
from convpolar._planning.schemes import Scheme, designs_for
from convpolar._planning.search import Search
from convpolar._planning.trials import Phase, Trials, link_for
from convpolar._simulation.loss import Loss

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("small_budgets")]

LINK = cp.GilbertElliott(0.02, 0.1, 0.5, 0.002)
ERRORS = LINK.transmit(np.zeros((1500, 70)), rng=0)
QUICK = {"list_size": 4, "crc": "crc8"}


def test_the_result_is_replay_of_packets_that_took_no_part():
    plan = cp.plan(cp.Trace(ERRORS), 64, k=24, **QUICK)
    replay = cp.simulate(plan.code, cp.Trace(ERRORS[1::3]), plan.decoder, max_errors=None)
    assert (plan.result.frames, plan.result.frame_errors) == (500, replay.frame_errors)
    assert (plan.channel.states, plan.notes) == (2, ())
    spoiled = ERRORS.copy()
    spoiled[1::3] = cp.BSC(0.2).transmit(np.zeros((500, 70)), rng=1)
    other = cp.plan(cp.Trace(spoiled), 64, k=24, workers=1, **QUICK)
    assert (other.code, repr(other.channel)) == (plan.code, repr(plan.channel))
    assert any("the link loses" in note for note in other.notes)
    found = plan.as_dict()["rivals"]
    assert found["uncoded"]["fer"] == ERRORS[1::3, :64].any(axis=1).mean()
    assert plan.result.fer < min(one["fer"] for one in found.values())


@pytest.mark.parametrize("target", [3e-2, 1e-4])
@pytest.mark.long
def test_the_largest_payload_on_a_channel(target):
    channel = cp.GilbertElliott(0.005, 0.2, 0.5, 0.002)
    plan = cp.plan(channel, 128, fer=target, list_size=4)
    precise = {"sampling": "importance", "precision": 0.05, "seed": 1}
    true = cp.simulate(plan.code, channel, plan.decoder, **precise)
    # Payloads are judged on 100 errors with 10% to spare, so 25% over is 3.5 standard errors.
    assert target / 10 < true.interval[0] < true.interval[1] < 1.25 * target
    assert agree(plan.result, true)
    assert plan.result.interval[1] < 2 * plan.result.interval[0]
    assert (plan.result.parameters["sampling"] == "importance") == (target < 1e-3)
    larger = cp.design(channel, 128, plan.code.k + 8, crc=plan.code.crc)
    beyond = cp.simulate(larger, channel, cp.Decoder(larger, channel, 4), sampling="importance")
    assert beyond.fer > target


@pytest.mark.long
def test_a_target_that_the_trace_cannot_show_is_an_extrapolation():
    errors = cp.GilbertElliott(0.005, 0.2, 0.5, 0.002).transmit(np.zeros(128 * 900), rng=0)
    (note,) = [
        one
        for one in cp.plan(cp.Trace(errors), 128, fer=1e-4, **QUICK).notes
        if "extrapolation" in one
    ]
    assert "36,889 frames" in note
    assert "a factor of" in note


@pytest.mark.long
def test_drift_and_losses():
    losses = ERRORS.copy()
    losses[:500, ::2] = 0
    plan = cp.plan(cp.Trace(losses), 64, k=40, erasures=True, **QUICK)
    assert not plan.channel.law[0, 1].any()
    assert any("drifts" in note for note in plan.notes)


@pytest.mark.parametrize("source", [
    cp.MarkovGaussian([[0.97, 0.03], [0.1, 0.9]], [0.5, 3.0]), cp.ISI([1, 0.7], 0.9)
], ids=repr)  # fmt: skip
@pytest.mark.long
def test_real_samples_are_replayed(source):
    sent = np.random.default_rng(0).integers(0, 2, (1500, 64))
    plan = cp.plan((sent, source.transmit(sent, 1)), 64, k=28, **QUICK)
    true = cp.simulate(plan.code, source, plan.decoder)
    assert type(plan.channel) is type(source)
    assert plan.result.frame_errors > 5
    assert same_rate(plan.result, true.frame_errors, true.frames)


@pytest.mark.oldest
def test_the_command_writes_what_encode_and_decode_use(cli):
    np.save("errors.npy", LINK.transmit(np.zeros((900, 128)), rng=0))
    printed = cli("plan errors.npy -n 64,128 -k 24 --out code.json").out
    for part in ("unseen packets", "model predicts", "Best rival", "decoding time", "union bound"):
        assert printed.count(part) == 2
    assert printed.count("\na longer list ") == 2
    assert max(map(len, printed.splitlines())) <= 100
    assert Path("code-plan.png").exists()
    Path("file").write_bytes(b"some bytes")
    cli("encode file --code code-128.json --out sent")
    cli("transmit sent --channel bsc:p=0.002 --out got")
    cli("decode got --code code-128.json --out back")
    assert Path("back").read_bytes() == b"some bytes"
    simulated = json.loads(cli("simulate --code code-128.json --max-frames 10 --json").out)
    assert simulated["list_size"] == cp.Code.load("code-128.json").settings["list_size"] > 1


def test_a_plan_that_is_out_of_time_says_so():
    assert "time ran out" in cp.plan(cp.Trace(ERRORS), 64, k=24, max_seconds=0.001).notes[-1]


@pytest.mark.parametrize(("link", "options", "message"), [
    (LINK, {}, "one of k and fer"),
    (LINK, {"k": 65}, "cannot exceed"),
    (cp.Trace(ERRORS[:5]), {"k": 8}, "holds 5 frames"),
    (cp.Trace(ERRORS[:, :60]), {"k": 8}, "no frame of n = 64"),
    (cp.Trace(0 * ERRORS), {"k": 8}, "no errors"),
    (cp.BSC(0.45), {"fer": 1e-3, "list_size": 1}, "no payload meets"),
])  # fmt: skip
def test_bad_input_is_named(link, options, message):
    with pytest.raises(ValueError, match=message):
        cp.plan(link, 64, **options)


@pytest.mark.long
def test_a_short_polar_code_gets_a_precoder_where_that_wins():
    options = {"k": 128, "family": "polar", "crc": "crc8", "list_size": 32}
    precoded, plain = (cp.plan(GILBERT, 256, precode=one, **options) for one in (True, False))
    assert (precoded.code.precoder, plain.code.precoder) == (0o133, None)
    assert precoded.result.fer < plain.result.fer
    assert "precoder" in str(precoded)


@pytest.mark.parametrize(
    ("channel", "n", "k", "family", "sign"),
    [
        pytest.param(GILBERT, 256, 80, "convolutional", 1, id="bursts"),
        pytest.param(cp.AWGN(0.78), 512, 256, "polar", -1, id="steady", marks=pytest.mark.long),
    ],
)
@pytest.mark.long
def test_a_list_gets_the_design_that_suits_it(channel, n, k, family, sign, monkeypatch):
    monkeypatch.setattr("convpolar._design.genie._MOST_FRAMES", 20_000)
    trials = Trials(Threads(None), Bar(), 0)
    link = link_for(channel)
    usual = Scheme(*designs_for(channel, link, n, k, family, trials), "crc16", 128)
    chosen = Search(link, trials).with_best_tilt(usual, k)
    assert np.sign(chosen.decoder(k).code.settings["harshness"]) == sign
    before, after = (
        trials.deep(channel, one.codec(k), 400, Phase.RESULT) for one in (usual, chosen)
    )
    assert after.fer < 0.85 * before.fer


@pytest.mark.parametrize(("in_min_sum", "chosen"), [(62, "mixed-lists"), (63, "exact")])
def test_long_lists_are_in_min_sum_unless_that_loses_clearly_more(in_min_sum, chosen, monkeypatch):
    link, trials = link_for(LINK), Trials(Threads(1), Bar(), 0)
    search, design = Search(link, trials), next(designs_for(LINK, link, 64, 40, "polar", trials))
    lost = {"exact": 60, "mixed-lists": in_min_sum}
    monkeypatch.setattr(
        search, "trial", lambda scheme, k: Loss.counted(lost[scheme.arithmetic], 2000)
    )
    assert search.best_scheme(design, 24, ["crc16"], [256])[0].arithmetic == chosen
    assert search.best_scheme(design, 24, ["crc16"], [64])[0].arithmetic == "exact"


def test_decode_uses_the_lists_that_a_plan_tried(monkeypatch, tmp_path):
    plan = cp.plan(cp.Trace(ERRORS), 64, k=32, crc="crc16", list_size=128)
    assert plan.decoder.arithmetic == plan.result.parameters["arithmetic"] == "mixed-lists"
    assert "this plan: exact" not in str(plan)
    plan.code.save(tmp_path / "code.json")
    code, sent, used = cp.Code.load(tmp_path / "code.json"), io.BytesIO(), []
    cp.encode_stream(io.BytesIO(b"hello"), sent, code)

    def decoder(*arguments, **options):
        used.append(options["arithmetic"])
        return cp.Decoder(*arguments, **options)

    monkeypatch.setattr("convpolar._streams.setting_up.Decoder", decoder)
    for channel in (None, LINK):
        assert cp.decode_stream(io.BytesIO(sent.getvalue()), io.BytesIO(), code, channel).intact
    assert used == ["mixed-lists", "mixed"]
