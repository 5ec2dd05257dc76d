"""Files over a radio link that the library did not make, and over the one that it does."""

import io
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from radio import Radio, symbols_of
from scipy import signal
from scipy.io import wavfile

import convpolar as cp

pytestmark = pytest.mark.slow

CONTENT = np.random.default_rng(0).bytes(3000)
SIGMAS = {"bpsk": 0.4, "pam4": 0.15, "qpsk": 0.3, "16qam": 0.1}


@cache
def code_for(modulation):
    model = cp.AWGN(1.5 * SIGMAS[modulation], modulation)
    return cp.design(model, 128, 64, crc="crc16", frames=500, scramble=True)


def link_for(modulation, **changes):
    return Radio(modulation, sigma=SIGMAS[modulation], echo=0, **changes)


def encoded(code, content=CONTENT, **options):
    sink = io.BytesIO()
    cp.encode_stream(io.BytesIO(content), sink, code, format="bytes", **options)
    return np.frombuffer(sink.getvalue(), np.uint8)


def decoded(samples, code, channel=None, **options):
    source, sink = io.BytesIO(samples.tobytes()), io.BytesIO()
    options |= {"format": samples.dtype.name, "list_size": 4}
    return cp.decode_stream(source, sink, code, channel, **options), sink.getvalue()


@pytest.mark.parametrize("modulation", ["bpsk", pytest.param("16qam", marks=pytest.mark.long)])
@pytest.mark.long
def test_a_file_crosses_a_link_with_an_echo_and_both_offsets(cli, modulation):
    link = replace(link_for(modulation), echo=0.6)
    training = np.random.default_rng(1).integers(0, 2, 20_000, np.uint8)
    training.tofile("tx.u8")
    link(training).tofile("rx.cf32")
    cli("fit --sent tx.u8 --received rx.cf32 -o link.json")
    cli("design --channel link.json -n 128 -k 64 --crc crc16 --frames 500 --scramble -o code.json")
    Path("file").write_bytes(CONTENT)
    cli("encode file --code code.json --format bytes -o sent.u8")
    later = replace(link, ppm=-100, turns=-0.007, phase=2.5, delay=777.7)
    later(np.fromfile("sent.u8", np.uint8), seed=1).tofile("got.cf32")
    said = cli("decode got.cf32 --code code.json -o back").err
    assert Path("back").read_bytes() == CONTENT
    assert "clock that is off by -" in said
    assert "carrier that is off by -0.007 turns" in said


def test_a_file_crosses_a_link_made_of_other_libraries():
    komm = pytest.importorskip("komm", reason="komm needs a newer NumPy than our oldest")
    code = code_for("qpsk")
    taps = komm.RaisedCosinePulse(0.25).root().taps(8, span=(-8, 8))
    sent = signal.upfirdn(taps, np.pad(symbols_of(encoded(code), "qpsk"), 300), 8)
    recorded = signal.resample_poly(sent, 2001, 5000)  # 3.2 samples a symbol, and 500 ppm.
    turned = recorded * np.exp(-2j * np.pi * 0.01 / 3.2 * np.arange(len(recorded)))
    noisy = komm.GaussianChannel(0.5, np.random.default_rng(0)).transmit(turned)
    recovery, got = decoded(noisy.astype(np.complex64), code, samples_per_bit=3.2)
    assert got == CONTENT
    assert recovery.clock_ppm == pytest.approx(500, abs=5)
    assert recovery.carrier_offset == pytest.approx(-0.01, rel=0.01)


def test_a_sound_card_records_1200_baud(cli):
    code_for("bpsk").save("code.json")
    link = link_for("bpsk", rate=44_100 / 1200, ppm=80, turns=None, roll_off=None)
    wavfile.write("got.wav", 44_100, link(encoded(code_for("bpsk"), CONTENT[:500])))
    assert "--samples-per-bit 36.75" in cli("decode got.wav --code code.json -o x", status=1).err
    cli("decode got.wav --code code.json --samples-per-bit 36.75 -o back")
    assert Path("back").read_bytes() == CONTENT[:500]


@pytest.mark.filterwarnings("ignore:the samples, of size")
@settings(max_examples=25)
@given(
    modulation=st.sampled_from(list(SIGMAS)),
    rate=st.floats(2, 12) | st.sampled_from([2, 4, 8]),
    ppm=st.floats(-500, 500) | st.floats(5000, 50_000),
    turns=st.floats(-0.01, 0.01) | st.floats(0.02, 0.1),
    delay=st.floats(8, 3000),
)
def test_the_file_arrives_or_the_cause_is_true(modulation, rate, ppm, turns, delay):
    code = code_for(modulation)
    link = link_for(modulation, rate=rate, ppm=ppm, turns=turns, delay=delay)
    recovery, got = decoded(link(encoded(code)), code, samples_per_bit=rate)
    if ppm <= 500 and turns <= 0.01:
        assert got == CONTENT
    if recovery.intact:
        assert got == CONTENT
    elif "carrier drifts" in recovery.advice:
        named = recovery.advice.split("by about ")[1].split()[0]
        assert float(named) == pytest.approx(turns, rel=0.1)
    else:
        named = recovery.advice.replace("samples_per_bit=", "gives about ").split("gives about ")[1]
        assert ppm > 500
        assert float(named.split()[0]) == pytest.approx(link.true_rate, rel=1e-3)


def dropped(samples, place):
    return np.delete(samples, np.arange(place, place + 2))


def silent(samples, place):
    return np.concatenate([samples[:place], np.zeros(12_345, samples.dtype), samples[place:]])


def turned(samples, place):
    return np.append(samples[:place], samples[place:] * np.complex64(np.exp(2j)))


