"""The exported C, built strictly and with sanitizers, against the library."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from exported import FAST, SANITIZED, STRICT, build, filtered, needs, shell
from support import GILBERT, frames, quick_code

import convpolar as cp

pytestmark = [pytest.mark.slow, needs("cc")]
BURSTS = cp.BurstErasure(0.06, 0.15, 0.9, 0.05)
FITTED = cp.fit(cp.Fritchman([0.01, 0.2], [0.1, 0.4]).transmit(np.zeros((40, 500)), rng=0), 3)


@pytest.mark.parametrize(("family", "channel", "n", "k", "options", "list_size"), [
    ("convolutional", GILBERT, 128, 70, {}, 1),
    ("polar", GILBERT, 100, 45, {"crc": "crc11"}, 4),
    ("convolutional", FITTED, 90, 40, {"crc": "crc16", "rate_matching": "puncture"}, 4),
    ("polar", cp.LLR(0.9, scale=-0.5), 128, 50, {"crc": "crc16", "order": "natural"}, 8),
    ("convolutional", cp.ISI("dicode", 1.1), 50, 24, {}, 3),
    ("convolutional", cp.AWGN(0.9), 3, 2, {}, 1),
], ids=lambda value: type(value).__name__)  # fmt: skip
def test_it_encodes_and_decodes_as_the_library_does(cli, family, channel, n, k, options, list_size):
    code = cp.design(channel, n, k, family, frames=2000, **options)
    code.save("code.json")
    cli(f"export code.json --out c --list-size {list_size}")
    build(SANITIZED)
    messages, received = frames(code, channel, 300)
    received = received.astype(np.float32) if received.dtype.kind == "f" else received
    _, theirs, codewords = filtered(received, k)
    ours = cp.Decoder(code, channel, list_size, adaptive=False).decode(received)
    lost = [(one != messages).any(axis=1) for one in (ours, theirs[:, :k])]
    assert np.array_equal(codewords[:, :n], code.encode(theirs[:, :k]))
    assert 5 < lost[0].sum() < 200
    assert (lost[0] != lost[1]).sum() <= 2  # Equally likely paths may be kept in another order.


@pytest.mark.parametrize(("family", "channel", "crc", "list_size", "flags"), [
    ("convolutional", cp.BEC(0.35), None, 1, FAST),
    ("polar", cp.BEC(0.35), None, 8, SANITIZED),
    ("convolutional", BURSTS, "crc16", 8, FAST),
    ("convolutional", BURSTS, 0b1011, 4, SANITIZED),
    ("polar", cp.BSC(0.06), None, 1, FAST),
    ("convolutional", cp.BSC(0.06), None, 4, FAST),
], ids=lambda value: type(value).__name__)  # fmt: skip
def test_it_gives_the_verdict_of_the_library(cli, family, channel, crc, list_size, flags):
    code = cp.design(channel, 60, 30, family, crc=crc, frames=2000)
    cp.export_c(code, "c", channel, list_size=list_size)
    build(flags)
    received = frames(code, channel, 600)[1]
    ok, theirs, _ = filtered(received, code.k)
    ours = cp.Decoder(code, channel, list_size).decode_detailed(received)
    same = (theirs[:, : code.k] == ours.messages).all(axis=1)
    assert (same & ~ours.ok).sum() > 10
    assert np.array_equal(ok[same], ours.ok[same])
    assert (ok != ours.ok).sum() <= 6  # Equally likely paths may be kept in another order.


@pytest.mark.parametrize(
    "channel", [cp.LLR(0.7), cp.AWGN(0.7), cp.Middleton(0.5, 0.1, 0.1, 0.9, 2)]
)
@pytest.mark.parametrize(
    "flags", [pytest.param(SANITIZED, marks=pytest.mark.long), FAST], ids=["sanitized", "fast-math"]
)
def test_silence_is_refused_and_a_nan_is_an_erasure(cli, channel, flags):
    code = cp.design(channel, 64, 16, crc="crc16", frames=1000)
    cp.export_c(code, "c", channel, list_size=4)
    build(flags)
    messages, received = frames(code, channel, 100)
    received = received.astype(np.float32)
    received[:, 5], received[0], received[1, :48] = 0, 0, 0
    ours = cp.Decoder(code, channel, 4).decode_detailed(received)
    ok, theirs, _ = filtered(np.where(received == 0, np.float32("nan"), received), code.k)
    assert np.array_equal(ok, ours.ok)
    assert np.array_equal(ok, filtered(received, code.k)[0])
    assert not ok[:2].any()
    assert ok.sum() > 90
    assert np.array_equal(theirs[ok, : code.k], messages[ok])


def test_an_infinite_llr_rules_a_word_out(cli):
    code = cp.design(cp.BSC(0.1), 16, 4, frames=500)
    cp.export_c(code, "c", cp.LLR(), list_size=1)
    build(FAST)
    received = np.tile(np.inf * (1 - 2.0 * code.encode([1, 0, 1, 1])), (2, 1)).astype(np.float32)
    received[1, 0] *= -1
    assert filtered(received, code.k)[0].tolist() == [True, False]


@pytest.mark.parametrize(("channel", "crc"), [(cp.AWGN(0.5), None), (GILBERT, "crc8")])
def test_the_self_test_fails_a_decoder_that_accepts_everything(cli, channel, crc):
    cp.export_c(cp.design(channel, 32, 8, crc=crc, frames=500), "c")
    source = Path("c/convpolar.c")
    source.write_text(re.sub(r"return (decode\(.*\));", r"return \1 | 1;", source.read_text()))
    assert b"dead frame 0: accepted" in shell("cd c && cc -std=c99 *.c -lm && ! ./a.out")


def test_the_encoder_builds_alone_in_under_a_kibibyte(cli):
    cp.export_c(quick_code(1024, 512, crc="crc32"), "c", name="fec")
    shell(
        f"{STRICT} -Os -DFEC_ENCODER_ONLY -fstack-usage -c c/fec.c && {STRICT} -DFEC_ENCODER_ONLY "
        "fec.o c/selftest.c && ./a.out"
    )
    stack = sum(int(line.split()[1]) for line in Path("fec.su").read_text().splitlines())
    assert 128 <= stack < 1024
    assert not re.search(rb" [bBdD] ", shell("nm fec.o"))
    shell("cd c && cc -std=c99 *.c -lm && ./a.out")
    tables = Path("c/fec_tables.h")
    tables.write_text(tables.read_text().replace("0x04C11DB7", "0x04C11DB5"))
    with pytest.raises(subprocess.CalledProcessError):
        shell("cd c && cc -std=c99 *.c -lm -o broken && ./broken")


def test_no_text_from_outside_reaches_the_source(cli):
    quick_code(16, 8).save("code.json")
    document = json.loads(Path("code.json").read_text())
    Path("code.json").write_text(json.dumps(document | {"settings": {"method": "*/ evil /*"}}))
    cli("export code.json --out c")
    assert not any("evil" in path.read_text() for path in Path("c").rglob("*.*"))
    assert "C identifier" in cli("export code.json --out c --name a*/b", status=2).err
