"""The streaming commands: memory against file size, and speed against the library's."""

import contextlib
import tempfile
from pathlib import Path

from measuring import GILBERT, GILBERT_SPEC, command, cp, np, seconds, show

STEPS = {
    "encode": "encode file --code code.json --out sent",
    "transmit": f"transmit sent --channel {GILBERT_SPEC} --out got",
    "decode": "decode got --code code.json --out back",
}

with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    code = cp.design(GILBERT, 1024, 400, crc="crc16")
    code.save("code.json")
    decoder = cp.Decoder(code, GILBERT, list_size=32)
    decoder.decode(np.tile(np.arange(1024) % 3 == 0, (16, 1)))  # Compile the lists too.
    for megabytes in (0, 10, 100):  # The first round compiles.
        Path("file").write_bytes(np.random.default_rng(0).bytes(megabytes * 10**6))
        measured = {name: command(line) for name, line in STEPS.items()}
        for name, (took, peak) in measured.items() if megabytes else ():
            show(
                f"{name}, {megabytes} MB: peak MiB", peak, "{:.0f}", f"{megabytes / took:.1f} MB/s"
            )
    received = np.unpackbits(np.fromfile("got", np.uint8)).reshape(-1, code.n)
    library = seconds(lambda: decoder.decode(received))
    show(
        "decode command / Decoder.decode, 100 MB, all cores",
        library / measured["decode"][0],
        "{:.0%}",
    )