@pytest.mark.parametrize("fault", [dropped, silent, turned])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_a_slip_or_a_gap_costs_the_frames_that_it_hits(modulation, fault):
    code = code_for(modulation)
    samples = link_for(modulation)(encoded(code, packets=True, redundancy=0.02))
    hit = fault(samples, len(samples) // 2 + 99)
    clean, faulty = (
        decoded(one, code, samples_per_bit=3.7, packets=True) for one in (samples, hit)
    )
    assert clean[1] == faulty[1] == CONTENT
    assert clean[0].spare - faulty[0].spare <= 2


def test_copies_have_clocks_and_carriers_of_their_own(cli):
    code_for("bpsk").save("code.json")
    bits = encoded(code_for("bpsk"), CONTENT[:1600], raw=True)
    for seed, (ppm, turns) in enumerate([(150, 0.003), (-300, -0.008)]):
        link = Radio(ppm=ppm, turns=turns, sigma=0.6, echo=0, delay=0.4, phase=2.0 * seed)
        link(bits, seed).tofile(f"{seed}.cf32")
    cli("decode 0.cf32 1.cf32 --code code.json --raw --samples-per-bit 3.7 -o back")
    assert Path("back").read_bytes() == CONTENT[:1600]


def test_a_doppler_shift_may_change():
    code = code_for("qpsk")
    samples = link_for("qpsk", turns=-0.008)(encoded(code))
    times = np.arange(len(samples)) / 3.7
    samples *= np.exp(1j * np.pi * 0.016 * times**2 / times[-1])
    assert decoded(samples, code, samples_per_bit=3.7)[1] == CONTENT


def test_a_drifting_clock_at_one_sample_a_symbol_is_named():
    code = code_for("bpsk")
    link = link_for("bpsk", rate=1, ppm=100, turns=None, delay=10)
    recovery, _ = decoded(link(encoded(code, CONTENT * 2)), code)
    assert "clock drifts" in recovery.advice
    assert "2 or more samples a symbol" in recovery.advice


@pytest.mark.long
def test_learning_follows_an_echo_that_turns():
    model = cp.ISI([1, 0.6j], 0.35, "qpsk")
    code = cp.design(model, 256, 128, crc="crc16", frames=500, scramble=True)
    symbols = symbols_of(encoded(code, CONTENT * 5), "qpsk")
    echo = 0.6j * np.exp(2j * np.pi * 2e-5 * np.arange(len(symbols))) * np.roll(symbols, 1)
    noise = np.random.default_rng(1).normal(0, 0.35, 2 * len(symbols)).view(complex)
    samples = (symbols + echo + noise).astype(np.complex64)
    assert decoded(samples, code)[0].lost > len(CONTENT)
    assert decoded(samples, code, learn=True)[1] == CONTENT * 5


@pytest.mark.parametrize("modulation", ["bpsk", "16qam"])
def test_encode_writes_root_raised_cosines(modulation):
    code, sink = code_for(modulation), io.BytesIO()
    cp.encode_stream(io.BytesIO(CONTENT), sink, code, format="complex64", samples_per_bit=3.7)
    link = Radio(modulation, ppm=0, turns=None, echo=0, delay=(3.7 - 1) / 2 / 3.7)
    symbols = symbols_of(encoded(code), modulation)
    got = link.in_perfect_step(np.frombuffer(sink.getvalue(), np.complex64), len(symbols))
    assert abs(got - symbols)[10:-10].max() < 0.02


def test_transmit_has_the_offsets_and_the_noise_that_it_is_given():
    bits, sink = np.random.default_rng(0).integers(0, 2, 40_000), io.BytesIO()
    options = {"samples_per_bit": 3.7, "clock_ppm": 400, "carrier_offset": 0.003}
    cp.transmit_stream(io.BytesIO(np.packbits(bits)), sink, cp.AWGN(0.3, "qpsk"), **options)
    link = Radio("qpsk", ppm=400, turns=0.003)
    delay = (link.true_rate - 1) / 2 / link.true_rate
    link = replace(link, delay=delay, phase=2 * np.pi * 0.003 * delay)
    got = link.in_perfect_step(np.frombuffer(sink.getvalue(), np.complex64), len(bits) // 2)
    assert np.std((got - symbols_of(bits, "qpsk")).real) == pytest.approx(0.3, rel=0.02)


@pytest.mark.parametrize("name", ["sent.wav", "sent.cs16", "sent.cf32"])
def test_pulses_go_through_the_commands(cli, name):
    code_for("qpsk").save("code.json")
    Path("file").write_bytes(CONTENT[:500])
    cli(f"encode file --code code.json --samples-per-bit 2.5 -o {name}")
    if name.endswith("f32"):
        offsets = "--samples-per-bit 2.5 --clock-ppm -300 --carrier-offset 0.01"
        cli(f"transmit {name} --channel awgn:sigma=0.2,modulation=qpsk {offsets} -o got.cf32")
        name = "got.cf32"
    cli(f"decode {name} --code code.json --samples-per-bit 2.5 --learn -o back")
    assert Path("back").read_bytes() == CONTENT[:500]


@pytest.mark.parametrize(("command", "cause"), [
    ("decode x.f32 --code code.json --samples-per-bit 1.5", "1, or else 2 or more"),
    ("encode x.f32 --code code.json --samples-per-bit 5000", "4096"),
    ("transmit x.f32 --channel bsc:p=0.1 --carrier-offset 0.01", "are for samples"),
    ("transmit x.f32 --channel awgn:sigma=1 --clock-ppm 10", "needs pulses"),
])  # fmt: skip
def test_what_is_out_of_range_is_refused(cli, command, cause):
    code_for("bpsk").save("code.json")
    np.ones(1000, np.float32).tofile("x.f32")
    assert cause in cli(command, "-o out", status=2).err.replace(",0", "0").replace("4,", "4")
