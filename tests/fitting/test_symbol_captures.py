"""Recordings of PAM4 and QAM: their modulation, their models, and plans from their files."""

import json

import numpy as np
import pytest
from recordings import stored
from scipy.stats import binomtest

import convpolar as cp

pytestmark = pytest.mark.slow

BITS = np.random.default_rng(0).integers(0, 2, 48_000, np.uint8)
BURSTS = [[0.98, 0.02], [0.2, 0.8]]


def late(samples, sigma=0.1):
    noise = np.random.default_rng(1).normal(0, sigma, (2, 300, 2)) @ [1, 1j]
    before, after = noise if np.iscomplexobj(samples) else noise.real
    return np.concatenate([before, samples, after])


@pytest.mark.parametrize("step", [1, 2, 4])
@pytest.mark.parametrize("modulation", ["bpsk", "pam4", "qpsk", "16qam", "64qam", "256qam"])
def test_the_modulation_is_found(modulation, step):
    symbols = cp.ISI(np.exp(2j), 0.03, modulation).transmit(BITS[:12_000], rng=0)
    capture = cp.Capture(BITS[:12_000], late(symbols.repeat(step)))
    assert (capture.modulation, capture.samples_per_bit, capture.bits) == (modulation, step, 12_000)
    assert f"a delay of 300 samples; {f'{step} samples a ' * (step > 1)}" in capture.alignment
    assert "114.6 degrees" in capture.alignment or "114.5 degrees" in capture.alignment


@pytest.mark.parametrize(
    "channel", [cp.ISI([1, 1], 0.9), cp.AWGN(2.0), cp.ISI("epr4", 0.5)], ids=repr
)
def test_echoes_and_noise_do_not_make_symbols_of_bits(channel):
    assert cp.Capture(BITS, channel.transmit(BITS, rng=0)).modulation == "bpsk"


@pytest.mark.parametrize("channel", [
    cp.ISI([1, 0.6, -0.2], 0.2, "pam4"),
    cp.ISI([2, 0.6 - 0.8j], 0.2, "16qam"),
    cp.MarkovGaussian(BURSTS, [0.1, 0.8], 1.5, "16qam"),
    cp.MarkovGaussian(BURSTS, 0.15, [1, 0.4], "pam4"),
], ids=repr)  # fmt: skip
def test_a_fit_finds_the_channel(channel):
    received = channel.transmit(BITS, rng=0)
    fades = channel.modulation == "pam4" and channel.states == 2  # A waveform fits those as well.
    found = cp.fit_samples(cp.Capture(BITS, received), states=2 if fades else None)
    assert (type(found), found.states, found.modulation) == (
        type(channel),
        channel.states,
        channel.modulation,
    )
    gain = found.log_likelihood(BITS, received) - channel.log_likelihood(BITS, received)
    assert -10 < gain < 15  # Half a nat for each parameter, and the turn of a complex capture.


@pytest.mark.parametrize("link", [
    cp.Waveform([0.1, 0.3, 0.8, 1, 0.8, 0.6, 0.3, 0.1], 0.25, 1, 0.5, 0.3, 2, modulation="pam4"),
    cp.Waveform([0.2j, 1, 0.4 - 0.3j, 0.1], 0.15, 1, 0, 0.2, modulation="16qam"),
], ids=["pam4", "16qam"])  # fmt: skip
def test_a_fitted_waveform_decodes_as_well_as_the_true_one(link, tmp_path):
    found = cp.fit_samples(
        cp.Capture(BITS, link.transmit(BITS, rng=0)), taps=len(link.target), waveform=True
    )
    found.save(tmp_path / "link.json")
    code = cp.design(link, 64, 48, frames=500, scramble=True)
    unseen = cp.Capture(sent := np.tile(BITS, 4), link.transmit(sent, rng=1))
    true = cp.simulate(code, link, max_errors=None, max_frames=3000).frame_errors
    decoder = cp.Decoder(code, cp.Channel.load(tmp_path / "link.json"))
    fitted = cp.simulate(code, unseen, decoder, max_errors=None).frame_errors
    assert 30 < true < 1500
    assert fitted < 1.25 * true


