"""Test patterns from a PRBS, a mirrored spectrum and an image: as laboratories really record."""

import io
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import max_len_seq
from support import FIXTURES, SEEDS

import convpolar as cp
from convpolar._alignment.pairs import aligned
from convpolar._alignment.patterns import is_prbs
from convpolar._channels.modulation import MODULATIONS
from convpolar._measurements.packet_bits import PacketBits

TAPS = {7: [6], 9: [5], 10: [7], 11: [9], 13: [12, 11, 8], 15: [14], 20: [3], 23: [18], 31: [28]}
BITS = np.random.default_rng(0).integers(0, 2, 12_000, np.uint8)


def prbs(order, length, backwards=False, state=None):
    taps = [order - one for one in TAPS[order]] if backwards else TAPS[order]
    return max_len_seq(order, state, length, taps)[0].astype(np.uint8)


@pytest.mark.parametrize("order", TAPS)
def test_a_prbs_is_told_from_random_bits(order):
    assert is_prbs(PacketBits.of([prbs(order, min(2**order - 1, 5000))]))
    assert is_prbs(PacketBits.of([BITS[:300], 1 - prbs(order, 1000, backwards=True)]))
    assert not is_prbs(PacketBits.of([BITS[: 30 * order]]))


@pytest.mark.slow
@settings(max_examples=40)
@given(SEEDS)
def test_any_prbs_under_any_modulation_is_paired_with_its_own_symbols(seed):
    rng = np.random.default_rng(seed)
    order, name = int(rng.choice(list(TAPS))), str(rng.choice(list(MODULATIONS)))
    modulation, step = MODULATIONS[name], int(rng.choice([1, 1, 1, 2, 3, 4]))
    state = None if rng.random() < 0.5 else np.append(1, rng.integers(0, 2, order - 1))
    pattern = prbs(order, 2400 * modulation.bits, rng.random() < 0.5, state)
    pattern ^= np.uint8(rng.random() < 0.3)
    is_one_period = 2**order <= len(pattern) and rng.random() < 0.5
    sent = pattern[: 2**order - 1] if is_one_period else pattern
    symbols = modulation.mapped(pattern)
    taps = [1, rng.choice([0, 0, 0.3, 0.8])]
    clean = np.convolve(symbols, taps)[: len(symbols)]
    mirrored = modulation.dimensions > 1 and rng.random() < 0.3
    turn = np.exp(2j * np.pi * rng.random()) if modulation.dimensions > 1 else 1
    late = np.pad(turn * clean.repeat(step), rng.choice([0, 0, 41], 2))
    noise = rng.normal(0, modulation.margin / 3, (len(late), 2)) @ [1, 1j]
    received = late + (noise if modulation.dimensions > 1 else noise.real)
    capture = cp.Capture(sent, received.conj() if mirrored else received)
    assert (capture.modulation, capture.samples_per_bit) == (name, step)
    assert ("mirrored" in capture.alignment) == mirrored
    assert "slip" not in capture.alignment
    (bits,), (samples,) = capture.sent, capture.received
    assert len(bits) > 0.97 * len(pattern)
    paired = modulation.mapped(bits)
    echoes = np.column_stack([np.roll(paired, lag) for lag in (-1, 0, 1, 2)])  # At any timing.
    values = samples.reshape(-1, step).mean(axis=1)
    left = values - echoes @ np.linalg.lstsq(echoes, values)[0]
    assert np.quantile(abs(left), 0.9) < modulation.margin


@pytest.mark.parametrize("step", [2, 4])
@pytest.mark.parametrize("order", [7, 15])
def test_oversampled_hard_decisions_of_a_prbs_have_no_errors(order, step):
    pattern = prbs(order, 3 * 2**order - 3)
    assert not aligned(pattern, pattern.repeat(step)).sequences.bits.any()


def test_sent_symbols_name_their_modulation():
    symbols = MODULATIONS["pam4"].mapped(BITS)
    with pytest.warns(cp.InputWarning, match="do not depend on the sent bits"):
        assert (
            cp.fit_samples(symbols, cp.AWGN(1.0).transmit(BITS[:5999:-1], rng=0)).modulation
            == "pam4"
        )


