"""Plans for captures of samples, and their margins."""

import json

import numpy as np
import pytest
from scipy.stats import norm
from waveforms import Link, random_bits

import convpolar as cp
from convpolar._alignment.capture import replayed_in
from convpolar._planning.rivals import _highest
from convpolar._planning.trials import link_for
from convpolar._simulation.loss import Loss


@pytest.mark.parametrize("guess", [0, 5, 37, 300])
@pytest.mark.parametrize("true", [0, 1, 36, 37, 200])
def test_the_search_finds_the_last_level_that_passes(guess, true):
    found = _highest(
        lambda steps: Loss.counted(int(steps > true) * 99, 100 + steps),
        Loss.counted(0, 100),
        guess,
        64,
    )
    assert found == (true, Loss.counted(0, 100 + true))


def test_the_filter_is_fitted_without_the_frames_that_are_kept_back():
    link, sent = Link(0.5), random_bits(360 * 64)
    kept_back, models = np.repeat(np.arange(120) % 3 == 1, 3 * 64), []
    for loudness in (0, 10):
        capture = cp.Capture(
            sent, link(sent) + kept_back * np.random.default_rng(1).normal(0, loudness, len(sent))
        )
        models.append(list(link_for(replayed_in(capture), 64, 0, False).models)[-1])
    assert np.array_equal(models[0].filter, models[1].filter)
    assert models[0].offset == models[1].offset


@pytest.mark.slow
@pytest.mark.usefixtures("small_budgets")
@pytest.mark.long
def test_the_margin_of_uncoded_bits_is_that_of_theory():
    sent = random_bits(600 * 64)
    plan = cp.plan((sent, cp.AWGN(0.15).transmit(sent, 1)), 64, k=32, list_size=4)
    margins = plan.as_dict()["margins"]
    expected = 20 * np.log10(1 / norm.isf(1 - 0.99 ** (1 / 64)) / 0.15)
    assert margins["uncoded"]["db"] == pytest.approx(expected - 0.125, abs=0.4)
    assert margins["uncoded"]["db"] + 2 < margins["BCH"]["db"] < margins["this plan"]["db"] + 1
    own = margins["this plan"]
    sigma = np.hypot(0.15, own["added_sigma"])
    rates = [
        cp.simulate(plan.code, link, cp.Decoder(plan.code, link, 4)).fer
        for link in (cp.AWGN(sigma * 10 ** (-0.3 / 20)), cp.AWGN(sigma * 10 ** (0.55 / 20)))
    ]
    assert rates[0] < 1e-2 < rates[1]


@pytest.mark.long
@pytest.mark.usefixtures("small_budgets")
def test_a_clean_waveform_is_planned_for_its_margin_and_its_code_decodes_the_link(cli, tmp_path):
    link, sent = Link(0.15), random_bits(100_000)
    sent.tofile("tx.u8")
    link(sent, before=50).astype("<i2").tofile("rx.i16")
    report = json.loads(
        cli("plan --sent tx.u8 --received rx.i16 -n 128 -k 88 -o code.json --json").out
    )
    margins = {name: one["db"] for name, one in report["margins"].items()}
    assert (report["frame_errors"], report["states"] >= 4) == (0, True)
    assert margins["uncoded"] < margins["Reed-Solomon"] < margins["this plan"] - 1
    assert margins["memory ignored"] < margins["interleaved"] < margins["this plan"]
    assert "as exported" in margins
    assert any("keeps the model that it was exported with" in one for one in report["notes"])
    assert cp.Code.load("code.json").settings["added_noise_db"] == pytest.approx(
        margins["this plan"], abs=1.5
    )
    (tmp_path / "file").write_bytes(bytes(range(256)) * 9)
    cli("encode file --code code.json --format bytes -o sent.u8")
    link(np.fromfile("sent.u8", np.uint8), 1, 77).astype("<i2").tofile("got.i16")
    cli("decode got.i16 --code code.json -o back")
    assert (tmp_path / "back").read_bytes() == bytes(range(256)) * 9


@pytest.mark.long
@pytest.mark.usefixtures("small_budgets")
def test_a_row_that_already_loses_too_much_has_no_margin():
    plan = cp.plan(Link(0.45).capture(100_000), 128, k=64, list_size=8)
    margins = plan.as_dict()["margins"]
    assert margins["uncoded"] is None
    assert margins["this plan"]["db"] > 0
    assert "none" in next(line for line in str(plan).splitlines() if line.startswith("uncoded"))


@pytest.mark.long
@pytest.mark.usefixtures("small_budgets")
def test_a_capture_without_noise_gets_the_states_that_noise_would_need():
    report = cp.plan(Link(0).capture(30_000), 64, k=40, list_size=4).as_dict()
    assert (report["frame_errors"], report["states"] > 1) == (0, True)
    assert report["margins"]["this plan"]["added_sigma"] == pytest.approx(20, abs=8)


@pytest.mark.long
@pytest.mark.usefixtures("small_budgets")
def test_a_design_for_added_noise_does_not_fail_on_the_impulses_of_the_link_itself():
    link, sent = cp.MarkovGaussian([[0.99, 0.01], [0.05, 0.95]], [0.3, 3]), random_bits(600_000)
    plan = cp.plan((sent, link.transmit(sent, 1)), 1024, k=512, interleave=False)
    assert cp.simulate(plan.code, link, plan.decoder, max_frames=3000).interval[1] < 1e-2
    assert plan.as_dict()["margins"]["this plan"]["db"] > 4  # That of a design without added noise.


@pytest.mark.long
@pytest.mark.usefixtures("small_budgets")
def test_a_rival_without_a_margin_is_designed_for_the_link_as_it_is():
    link, sent = cp.MarkovGaussian([[0.99, 0.01], [0.05, 0.95]], [0.3, 3]), random_bits(600_000)
    plan = cp.plan((sent, link.transmit(sent, 1)), 1024, k=512, list_size=8, interleave=False)
    row, model = plan.as_dict()["rivals"]["memory ignored"], plan.channel.memoryless()
    code = cp.design(model, 1024, 512, family=plan.code.family, crc=plan.code.crc)
    fair = cp.simulate(code, link, cp.Decoder(code, model, 8), max_errors=None, max_frames=500)
    assert row["interval"][0] < fair.interval[1]
