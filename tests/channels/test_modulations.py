"""Symbols and complex samples, as the channels send and weigh them."""

import math

import numpy as np
import plain
import pytest
from support import agree

import convpolar as cp
from convpolar._channels.channel import frames_of
from convpolar._channels.detector import detected
from convpolar._formats.channel_spec import one_channel, spec_of

MOVES = [[0.9, 0.1], [0.3, 0.7]]
BITS = {"bpsk": 1, "pam4": 2, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}
MODELS = [
    cp.AWGN(0.4, "pam4"),
    cp.AWGN(0.3, "16qam"),
    cp.AWGN(0.15, "64qam"),
    cp.ISI([1, 0.5j], 0.6),
    cp.ISI([1, 0.9], 0.3, "pam4"),
    cp.ISI([0.8 - 0.6j, 0.4 + 0.3j], 0.5, "qpsk"),
    cp.MarkovGaussian(MOVES, [0.2, 1], [1, 0.7], "16qam"),
    cp.Middleton(0.3, 0.3, 0.1, 0.9, 3, "pam4"),
    cp.RayleighFading(0.3, 0.02, 3, "qpsk"),
    cp.PhaseNoise(0.4, 0.1, 8, "qpsk"),
    cp.Waveform([0.3, 1, 0.6], 0.2, 1, 0.4, 0.2, modulation="pam4"),
    cp.Waveform([0.2j, 1, 0.4 - 0.3j, 0.1], 0.15, 1, 0, 0.2, modulation="16qam"),
]


def points(modulation):
    labels = plain.all_words(BITS[modulation])
    return cp.AWGN(1e-12, modulation).transmit(labels, rng=0)[:, 0]


def test_the_mappings():
    levels = np.array([3, 1, -3, -1])
    assert np.allclose(points("pam4"), levels / 5**0.5)
    assert np.allclose(points("qpsk"), np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / 2**0.5)
    assert np.allclose(points("16qam"), (levels[:, None] + 1j * levels).ravel() / 10**0.5)
    assert not np.iscomplexobj(points("pam4"))


@pytest.mark.parametrize("modulation", BITS)
def test_unit_energy_and_neighbours_that_differ_in_one_bit(modulation):
    own, labels = points(modulation), plain.all_words(BITS[modulation])
    distances = abs(own[:, None] - own) + 9 * np.eye(len(own))
    one, other = np.nonzero(distances < 1.001 * distances.min())
    assert np.mean(abs(own) ** 2) == pytest.approx(1)
    assert ((labels[one] != labels[other]).sum(axis=1) == 1).all()
    assert cp.AWGN(1, modulation.upper()).bits_per_use == BITS[modulation]


# Equiprobable 4-, 8- and 16-ASK reach 1, 2 and 3 bits a dimension at these published SNRs, and BPSK
# half a bit at an Eb/N0 of 0.187 dB.
@pytest.mark.parametrize(("spec", "bits"), [
    ("ebn0=0.187,modulation=qpsk", 1),
    (f"sigma={10 ** (-5.1181 / 20)},modulation=pam4", 1),
    ("esn0=5.1181,modulation=16qam", 2),
    ("esn0=12.6187,modulation=64qam", 4),
    ("esn0=19.1681,modulation=256qam", 6),
])  # fmt: skip
def test_published_information_rates(spec, bits):
    assert one_channel(f"awgn:{spec}", 0.5).information_rate() == pytest.approx((bits, 0), abs=2e-4)


def test_a_simulated_rate_agrees_with_the_exact_one():
    value, error = cp.ISI([1j, 0], 0.3, "16qam").information_rate(samples=1 << 14)
    assert abs(value - cp.AWGN(0.3, "16qam").information_rate().value) < 4 * error < 0.05


def test_ebn0_counts_the_bits_of_a_symbol_and_the_energy_of_complex_taps():
    channel = one_channel("isi:taps=1/0.6-0.8j,ebn0=10,modulation=qpsk", 0.75)
    assert channel.taps.tolist() == [1, 0.6 - 0.8j]
    assert channel.sigma == pytest.approx(math.sqrt(2 / (0.75 * 2) / 2 / 10))


