"""Importance sampling against exact error rates, and against plain sampling."""

import json
from dataclasses import replace

import numpy as np
import plain
import pytest
from scipy import stats
from support import FIXTURES, GILBERT, GILBERT_SPEC, Flicker, agree, quick_code, random_channel

import convpolar as cp
from convpolar._channels.channel import trellis_of
from convpolar._channels.tilted import Mixture
from convpolar._codecs.polar import PolarCodec
from convpolar._simulation import pilot, result
from convpolar._simulation.task import Task

pytestmark = pytest.mark.slow

CODE = cp.Code(16, [11, 13, 14, 15])


def weighted(code, channel, decoder=None, **options):
    return cp.simulate(code, channel, decoder, sampling="importance", **options)


def ber_variance(result):
    """A frame's wrong bits are counted together, so it rests on the sum of their squares."""
    squares = result._weights.bit_squares if result._weights else result._bit_errors_squared
    return squares / (result.frames * result.parameters["k"]) ** 2


@pytest.mark.parametrize(
    ("p_gb", "h_good", "decade"), [(1e-2, 1e-2, -3), (1e-5, 1e-3, -6), (1e-8, 1e-4, -9)]
)
@pytest.mark.parametrize("list_size", [1, 4])
def test_exact_rates_down_to_1e_9(p_gb, h_good, decade, list_size):
    channel = cp.GilbertElliott(p_gb, 0.3, 0.4, h_good)
    decoder = cp.Decoder(CODE, channel, list_size)
    exact, found = plain.frame_error_rate(decoder), weighted(CODE, channel, decoder, precision=0.05)
    assert decade - 1 < np.log10(exact) < decade + 1
    assert found.caveat is None
    assert found.effective_errors >= 400
    assert abs(found.fer / exact - 1) < 4 / found.effective_errors**0.5


@pytest.mark.long
def test_the_interval_covers_the_truth(monkeypatch):
    monkeypatch.setattr("convpolar._simulation.run._LEAST_FRAMES", (0, 0))
    channel = cp.GilbertElliott(1e-6, 0.3, 0.4, 1e-3)
    exact = plain.frame_error_rate(cp.Decoder(CODE, channel))
    runs = [weighted(CODE, channel, precision=0.15, seed=seed) for seed in range(80)]
    covered = sum(one.interval[0] <= exact <= one.interval[1] for one in runs)
    assert covered >= stats.binom.ppf(1e-3, 80, 0.95)
    assert np.mean([one.fer for one in runs]) == pytest.approx(exact, rel=0.06)


def test_the_interval_covers_weights_with_a_long_tail():
    (stored,) = cp.read_results(FIXTURES / "results-v2.csv")
    rng, spread, lost_share, covered = np.random.default_rng(0), 2, 1e-3, []
    truth = lost_share * 1e-6 * np.exp(spread**2 / 2)
    for _ in range(1000):
        weights = 1e-6 * rng.lognormal(0, spread, 20_000)
        enough = np.cumsum(weights) ** 2 >= 100 * np.cumsum(weights**2)
        seen = weights[: enough.argmax() + 1 if enough.any() else None]
        sums = stored._weights._replace(lost=seen.sum(), squares=seen @ seen, largest=seen.max())
        counts = {"frames": round(len(seen) / lost_share), "frame_errors": len(seen)}
        covered.append(replace(stored, **counts, _weights=sums).interval[1] > truth)
    assert np.mean(covered) > 0.95


@pytest.mark.parametrize(("amounts", "floor"), [([0, 2], 0), ([0, -0.3, 0.5, 1], 0.3), ([0], 3)])
def test_any_mixture_is_unbiased(amounts, floor):
    channel = random_channel(np.random.default_rng(2), 2, zeros=0.3)
    decoder, trellis = cp.Decoder(CODE, channel), trellis_of(channel)
    mixture = Mixture(trellis, list(map(trellis.tilted, amounts)), floor)
    weights = Task(channel, PolarCodec(decoder), False, 0, True, mixture)(range(100_000)).weights
    assert abs(weights.sum() - 100_000 * plain.frame_error_rate(decoder)) < 4 * np.linalg.norm(
        weights
    )
    assert len(pilot._SHARES) == result.MOST_WEIGHT


