"""What a release leaves with its users: one file of each kind, and the keys of its JSON.

`python tests/release.py tests/fixtures/release-COMMIT` records one. Add cases; change none.
"""

import io
import json
import sys
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
from support import GILBERT, GILBERT_SPEC, Flicker

import convpolar as cp
from convpolar._cli import run

CONTENT = b"Stored with one release, opened with the next."
INFO = [7, 11, 13, 14, 15, 19, *range(21, 30)]
CODES = {
    "plain": cp.Code(30, INFO, crc="crc8"),
    "natural": cp.Code(32, [*INFO, 30, 31], "polar", order="natural"),
    "punctured": cp.Code(30, [*INFO, 30, 31], "polar", rate_matching="puncture"),
    "precoded": cp.Code(30, INFO, "polar", "0x7", precoder=0o133),
    "constrained": cp.Code(30, INFO, constraints={12: [7, 11], 20: [13, 19]}),
    "systematic": cp.Code(30, INFO, crc="0x7", systematic=True),
    "nr-uplink": cp.Code.nr(16, 54),
    "nr-downlink": cp.Code.nr(40, 108, "downlink", 17),
}
CHANNELS = {
    "bsc": cp.BSC(0.03),
    "bec": cp.BEC(0.2),
    "gilbert": GILBERT,
    "burst-erasure": cp.BurstErasure(0.02, 0.2),
    "fritchman": cp.Fritchman([0.004, 0.2], [0.2, 0.4]),
    "finite-state": cp.FiniteStateChannel([[[[0.99]], [[0.01]]], [[[0.06]], [[0.94]]]], [1]),
    "awgn": cp.AWGN(0.7),
    "llr": cp.LLR(0.7, scale=-3),
    "isi": cp.ISI("dicode", 0.8),
    "markov-gaussian": cp.MarkovGaussian([[0.97, 0.03], [0.1, 0.9]], [0.5, 3.0], [1, 0.8]),
    "middleton": cp.Middleton(0.4, 0.1, 0.1, 0.8, 2),
    "fading": cp.RayleighFading(0.5, 0.02, 2),
    "memoryless": cp.ISI("dicode", 0.8).memoryless(),
}
ERRORS = np.random.RandomState(0).rand(200, 30) < 0.05  # NumPy never changes this generator.


def simulations(out):
    """A point of each kind. Those that `out` holds are not simulated again."""
    code, limits = CODES["plain"], {"max_errors": None, "max_frames": 200, "out": out}
    cases = {name: (code, channel) for name, channel in CHANNELS.items()}
    cases |= {name: (one, CHANNELS["awgn"]) for name, one in CODES.items()}
    cases |= {
        "interleaved": (code, GILBERT, None, True),
        "subclass": (code, Flicker(2.0)),
        "interleaved subclass": (code, Flicker(2.0), None, True),
        "list": (code, GILBERT, cp.Decoder(code, GILBERT, 4, adaptive=False)),
        "mixed": (code, GILBERT, cp.Decoder(code, GILBERT, 4, arithmetic="mixed")),
        "trace": (code, cp.Trace(ERRORS), cp.Decoder(code, GILBERT)),
        "losses": (code, cp.Trace(ERRORS), cp.Decoder(code, CHANNELS["bec"])),
    }
    return [
        *(cp.simulate(*case, label=name, **limits) for name, case in cases.items()),
        cp.simulate(code, GILBERT, sampling="importance", label="importance", **limits),
    ]


def stream_of(code):
    sink = io.BytesIO()
    cp.encode_stream(io.BytesIO(CONTENT), sink, code)
    return sink.getvalue()


def json_keys(folder):
    """By command. The keys of a nested object follow its own, after a dot."""

    def keys(fields, prefix=""):
        for key, value in fields.items():
            yield prefix + key
            yield from keys(value, f"{prefix}{key}.") if isinstance(value, dict) else ()

    sent = np.random.RandomState(1).randint(0, 2, 4000)
    np.save(folder / "sent.npy", sent)
    np.save(folder / "samples.npy", cp.AWGN(0.5).transmit(sent, 0))
    np.save(folder / "errors.npy", GILBERT.transmit(np.zeros((300, 64)), 0))
    size = f"--channel {GILBERT_SPEC} -n 32 -k 8"
    lines = {
        "capacity": ["capacity", "--channel", GILBERT_SPEC],
        "design": f"design {size} --method first-error".split(),
        "simulate": f"simulate {size} --design-frames 100".split(),
        "importance": f"simulate {size} --design-frames 100 --sampling importance".split(),
        "fit": ["fit", folder / "errors.npy"],
        "fit samples": ["fit", "--sent", folder / "sent.npy", "--received", folder / "samples.npy"],
        "plan": ["plan", folder / "errors.npy", "-n", "64", "-k", "16", "--list-size", "2"],
    }
    found = {}
    for name, words in lines.items():
        with redirect_stdout(io.StringIO()) as printed:
            assert run([*map(str, words), "--json"]) == 0
        found[name] = sorted(keys(json.loads(printed.getvalue())))
    return found


if __name__ == "__main__":
    from tempfile import TemporaryDirectory

    release = Path(sys.argv[1])
    release.mkdir()
    for name, code in CODES.items():
        code.save(release / f"code-{name}.json")
        (release / f"stream-{name}.bin").write_bytes(stream_of(code))
    for name, channel in CHANNELS.items():
        channel.save(release / f"channel-{name}.json")
    simulations(release / "results.csv")
    with TemporaryDirectory() as scratch:
        rows = (f' "{name}": {json.dumps(keys)}' for name, keys in json_keys(Path(scratch)).items())
        (release / "json-keys.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
