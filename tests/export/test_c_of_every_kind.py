"""Exported C for every kind of code and channel. In min-sum it is the library, bit for bit."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from exported import FAST, SANITIZED, STRICT, build, filtered, needs, shell
from support import GILBERT, quick_code

import convpolar as cp
from convpolar._decoding.decoder import decode_frames
from convpolar._export.c_source import device_frames
from convpolar._export.max_log import max_log_llrs
from convpolar._export.planned import device_for

pytestmark = [pytest.mark.slow, needs("cc")]
PORTABLE = f"{SANITIZED} -DCONVPOLAR_PORTABLE"
BURSTS = cp.GilbertElliott(0.02, 0.15, 0.5, 0.01)
STEEP = cp.GilbertElliott(0.01, 0.1, 0.5, 1e-6)  # Its costs saturate.
THREE = cp.Fritchman([0.02, 0.1], [0.1, 0.4])
LOSSES = cp.BurstErasure(0.06, 0.15, 0.9, 0.05)
IMPULSES = cp.MarkovGaussian([[0.9, 0.1], [0.3, 0.7]], sigmas=[0.6, 3])
LOPSIDED = cp.FiniteStateChannel(np.array([[0.9, 0.1, 0], [0.2, 0.6, 0.2]])[..., None, None], [1])
MANY = cp.FiniteStateChannel(
    np.random.default_rng(0).dirichlet(np.full(40, 0.5), 2)[..., None, None], [1]
)
ECHOES = cp.Waveform([0.3, 1, 0.6], 0.9, 1, 0.4, 0.2, memory=1)
OVERSAMPLED = cp.Waveform([0.1, 0.3, 0.7, 1, 0.6, 0.3], 1.4, 1, 40, 0.2, 2, memory=2)
EQUALISED = cp.Waveform([0.3, 1, 0.3], 0.7, 1, -3, memory=0)
PAM4 = cp.ISI([1, 0.9], 0.42, "pam4")
QAM = cp.MarkovGaussian([[0.9, 0.1], [0.3, 0.7]], [0.17, 0.8], modulation="16qam")
CRC, POLAR = {"crc": "crc11"}, {"family": "polar"}
SCRAMBLED = CRC | {"scramble": True}
INTERLEAVED = SCRAMBLED | {"order": "interleaved"}
STICKY = cp.FiniteStateChannel(
    np.array([[[0.97, 0.8], [0.03, 0.2]], [[0.2, 0.03], [0.8, 0.97]]])[..., None]
    * np.eye(2)[:, None, None],
    [1, 0],
)  # The state is the last bit, which some outputs repeat.


def case(channel, n, k, options, list_size, flags=SANITIZED, long=True):
    name = f"{type(channel).__name__}{channel.states}-{n}-{'-'.join(map(str, options.values()))}"
    marks = [pytest.mark.long] * long
    return pytest.param(channel, n, k, options, list_size, flags, id=name, marks=marks)


def code_of(channel, n, k, options):
    if "link" in options:
        return cp.Code.nr(k, n, **options)
    return cp.design(channel, n, k, frames=500, **options)


def through_both(code, channel, list_size, arithmetic, detector=None, runner=""):
    """The last frames are far from any codeword, so that every stage of the list runs."""
    rng = np.random.default_rng(0)
    sent = code.encode(rng.integers(0, 2, (400, code.k), np.uint8))
    sent[-40:] ^= rng.random(sent[-40:].shape) < 0.2
    samples, frames = device_frames(device_for(code, channel, list_size, arithmetic), sent, rng)
    if detector:
        channel, frames = cp.LLR(), detector(channel, frames)
    decoder = cp.Decoder(code, channel, list_size, arithmetic=arithmetic)
    ok, messages, codewords = filtered(samples, code.k, runner)
    assert np.array_equal(codewords[:, : code.n], code.encode(messages[:, : code.k]))
    assert 5 < (codewords[:, : code.n] != sent).any(axis=1).sum() < 300
    return (messages[:, : code.k], ok), decode_frames(decoder, frames, strict=True)


@pytest.mark.parametrize(("channel", "n", "k", "options", "list_size", "flags"), [
    case(BURSTS, 128, 50, CRC, 18, long=False),
    case(BURSTS, 100, 40, SCRAMBLED | {"rate_matching": "puncture"}, 3, PORTABLE, long=False),
    case(BURSTS, 8, 2, {}, 2),
    case(STEEP, 200, 100, SCRAMBLED | {"systematic": True}, 7, FAST),
    case(STEEP, 72, 30, CRC | POLAR, 8, PORTABLE),
    case(THREE, 90, 45, CRC | {"precoder": 0o133}, 4),
    case(LOSSES, 100, 50, CRC, 4, long=False),
    case(LOSSES, 64, 32, POLAR | {"scramble": True}, 5, PORTABLE),
    case(cp.BEC(0.4), 100, 45, SCRAMBLED | POLAR, 4),
    case(cp.BSC(0.07), 256, 100, SCRAMBLED | POLAR, 16, long=False),
    case(cp.BSC(0.07), 128, 50, CRC | POLAR | {"precoder": 0o133}, 8),
    case(cp.AWGN(0.85), 200, 90, CRC | POLAR | {"order": "natural"}, 8, long=False),
    case(cp.AWGN(3.0), 1024, 30, SCRAMBLED | POLAR, 4, FAST),
    case(cp.AWGN(0.9), 2, 1, POLAR, 2),
    case(cp.LLR(0.85, scale=-2), 100, 40, SCRAMBLED, 6, PORTABLE),
    case(MANY, 64, 16, SCRAMBLED, 4),
    case(MANY, 64, 16, CRC | POLAR, 4),
    case(IMPULSES, 128, 45, CRC, 4),
    case(IMPULSES.memoryless(), 128, 40, CRC | POLAR, 4),
    case(cp.ISI("dicode", 1.1), 64, 24, SCRAMBLED | POLAR, 4),
    case(ECHOES, 100, 36, SCRAMBLED, 4, long=False),
    case(OVERSAMPLED, 64, 20, CRC, 4, PORTABLE),
    case(cp.ISI([1, 0.9j], 1.1, "bpsk").memoryless(), 64, 12, SCRAMBLED | POLAR, 4),
    case(EQUALISED, 64, 20, CRC | POLAR, 4),
    case(cp.AWGN(0.9), 108, 20, {"link": "downlink", "rnti": 77}, 8, long=False),
    case(cp.AWGN(2.2), 300, 16, {"link": "uplink"}, 8),
    case(cp.BSC(0.06), 100, 40, {"link": "uplink"}, 8),
    case(LOPSIDED, 600, 120, {"link": "broadcast"}, 4),
    case(PAM4, 100, 52, SCRAMBLED, 4, long=False),
    case(PAM4, 64, 30, CRC | POLAR, 4, PORTABLE),
    case(QAM, 100, 40, SCRAMBLED, 4, PORTABLE),
    case(QAM, 72, 26, SCRAMBLED | POLAR, 5),
    case(cp.ISI([1, 0.6j], 1.0), 64, 20, SCRAMBLED, 4),
    case(cp.PhaseNoise(0.5, 0.1, 4, "qpsk"), 64, 16, CRC | POLAR, 2),
    case(cp.Waveform([0.3, 1, 0.6], 0.4, 1, 0.4, 0.2, modulation="pam4"), 64, 24, CRC, 4),
    case(cp.AWGN(0.15, "64qam"), 96, 44, SCRAMBLED | POLAR, 4),
    case(QAM.memoryless(), 96, 34, CRC | {"order": "interleaved"}, 4),
    case(cp.AWGN(0.3, "16qam"), 108, 40, {"link": "uplink"}, 8),
    case(BURSTS, 128, 30, INTERLEAVED, 4),
])  # fmt: skip
def test_min_sum_is_the_library_bit_for_bit(cli, channel, n, k, options, list_size, flags):
    code = code_of(channel, n, k, options)
    cp.export_c(code, "c", channel, list_size=list_size, arithmetic="min-sum")
    build(flags)
    theirs, ours = through_both(code, channel, list_size, "min-sum")
    assert np.array_equal(theirs[0], ours[0])
    assert np.array_equal(theirs[1], ours[1])


@pytest.mark.parametrize(("channel", "n", "k", "options", "list_size", "flags"), [
    case(BURSTS, 100, 40, CRC | {"precoder": 0o133, "systematic": True}, 4, long=False),
    case(LOSSES, 64, 30, POLAR | {"precoder": 0o133}, 1, FAST),
    case(OVERSAMPLED, 64, 20, SCRAMBLED, 4),
    case(cp.AWGN(2.2), 300, 16, {"link": "uplink"}, 8, FAST),
    case(IMPULSES.memoryless(), 108, 20, {"link": "downlink", "rnti": 77}, 8),
    case(cp.BEC(0.45), 100, 40, {"link": "uplink"}, 4),
    case(PAM4, 100, 52, CRC, 4),
    case(QAM, 72, 26, CRC | POLAR, 4, FAST),
    case(QAM, 64, 24, SCRAMBLED, 4),
    case(cp.AWGN(0.15, "64qam"), 96, 44, CRC, 4),
])  # fmt: skip
def test_exact_decodes_what_the_library_does(cli, channel, n, k, options, list_size, flags):
    code = code_of(channel, n, k, options)
    cp.export_c(code, "c", channel, list_size=list_size)
    build(flags)
    (theirs, their_ok), (ours, ok) = through_both(code, channel, list_size, "exact")
    # Rounding orders equal paths otherwise, and only the library mistrusts a word that passes.
    assert (theirs != ours)[ok & their_ok].any(axis=1).sum() <= 2
    assert (their_ok != ok).sum() <= 4


@pytest.mark.parametrize(("channel", "n", "k", "options", "list_size", "flags"), [
    case(IMPULSES, 100, 30, INTERLEAVED, 4, long=False),
    case(ECHOES, 100, 26, INTERLEAVED | POLAR, 4),
    case(PAM4, 100, 40, INTERLEAVED, 4, PORTABLE),
    case(QAM, 108, 36, {"link": "uplink"}, 8),
    case(STICKY, 101, 36, INTERLEAVED, 4),
    case(STICKY, 64, 20, INTERLEAVED | POLAR, 4, FAST),
])  # fmt: skip
@pytest.mark.parametrize("arithmetic", ["exact", "min-sum"])
def test_behind_a_detector(cli, channel, n, k, options, list_size, flags, arithmetic):
    code = code_of(channel, n, k, options)
    cp.export_c(code, "c", channel, list_size=list_size, arithmetic=arithmetic)
    build(flags)
    detector = max_log_llrs if arithmetic == "min-sum" else None
    (theirs, their_ok), (ours, ok) = through_both(code, channel, list_size, arithmetic, detector)
    assert (theirs != ours)[ok & their_ok].any(axis=1).sum() <= 2
    assert (their_ok != ok).sum() <= 4


@pytest.mark.parametrize("sigma", [0.405, 0.4725])
def test_the_self_test_has_only_frames_that_a_max_log_detector_gets_right(cli, sigma):
    channel = cp.ISI([1, 0.5], sigma, "pam4")
    code = cp.design(channel, 256, 110, frames=600, **SCRAMBLED | INTERLEAVED | POLAR)
    cp.export_c(code, "c", channel, list_size=1, arithmetic="min-sum")
    subprocess.run("cc -std=c99 c/*.c -lm && ./a.out", shell=True, check=True)


@pytest.mark.long
@needs("aarch64-linux-gnu-gcc", "qemu-aarch64")
@pytest.mark.parametrize(("channel", "family"), [(STEEP, "convolutional"), (LOSSES, "polar")])
def test_neon_is_the_library_too(cli, channel, family):
    code = code_of(channel, 128, 64, CRC | {"family": family})
    cp.export_c(code, "c", list_size=4, arithmetic="min-sum")
    build(f"aarch64-linux-gnu-g{STRICT} -O2 -static", "qemu-aarch64")
    assert b"uqadd" in shell("aarch64-linux-gnu-objdump -d convpolar.o")
    theirs, ours = through_both(code, channel, 4, "min-sum", runner="qemu-aarch64")
    assert np.array_equal(theirs[0], ours[0])


@pytest.mark.parametrize("arithmetic", ["exact", "min-sum"])
def test_a_clean_packet_skips_the_search_only_where_sc_would_agree(cli, arithmetic):
    """Over a link that flips most bits, a packet that is a codeword is not the likeliest."""
    for channel, skips in ((GILBERT, True), (cp.BSC(0.97), False)):
        code = cp.design(GILBERT, 64, 16, crc="crc16", frames=500)
        cp.export_c(code, "c", channel, list_size=1, arithmetic=arithmetic)
        assert ("is_clean" in Path("c/convpolar.c").read_text()) == skips
        build(FAST)
        sent = code.encode(np.random.default_rng(0).integers(0, 2, (50, 16)))
        ours = cp.Decoder(code, channel, arithmetic=arithmetic).decode_detailed(sent)
        ok, theirs, _ = filtered(sent, 16)
        assert np.array_equal(theirs, ours.messages)
        assert np.array_equal(ok, ours.ok)


@pytest.mark.parametrize("channel", [cp.LLR(0.7), ECHOES], ids=["llrs", "waveform"])
def test_samples_at_the_ends_of_their_range_and_silence_are_safe(cli, channel):
    code = code_of(channel, 64, 8, {"crc": "crc24"})
    cp.export_c(code, "c", list_size=2, arithmetic="min-sum")
    build(SANITIZED)
    count = int(re.search(r"_SAMPLES (\d+)", Path("c/convpolar.h").read_text())[1])
    samples = np.random.default_rng(0).choice([-32768, 32767], (20, count)).astype(np.int16)
    samples[0] = 0
    assert not filtered(samples, 8)[0].any()


def test_an_offset_that_16_bits_cannot_hold_is_refused(cli):
    link = cp.Waveform([1, 0.4], 0.3, offset=1e6, memory=1)
    with pytest.raises(ValueError, match="lost in samples of 16 bits"):
        cp.export_c(quick_code(32, 8), "c", link, arithmetic="min-sum")
    assert not Path("c").exists()


def test_the_mixed_arithmetic_is_refused_by_name(cli):
    quick_code(16, 8).save("code.json")
    said = cli("export code.json --out c --arithmetic mixed", status=2).err
    assert "exact" in said
    assert "min-sum" in said