@pytest.mark.parametrize(("channel", "k"), [
    (cp.AWGN(0.7), 28),
    (cp.LLR(0.7, scale=-3), 28),
    (cp.BEC(0.28), 28),
    (cp.BurstErasure(0.02, 0.2), 32),
    (cp.Fritchman([0.004, 0.2], [0.2, 0.4]), 28),
    (cp.ISI("dicode", 0.8), 32),
    (cp.Middleton(0.4, 0.1, 0.1, 0.8, 2), 28),
    (cp.RayleighFading(0.5, 0.02, 2), 24),
    (cp.FiniteStateChannel([[[[0.99]], [[0.01]]], [[[0.06]], [[0.94]]]], [1]), 30),
], ids=lambda value: type(value).__name__)  # fmt: skip
@pytest.mark.long
def test_every_kind_of_channel_agrees_with_plain_sampling(channel, k):
    code = cp.design(channel, 64, k, frames=4000)
    found = weighted(code, channel, precision=0.02, max_frames=None)
    expected = cp.simulate(code, channel, max_errors=2500, max_frames=None)
    assert agree(found, expected)
    allowed = 4 * (ber_variance(found) + ber_variance(expected)) ** 0.5
    assert abs(found.ber - expected.ber) < allowed < 0.15 * expected.ber
    assert found.frame_errors / found.frames > 2 * found.fer


@pytest.mark.long
def test_a_long_list_decodes_few_frames_that_weigh_nothing():
    code = cp.design(GILBERT, 256, 90, crc="crc16", frames=4000)
    found = weighted(code, GILBERT, cp.Decoder(code, GILBERT, 256), precision=0.15)
    assert found.caveat is None
    assert found.frame_errors < 2 * found.effective_errors


@pytest.mark.long
def test_false_accepts_are_in_the_rate():
    code = cp.design(GILBERT, 256, 100, crc="crc8", frames=4000)
    decoder = cp.Decoder(code, GILBERT, 16)
    found = weighted(code, GILBERT, decoder)
    expected = cp.simulate(code, GILBERT, decoder, max_errors=150)
    rates = found.as_dict()
    assert agree(found, expected)
    assert 0 < rates["false_accept_fer"] < rates["undetected_fer"] < found.fer
    assert (
        expected.interval[0] / 3
        < rates["undetected_fer"] * expected.frame_errors / expected.undetected_errors
        < 3 * expected.interval[1]
    )


@pytest.mark.long
def test_an_error_floor_is_not_given_a_tight_interval():
    """One weak position loses frames to 4 unlucky samples of 256, which no tilt of all can find."""
    info = [*cp.reliability_order(cp.AWGN(0.8), 256, frames=2000)[:60], 0b11000000]
    code, channel = cp.Code(256, info, "polar"), cp.AWGN(0.35)
    found = weighted(code, channel, max_frames=100_000)
    assert "NOT RELIABLE" in str(found)
    assert found.interval[1] > stats.norm.sf(2 / 0.35)


@pytest.mark.long
def test_it_resumes_and_does_not_depend_on_the_workers(tmp_path):
    code, out = quick_code(256, 60), tmp_path / "results.csv"
    out.write_bytes((FIXTURES / "results-v1.csv").read_bytes())
    whole = weighted(code, GILBERT, precision=0.02, workers=3)
    weighted(code, GILBERT, max_frames=5000, out=out)
    resumed = weighted(code, GILBERT, precision=0.02, workers=1, out=out)
    old, stored = cp.read_results(out)
    assert [old] == cp.read_results(FIXTURES / "results-v1.csv")
    for one in (resumed, stored):
        assert (one.frames, one.frame_errors) == (whole.frames, whole.frame_errors)
        assert one.interval == pytest.approx(whole.interval, rel=1e-9)
    assert 2500 <= whole.effective_errors < 2502


@pytest.mark.long
def test_the_command_sweeps_and_plots(cli):
    line = f"simulate --channel {GILBERT_SPEC} -n 64 -k 8,12 --sampling importance"
    rows = [
        json.loads(row) for row in cli(line, "--precision 0.2 --json --out r.csv").out.splitlines()
    ]
    assert [row["effective_errors"] > 25 for row in rows] == [True, True]
    report = cli(line, "--out r.csv").out
    assert "effective errors" in report
    assert "false accept" not in report
    listed = f"simulate --channel {GILBERT_SPEC} -n 256 -k 64 --crc crc16 --list-size 8"
    assert "false accept" in cli(listed, "--sampling importance").out
    (curve, *_) = cp.plot("r.csv").axes[0].lines
    assert curve.get_ydata().tolist() == [one.fer for one in cp.read_results("r.csv")]


def test_results_of_the_second_format_version_still_open():
    (stored,) = cp.read_results(FIXTURES / "results-v2.csv")
    assert stored.parameters["sampling"] == "importance"
    assert (
        stored.interval[0]
        < plain.frame_error_rate(cp.Decoder(CODE, cp.BSC(0.001)))
        < stored.interval[1]
        < 1e-9
    )
    assert replace(stored, _weights=None).fer > 0.01


@pytest.mark.parametrize("source", [Flicker(), cp.Trace([0] * 16)], ids=["subclass", "trace"])
def test_what_cannot_be_tilted_is_refused(source):
    with pytest.raises(ValueError, match="needs a built-in channel"):
        weighted(CODE, source, cp.Decoder(CODE, GILBERT))
