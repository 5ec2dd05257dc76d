"""Files through encode, transmit and decode."""

import io
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import COMMAND, FIXTURES, GILBERT_SPEC, quick_code

import convpolar as cp
from convpolar._streams.records import Framing

CODE = cp.design(cp.GilbertElliott(0.01, 0.05, 0.9), 1024, 400, "polar", crc="crc16", frames=4000)
FRAMING = Framing(CODE)
RECORD_BYTES = FRAMING.frames * CODE.n // 8


@pytest.fixture
def encoded(cli):
    """Encode `size` random bytes as sent.bin, and return them."""

    def call(size, code=CODE):
        content = np.random.default_rng(size).bytes(size)
        Path("file").write_bytes(content)
        code.save("code.json")
        cli("encode file --code code.json --out sent.bin")
        return content

    return call


def decode(cli, stream, status=0):
    Path("got.bin").write_bytes(stream)
    return cli("decode got.bin --code code.json --out back", status=status).err


@pytest.mark.parametrize("size", [0, 1, 50, 270, 271, 293, 294, 295, 588, 2_500_000])
def test_round_trips_through_bursts(cli, encoded, size):
    content = encoded(size)
    cli(f"transmit sent.bin --channel {GILBERT_SPEC} --seed 2 --out got.bin")
    cli("decode got.bin --code code.json --out back")
    assert Path("back").read_bytes() == content
    assert Path("got.bin").read_bytes() != Path("sent.bin").read_bytes()
    assert Path("sent.bin").stat().st_size % 128 == 0


@pytest.mark.parametrize(
    ("n", "k", "size"), [(4096, 2048, 226), (101, 37, 30_000), (2, 1, 10), (3, 3, 300)]
)
def test_any_length_of_code_and_exactly_one_frame(cli, encoded, n, k, size):
    content = encoded(size, quick_code(n, k))
    cli("decode sent.bin --code code.json --channel bsc:p=0.001 --out back")
    assert Path("back").read_bytes() == content
    assert n < 4096 or Path("sent.bin").stat().st_size == n // 8


@pytest.mark.parametrize(
    ("channel", "name"),
    [("awgn:esn0=3", "got.f32"), ("dicode:sigma=0.01", "got.npy"), ("bec:p=0.1", "got")],
)
def test_soft_samples_and_erasures(cli, encoded, channel, name):
    content = encoded(60_000, quick_code(1000, 300))
    cli(f"transmit sent.bin --channel {channel} --out {name}")
    cli(f"decode {name} --code code.json --channel {channel} --out back")
    samples = np.load(name) if name.endswith("npy") else np.fromfile(name, "<f4")
    assert Path("back").read_bytes() == content
    assert len(samples) == 8 * Path("sent.bin").stat().st_size


def test_npy_of_any_type_and_a_nan_in_it(cli, encoded):
    content = encoded(1000)
    llrs = 9 - 18 * np.unpackbits(np.fromfile("sent.bin", np.uint8)).reshape(-1, 1024).astype(">f8")
    np.save("good.npy", llrs)
    llrs[7, 11] = np.nan
    np.save("bad.npy", llrs)
    assert (
        "received[7, 11] is nan"
        in cli("decode bad.npy --code code.json --channel llr --out back", status=2).err
    )
    assert not list(Path().glob("*back*"))
    cli("decode good.npy --code code.json --channel llr --out back")
    assert Path("back").read_bytes() == content


def test_python_streams_what_the_commands_do(cli, encoded):
    content, sent, back = encoded(3000), io.BytesIO(), io.BytesIO()
    cp.encode_stream(io.BytesIO(content), sent, CODE)
    assert sent.getvalue() == Path("sent.bin").read_bytes()
    cli("transmit sent.bin --channel awgn:sigma=0.3 --out command.npy")
    with open("python.npy", "wb") as sink:
        cp.transmit_stream(io.BytesIO(sent.getvalue()), sink, cp.AWGN(0.3))
    samples = Path("python.npy").read_bytes()
    assert samples == Path("command.npy").read_bytes()
    recovery = cp.decode_stream(io.BytesIO(samples), back, CODE, cp.AWGN(0.3))
    assert (recovery.format, recovery.intact, back.getvalue()) == ("npy", True, content)


