"""`fit`, `plan` and `simulate` on recordings whose clock and carrier are their own."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from radio import Radio
from recordings import stored

import convpolar as cp

pytestmark = pytest.mark.slow

BITS = np.random.default_rng(0).integers(0, 2, 20_000, np.uint8)


def fit(cli, samples, flags=""):
    np.save("tx.npy", BITS)
    np.save("rx.npy", samples)
    return json.loads(cli("fit --sent tx.npy --received rx.npy --json", flags).out)


@pytest.mark.parametrize(
    "modulation", ["bpsk", "pam4", "qpsk", pytest.param("16qam", marks=pytest.mark.long)]
)
def test_a_fit_finds_the_link_and_reaches_its_rate(cli, modulation):
    sigma = {"bpsk": 0.7, "pam4": 0.3, "qpsk": 0.45, "16qam": 0.2}[modulation]
    link = Radio(modulation, sigma=sigma)
    fields = fit(cli, link(BITS))
    found = fields["alignment"]
    assert found["modulation"] == modulation
    assert found["recorded_rate"] * (1 + 1e-6 * found["clock_ppm"]) == pytest.approx(
        link.true_rate, rel=1e-5
    )
    assert found["carrier_offset"] == pytest.approx(link.turns, abs=5e-6)
    true_rate = cp.ISI([1, 0.6], sigma, modulation).information_rate().value
    assert fields["held_back_rate"] == pytest.approx(true_rate, rel=0.04)


def test_the_report_and_the_picture_show_both_courses(cli):
    np.save("tx.npy", BITS)
    np.save("rx.npy", Radio()(BITS))
    report = cli("fit --sent tx.npy --received rx.npy --samples-per-bit 3.7 -o link.json").out
    assert "ppm from 3.7 samples a bit; by quarters +1" in report
    assert "+0.003 turns a bit; by quarters" in report
    assert Path("link-fit.png").exists()
    assert cp.Channel.load("link.json").recorded_rate == 3.7


def test_the_sent_bits_do_not_help_the_front_end():
    """With half of them wrong, the samples of the other half are the same."""
    samples = Radio(sigma=0.5, phase_step=0.005)(BITS)
    wrong = BITS.copy()
    wrong[10_000:] ^= np.random.default_rng(1).random(10_000) < 0.2
    right, misled = (cp.Capture(sent, samples, samples_per_bit=3.7) for sent in (BITS, wrong))
    assert np.array_equal(right.received[0], misled.received[0])


@pytest.mark.long
def test_a_replay_loses_what_the_link_loses():
    link = Radio(sigma=0.85)
    bits = np.random.default_rng(1).integers(0, 2, 100_000)
    model = cp.fit_samples(cp.Capture(BITS, link(BITS)), taps=2, waveform=True)
    code = cp.design(model, 64, 32, frames=1000, scramble=True)
    replayed = cp.simulate(code, cp.Capture(bits, link(bits, 1)), cp.Decoder(code, model))
    in_step = cp.simulate(code, cp.ISI([1, 0.6], 0.85), max_frames=5000, max_errors=5000)
    low, high = replayed.interval
    assert 0.02 < low < in_step.fer < high


@pytest.mark.long
def test_a_plan_is_measured_behind_the_front_end(small_budgets):
    capture = cp.Capture(BITS, Radio(sigma=0.85)(BITS))
    plan = cp.plan(capture, 64, k=32, crc=None, list_size=1, interleave=False)
    assert plan.channel.recorded_rate == pytest.approx(3.7, rel=1e-3)
    assert any("no help from the sent bits" in note for note in plan.notes)
    assert plan.result.interval[0] < plan.prediction.fer < plan.result.interval[1]


def test_packets_in_rows_each_have_their_own_timing():
    sent = BITS.reshape(10, -1)
    rows = [Radio(sigma=0.2, delay=20 + n / 7, phase=n)(bits, n) for n, bits in enumerate(sent)]
    capture = cp.Capture(sent, rows)
    assert capture.bits == len(BITS)
    assert "no such help" not in capture.alignment
    assert cp.fit_samples(capture, waveform=True).information_rate().value > 0.99


def test_a_cycle_slip_is_cut_out_and_named():
    samples = Radio("qpsk", sigma=0.2, echo=0)(BITS)
    samples[len(samples) // 2 :] *= 1j
    assert "1 cycle slip of the carrier, cut out" in cp.Capture(BITS, samples).alignment


@pytest.mark.parametrize(("link", "name", "kind", "read_as"), [
    (Radio("16qam", sigma=0.1), "rx.f32", "<f4", "complex64"),
    (Radio("qpsk", 4, 30, 1e-4, sigma=0.1), "rx.bin", "u1", "cuint8"),
    (Radio("pam4", 3.8788, turns=None, sigma=0.1), "rx.bin", "<f4", "float32"),
    (Radio("bpsk", 8, turns=None, sigma=0.1), "rx.bin", "<f4", "float32"),
])  # fmt: skip
@pytest.mark.long
def test_the_format_of_a_drifting_recording_is_found(cli, link, name, kind, read_as):
    np.save("tx.npy", BITS)
    stored(link(BITS), kind).tofile(name)
    fields = json.loads(cli(f"fit --sent tx.npy --received {name} --json --no-waveform").out)
    assert fields["read_as"].startswith(f"{read_as}, which follows")


def test_an_image_is_undone(tmp_path):
    sent = cp.AWGN(1e-9, "16qam").transmit(BITS, rng=0)
    noise = np.random.default_rng(1).normal(0, 0.05, 2 * len(sent)).view(complex)
    received = sent + 0.3j * sent.conj() + 0.2 * np.roll(sent.conj(), 1) + noise
    model = cp.fit_samples(cp.Capture(BITS, received), waveform=True)
    assert sorted(abs(model.image))[-2:] == pytest.approx([0.2, 0.3], abs=0.01)
    assert model.information_rate().value > 3.98
    model.save(tmp_path / "link.json")
    for copy in (cp.Channel.load(tmp_path / "link.json"), pickle.loads(pickle.dumps(model))):
        assert np.array_equal(copy.log_matrices(received[:99]), model.log_matrices(received[:99]))


def test_an_image_alone_is_a_gain_of_i_and_another_of_q():
    link = cp.Waveform([1.0], 0.4, memory=0, modulation="qpsk", image=[0.3])
    parts = [cp.AWGN(0.4 * 2**0.5 / gain).information_rate().value for gain in (1.3, 0.7)]
    assert sum(parts) - 0.05 < link.information_rate().value < sum(parts) + 0.01


@pytest.mark.long
def test_a_fitted_filter_does_not_favour_small_symbols():
    link = cp.ISI([1, 0.6], 0.3, "16qam")
    bits = np.random.default_rng(1).integers(0, 2, 200_000)
    model = cp.fit_samples(cp.Capture(bits, link.transmit(bits, 0)), taps=2, waveform=True)
    assert model.target == pytest.approx([1, 0.6], abs=0.03)


@pytest.mark.long
@pytest.mark.parametrize(("files", "least_snr"), [
    ("--sent {0}/ethernet/bits.txt --received {0}/ethernet/10gbase_r.f32", 29.1),
    ("{0}/mmwave/16qam.mat --column 1,0", 19.5),
])  # fmt: skip
def test_public_recordings_fit_as_they_are(cli, third_party, files, least_snr):
    fields = json.loads(cli("fit --json", files.format(third_party)).out)
    assert fields["sizes"][0]["snr_db"] > least_snr
