"""Finding the sent bits in a recording."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from recordings import read_pair
from support import GILBERT, SEEDS

import convpolar as cp
from convpolar._alignment.correlation import correlation
from convpolar._alignment.pairs import aligned
from convpolar._measurements.trace import packet_bits

SENT = np.random.default_rng(0).integers(0, 2, 6000, np.uint8)
SIGNS = 1 - 2.0 * SENT
BURSTS = cp.GilbertElliott(0.005, 0.05, 0.5, 0.002)


def noise(count, sigma=0.5, seed=1):
    return np.random.default_rng(seed).normal(0, sigma, count)


def found(received, sent=SENT):
    return aligned(sent, received).sequences.alignment


def test_the_correlation_is_the_direct_one():
    for values in (noise(50), noise(50) + 1j * noise(50, seed=2)):
        assert np.allclose(
            correlation(values, SIGNS[:20]), np.correlate(values, SIGNS[:20], "full")
        )


@given(SEEDS, st.sampled_from([1, 1, 2, 5, 8, 40]), st.sampled_from([1, 1, 2.4]), st.booleans())
def test_any_delay_sign_offset_phase_and_repeats(seed, step, repeats, is_complex):
    rng = np.random.default_rng(seed)
    sent, (before, after) = SENT[: rng.integers(400, 2000)], rng.integers(0, 3000, 2)
    bits, offset = np.resize(sent, int(repeats * len(sent))), rng.choice([0, -0.6, 3])
    gain = np.exp(2j * np.pi * rng.random()) if is_complex else rng.choice([-1, 1])
    clean = np.pad(np.repeat(1 - 2.0 * bits, step), (before, after)) * gain
    parts = rng.normal(0, 0.3 * min(step, 4) ** 0.5, (2, len(clean)))
    capture = aligned(sent, clean + offset + parts[0] + (1j * parts[1] if is_complex else 0))
    said = capture.sequences.alignment
    assert (said.samples_per_bit, said.slips) == (step, ())
    assert abs(said.delay - before) <= step // 20
    assert abs(len(capture.samples) - len(bits)) <= 30 * (repeats > 1)
    assert said.inverted == (gain == -1)
    assert abs(np.mean(capture.samples * capture.symbols)) == pytest.approx(1, abs=0.08)
    assert said.offset == pytest.approx(offset * (gain.real if is_complex else 1), abs=0.2)
    if is_complex:
        assert abs(np.exp(1j * np.radians(said.phase)) - gain) < 0.06


@pytest.mark.parametrize("channel", [
    cp.AWGN(0.5), cp.AWGN(3), cp.ISI([0.5, 1], 0.3), cp.ISI([1, -1], 0.5), cp.ISI([1, 2, 1], 0.8),
    cp.Middleton(0.4, 0.1, 0.01, 0.95), cp.RayleighFading(0.3, 0.002), GILBERT, BURSTS,
    cp.GilbertElliott(0.001, 0.002, 0.5), cp.GilbertElliott(0.002, 0.01, 1.0), cp.BSC(0.3),
], ids=repr)  # fmt: skip
def test_a_pair_that_is_in_place_stays_as_it_is(channel):
    periodic, sparse = np.resize(SENT[:127], len(SENT)), SENT & np.roll(SENT, 1000)
    for seed, sent in enumerate([SENT] * 6 + [periodic, sparse, SENT.reshape(-1, 200)]):
        assert not found(channel.transmit(sent, seed), sent).moved


def test_a_recording_of_a_part_of_the_bits():
    said = found(SIGNS[1000:3000] + noise(2000))
    assert (said.delay, said.repeats, said.left_out) == (-1000, 1 / 3, 0)


def test_a_bad_end_is_not_trimmed():
    received = np.pad(SIGNS * (np.arange(6000) < 5000), 100) + noise(6200)
    capture = aligned(SENT, received)
    assert np.array_equal(capture.samples, received[100:-100])
    assert "did not arrive" in str(capture.sequences.alignment)


@given(SEEDS, st.lists(st.sampled_from([-300, -8, -1, 1, 2, 50]), min_size=1, max_size=5))
def test_slips_are_cut_out_and_named(seed, sizes):
    errors = cp.BSC(0.02).transmit(np.zeros(len(SENT)), seed)
    received, places = SENT ^ errors, 1000 * np.arange(1, len(sizes) + 1)
    for place, size in zip(places[::-1], sizes[::-1], strict=True):
        extra = np.random.default_rng(seed).integers(0, 2, max(size, 0))
        received = np.concatenate([received[:place], extra, received[place + max(-size, 0) :]])
        errors[place : place + max(-size, 0)] = 0
    trace = cp.Trace(aligned(SENT, received).sequences)
    at, slipped = np.array(packet_bits(trace).alignment.slips).T
    assert slipped.tolist() == sizes
    assert abs(at - places).max() < 25
    assert abs(trace.errors - int(errors.sum())) <= 2 * len(sizes)


def test_many_slips_one_way_are_blamed_on_the_clock():
    said = found(np.delete(SENT, np.arange(150, 6000, 300)))
    assert len(said.slips) == 20
    assert "a clock that drifts" in str(said)


def test_a_slip_in_one_packet():
    sent = SENT.reshape(-1, 300)
    received = sent.copy()
    received[4, 100:] = np.roll(received[4, 100:], -1)
    ((place, size),) = found(received, sent).slips
    assert (place, size) == (pytest.approx(1300, abs=8), -1)


@pytest.mark.parametrize("step", [1, 4])
def test_packets_with_gaps_and_phases_of_their_own(step):
    rng, packets = np.random.default_rng(0), SENT.reshape(-1, 600)
    for sent, bursts in ((packets, packets), (packets[0], packets[[0] * 10])):
        turned = (1 - 2.0 * bursts).repeat(step, axis=1) * np.exp(6j * rng.random((10, 1)))
        clean = np.concatenate([np.pad(one, (rng.integers(100, 2000), 0)) for one in turned])
        capture = aligned(sent, clean + noise(len(clean), 0.3) + 1j * noise(len(clean), 0.3, 2))
        assert capture.sequences.lengths.tolist() == [600] * 10
        assert np.std(capture.samples - capture.symbols) == pytest.approx(0.3 / step**0.5, rel=0.05)
        assert not capture.sequences.alignment.slips


def test_each_packet_of_a_matrix_has_its_own_delay():
    sent = SENT.reshape(-1, 600)
    rows = np.array([np.pad(one, (at, 50 - at)) for at, one in enumerate(1 - 2.0 * sent, 20)])
    capture = aligned(sent, rows + noise(rows.shape))
    assert np.std(capture.samples - SIGNS) == pytest.approx(0.5, rel=0.05)


def resampled(per_bit):
    times = np.arange(0, len(SENT) - 1, 1 / per_bit)
    return np.interp(times, np.arange(len(SENT)), SIGNS) + noise(len(times), 0.2)


def turning(rate):
    return (
        SIGNS * np.exp(2j * np.pi * rate * np.arange(6000)) + noise(6000) + 1j * noise(6000, seed=2)
    )


@pytest.mark.parametrize(("received", "cause"), [
    *((resampled(rate), "clock") for rate in (1.0001, 1.0005, 0.998, 1.5)),
    *((turning(rate), "carrier") for rate in (0.02, 0.2)),
    *((turning(rate).real, "carrier") for rate in (5e-4, 0.01)),
    (noise(7000), "at no delay"),
], ids=lambda one: one if isinstance(one, str) else "")  # fmt: skip
def test_a_drift_that_cannot_be_followed_is_named(received, cause):
    with pytest.raises((ValueError, cp.InputWarning), match=cause):
        aligned(SENT, received)


@pytest.mark.parametrize("rate", [4.002, 4.02, 44100 / 9600])
def test_a_clock_is_followed(rate):
    capture = aligned(SENT, resampled(rate))
    courses = capture.sequences.alignment.courses
    assert courses.rate / (1 + courses.clock.drift) == pytest.approx(rate, rel=1e-5)
    assert np.array_equal(capture.samples < 0, SENT[: len(capture.samples)])


@pytest.mark.parametrize("rate", [2e-5, 1e-4, 1e-3, 0.01])
def test_a_carrier_is_followed(rate):
    capture = aligned(SENT, turning(rate))
    assert capture.sequences.alignment.courses.carrier.drift == pytest.approx(rate, abs=3e-6)
    assert np.std(capture.samples - SIGNS) == pytest.approx(0.5, rel=0.03)


def test_python_says_what_it_found_and_fits_the_precursor():
    received = np.pad(cp.ISI([0.4, 1, 0.3], 0.3).transmit(SENT, 1), (37, 5)) + 0.5
    found = "delay of 38 samples.*offset of about 0.[45]"
    with pytest.warns(cp.InputWarning, match=f"{found}.*begin 1"):
        plain = cp.fit_samples(SENT, received, taps="auto", waveform=False)
    with pytest.warns(cp.InputWarning, match=found):
        whole = cp.fit_samples(SENT, received, taps="auto")
    assert plain.taps == pytest.approx([0.4, 1, 0.3], abs=0.02)
    assert [*whole.taps, whole.offset] == pytest.approx([0.4, 1, 0.3, 0.5], abs=0.02)


@pytest.mark.parametrize(("number", "delay"), [*enumerate([174838, 167414, 72950, 135414])])
def test_the_optical_captures(third_party, number, delay):
    sent, received = (
        third_party / "optical" / name for name in (f"sent{number}.csv", f"received{number}.bin")
    )
    capture = read_pair(sent, received)
    said, pattern = capture.sequences.alignment, np.loadtxt(sent, np.uint8)
    assert (said.delay, said.inverted, said.slips) == (delay, True, ())
    assert capture.sequences.read_as.startswith("int8")
    assert np.array_equal(capture.sequences.bits, np.resize(np.roll(pattern, delay), 393_600))


@pytest.mark.parametrize("name", ["az02", "irazu", "tigrisat", "us01"])
def test_the_satellites(third_party, name):
    files = (third_party / "satellites" / f"{name}_{part}" for part in ("tx.txt", "rx.f32"))
    said = read_pair(*files).sequences.alignment
    assert (said.delay, said.inverted, said.left_out) == (0, True, 0)
    assert said.offset or name not in ("us01", "az02")


def test_a_file_of_several_periods_of_a_pattern():
    sent = np.resize(SENT[:127], 6000)
    late = found(np.pad(1 - 2.0 * sent, (333, 900)) + noise(7233), sent)
    assert (late.delay, late.slips, late.repeats) == (333, (), pytest.approx(1, abs=0.003))
    ((place, size),) = found(np.delete(sent, 4000), sent).slips
    assert (place, size) == (pytest.approx(4000, abs=8), -1)


@pytest.mark.parametrize("kind", [np.float32, np.complex64])
@pytest.mark.parametrize("sizes", [(1, 1), (1, 50), (7, 1000), (1000, 7), (300, 301), (64, 513)])
def test_the_correlation_is_the_plain_sum(sizes, kind):
    rng = np.random.default_rng(0)
    real, imaginary = rng.normal(size=(2, sizes[0]))
    values = (real + 1j * imaginary if kind is np.complex64 else real).astype(kind)
    signs = rng.normal(size=sizes[1]).astype(np.float32)
    assert correlation(values, signs) == pytest.approx(np.convolve(values, signs[::-1]), abs=1e-4)