@pytest.mark.parametrize("channel", MODELS, ids=repr)
def test_files_and_specs_hold_it(channel, tmp_path):
    channel.save(tmp_path / "channel.json")
    sent = np.random.default_rng(0).integers(0, 2, (2, 3, 24))
    received = channel.transmit(sent, rng=0)
    assert received.shape == (2, 3, 24 // channel.bits_per_use)
    for again in (cp.Channel.load(tmp_path / "channel.json"), one_channel(str(spec_of(channel)))):
        assert np.allclose(again.transmit(sent, rng=0), received)


@pytest.mark.parametrize("channel", MODELS[:-2], ids=repr)
def test_likelihoods_and_the_detector_equal_enumeration(channel):
    words = plain.all_words(12 if channel.bits_per_use == 6 else 8)
    received = channel.transmit(words[77], rng=0)
    weights = plain.likelihoods(channel, words, received)
    assert np.allclose(channel.log_likelihood(words, received), np.log(weights))
    llrs = np.log(weights @ (1 - words)) - np.log(weights @ words)
    found = detected(channel, frames_of(channel, received)[0])[0]
    assert np.allclose(np.clip(found, -60, 60), np.clip(llrs, -60, 60), atol=1e-3)


@pytest.mark.parametrize("channel", MODELS[:-3], ids=repr)
def test_outputs_follow_the_densities(channel):
    """Under the true law, the density of a slightly wider one has a mean ratio of 1."""
    sent = np.tile(np.random.default_rng(0).integers(0, 2, 2 * channel.bits_per_use), (20_000, 1))
    received = channel.transmit(sent, rng=1)
    moved = received + 0.02 * (1 + 1j if np.iscomplexobj(received) else 1)
    ratios = np.exp(channel.log_likelihood(sent, moved) - channel.log_likelihood(sent, received))
    assert abs(ratios.mean() - 1) < 4 * ratios.std() / 20_000**0.5 < 0.02


def test_the_phase_starts_at_zero_and_wanders_by_its_step():
    phases = np.unwrap(np.angle(cp.PhaseNoise(1e-9, 0.1).transmit(np.zeros((4000, 26)), rng=0)))
    assert abs(phases[:, 0]).max() < 1e-6
    assert phases[:, 25].std() == pytest.approx(0.5, rel=0.04)
    moves = np.exp(cp.PhaseNoise(1e6, 0.1).log_matrices(np.zeros((1, 1), complex))[0, 0, 0, 0])
    angles = np.fft.fftfreq(16) * math.tau
    assert moves @ angles**2 / moves.sum() == pytest.approx(0.01)


def test_what_cannot_be_is_refused_by_name():
    pam4, qam = cp.AWGN(0.3, "pam4"), cp.AWGN(0.3, "16qam")
    for message, call in {
        "unknown modulation '8psk'": lambda: cp.AWGN(1, "8psk"),
        "n = 7 is no whole number of symbols": lambda: pam4.transmit(np.zeros(7)),
        "n = 30 is no whole number of symbols": lambda: cp.design(qam, 30, 10),
        r"shape \(\.\.\., 4\)": lambda: cp.Decoder(cp.Code(8, [7]), pam4).decode(np.ones(8)),
        "must hold complex samples": lambda: cp.Decoder(cp.Code(8, [7]), qam).decode([1, 1]),
        "real numbers only": lambda: cp.Decoder(cp.Code(8, [7]), pam4).decode([1j] * 4),
        "NaN": lambda: cp.Decoder(cp.Code(8, [7]), qam).decode([1j, complex(0, np.nan)]),
        "1 to 2 numbers": lambda: cp.ISI([1, 0.5, 0.2], 0.1, "16qam"),
        "use method='genie'": lambda: cp.design(pam4, 32, 16, method="first-error"),
        "takes 2 bits": lambda: cp.simulate(code := cp.Code(8, [7]), pam4, cp.Decoder(code, qam)),
    }.items():
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("gain", [0.5, 5**0.5])
def test_symbols_of_another_size_get_a_warning(gain):
    channel, code = cp.AWGN(0.15, "pam4"), cp.Code(256, range(128, 256))
    received = channel.transmit(np.random.default_rng(0).integers(0, 2, 256), rng=0)
    with pytest.warns(cp.InputWarning, match="unit mean energy"):
        cp.Decoder(code, channel).decode(gain * received)


@pytest.mark.slow
@pytest.mark.parametrize(("channel", "k"), [
    (cp.ISI([1, 0.9], 0.42, "pam4"), 30),
    (cp.MarkovGaussian(MOVES, [0.15, 0.6], modulation="16qam"), 24),
    pytest.param(cp.PhaseNoise(0.5, 0.1, 8, "qpsk"), 24, marks=pytest.mark.long),
    pytest.param(MODELS[-2], 48, marks=pytest.mark.long),
    pytest.param(MODELS[-1], 44, marks=pytest.mark.long),
], ids=repr)  # fmt: skip
def test_importance_sampling_agrees_with_counting(channel, k):
    code = cp.design(channel, 64, k, frames=1000, scramble=True)
    weighted = cp.simulate(code, channel, sampling="importance", max_frames=20_000)
    assert weighted.effective_errors > 50
    assert agree(weighted, cp.simulate(code, channel, max_errors=300))


def test_the_bound_counts_bits_and_not_symbols():
    assert cp.random_coding_bound(cp.AWGN(1e-3, "16qam"), 16, 8).value == pytest.approx(2.0**-8)
    qpsk = cp.random_coding_bound(cp.AWGN(0.6, "qpsk"), 64, 36)
    bpsk = cp.random_coding_bound(cp.AWGN(0.6 * 2**0.5), 64, 36)
    assert (
        abs(qpsk.value - bpsk.value)
        < 4 * math.hypot(qpsk.std_error, bpsk.std_error)
        < bpsk.value / 10
    )
