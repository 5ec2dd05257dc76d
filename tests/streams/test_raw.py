"""Bare frames, the formats of other tools, and learning the channel."""

import io
from pathlib import Path

import numpy as np
import pytest
from support import GILBERT, frames

import convpolar as cp
from convpolar._formats.feed import Feed
from convpolar._formats.samples.reader import SampleReader

CODE = cp.design(cp.AWGN(0.7), 100, 37, "polar", crc="crc16", frames=2000)


@pytest.mark.parametrize(
    "kind", ["bits", "bytes", "int8", "int16", "float32", "float64", "text", "npy"]
)
@pytest.mark.parametrize("raw", ["", "--raw"])
@pytest.mark.parametrize("invert", ["", "--invert"])
def test_every_format_there_and_back(cli, kind, raw, invert):
    content = np.random.default_rng(0).bytes(37 * 20)
    Path("file").write_bytes(content)
    CODE.save("code.json")
    options = f"--code code.json --format {kind} {raw} {invert}"
    cli("encode file --out sent", options)
    cli("decode sent --out back --channel bsc:p=0.01", options)
    assert Path("back").read_bytes() == content


def test_raw_frames_are_those_of_the_library_with_their_flags(cli):
    CODE.save("code.json")
    messages, samples = frames(CODE, cp.AWGN(0.7), 50)
    np.savetxt("messages.txt", messages, fmt="%d", delimiter="")
    cli("encode messages.txt --raw --code code.json --format int8 --out sent")
    assert np.array_equal(np.fromfile("sent", np.int8) < 0, CODE.encode(messages).ravel())
    samples[7:9] = np.random.default_rng(0).normal(size=(2, 100))
    np.savetxt("got.csv", samples, delimiter=",")
    printed = cli("decode got.csv --raw --code code.json --ok ok.txt --out back.npy", status=1)
    expected = cp.Decoder(CODE, CODE.channel, 32).decode_detailed(samples)
    assert np.array_equal(np.load("back.npy"), expected.messages)
    assert np.array_equal(np.loadtxt("ok.txt"), expected.ok)
    assert "lost frames 7-8" in printed.err
    samples.ravel()[:-3].astype("<f4").tofile("short.f32")
    assert "97 values are left" in cli("decode short.f32 --raw --code code.json -o x", status=2).err


def test_sionnas_llrs(cli, third_party):
    vectors = third_party / "sionna"
    assert not cli("design -n 256 --out code.json --info", vectors / "P_256_128_Avec.npy").err
    cli("decode --raw --code code.json --channel llr --out back.npy", vectors / "P_256_128_Lch.npy")
    assert np.array_equal(np.load("back.npy"), np.load(vectors / "P_256_128_uhat.npy"))


@pytest.mark.parametrize("raw", ["", "--raw"])
@pytest.mark.parametrize(("spoil", "advice"), [
    (lambda samples: -samples.astype("<f4"), "with --invert"),
    (lambda samples: samples.astype("<f8"), "with --format float64"),
    (lambda samples: (-3000 * samples).astype("<i2"), "--format int16 and --invert"),
], ids=["sign", "doubles", "integers"])  # fmt: skip
def test_when_nothing_decodes_it_says_what_would(cli, capfd, raw, spoil, advice):
    from convpolar._cli import run

    Path("file").write_bytes(np.random.default_rng(0).bytes(37 * 40))
    CODE.save("code.json")
    cli("encode file --code code.json --format bytes --out sent", raw)
    spoil(cp.AWGN(0.5).transmit(np.fromfile("sent", np.uint8), rng=0)).tofile("got")
    assert run(f"decode got --code code.json --out back {raw}".split()) in (1, 2)
    assert advice in capfd.readouterr().err


def learned(code, samples, kind, **options):
    sink = io.BytesIO()
    options |= {"raw": True, "learn": True, "format": kind, "message_format": "bytes"}
    recovery = cp.decode_stream(io.BytesIO(samples.tobytes()), sink, code, **options)
    return np.frombuffer(sink.getvalue(), np.uint8).reshape(-1, code.k), recovery


@pytest.mark.slow
def test_learning_the_papers_channel_from_a_generic_start():
    designed = cp.design(GILBERT, 1024, 512, crc="crc16", frames=10_000)
    code = cp.Code(1024, designed.info, crc="crc16")
    messages, received = frames(code, GILBERT, 10_000)
    decoded, recovery = learned(code, received, "bytes", workers=1)
    # The informed decoder loses 1.3e-5, and so more than 2 of these once in 3,000 runs.
    assert (decoded != messages).any(axis=1).sum() <= 2
    np.testing.assert_allclose(recovery.channel.law, GILBERT.law, atol=0.01)
    assert np.array_equal(learned(code, received[:2000], "bytes", workers=3)[0], decoded[:2000])


