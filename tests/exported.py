"""Building exported C, and passing frames through it."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

WARNINGS = "-pedantic -Wall -Wextra -Wshadow -Wconversion -Wno-sign-conversion -Werror"
STRICT = f"cc -std=c99 {WARNINGS}"
SANITIZED = f"{STRICT} -O1 -fsanitize=address,undefined -fno-sanitize-recover=all"
FAST = f"{STRICT} -O2 -ffast-math"
FILTER = """
#include <stdio.h>
#include <string.h>
#include "convpolar.h"
int main(void) {
    static convpolar_decoder decoder;
    static convpolar_sample received[CONVPOLAR_SAMPLES];
    uint8_t message[CONVPOLAR_MESSAGE_BYTES], codeword[CONVPOLAR_CODEWORD_BYTES];
    memset(&decoder, 0xA5, sizeof decoder);
    while (fread(received, sizeof received, 1, stdin)) {
        putchar(convpolar_decode(&decoder, received, message));
        convpolar_encode(message, codeword);
        fwrite(message, sizeof message, 1, stdout);
        fwrite(codeword, sizeof codeword, 1, stdout);
    }
    return sizeof decoder != CONVPOLAR_DECODER_BYTES;
}
"""


EMULATED = (
    "arm-none-eabi-gcc -O2 -mthumb -mcpu=cortex-m4 -mfloat-abi=hard -mfpu=fpv4-sp-d16 -DCORTEX_M4 "
    "--specs=nano.specs --specs=rdimon.specs -Wl,--section-start=.vectors=0"
)
HARNESS = Path(__file__).parents[1] / "benchmarks" / "frames.c"


def needs(*programs):
    missing = [one for one in programs if not shutil.which(one)]
    return pytest.mark.skipif(bool(missing), reason=f"not installed: {', '.join(missing)}")


def shell(line, **options):
    return subprocess.run(line, shell=True, check=True, stdout=subprocess.PIPE, **options).stdout


def build(flags, runner=""):
    """The self-test must pass. Then a.out is the filter."""
    Path("filter.c").write_text(FILTER)
    shell(f"{flags} -c c/convpolar.c && {flags} convpolar.o c/selftest.c -lm && {runner} ./a.out")
    shell(f"{flags} -Ic convpolar.o filter.c -lm")


def filtered(received, k, runner=""):
    """The verdicts, the messages and their codewords that the built filter gives."""
    output = np.frombuffer(shell(f"{runner} ./a.out", input=received.tobytes()), np.uint8)
    ok, *packed = np.split(output.reshape(len(received), -1), [1, 1 + -(-k // 8)], axis=1)
    return ok[:, 0] == 1, *(np.unpackbits(part, axis=1) for part in packed)


def instructions_taken(received, list_size):
    """For each frame, by convpolar_decode_within on a Cortex-M4."""
    Path("received").write_bytes(received.tobytes())
    shell(f"{EMULATED} -DLIST={list_size} -Ic c/convpolar.c {HARNESS} -lm -o elf")
    run = "qemu-system-arm -M mps2-an386 -nographic -semihosting -icount shift=0 -kernel elf"
    shell(run, stdin=subprocess.DEVNULL, timeout=300)
    records = np.fromfile("decoded", np.uint8).reshape(len(received), -1)
    return records[:, 4:8].copy().view("<u4")[:, 0]


def stated_instructions():
    lines = re.findall(r"_INSTRUCTIONS_(\d+) (\d+)", Path("c/convpolar.h").read_text())
    return {int(size): int(count) for size, count in lines}


def footprint(flags):
    """The flash, the static RAM and the deepest stack of c/convpolar.c on a Cortex-M."""
    shell(f"arm-none-eabi-gcc -std=c99 {WARNINGS} {flags} -fcallgraph-info=su -c c/convpolar.c")
    flash, data, zeroed = map(int, shell("arm-none-eabi-size convpolar.o").split()[6:9])
    graph = Path("convpolar.ci").read_text()
    frames = dict(re.findall(r'node: { title: "([^"]+)" [^}]*?(\d+) bytes \(static\)', graph))
    calls = re.findall(r'sourcename: "([^"]+)" targetname: "([^"]+)"', graph)
    assert "dynamic" not in graph

    def deepest(name):
        below = [deepest(callee) for caller, callee in set(calls) if caller == name]
        return int(frames.get(name, 0)) + max(below, default=0)

    return flash, data + zeroed, max(map(deepest, frames))
