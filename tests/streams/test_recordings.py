"""Streams as a radio records them."""

import gzip
import io
import re
from pathlib import Path

import numpy as np
import pytest
from recordings import COMPLEX, WRITERS
from support import FIXTURES

import convpolar as cp

pytestmark = pytest.mark.slow

INPUTS = FIXTURES / "inputs" / "streams"
CODE, FILE = cp.Code.load(INPUTS / "code.json"), (INPUTS / "file.bin").read_bytes()
MESSAGES = np.random.default_rng(0).integers(0, 2, (200, CODE.k), np.uint8)


def signs(content=FILE):
    cp.encode_stream(io.BytesIO(content), sent := io.BytesIO(), CODE, format="float32")
    return np.frombuffer(sent.getvalue(), "<f4").astype(float)


def noisy(clean, sigma=0.5):
    noise = np.random.default_rng(1).normal(0, sigma, (2, len(clean)))
    return clean + noise[0] + (1j * noise[1] if np.iscomplexobj(clean) else 0)


def decode(cli, *arguments, status=0):
    return cli("decode --out back --code", INPUTS / "code.json", *arguments, status=status).err


@pytest.mark.parametrize("name", ["noise_after.f32", "offset.f32", "stream.wav"])
def test_each_stream_is_recovered(cli, name):
    said = decode(cli, INPUTS / name, "--learn")
    assert Path("back").read_bytes() == FILE
    assert re.match(r"took an offset of about 0\.[67]", said) if "offset" in name else not said


@pytest.mark.parametrize("name", WRITERS)
def test_any_format_with_noise_around_it_an_offset_and_a_phase(cli, name):
    gain = np.exp(2.5j) if name in COMPLEX else 1
    WRITERS[name](name, noisy(np.pad(signs(), (3001, 6000)) * gain + 0.6, 0.4))
    decode(cli, name, "--learn")
    assert Path("back").read_bytes() == FILE


@pytest.mark.parametrize("received", [
    np.pad(noisy(signs()) * 900, (5000, 9)),
    np.concatenate([noisy(np.zeros(9000), 0.01), noisy(signs()) + 2]),
    np.concatenate([noisy(np.zeros(7000), 8), noisy(signs())]),
    noisy(signs() * np.exp(2j * np.pi * 1e-4 * np.arange(len(signs())))),
], ids=["silence", "offset with the signal", "loud noise", "slow carrier"])  # fmt: skip
def test_the_start_of_a_recording_need_not_be_like_its_signal(cli, received):
    np.save("got.npy", received)
    Path("got.npy.gz").write_bytes(gzip.compress(Path("got.npy").read_bytes()))
    decode(cli, "got.npy.gz --learn")
    assert Path("back").read_bytes() == FILE


@pytest.mark.parametrize("gap", [0, 3, 20_000])
def test_a_second_stream_is_not_noise(cli, gap):
    np.save("got.npy", noisy(np.concatenate([signs(), np.zeros(gap), signs(b"more")])))
    assert "goes on after" in decode(cli, "got.npy", status=1)


LATE = np.pad(signs(), (1234, 300))


@pytest.mark.parametrize("learn", ["", "--learn"])
@pytest.mark.parametrize(("name", "writer", "received", "words"), [
    ("x.f32", "x.f32", noisy(-LATE), "--invert"),
    ("x.f32", "x.f32", noisy(LATE.repeat(5)[2:], 1), "--samples-per-bit 5"),
    ("x.wav", "int16.wav", noisy(-LATE.repeat(8), 1), "--invert and --samples-per-bit 8"),
    ("x.dat", "x.u8", noisy(LATE), "--format uint8"),
    ("x.dat", "x.s16", noisy(LATE), "--format int16"),
    ("x.dat", "x.cf32", noisy(LATE * 1j), "--format complex64"),
    ("x.dat", "x.cu8", noisy(LATE * np.exp(1j)), "--format cuint8"),
    ("x.dat", "x.cu8", noisy(LATE.repeat(4) * np.exp(1.1j), 1), "cuint8 and --samples-per-bit 4"),
    ("x.dat", "x.s16", noisy(LATE.repeat(4), 1), " int16 and --samples-per-bit 4"),
], ids=lambda one: one if isinstance(one, str) else "")  # fmt: skip
@pytest.mark.long
def test_the_advice_recovers_the_file(cli, name, writer, received, words, learn):
    WRITERS[writer](name, received)
    said = decode(cli, name, learn, status=None)
    assert words in said
    decode(
        cli,
        name,
        learn,
        *re.findall(r"--[a-z-]+(?: (?!and)[-\w.]+)?", said.partition("do decode")[2]),
    )
    assert Path("back").read_bytes() == FILE


