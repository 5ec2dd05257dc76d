"""What a release leaves with its users: one file of each kind, and the keys of its JSON.

`python tests/release.py tests/fixtures/release-COMMIT` records one. Add cases; change none.
"""

import io
import json
import sys
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
from strands import fasta, pool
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
    "nr-broadcast": cp.Code.nr(32, 864, "broadcast"),
    "interleaved-order": cp.Code(32, [*INFO, 30, 31], "polar", "crc8", "interleaved"),
    "pairs": cp.Code(30, [*INFO, 30, 31], crc="crc8", rate_matching="puncture-pairs"),
    "fours": cp.Code(28, [*INFO, 30, 31], crc="crc8", rate_matching="puncture-fours"),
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

SYMBOL_CODE = cp.Code(24, [14, 15, 22, 23, 26, 27, 30, 31], "polar", rate_matching="puncture-fours")
"""Its 24 bits are whole symbols of every modulation."""
FITTED = {
    "filter": [0.125, 1, -0.25],
    "means": [[1.5, -0.5, 0.5, -1.5]],
    "deviations": [[0.5, 0.5, 0.25, 0.5]],
    "transitions": [[1.0]],
    "distortion": [[0.0625]] * 8,
    "spreads": [1.0] * 8,
}
SYMBOL_CHANNELS = {
    "pam4": cp.ISI([1, 0.5], 0.3, "pam4"),
    "qpsk": cp.ISI([1, 0.5j], 0.5, "qpsk"),
    "16qam": cp.MarkovGaussian([[0.97, 0.03], [0.1, 0.9]], [0.2, 1.0], modulation="16qam"),
    "64qam": cp.AWGN(0.2, "64qam"),
    "256qam": cp.Middleton(0.1, 0.1, 0.1, 0.8, 2, "256qam"),
    "fading-pam4": cp.RayleighFading(0.2, 0.02, 2, "pam4"),
    "phase-noise": cp.PhaseNoise(0.4, 0.05, 4, "qpsk"),
    "waveform": cp.Waveform([0.3, 0.8, 1, 0.6], 0.9, 1, 0.4, 0.2, 2, memory=1),
    "waveform-fitted": cp.Waveform([1, 0.5], 0.5, memory=1, fitted=FITTED),
    "waveform-complex": cp.Waveform([0.2j, 1, 0.4 - 0.3j], 0.4, 1, modulation="qpsk"),
    "deletions": cp.InsertionDeletion(p_delete=0.03, max_drift=2),
    "dna": cp.InsertionDeletion(
        0.01, 0.02, 0.02, 4, 2, p_insert_again=0.3, p_delete_again=0.2, transition_share=0.5
    ),
    "copies": cp.Copies([GILBERT, cp.AWGN(1.0)]),
}
SYMBOL_STREAMS = {
    "pam4.f32": ({"modulation": "pam4"}, cp.AWGN(0.1, "pam4")),
    "16qam.cf32": ({"modulation": "16qam"}, cp.AWGN(0.1, "16qam")),
    "strands.fasta": ({"raw": True, "format": "fasta"}, SYMBOL_CHANNELS["dna"]),
}
"""The options of each for `encode_stream`, and a channel that decodes it."""


def captures():
    """Of samples, of hard decisions and of reads."""
    rng = np.random.RandomState(2)
    sent = rng.randint(0, 2, 4800)
    samples = np.round(64 * (1 - 2 * sent) + 40 * rng.randn(4800)) / 64
    strands = ["".join(rng.choice(list("ACGT"), 12)) for _ in range(60)]
    reads = [[strand, strand[:5] + strand[6:]] for strand in strands]
    return cp.Capture(sent, samples), cp.Capture(sent, samples < 0), cp.Capture(strands, reads)


def simulations(out, labels=None):
    """A point of each kind, or of these `labels`. Those in `out` are not simulated again."""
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
    cases |= {name: (SYMBOL_CODE, channel) for name, channel in SYMBOL_CHANNELS.items()}
    cases["detected"] = SYMBOL_CODE, SYMBOL_CHANNELS["pam4"], None, True
    models = {"samples": CHANNELS["awgn"], "decisions": GILBERT, "reads": SYMBOL_CHANNELS["dna"]}
    for (name, model), capture in zip(models.items(), captures(), strict=True):
        cases[name] = SYMBOL_CODE, capture, cp.Decoder(SYMBOL_CODE, model)
    if labels is not None:
        cases = {name: case for name, case in cases.items() if name in labels}
    return [
        *(cp.simulate(*case, label=name, **limits) for name, case in cases.items()),
        cp.simulate(code, GILBERT, sampling="importance", label="importance", **limits),
    ]


def stream_of(code, **options):
    sink = io.BytesIO()
    cp.encode_stream(io.BytesIO(CONTENT), sink, code, **options)
    return sink.getvalue()


def json_keys(folder, names=None):
    """By command, or for these `names`. The keys of a nested object follow its own, after a dot."""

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
    strands, clusters = pool(40, 16, 2)
    (folder / "strands.fasta").write_text(fasta(enumerate(strands)))
    reads = [(f"{i}/{j}", read) for i, each in enumerate(clusters) for j, read in enumerate(each)]
    (folder / "reads.fasta").write_text(fasta(reads))
    samples = ["--sent", folder / "sent.npy", "--received", folder / "samples.npy"]
    dna = ["--sent", folder / "strands.fasta", "--received", folder / "reads.fasta"]
    small = ["-n", "32", "-k", "12", "--list-size", "2"]
    lines |= {
        "fit waveform": ["fit", *samples, "--waveform"],
        "fit reads": ["fit", *dna],
        "plan samples": ["plan", *samples, *small, "--copies", "2"],
        "plan reads": ["plan", *dna, *small],
    }
    found = {}
    for name in names or lines:
        words = lines[name]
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
    for name, (options, _) in SYMBOL_STREAMS.items():
        (release / f"symbols-{name}").write_bytes(stream_of(SYMBOL_CODE, **options))
    for name, channel in (CHANNELS | SYMBOL_CHANNELS).items():
        channel.save(release / f"channel-{name}.json")
    simulations(release / "results.csv")
    with TemporaryDirectory() as scratch:
        rows = (f' "{name}": {json.dumps(keys)}' for name, keys in json_keys(Path(scratch)).items())
        (release / "json-keys.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
