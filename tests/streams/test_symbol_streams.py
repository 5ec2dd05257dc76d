"""Files over links with symbols."""

import io
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import convpolar as cp

pytestmark = pytest.mark.slow

CONTENT = np.random.default_rng(0).bytes(3000)
PAM4, QAM = cp.ISI([1, 0.9], 0.15, "pam4"), cp.ISI([0.8 + 0.6j, 0.3j], 0.15, "qpsk")


@cache
def code_for(channel):
    return cp.design(channel, 120, 70, crc="crc16", frames=500)


def arrived(channel, content=CONTENT):
    sent, got = io.BytesIO(), io.BytesIO()
    cp.encode_stream(io.BytesIO(content), sent, code_for(channel))
    cp.transmit_stream(io.BytesIO(sent.getvalue()), got, channel, format="npy")
    return np.load(io.BytesIO(got.getvalue()))


def decoded(samples, channel, **options):
    back = io.BytesIO()
    recovery = cp.decode_stream(io.BytesIO(samples.tobytes()), back, code_for(channel), **options)
    return back.getvalue(), recovery


@pytest.mark.parametrize("channel", [PAM4, QAM], ids=repr)
def test_a_late_start_and_a_slip_cost_one_record(channel):
    samples = arrived(channel)
    content, recovery = decoded(np.delete(np.pad(samples, (37, 0)), [9000, 9001, 9002]), channel)
    assert (recovery.slips, len(content)) == (2, len(CONTENT))
    assert 0 < recovery.lost < 300


@pytest.mark.parametrize("degrees", [25, 45, 110, 200])
@pytest.mark.parametrize("channel", [QAM, cp.AWGN(0.08, "16qam"), cp.AWGN(0.03, "64qam")], ids=repr)
def test_the_phase_of_the_carrier_is_found(channel, degrees):
    turned = arrived(channel) * np.complex64(np.exp(1j * np.radians(degrees)))
    assert decoded(turned, channel)[0] == CONTENT


@pytest.mark.long
@pytest.mark.parametrize("channel", [PAM4, cp.AWGN(0.03, "64qam")], ids=repr)
def test_symbols_go_on_across_the_chunks_of_a_long_stream(channel):
    content = CONTENT * 60
    assert decoded(arrived(channel, content), channel)[0] == content


@pytest.mark.parametrize("name", ["x.npy", "x.wav", "x.cf32", "x.txt", "x"])
def test_encode_writes_the_symbols_for_a_transmitter(cli, name):
    code_for(channel := cp.AWGN(0.08, "16qam")).save("code.json")
    Path("file").write_bytes(CONTENT[:500])
    how = "--format text" * name.endswith("txt")
    cli(f"encode --code code.json file --modulation 16qam -o {name} {how}")
    cli(f"decode --code code.json {name} -o back")
    assert Path("back").read_bytes() == CONTENT[:500]
    assert (
        channel.bits_per_use
        * len(cp.read_samples(name, "complex64" if name == "x" else None))
        % 120
        == 0
    )


def test_raw_frames_at_any_turn(cli):
    code_for(QAM).save("code.json")
    messages = np.random.default_rng(0).integers(0, 2, (20, 70), np.uint8)
    np.save("frames.npy", 1j * QAM.transmit(code_for(QAM).encode(messages), rng=0))
    cli("decode --code code.json --raw frames.npy -o back.npy")
    assert np.array_equal(np.load("back.npy"), messages)


def test_what_a_stream_cannot_hold_is_refused_by_name(cli):
    code_for(QAM).save("code.json")
    Path("file").write_bytes(CONTENT)
    arrived(QAM).tofile("samples.f32")
    for command, cause in {
        "transmit file --channel awgn:sigma=1,modulation=qpsk -o x.f32": "cannot hold complex",
        "transmit file --channel phase-noise:sigma=1,step=0.1 -o x": "start of each frame",
        "encode file --code code.json --modulation pam4 --format bits -o x": "are not bits",
        "decode samples.f32 --code code.json -o x": "do decode with --format complex64",
    }.items():
        assert cause in cli(command, status=2).err
