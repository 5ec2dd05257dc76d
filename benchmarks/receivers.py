"""The exported C decoder's time and memory, and the time to find the frames again."""

import contextlib
import io
import subprocess
import tempfile
from pathlib import Path

from measuring import GILBERT, cp, decoding, frames, np, rounds, show

MAIN = """
#include <stdio.h>
#include "convpolar.h"
int main(void) {
    static convpolar_decoder decoder;
    static convpolar_sample received[CONVPOLAR_N];
    uint8_t message[CONVPOLAR_MESSAGE_BYTES];
    while (fread(received, sizeof received, 1, stdin))
        convpolar_decode(&decoder, received, message);
    return 0;
}
"""


def exported(code, list_size, count=500):
    ram = cp.export_c(code, ".", list_size=list_size)
    Path("main.c").write_text(MAIN)
    subprocess.run(["cc", "-std=c99", "-O2", "convpolar.c", "main.c", "-lm"], check=True)
    received = frames(code, GILBERT, count)[1].tobytes()
    job = lambda: subprocess.run("./a.out", input=received, check=True), count
    theirs, ours = rounds(3, job, decoding(code, GILBERT, 4 * count, list_size, True))
    note = f"{np.median(theirs / ours):.0f} times the library's; {ram:,} bytes"
    show(f"C, {code.family}, n = {code.n}, list of {list_size}: ms", 1e3 * theirs, note=note)


def slips(code, count=20):
    rng, sent = np.random.default_rng(0), io.BytesIO()
    cp.encode_stream(io.BytesIO(rng.bytes(200_000)), sent, code, format="bytes")
    whole = GILBERT.transmit(np.frombuffer(sent.getvalue(), np.uint8), rng)

    def job(stream):
        source = stream.tobytes()
        return lambda: cp.decode_stream(
            io.BytesIO(source), io.BytesIO(), code, format="bytes"
        ), count

    for size in (1, 500):
        starts = np.linspace(0, len(whole), count + 2).astype(int)[1:-1]
        clean, slipped = rounds(3, job(whole), job(np.delete(whole, starts[:, None] + range(size))))
        show(f"finding the frames after {size} dropped bits: ms", 1e3 * (slipped - clean), "{:.0f}")
    noise = rounds(1, job(rng.integers(0, 2, 8 << 20, np.uint8)))
    show("giving up on 1 MiB of noise: seconds", noise * count)


with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    for family, n in (("polar", 1024), ("convolutional", 256), ("convolutional", 1024)):
        code = cp.design(GILBERT, n, 400 * n // 1024, family, crc="crc16")
        for list_size in (1, 8):
            exported(code, list_size)
    slips(code)
