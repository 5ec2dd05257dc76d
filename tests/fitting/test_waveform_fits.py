"""Waveform channels from captures."""

import json

import numpy as np
import pytest
from waveforms import NINE_TAPS, SMOOTH, Link, random_bits

import convpolar as cp
from convpolar._alignment.capture import measured_in
from convpolar._channels.channel import arguments_of, traits_of
from convpolar._fitting.achievable_rate import AchievableRate

BITS = random_bits(40_000)


def true_rate(link, rows=16, count=25_000):
    """Whitened, the link is a trellis of 512 states. This is the forward algorithm on that."""
    taps, sigma = (
        np.convolve(link.taps, [1, -link.colour]),
        link.sigma * (1 - link.colour**2) ** 0.5,
    )
    means = (1 - 2 * (np.arange(1 << len(taps))[:, None] >> np.arange(len(taps)) & 1)) @ taps
    noise = np.random.default_rng(1).normal(size=rows * count)
    clean = np.convolve(1 - 2.0 * random_bits(len(noise) + len(taps) - 1, 2), taps, "valid")
    weights, total = np.full((rows, len(means) // 2), 2 / len(means)), 0.0
    for values in (clean + sigma * noise).reshape(rows, count, 1).swapaxes(0, 1):
        branches = np.repeat(weights, 2, 1) / 2 * np.exp(-0.5 * ((values - means) / sigma) ** 2)
        sums = branches.sum(1, keepdims=True)
        weights, total = branches.reshape(rows, 2, -1).sum(1) / sums, total + np.log(sums).sum()
    return (-0.5 * noise @ noise - total) / len(noise) / np.log(2)


def rate_on(channel, sent, received):
    return AchievableRate.of(channel, measured_in(cp.Capture(sent, received))).rate


@pytest.mark.slow
@pytest.mark.parametrize("sigma", [0.5, pytest.param(0.9, marks=pytest.mark.long)])
def test_nine_taps_with_precursors_an_offset_and_colour_are_recovered(sigma):
    link = Link(sigma)
    channel, truth = cp.fit_samples(link.capture(100_000)), true_rate(link)
    assert 0.5 < truth < 0.95
    assert channel.information_rate().value == pytest.approx(truth, rel=0.02)
    fresh = random_bits(1 << 16, 5)
    assert rate_on(channel, fresh, link(fresh, 5)) == pytest.approx(truth, rel=0.02)
    assert channel.taps / 40 == pytest.approx(NINE_TAPS, abs=0.015)
    assert (channel.precursors, channel.offset) == (2, pytest.approx(25, abs=0.6))
    assert channel.sigma / 40 == pytest.approx(sigma, rel=0.02)
    assert arguments_of(channel)["colour"] == pytest.approx([0.5], abs=0.02)


@pytest.mark.slow
def test_several_samples_a_bit_get_a_fractionally_spaced_filter():
    """This pulse changes its sign within a bit, so averaging would lose most of it."""
    link = Link(0.9, (1, 1, -0.9, -0.5, 0.3, 0.2), 0, 4, 0)
    capture = link.capture()
    channel = cp.fit_samples(capture)
    assert (channel.samples_per_bit, len(channel.filter) % 8) == (4, 4)
    best = cp.Waveform(link.taps, link.sigma, samples_per_bit=4).information_rate(samples=1 << 17)
    assert channel.information_rate(samples=1 << 17).value == pytest.approx(best.value, rel=0.02)
    assert best.value > 0.85


@pytest.mark.slow
@pytest.mark.long
def test_interference_and_impulses_are_carried_together():
    rng = np.random.default_rng(1)
    loud = np.convolve(rng.random(len(BITS)) < 0.004, np.ones(4))[: len(BITS)] > 0
    received = Link(0.35)(BITS) + 40 * 4 * loud * rng.normal(size=len(BITS))
    capture = cp.Capture(BITS, received)
    both, steady = cp.fit_samples(capture), cp.fit_samples(capture, states=1, waveform=True)
    assert arguments_of(both)["loudness"][1] > 5
    assert both.taps[both.precursors - 1 :][:4] / 40 == pytest.approx(NINE_TAPS[1:5], abs=0.02)
    assert rate_on(both, BITS, received) > rate_on(steady, BITS, received) + 0.08
    assert both.information_rate().value == pytest.approx(rate_on(both, BITS, received), abs=0.01)
    assert cp.fit_samples(capture, states=2, taps=3).states == 8


def test_each_pattern_has_its_own_level_and_deviation():
    """A detector that saturates, with more noise on the light than on the dark."""
    clean = np.convolve(1 - 2.0 * BITS, [1, 0.4])[: len(BITS)]
    noise = np.random.default_rng(1).normal(size=len(BITS))
    received = clean - 0.15 * clean**2 + np.where(BITS, 0.2, 0.6) * noise
    channel = cp.fit_samples(cp.Capture(BITS, received))
    assert (
        traits_of(channel).levels.deviations[0, 0] > 2 * traits_of(channel).levels.deviations[0, -1]
    )
    rate = rate_on(channel, BITS, received)
    assert rate > rate_on(cp.ISI([1, 0.4], 0.45), BITS, received) + 0.02
    assert channel.information_rate(samples=1 << 17).value == pytest.approx(rate, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("source", "kind"), [
    (cp.AWGN(0.7), cp.MarkovGaussian),
    (cp.Middleton(0.5, 0.1, 0.05, 0.9, 2), cp.MarkovGaussian),
    (cp.ISI([1, 0.5], 0.5), cp.ISI),
    (cp.Waveform([0.3, 1], 0.5, precursors=1), cp.Waveform),
    (cp.Waveform([1], 0.5, colour=0.4), cp.Waveform),
    (cp.Waveform([1], 0.5, offset=0.3), cp.Waveform),
    (cp.Waveform([1, 0, 0, 0, 0, 0, 0, 0, 0, 0.2], 0.5), cp.Waveform),
], ids=["awgn", "impulses", "echo", "precursor", "colour", "offset", "tail"])  # fmt: skip
def test_a_waveform_is_chosen_where_it_is_better(source, kind):
    assert type(cp.fit_samples(BITS[:20_000], source.transmit(BITS[:20_000], 1))) is kind


def test_short_packets_get_a_short_filter():
    link, sent = Link(0.4), BITS[:9600].reshape(-1, 48)
    channel = cp.fit_samples(sent, [link(row, seed) for seed, row in enumerate(sent)])
    assert len(channel.filter) <= 17
    assert channel.taps[channel.precursors] == pytest.approx(40, rel=0.03)


def test_a_capture_without_noise_fits():
    channel = cp.fit_samples(cp.Capture(BITS[:5000], Link(0)(BITS[:5000])))
    assert channel.information_rate(samples=1 << 14).value > 0.9999


@pytest.mark.slow
@pytest.mark.parametrize(
    "link",
    [Link(0.55), Link(1.0, SMOOTH, 1, 4)],
    ids=["one", "four"],
)
@pytest.mark.long
def test_the_report_says_what_was_found_and_what_states_are_worth(cli, link, tmp_path):
    BITS.tofile("tx.u8")
    link(BITS, before=99).astype("<i2").tofile("rx.i16")
    said = cli("fit --sent tx.u8 --received rx.i16 -o link.json").out
    for row in ("pulse", "offset", "filter", "levels", "noise left", "States", "chosen"):
        assert row in said
    assert (tmp_path / "link-fit.png").stat().st_size > 10_000
    report = json.loads(cli("fit --sent tx.u8 --received rx.i16 --json").out)
    sizes = report["sizes"]
    assert [one["states"] for one in sizes] == [1, 2, 4, 8, 16]
    assert sizes[0]["rate"] < sizes[1]["rate"] - 0.01
    assert [one["states"] for one in sizes if one["chosen"]] == [
        cp.Channel.load("link.json").states
    ]
    assert {"transitions", "sigmas", "gains"} < report.keys()
    assert report["waveform"]["samples_per_bit"] == link.step
    assert "pulse" not in cli("fit --sent tx.u8 --received rx.i16 --no-waveform --plot a.svg").out


@pytest.mark.parametrize("name", ["us01", "az02", "irazu", "tigrisat"])
def test_the_satellite_frames_fit(third_party, name):
    folder = third_party / "satellites"
    capture = cp.read_capture(folder / f"{name}_tx.txt", folder / f"{name}_rx.f32")
    channel, bits, samples = cp.fit_samples(capture), capture.sent[0], capture.received[0]
    terms = np.column_stack(
        [np.ones(len(bits)), *(np.roll(1 - 2.0 * bits, lag) for lag in range(-1, 4))]
    )
    offset, *taps = np.linalg.lstsq(terms[4:-4], samples[4:-4])[0]
    assert channel.offset == pytest.approx(offset, abs=0.01 * abs(taps[1]))
    assert channel.taps[channel.precursors - 1 :][:2] == pytest.approx(
        taps[:2], abs=0.01 * abs(taps[1])
    )
    if name == "tigrisat":
        assert [*-channel.taps[:3], channel.sigma] == pytest.approx([243, 964, 29, 191], abs=3)
