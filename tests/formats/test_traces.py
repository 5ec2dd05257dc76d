"""Traces as people keep them: the same trace comes back, or a message, and never another one."""

import bz2
import gzip
import io
import json
import lzma
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from support import FIXTURES, SEEDS

import convpolar as cp

INPUTS = FIXTURES / "inputs" / "traces"
CLEAN = [int(bit) for bit in (INPUTS / "clean.txt").read_text().strip()]
NEED_OPTIONS = [
    ("ok.csv", {"invert": True}, "--invert"),
    ("signs.txt", {"layout": "signs"}, "--layout signs"),
    ("hex.txt", {"layout": "hex"}, "--layout hex"),
    ("positions.txt", {"layout": "positions", "length": 512}, "--layout positions"),
    ("packed.dat", {"layout": "packed"}, "--layout packed"),
]


def read(path, **options):
    return [sequence.tolist() for sequence in cp.read_trace(path, **options).sequences]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("traces")

    def call(content, name="given.txt"):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    return call


@pytest.mark.parametrize("name", [
    "clean.txt", "clean.txt.gz", "byte_per_bit.bin", "ascii.bin", "column.npy", "tx_rx.csv",
    "sent_received_error.csv", "time_error.csv",
])  # fmt: skip
def test_what_a_file_shows_needs_no_option(name):
    assert (len(CLEAN), sum(CLEAN)) == (512, 12)
    assert read(INPUTS / name) == [CLEAN]


@pytest.mark.parametrize(("name", "options", "flag"), NEED_OPTIONS)
def test_the_rest_is_refused_with_the_option_that_settles_it(cli, name, options, flag):
    assert flag in cli("fit", INPUTS / name, status=2).err
    assert read(INPUTS / name, **options) == [CLEAN]
    flags = flag + " --length 512" * ("length" in options)
    report = json.loads(cli("fit --json", INPUTS / name, flags).out)
    assert (report["bits"], report["errors"], report["sequences"]) == (512, 12, 1)
    replay = "simulate --channel bsc:p=0.1 -n 8 -k 8 --method first-error --json --trace"
    assert flag in cli(replay, INPUTS / name, status=2).err
    lost = json.loads(cli(replay, INPUTS / name, flags).out)["frame_errors"]
    assert lost == np.reshape(CLEAN, (-1, 8)).any(axis=1).sum()


def test_a_bad_first_row_is_refused_with_its_line():
    with pytest.raises(ValueError, match="line 2"):
        cp.read_trace(INPUTS / "bad_first_row.csv")


def test_fit_says_how_it_read_the_file(cli):
    printed = cli("fit", INPUTS / "tx_rx.csv").out
    assert "the differences of 'tx' and 'rx'" in printed
    assert "1, of 512 bits" in printed


def test_python_warns_of_what_a_command_refuses(cli, written):
    with pytest.warns(cp.InputWarning, match="98% wrong bits.*invert=True"):
        assert cp.read_trace(INPUTS / "ok.csv").errors == 500
    assert cli("fit --no-invert", INPUTS / "ok.csv").err.startswith("warning: ")
    headless = written((INPUTS / "tx_rx.csv").read_text().partition("\n")[2])
    assert "--column 0,1" in cli("fit", headless, status=2).err
    assert read(headless, column=(0, 1)) == read(headless, column="0,1") == [CLEAN]
    with pytest.warns(cp.InputWarning, match="512 sequences of 3 bits or fewer"):
        cp.Trace(np.loadtxt(headless, delimiter=","))
    assert len(cp.Trace(np.array(CLEAN)[:, None])) == 1


@pytest.mark.parametrize(("content", "options", "message"), [
    ("tx,rx,error\n0,0,0\n0,1,0\n", {}, "'error' does not match.*column="),
    ("t,error\n0,0\n1,\n2,1\n", {}, "line 3: its cell in the column 'error' is empty"),
    ("t,error\nsoon,about 0\n1,1\n", {}, "line 2: 'about 0' is not a bit"),
    ("t,error\n0,0\n1,1\n", {"column": "eror"}, "did you mean 'error'"),
    ("3\n9\n", {"layout": "positions"}, "give length="),
    ("3\n9\n", {"layout": "positions", "length": 5}, "9 is past the length"),
    ("3\n3\n", {"layout": "positions", "length": 5}, "3 stands twice"),
    ("3\n1,023\n", {"layout": "positions", "length": 5000}, "mark for thousands"),
    ("1e9 3", {"layout": "runs"}, "add up to more than"),
    ("+1 0 -1", {"layout": "signs"}, "no sign"),
    ("00000010: 0080 0000", {"layout": "hex"}, "addresses"),
    (gzip.compress(b"0100" * 99, mtime=0)[:-9], {}, "gzip data is damaged"),
    (np.array([1, -1] + [1] * 30, "i1").tobytes(), {}, "layout='signs'"),
    (b"MATLAB 5.0 and no more", {}, "cannot be read as a .mat"),
])  # fmt: skip
def test_what_is_wrong_is_named(written, content, options, message):
    with pytest.raises(ValueError, match=f"given.txt.*{message}"):
        cp.read_trace(written(content), **options)


@pytest.mark.parametrize(("content", "options", "message"), [
    ("about 0\n0\n1\n", {}, "line 1: 'about 0' was taken for a title"),
    ("i,error\n0,0\n1,0\n2,0\n7,1\n8,0\n", {}, "line 5: the index goes from 2 to 7"),
    ("ok\n1\n0\n", {}, "1 marks a right bit"),
    ("0" * 20, {"length": 8}, "last 4 bits"),
    (bytes([0, 1] + [0] * 30), {}, "too few errors to show"),
])  # fmt: skip
def test_what_is_unlikely_is_warned_of(written, content, options, message):
    with pytest.warns(cp.InputWarning, match=message):
        cp.read_trace(written(content), **options)


