"""The exported C, built strictly and with sanitizers, against the library."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import GILBERT, frames, quick_code

import convpolar as cp

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")]
STRICT = "cc -std=c99 -pedantic -Wall -Wextra -Wshadow -Wconversion -Wno-sign-conversion -Werror"
SANITIZED = f"{STRICT} -O1 -fsanitize=address,undefined -fno-sanitize-recover=all"
FILTER = """
#include <stdio.h>
#include "convpolar.h"
int main(void) {
    static convpolar_decoder decoder;
    convpolar_sample received[CONVPOLAR_N];
    uint8_t message[CONVPOLAR_MESSAGE_BYTES], codeword[CONVPOLAR_CODEWORD_BYTES];
    while (fread(received, sizeof received, 1, stdin)) {
        convpolar_decode(&decoder, received, message);
        convpolar_encode(message, codeword);
        fwrite(message, sizeof message, 1, stdout);
        fwrite(codeword, sizeof codeword, 1, stdout);
    }
    return sizeof decoder != CONVPOLAR_DECODER_BYTES;
}
"""
FITTED = cp.fit(cp.Fritchman([0.01, 0.2], [0.1, 0.4]).transmit(np.zeros((40, 500)), rng=0), 3)


def shell(line, **options):
    return subprocess.run(line, shell=True, check=True, stdout=subprocess.PIPE, **options).stdout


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
    Path("filter.c").write_text(FILTER)
    shell(f"{SANITIZED} -c c/convpolar.c && {SANITIZED} convpolar.o c/selftest.c -lm && ./a.out")
    shell(f"{SANITIZED} -Ic convpolar.o filter.c -lm")
    messages, received = frames(code, channel, 300)
    received = received.astype(np.float32) if received.dtype.kind == "f" else received
    output = np.frombuffer(shell("./a.out", input=received.tobytes()), np.uint8).reshape(300, -1)
    theirs, codewords = (
        np.unpackbits(part, axis=1) for part in np.split(output, [-(-k // 8)], axis=1)
    )
    ours = cp.Decoder(code, channel, list_size, adaptive=False).decode(received)
    lost = [(one != messages).any(axis=1) for one in (ours, theirs[:, :k])]
    assert np.array_equal(codewords[:, :n], code.encode(theirs[:, :k]))
    assert 5 < lost[0].sum() < 200
    assert (lost[0] != lost[1]).sum() <= 2  # Equally likely paths may be kept in another order.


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
    Path("c/fec.c").write_text(Path("c/fec.c").read_text().replace("0x4c11db7", "0x4c11db5"))
    with pytest.raises(subprocess.CalledProcessError):
        shell("cd c && cc -std=c99 *.c -lm -o broken && ./broken")


def test_no_text_from_outside_reaches_the_source(cli):
    quick_code(16, 8).save("code.json")
    document = json.loads(Path("code.json").read_text())
    Path("code.json").write_text(json.dumps(document | {"settings": {"method": "*/ evil /*"}}))
    cli("export code.json --out c")
    assert not any("evil" in path.read_text() for path in Path("c").iterdir())
    assert "C identifier" in cli("export code.json --out c --name a*/b", status=2).err