@pytest.mark.slow
def test_learning_follows_a_link_that_drifts(cli):
    late = cp.GilbertElliott(0.01, 0.2, 0.4, 0.01)
    code = cp.design([GILBERT, late], 256, 50, crc="crc16", frames=2000)
    content = np.random.default_rng(0).bytes(50_000)
    Path("file").write_bytes(content)
    code.save("code.json")
    cli("encode file --code code.json --format bytes --out sent")
    early_bits, late_bits = np.array_split(np.fromfile("sent", np.uint8), 2)
    quiet = cp.GilbertElliott(0.002, 0.05, 0.9)
    np.packbits(
        np.concatenate([quiet.transmit(early_bits, 1), late.transmit(late_bits, 2)])
    ).tofile("got")
    cli("decode got --code code.json --learn --save-channel link.json --out back")
    assert Path("back").read_bytes() == content
    np.testing.assert_allclose(cp.Channel.load("link.json").law, late.law, atol=0.05)


@pytest.mark.slow
@pytest.mark.long
def test_learning_real_samples_in_unknown_units():
    link = cp.MarkovGaussian([[0.98, 0.02], [0.1, 0.9]], [0.4, 3.0])
    messages, samples = frames(CODE, link, 600)
    decoded, recovery = learned(CODE, np.round(500 * samples).astype("<i2"), "int16")
    knowing = cp.Decoder(CODE, link, 32).decode(samples)
    ours, theirs = ((one != messages).any(axis=1) for one in (decoded, knowing))
    assert (ours & ~theirs).sum() <= 2
    assert recovery.channel.information_rate(samples=1 << 16).value == pytest.approx(0.83, abs=0.04)


def test_a_spreadsheets_error_is_no_comment_and_a_tiny_code_gets_no_advice(cli):
    cp.Code(8, [3, 5, 6, 7], "polar").save("code.json")
    line = "decode got.csv --raw --code code.json --channel awgn:sigma=0.6 --out back.txt"
    Path("got.csv").write_text('"-0.9",-1.1,-1,-1,-1,-1,-1,-1 # all ones\n')
    cli(line)
    assert Path("back.txt").read_text().replace(" ", "").split() == ["0001"]
    Path("got.csv").write_text("#DIV/0!,1,1,1,1,1,1,1\n" + "0.9,1,-1,1,1,1,1,1\n" * 6)
    assert cli(line, status=2).err.strip().endswith("'#DIV/0!' is not a number")


@pytest.mark.parametrize(("channel", "value"), [("bsc:p=0.05", 0), ("awgn:sigma=0.7", 1.0)])
def test_a_constant_input_gets_a_warning(cli, channel, value):
    cp.design(cp.BSC(0.05), 64, 16, crc="crc16", frames=200).save("code.json")
    np.save("muted.npy", np.full((20, 64), value))
    line = f"decode muted.npy --code code.json --channel {channel} --raw --out back"
    assert "the input is constant for its first 1,280 values" in cli(line).err
    codewords = cp.Code.load("code.json").encode(np.eye(17, 16, -1))  # The first is of zeros.
    np.save("muted.npy", 1 - 2.0 * codewords if value else codewords)
    assert "constant" not in cli(line).err


def test_a_list_that_is_too_long_for_its_crc_gets_a_warning(cli):
    cp.design(cp.BSC(0.05), 64, 16, crc="crc8", frames=200).save("code.json")
    Path("messages").write_bytes(bytes(range(1, 21)))
    cli("encode messages --code code.json --raw --out frames")
    line = "decode frames --code code.json --raw --out back"
    assert "a list of 32 is too long for 8 check bits: up to 21%" in cli(line).err
    assert "give --list-size 4" in cli(line).err
    assert not cli(f"{line} --list-size 4").err


SPELLINGS = {
    "a column": lambda v: "\n".join(map(str, v)),
    "numbered": lambda v: "\n".join(f"{row},{one}" for row, one in enumerate(v)),
    "a header": lambda v: "number,llr\n" + "\n".join(f"{row},{one}" for row, one in enumerate(v)),
    "decimal commas": lambda v: "\n".join(
        ";".join(f"{one},0" for one in row) for row in v.reshape(-1, 16)
    ),
    "comments": lambda v: "% From a MATLAB script\n" + "\r\n".join(map(str, v)),
    "minus signs": lambda v: " ".join(map(str, v)).replace("-", "\N{MINUS SIGN}"),
    "a list": lambda v: str(v.tolist()),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_stream_of_text_is_read_as_the_whole_file_is(spelling, tmp_path):
    values = np.random.default_rng(0).integers(-99, 100, 32_000)
    (path := tmp_path / "got.txt").write_bytes(SPELLINGS[spelling](values).encode())
    with path.open("rb") as file:
        reader = SampleReader(Feed(file), "text")
        pieces = list(iter(lambda: reader.gather(1000).tolist(), []))
    assert len(pieces) > 10
    assert (
        np.concatenate(pieces).tolist() == cp.read_samples(path).ravel().tolist() == values.tolist()
    )