@pytest.mark.slow
def test_pipes(encoded):
    content, command = encoded(200_000), subprocess.list2cmdline(COMMAND)
    steps = [
        "encode --code code.json",
        f"transmit --channel {GILBERT_SPEC}",
        "decode --code code.json",
    ]
    line = " | ".join(f"{command} {step}" for step in steps)
    assert (
        subprocess.run(line, shell=True, input=content, capture_output=True, check=True).stdout
        == content
    )


def test_transmit_does_not_depend_on_the_workers(cli, encoded):
    encoded(300_000)
    for workers in (1, 3):
        cli(f"transmit sent.bin --channel {GILBERT_SPEC} --workers {workers} --out {workers}")
    assert Path("1").read_bytes() == Path("3").read_bytes()


@pytest.mark.parametrize("code", [CODE, quick_code(1024, 400, "polar")], ids=["crc", "no crc"])
def test_lost_frames_are_named_and_the_rest_is_kept(cli, encoded, code):
    content = encoded(3000, code)
    stream, rng = bytearray(Path("sent.bin").read_bytes()), np.random.default_rng(0)
    for record in (0, 4, 5):
        stream[record * RECORD_BYTES : record * RECORD_BYTES + 128] = rng.bytes(128)
    ranges = re.findall(r"lost bytes (\d+)-(\d+)", decode(cli, stream, status=1))
    partial = Path("back.partial").read_bytes()
    assert ranges == [("0", "293"), ("1176", "1763")]
    assert (partial[294:1176], partial[1764:]) == (content[294:1176], content[1764:])
    assert not Path("back").exists()


@pytest.mark.parametrize("missing", [1, 128, RECORD_BYTES])
@pytest.mark.parametrize(("size", "kept"), [(3000, 2940), (2930, 2930)])
def test_a_cut_off_stream(cli, encoded, missing, size, kept):
    content = encoded(size)
    assert f"lost bytes {kept}-end" in decode(
        cli, Path("sent.bin").read_bytes()[:-missing], status=1
    )
    assert Path("back.partial").read_bytes() == content[:kept]


@pytest.mark.slow
def test_wrong_code_empty_stream_and_silence(cli, encoded):
    encoded(3000)
    stream = Path("sent.bin").read_bytes()
    for other, code in ((b"", CODE), (bytes(len(stream)), CODE), (stream, quick_code(1024, 400))):
        code.save("code.json")
        assert "all bytes are lost" in decode(cli, other, status=1)
        assert not list(Path().glob("*back*"))


def test_swapped_and_spliced_records(cli, encoded):
    encoded(3001)
    other = Path("sent.bin").read_bytes()
    encoded(3000)
    stream, size = Path("sent.bin").read_bytes(), RECORD_BYTES
    assert "lost bytes 0-293\n" in decode(
        cli, stream[size : 2 * size] + stream[:size] + stream[2 * size :], status=1
    )
    assert "checksum fails" in decode(cli, other[:size] + stream[size:], status=1)
    assert "the rest was ignored" in decode(cli, stream + other, status=1)
    assert Path("back").stat().st_size == 3000


@pytest.mark.parametrize("line", [
    "encode file --code code.json --out file",
    "encode file --code code.json --out alias",
    "encode file --code code.json --out code.json",
    "transmit file --channel bsc:p=0.1 --out ./file",
    "decode sent.bin --code code.json --out sent.bin",
    "decode back.partial --code code.json --out back",
    "fit file --out file",
    "design -n 8 --info file --out file",
])  # fmt: skip
def test_no_command_overwrites_its_input(cli, encoded, line):
    encoded(100)
    Path("alias").symlink_to("file")
    Path("back.partial").write_bytes(b"kept")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert "is also an input" in cli(line, status=2).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_stream_of_the_first_format_version_still_decodes(cli):
    cli("decode", FIXTURES / "stream-v1.bin", "--code", FIXTURES / "code-v1.json", "--out back")
    assert Path("back").read_bytes() == bytes(range(256))
