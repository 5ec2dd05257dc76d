"""What a plan says of itself and of its baselines."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import convpolar as cp
from convpolar._planning import notes
from convpolar._planning.search import usual_crcs

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("small_budgets")]

LINK = cp.GilbertElliott(0.02, 0.1, 0.5, 0.002)
ERRORS = LINK.transmit(np.zeros((1500, 64)), rng=0)
QUICK = {"list_size": 4, "crc": "crc8"}


@pytest.mark.parametrize(("k", "options"), [
    (24, {}), (56, {}), (24, {"crc": "crc8"}), (24, {"list_size": 64})
], ids=str)  # fmt: skip
@pytest.mark.long
def test_by_default_little_noise_is_accepted(k, options):
    plan = cp.plan(cp.Trace(ERRORS), 64, k=k, **options)
    said, noise = (
        plan.as_dict()["noise_accepted"],
        np.random.default_rng(0).random((3000, 64)) < 0.5,
    )
    assert said <= 0.03
    assert plan.decoder.decode_detailed(noise).ok.sum() <= 3000 * said + 3 * (3000 * said) ** 0.5
    assert f"at most {100 * said:.3g}% of its frames" in str(plan)


def test_a_plan_that_must_accept_noise_says_so():
    plan = cp.plan(cp.Trace(ERRORS), 64, k=24, crc="crc8", list_size=32)
    assert any("up to 21% of pure noise" in note for note in plan.notes)
    assert usual_crcs(5, None, None) == [None]
    assert usual_crcs(100, None, 4096) == ["crc24"]


@cache
def clean_interference():
    return cp.plan(cp.ISI([1, 0.8], 0.3), 128, k=64, **QUICK)


@pytest.mark.xdist_group("interference")
@pytest.mark.long
def test_baselines_get_a_detector_against_interference():
    found = clean_interference().as_dict()["rivals"]
    for name in ("BCH", "Reed-Solomon", "interleaved"):
        assert "BCJR" in found[name]["decoding"]
        assert found[name]["fer"] <= 1e-3


@pytest.mark.parametrize("measured", [False, True])
@pytest.mark.long
def test_the_interleaved_baseline_is_a_detector_before_a_decoder(measured):
    channel, sent = cp.ISI([1, 0.9], 0.85), np.random.default_rng(0).integers(0, 2, (3000, 64))
    plan = cp.plan((sent, channel.transmit(sent, 1)) if measured else channel, 64, k=28, **QUICK)
    found = {name: one["fer"] for name, one in plan.as_dict()["rivals"].items()}
    assert plan.result.fer < found["interleaved"] < min(found["BCH"], found["memory ignored"])


def test_independent_losses_are_filled_in_by_elimination():
    losses = np.random.default_rng(0).random((900, 64)) < 0.12
    plan = cp.plan(cp.Trace(losses), 64, k=40, crc="crc8", erasures=True)
    found = plan.as_dict()["rivals"]
    assert (found["BCH"]["decoding"], found["BCH"]["counts"]) == ("maximum likelihood", "0 / 300")
    assert (plan.decoder.list_size, plan.as_dict()["noise_accepted"]) == (256, 2**-24)


def test_reed_solomon_is_recommended_for_lost_packets(third_party):
    trace = cp.read_trace(third_party / "sigfox" / "sfxlib_norep_randfreq_randgain.txt")
    plan = cp.plan(trace, 32, k=24, erasures=True)
    found = plan.as_dict()
    assert found["rivals"]["Reed-Solomon"]["fer"] <= plan.result.fer  # Nothing does better.
    assert found["recommended"] == "Reed-Solomon"
    assert any("we recommend Reed-Solomon" in note for note in plan.notes)


def test_a_baseline_that_wins_is_recommended():
    plan = cp.plan(cp.BSC(0.01), 127, k=106)
    assert plan.as_dict()["recommended"] == "BCH"
    assert "t = 3" in plan.notes[0]
    assert "we recommend it" in plan.notes[0]


def test_every_interval_of_a_plan_allows_for_bad_spells():
    bad = cp.GilbertElliott(0.003, 0.012, 1.0).transmit(np.zeros((1, 6000)), rng=0).T
    errors = np.random.default_rng(1).random((6000, 64)) < np.where(bad, 0.15, 0.002)
    found = cp.plan(cp.Trace(errors), 64, k=24, **QUICK).as_dict()
    assert found["independent_frames"] < found["frames"] / 8
    for one in found["rivals"].values():
        binomial = 4 * np.sqrt(one["fer"] * (1 - one["fer"]) / one["frames"])
        assert np.ptp(one["interval"]) > 2 * binomial


def test_export_says_what_its_shorter_list_costs(cli):
    plan = cp.plan(cp.Trace(ERRORS), 64, k=24, crc="crc16", list_size=64)
    short = cp.Decoder(plan.code, plan.channel, 8)
    lost = cp.simulate(plan.code, cp.Trace(ERRORS[1::3]), short, max_errors=None)
    plan.code.save("code.json")
    said = cli("export code.json --out c").err
    assert lost.fer > plan.result.fer
    for part in ("list of 8", "for 64", f"FER {lost.fer:.1e}", f"FER {plan.result.fer:.1e}"):
        assert part in said
    assert "list of 16" in cli("export code.json --out c --list-size 16").err
    assert "plan's" not in cli("export code.json --out c --list-size 64").err
    with pytest.warns(cp.InputWarning, match="list of 8"):
        cp.export_c(plan.code, "c")


@pytest.mark.long
def test_a_size_that_cannot_meet_the_target_gets_a_row(cli):
    line = "plan bsc:p=0.12 -n 16,128 --fer 1e-2 --list-size 4 --out code.json"
    printed = cli(line)
    assert "no payload" in printed.out.splitlines()[-2]
    assert "wrote code-128.json, code-plan.png" in printed.err
    assert not Path("code-16.json").exists()
    rows = [json.loads(row) for row in cli(f"{line} --json").out.splitlines()]
    assert [(row["n"], bool(row["k"])) for row in rows] == [(16, False), (128, True)]


def test_a_search_that_ran_out_of_time_blames_the_time():
    with pytest.raises(ValueError, match="the time ran out before"):
        cp.plan(LINK, 256, fer=1e-6, max_seconds=0.01)


def test_a_baseline_that_had_no_time_is_named():
    assert "no time for the interleaved" in cp.plan(LINK, 64, k=24, max_seconds=0.01).notes[-1]


def test_it_says_how_the_file_was_read_and_what_it_left_out(cli):
    rows = ["".join(map(str, row[: 64 if number % 5 else 40])) for number, row in enumerate(ERRORS)]
    Path("errors.txt").write_text("\n".join(rows))
    printed = cli("plan errors.txt -n 64 -k 54 --list-size 1")
    text = " ".join(printed.out.split())
    assert "1,500 sequences, read as" in text
    assert "300 of the 1,500 packets are shorter than n = 64" in text
    assert "above the capacity" in text
    assert "wrote nothing" in printed.err


@pytest.mark.parametrize(("lost", "words"), [(1, None), (9, "not proven"), (12, "is missed")])
def test_a_target_is_missed_as_soon_as_the_rate_is_above_it(lost, words):
    code, errors = cp.Code(8, [7], "polar"), np.arange(1000)[:, None] % 83 == np.zeros(8)
    errors[83 * lost :] = 0
    result = cp.simulate(code, cp.Trace(errors), cp.Decoder(code, cp.BSC(0.1)))
    note = notes.on_target(result, 0.01)
    assert result.frame_errors == lost
    assert words in note if words else note is None


@pytest.mark.xdist_group("interference")
@pytest.mark.long
def test_figures_of_false_accepts_agree_with_the_counts():
    plan = clean_interference()
    result, text = plan.result, " ".join(str(plan).split())
    assert result.effective_errors > result.frame_errors == 0
    assert "effective" not in text
    assert "100% of it from the chance of false accepts" in text
    assert "undetected no frame was lost" in text
    assert f"tilted unreliable below {result.interval[1]:.2e}" in text


@pytest.mark.long
def test_no_baseline_samples_at_a_precursor():
    sent = np.random.default_rng(0).integers(0, 2, 20_000)
    received = np.pad(cp.ISI([0.4, 1], 0.4).transmit(sent, 1), 30)
    plan = cp.plan((sent, received), 64, k=24, **QUICK)
    assert plan.channel.taps == pytest.approx([0.4, 1], abs=0.02)
    assert "a delay of 31 samples" in str(plan)
    assert all(
        one["fer"] < 0.1 for name, one in plan.as_dict()["rivals"].items() if name != "uncoded"
    )


def test_no_verdict_is_drawn_from_a_few_frames():
    plan = cp.plan(cp.Trace(ERRORS[:18]), 64, k=12, **QUICK)
    assert plan.result.frames == 6
    assert plan.as_dict()["recommended"] is None
    assert "With only 6 frames, too few were measured" in " ".join(plan.notes)
    assert "no reason" not in str(plan)