def test_other_labels_get_a_warning_and_the_symbols_settle_it():
    levels = 2.0 * (BITS.reshape(-1, 2) @ [2, 1]) - 3  # Counted in binary, not in Gray's code.
    received = np.random.default_rng(0).normal(levels, 0.3)
    with pytest.warns(cp.InputWarning, match="give the sent symbols in place of the bits"):
        cp.fit_samples(BITS, received, taps=1)
    assert cp.fit_samples(levels, received, taps=1).sigma == pytest.approx(0.3, rel=0.02)


@pytest.mark.parametrize(("stray", "cause"), [
    ("n/a", "Read as symbols: .*line 41: 'n/a'"),
    ("2", "Read as symbols: its values are not the points of a modulation"),
])  # fmt: skip
def test_a_stray_value_among_the_sent_symbols_is_named(tmp_path, stray, cause):
    (tmp_path / "tx.txt").write_text("3\n1\n-1\n-3\n" * 10 + stray + "\n3\n")
    np.save(tmp_path / "rx.npy", np.linspace(-1, 1, 42))
    with pytest.raises(ValueError, match=cause):
        cp.read_capture(tmp_path / "tx.txt", tmp_path / "rx.npy")


def test_a_replay_is_a_simulation_and_needs_the_same_modulation():
    channel = cp.ISI([1, 0.9], 0.4, "pam4")
    capture = cp.Capture(BITS, channel.transmit(BITS, rng=0))
    code = cp.design(channel, 60, 36, frames=500, noise=capture, scramble=True)
    replayed = cp.simulate(code, capture, cp.Decoder(code, channel), max_errors=None)
    assert replayed.frames == 800
    assert (
        replayed.interval[0]
        < cp.simulate(code, channel, max_errors=2000).fer
        < replayed.interval[1]
    )
    for other in (cp.AWGN(0.4), cp.AWGN(0.4, "qpsk")):
        with pytest.raises(ValueError, match="the capture is of pam4"):
            cp.simulate(code, capture, cp.Decoder(code, other))
    with pytest.raises(ValueError, match="16qam needs complex samples"):
        cp.Capture(BITS, channel.transmit(BITS, rng=0), modulation="16qam")


@pytest.mark.long
@pytest.mark.usefixtures("small_budgets")
@pytest.mark.parametrize(("link", "name", "k"), [
    (cp.ISI([1, 0.9], 0.3, "pam4"), "rx.s16", 84),
    (cp.MarkovGaussian(BURSTS, [0.17, 1], modulation="16qam"), "rx.cs16", 60),
], ids=["pam4", "16qam"])  # fmt: skip
def test_a_capture_is_planned_from_files(cli, link, name, k):
    turn = 1j**0.7 if name == "rx.cs16" else -1
    np.packbits(BITS).tofile("tx.bin")
    stored(late(turn * link.transmit(BITS, rng=0)), "<i2").tofile(name)
    found = json.loads(
        cli(
            f"plan --sent tx.bin --received {name} -n 120 -k {k} --list-size 8 -o code.json --json"
        ).out
    )
    code = cp.Code.load("code.json")
    assert (code.channel.modulation, code.channel.states) == (link.modulation, link.states)
    assert (
        code.rate_matching == {"pam4": "puncture-pairs", "16qam": "puncture-fours"}[link.modulation]
    )
    assert found["frames"] > 130
    assert found["fer"] < found["rivals"]["Reed-Solomon"]["fer"]
    ours, theirs = found["fer"], found["rivals"]["interleaved"]
    if link.modulation == "pam4":
        assert ours < theirs["fer"] / 2
    else:  # Impulses are easy to detect, so there a detector in front loses as few.
        assert theirs["interval"][0] <= ours <= theirs["interval"][1]
    on_the_link = cp.simulate(code, link, cp.Decoder(code, link, 8))
    low, high = binomtest(found["frame_errors"], found["frames"]).proportion_ci()
    assert low <= on_the_link.fer <= high