def lines(rows, spell, between=" "):
    return "".join(between.join(map(str, spell(row))) + "\n" for row in rows)


def saved(save, value):
    file = io.BytesIO()
    save(file, value)
    return file.getvalue()


def runs(row):
    return np.diff([0, *np.flatnonzero(np.diff(row, prepend=0)), len(row)])


def long_table(errors, sent, names, **style):
    packets, places = np.indices(errors.shape).reshape(2, -1)
    known = {
        "packet": packets, "time_s": places / 250, "RSSI": -60 - places % 7,
        "Timestamp": [f"2024-05-01T10:00:{place % 60:02}" for place in places],
        "tx": sent.ravel(), "SentBit": sent.ravel(), "bit_error": errors.ravel(),
        "rx": (sent ^ errors).ravel(), "received bit": (sent ^ errors).ravel(),
        "Errors": errors.ravel() > 0, "err": errors.ravel() * 1.0,
    }  # fmt: skip
    return pd.DataFrame({name: known[name] for name in ("packet", *names)}).to_csv(**style)


# Each takes the errors and the sent bits (packets, length), and gives the file and its options.
SPELLINGS = {
    "together": lambda e, s: (lines(e, list, ""), {}),
    "wrapped": lambda e, s: (lines(e.reshape(-1, 4), list, ""), {"length": e.shape[1]}),
    "python": lambda e, s: (lines(e, lambda row: [row.tolist()]), {}),
    "savetxt": lambda e, s: (saved(np.savetxt, e), {}),
    "pandas": lambda e, s: (pd.DataFrame(e).to_csv(), {}),
    "pandas, no index": lambda e, s: (pd.DataFrame(e).to_csv(index=False, sep=";"), {}),
    "right bits": lambda e, s: (lines(1 - e, list, ","), {"invert": True}),
    "signs": lambda e, s: (lines(1 - 2 * e.astype(int), list, ","), {"layout": "signs"}),
    "bare signs": lambda e, s: (lines(e, lambda r: ["+-"[b] for b in r], ""), {"layout": "signs"}),
    "hex": lambda e, s: (lines(e, lambda r: [np.packbits(r).tobytes().hex()]), {"layout": "hex", "length": e.shape[1]}),
    "0x": lambda e, s: (lines(e, lambda r: map(hex, np.packbits(r)), ", "), {"layout": "hex", "length": e.shape[1]}),
    "runs": lambda e, s: (lines(e, runs), {"layout": "runs"}),
    "positions": lambda e, s: (lines(e, np.flatnonzero), {"layout": "positions", "length": e.shape[1]}),
    "packed": lambda e, s: (np.packbits(e).tobytes(), {"layout": "packed", "length": e.shape[1]}),
    "packed rows": lambda e, s: (saved(np.save, np.packbits(e, axis=1)), {"layout": "packed", "length": e.shape[1]}),
    "bytes": lambda e, s: (e.tobytes(), {"length": e.shape[1]}),
    "int64": lambda e, s: (e.astype("<i8").tobytes(), {"length": e.shape[1]}),
    "float32": lambda e, s: (e.astype("<f4").tobytes(), {"length": e.shape[1]}),
    "npy": lambda e, s: (saved(np.save, np.asfortranarray(e > 0)), {}),
    "npz": lambda e, s: (saved(lambda f, v: np.savez(f, **v), {"tx": s, "rx": s ^ e}), {}),
    "mat": lambda e, s: (saved(savemat, {"fs": 1e6, "pattern": e * 1.0}), {}),
    "tx, rx": lambda e, s: (long_table(e, s, ["tx", "rx"], index=False), {}),
    "indexed": lambda e, s: (long_table(e, s, ["received bit", "SentBit", "bit_error"]), {}),
    "logged": lambda e, s: (long_table(e, s, ["Timestamp", "RSSI", "Errors"], index=False, sep="\t"), {}),
    "german": lambda e, s: (long_table(e, s, ["time_s", "err"], sep=";", decimal=","), {}),
    "quoted": lambda e, s: (long_table(e, s, ["tx", "rx"], quoting=1), {}),
    "commented": lambda e, s: ("# " + long_table(e, s, ["tx", "rx"], index=False, sep=" "), {}),
    "a packet a row": lambda e, s: ("id,tx,rx\n" + "".join(
        f"{i},{''.join(map(str, a))},{''.join(map(str, a ^ b))}\n" for i, (a, b) in enumerate(zip(s, e, strict=True))
    ), {}),
}  # fmt: skip


@pytest.mark.parametrize("spelling", SPELLINGS)
@settings(max_examples=15)
@given(
    SEEDS,
    st.sampled_from([(1, 600), (5, 124), (3, 256)]),
    st.sampled_from([bytes, gzip.compress, bz2.compress, lzma.compress]),
    st.sampled_from(["t.txt", "t.csv", "t.dat"]),
)
def test_a_random_trace_in_any_spelling(written, spelling, seed, shape, compress, name):
    rng = np.random.default_rng(seed)
    errors = cp.GilbertElliott(0.05, 0.2, 0.6, 0.02).transmit(np.zeros(shape), rng)
    content, options = SPELLINGS[spelling](errors, rng.integers(0, 2, shape, np.uint8))
    path = written(compress(content.encode() if isinstance(content, str) else content), name)
    assert read(path, **options) == errors.tolist()
    with warnings.catch_warnings():
        warnings.simplefilter("error", cp.InputWarning)
        try:
            unaided = np.concatenate(read(path))
        except (ValueError, cp.InputWarning):
            assert options
        else:  # Only the length of the packets can be missing without a word.
            assert np.array_equal(unaided, errors.ravel())