@given(SEEDS, st.sampled_from(["qpsk", "16qam", "64qam"]), st.booleans())
@settings(max_examples=9)
def test_a_mirrored_spectrum_is_undone(seed, name, is_named):
    rng = np.random.default_rng(seed)
    received = cp.ISI([1, 0.3j], 0.03, name).transmit(BITS, rng)
    swapped = np.pad(received.imag + 1j * received.real, (int(rng.integers(50)), 0))
    capture = cp.Capture(BITS, swapped, modulation=name if is_named else None)
    assert (capture.modulation, "a mirrored spectrum" in capture.alignment) == (name, True)
    assert abs(capture.received[0] - received).max() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("raw", [False, True])
@pytest.mark.parametrize(
    "channel",
    [cp.AWGN(0.15, "16qam"), cp.ISI([1, 0.5 + 0.5j], 0.25, "qpsk"), cp.ISI([1, 0.3 + 0.5j], 0.4)],
    ids=repr,
)
def test_decode_undoes_a_mirrored_spectrum(channel, raw):
    code = cp.design(channel, 128, 64, "polar", crc="crc16", frames=500, scramble=True)
    content, sent = BITS[:1600].tobytes(), io.BytesIO()
    cp.encode_stream(io.BytesIO(content), sent, code, raw=raw)
    received = channel.transmit(np.unpackbits(np.frombuffer(sent.getvalue(), np.uint8)), rng=1)
    for mirrored, values in ((False, received), (True, received.conj() * np.exp(1j))):
        back, file = io.BytesIO(), io.BytesIO(values.astype("c8").tobytes())
        recovery = cp.decode_stream(file, back, code, format="complex64", raw=raw, list_size=1)
        assert (recovery.intact, recovery.mirrored) == (True, mirrored)
        assert back.getvalue() == content


@pytest.mark.slow
def test_a_filter_does_not_learn_to_predict_the_pattern(cli):
    """PAM4 of this PRBS is correlated with itself 7 symbols on, which would be worth 0.04 bits."""
    link, pattern = cp.AWGN(0.35, "pam4"), prbs(15, 96_000)
    np.save("tx.npy", pattern), np.save("rx.npy", link.transmit(pattern, rng=0))
    fields = json.loads(cli("fit --sent tx.npy --received rx.npy --waveform --json").out)
    for name in ("capacity", "held_back_rate"):
        assert fields[name] == pytest.approx(link.information_rate().value, abs=0.025)


@pytest.mark.parametrize("name", ["bpsk", "pam4", "16qam"])
@pytest.mark.parametrize("around", [40, 3000])
def test_noise_around_a_single_pass_of_a_pattern_is_left_out(name, around):
    pattern, link = prbs(11, 2047), cp.AWGN(0.05, name)
    sent = pattern[: len(pattern) // link.bits_per_use * link.bits_per_use]
    noise = link.transmit(np.zeros(4 * around, np.uint8), rng=1)[:around]
    received = np.concatenate(
        [noise - noise.mean(), link.transmit(sent, rng=0), noise - noise.mean()]
    )
    assert np.array_equal(cp.Capture(pattern, received).sent[0], sent)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "modulation", "bits"),
    [("prbs_pam4", "pam4", 2), ("prbs_qam", "16qam", 4), ("mirrored", "16qam", 4)],
)
def test_a_laboratorys_capture_has_no_delay_and_its_full_rate(cli, name, modulation, bits):
    sent, received = (
        FIXTURES / "inputs" / "captures" / f"{name}_{one}.npy" for one in ("tx", "rx")
    )
    fields = json.loads(cli("fit --json --sent", sent, "--received", received).out)
    assert (fields["alignment"]["modulation"], fields["alignment"]["delay"]) == (modulation, 0)
    assert fields["capacity"] == pytest.approx(bits, abs=1e-3)