def test_an_offset_is_named(cli):
    np.save("got.npy", noisy(LATE) + 1.5)
    (flag,) = re.findall(r"--offset 1\.[45]\d*", decode(cli, "got.npy", status=1))
    decode(cli, "got.npy", flag)
    assert Path("back").read_bytes() == FILE


def test_a_carrier_out_of_reach_is_named(cli):
    np.save("got.npy", noisy(LATE * np.exp(2j * np.pi * 0.03 * np.arange(len(LATE)))))
    assert "carrier drifts, by about 0.03 turns" in decode(cli, "got.npy --learn", status=1)


@pytest.mark.parametrize(("change", "flags"), [
    (lambda sent: sent * np.exp(2j), ""),
    (lambda sent: sent + 0.9, "--learn"),
    (lambda sent: sent.repeat(3) * -1j + 0.5, "--learn --samples-per-bit 3"),
])  # fmt: skip
def test_raw_frames(cli, change, flags):
    np.save("got.npy", noisy(change(1 - 2.0 * CODE.encode(MESSAGES).ravel()), 0.4))
    decode(cli, "got.npy --raw", flags)
    assert Path("back").read_bytes() == np.packbits(MESSAGES).tobytes()


def test_idle_raw_frames_are_no_offset(cli):
    messages = MESSAGES * (np.arange(200) % 50 < 10)[:, None]
    np.save("got.npy", noisy(1 - 2.0 * CODE.encode(messages).ravel(), 0.4))
    assert "offset" not in decode(cli, "got.npy --raw --learn")


def test_the_other_sign_is_named_although_a_few_frames_pass(cli):
    turned = np.where(np.arange(200) % 18, -1, 1)[:, None] * (1 - 2.0 * CODE.encode(MESSAGES))
    np.save("got.npy", noisy(turned.ravel(), 0.4))
    assert "--invert" in decode(cli, "got.npy --raw", status=1).splitlines()[-1]


def test_the_progress_shows_that_nothing_has_decoded_yet():
    received, seen = noisy(np.pad(signs(FILE * 30), (60_000, 0))).astype("<f4").tobytes(), []
    options = {"format": "float32", "on_progress": lambda so_far: seen.append(so_far.any_verified)}
    assert cp.decode_stream(io.BytesIO(received), io.BytesIO(), CODE, **options).intact
    assert (seen[0], seen[-1]) == (False, True)


@pytest.mark.parametrize(("sent", "got", "channel"), [
    ("x.f32 --format float32", "y.wav", "awgn:sigma=0.5"),
    ("x.u8 --format bytes", "y.cf32", "awgn:sigma=0.5"),
    ("x.u8", "y.u8", "bsc:p=0.01"),
    ("x.i16", "y.i16", "awgn:sigma=0.5"),
])  # fmt: skip
def test_the_three_commands_agree_on_names(cli, sent, got, channel):
    cli("encode", INPUTS / "file.bin", "--code", INPUTS / "code.json", f"--out {sent}")
    cli(f"transmit {sent.split()[0]} --channel {channel} --out {got}")
    decode(cli, f"{got} --channel {channel}")
    assert Path("back").read_bytes() == FILE


def test_neither_half_of_a_sigmf_recording_is_overwritten(cli):
    WRITERS["x.sigmf-data"]("x.sigmf-data", noisy(LATE * 1j))
    line = "decode x.sigmf-meta --out x.sigmf-data --code"
    assert "also an input" in cli(line, INPUTS / "code.json", status=2).err


def test_a_model_of_interference_is_learned_in_other_units(cli):
    link = cp.ISI([1, 0.8], 0.3)
    cp.design(link, 256, 112, crc="crc16", frames=500).save("code.json")
    cli("encode", INPUTS / "file.bin", "--code code.json --format bytes --out sent.u8")
    received = np.pad(link.transmit(np.fromfile("sent.u8", "u1"), rng=0), (3000, 0))
    np.save("got.npy", 5000 * noisy(received, 0.05))
    cli("decode got.npy --code code.json --learn --out back")
    assert Path("back").read_bytes() == FILE


def test_one_of_several_arrays(cli):
    np.savez("got.npz", a=noisy(0 * LATE), b=noisy(LATE))
    assert "--column" in decode(cli, "got.npz", status=2)
    decode(cli, "got.npz --column b")
    assert Path("back").read_bytes() == FILE


def test_the_frames_of_a_tiny_code_are_no_table(cli):
    cp.Code(8, [3, 5, 6, 7], "polar").save("code.json")
    cli("encode", INPUTS / "file.bin", "--code code.json --format npy --out sent.npy")
    cli("decode sent.npy --code code.json --channel bsc:p=0.01 --out back")
    assert Path("back").read_bytes() == FILE
