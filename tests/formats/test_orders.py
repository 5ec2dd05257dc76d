"""Reliability orders and sets of positions, as people keep them."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from support import FIXTURES, same_rate

import convpolar as cp

INPUTS = FIXTURES / "inputs" / "positions"
MEANT = cp.Code(16, [6, 7, 10, 11, 12, 13, 14, 15], "polar", order="natural")


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    path = tmp_path_factory.mktemp("orders") / "given.txt"

    def call(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return call


def erasure_order(n, p):
    """The exact order of a polar code on BEC(p), the most reliable first."""
    logs = np.log([p])
    while len(logs) < n:
        logs = np.stack([logs + np.log(2 - np.exp(logs)), 2 * logs], axis=1).ravel()
    return np.lexsort([-np.arange(n), logs])


@pytest.mark.parametrize(("option", "name"), [
    ("--reliability", "rank_index.csv"),
    ("--reliability", "position_rank.csv"),
    ("--reliability", "ascending.txt"),
    ("--reliability", "order_from_1.m"),
    ("--reliability", "order.h"),
    ("--frozen", "frozen_mask.txt"),
    ("--base 1 --frozen", "frozen_from_1.txt"),
])  # fmt: skip
def test_every_file_gives_the_code_that_it_means(cli, option, name):
    assert not cli("design -n 16 -k 8 --out code.json", option, INPUTS / name).err
    assert cp.Code.load("code.json") == MEANT


def test_an_absurd_set_is_refused_or_warned_of(cli):
    from_one, mask = INPUTS / "frozen_from_1.txt", INPUTS / "frozen_mask.txt"
    assert "--base 1" in cli("design -n 16 --frozen", from_one, status=2).err
    assert cli("design -n 16 --base 0 --frozen", from_one).err.startswith("warning: ")
    assert "swap frozen and info" in cli("design -n 16 --info", mask, status=2).err
    assert "a mask of 16 positions" in cli("design -n 32 --frozen", mask, status=2).err
    with pytest.warns(cp.InputWarning, match="position 0 carries information"):
        cp.Code.from_frozen(16, cp.read_positions(from_one), "polar")
    with pytest.warns(cp.InputWarning, match="position 0 is never"):
        cp.Code.from_reliability(8, 4, [0, 1, 2, 4, 3, 5, 6, 7])


def test_from_frozen_keeps_its_default_but_says_so():
    with pytest.warns(cp.InputWarning, match="family='polar'"):
        code = cp.Code.from_frozen(8, [0, 1, 2, 4])
    assert code == cp.Code.from_frozen(8, [0, 1, 2, 4], "convolutional")
    assert type(code.family) is str


@pytest.mark.slow
def test_a_pc_file_comes_back_as_the_code_that_was_written(cli):
    size = "--channel awgn:ebn0=3 -n 256 -k 128 --json"
    first = json.loads(cli("design --frames 5000 -o order.pc", size).out)
    again = cli("design --reliability order.pc -o code.json", size)
    assert (first["family"], again.err) == ("polar", "")
    assert 0.009 < json.loads(again.out)["fer"] < 0.019
    assert same_rate(*cp.sweep(code="code.json"), first["frame_errors"], first["frames"])
    marked = cli("design --family convolutional --frames 5000 -o marked.pc", size)
    assert "other tools cannot use" in marked.err
    again = json.loads(cli("design --reliability marked.pc", size).out)
    assert again["fer"] == json.loads(marked.out)["fer"]
    with pytest.warns(cp.InputWarning, match="convolutional"):
        cp.write_reliability("unmarked.pc", cp.read_reliability("marked.pc"))
    assert "--family convolutional" in cli("design --reliability unmarked.pc -n 256 -k 128").err
    assert "made for n = 256" in cli("design --reliability order.pc -n 64 -k 32").err


def test_other_numberings_are_noticed(written):
    order = erasure_order(64, 0.4)
    with pytest.warns(cp.InputWarning, match="rank of each position"):
        assert np.array_equal(cp.read_reliability(written(str(np.argsort(order).tolist()))), order)
    reversed_bits = [int(f"{position:06b}"[::-1], 2) for position in order]
    with pytest.warns(cp.InputWarning, match="bits reversed"):
        cp.import_code(written(str(reversed_bits)), "reliability", 64, 32)
    with pytest.warns(cp.InputWarning, match="only counts"):
        cp.read_reliability(written(str(list(range(64)))))
    with pytest.raises(ValueError, match="line 1"):
        cp.read_reliability(written(";0\n1;1\n2;2\n3;3\n"))
    assert cp.read_reliability(written("0E+00;0\n1E+00;1\n")).tolist() == [1, 0]
    shuffled = np.random.default_rng(0).permutation(64)
    with pytest.raises(ValueError, match="hardly a reliability order"):
        cp.read_reliability(written(str(shuffled.tolist())))


def test_the_order_of_5g_is_sound_at_every_size(third_party):
    for n, k in ((32, 20), (128, 30), (256, 200), (1000, 500), (1024, 512)):
        assert cp.import_code(third_party / "sionna" / "polar_5G.csv", "reliability", n, k).k == k


@pytest.mark.parametrize(("content", "expected"), [
    ('position\n7\n"1,023"\n', [7, 1023]),
    ("7;1,023;1,100", [7, 1023, 1100]),
    ('"3,5,7"', [3, 5, 7]),
    ("100,200,300", [100, 200, 300]),
    ("position,frozen\n1,0\n0,1\n2,1\n3,0\n", [0, 2]),
])  # fmt: skip
def test_cells(written, content, expected):
    assert cp.read_positions(written(content)).tolist() == expected


@pytest.mark.parametrize(("content", "message"), [
    ("7\n1,023\n", "line 2: '1,023' may be one number or two"),
    ("7\n1,100\n", "line 2: '1,100' may be one number or two"),
    ("[0 1 2 ... 61 62 63]", "in place of its middle"),
    ("frozen = [0:5, 8];", "does not end"),
    ("frozen = [1 2 3] - 1;", "arithmetic"),
    ("a = [1, 2]\nb = [3, 4]\n", "several lists; choose with column="),
    ("position,snr\n1,3\n2,4\n", "several columns"),
])  # fmt: skip
def test_what_is_ambiguous_is_refused(written, content, message):
    with pytest.raises(ValueError, match=message):
        cp.read_positions(written(content))


def saved(save, value):
    file = io.BytesIO()
    save(file, value)
    return file.getvalue()


def joined(values, between):
    return between.join(map(str, values))


def wrapped(values, between, end):
    return end.join(joined(values[at : at + 10], between) for at in range(0, len(values), 10))


LISTS = {
    "a line": lambda v: joined(v, " "),
    "a column": lambda v: "Exported on 3 May\n\n" + joined(v, "\n"),
    "commas": lambda v: wrapped(v, ",", ",\n"),
    "savetxt": lambda v: saved(np.savetxt, v),
    "json": lambda v: json.dumps({"n": 8, "values": v.tolist()}, indent=1),
    "python": lambda v: f"import numpy as np\n\nQ = np.array({v.tolist()})  # 5 dB\n",
    "print": lambda v: np.array2string(v, threshold=10**6),
    "matlab": lambda v: f"N = 64; % length\nQ = [{wrapped(v, ' ', ' ...' + chr(10))}];\n",
    "c": lambda v: f"#include <stdint.h>\n/* 2 ways */\nconst uint16_t q[{len(v)}] = {{\n{wrapped(v, ', ', ',' + chr(10))}\n}};\n",
    "pandas": lambda v: pd.Series(v, name="value").to_csv(),
    "npy": lambda v: saved(np.save, v[:, None]),
    "mat": lambda v: saved(savemat, {"N": len(v), "Q": v * 1.0}),
}  # fmt: skip
TABLES = {
    "rank;index": lambda v: pd.DataFrame({"a": v * 0 + np.arange(len(v)), "b": v}).to_csv(index=False, header=False, sep=";"),
    "position,rank": lambda v: pd.DataFrame({"Position": np.sort(v), "Rank": np.argsort(v) + 1}).to_csv(index=False),
    "3GPP": lambda v: pd.DataFrame({"W(Q)": np.arange(len(v)), "Q": v}).to_csv(sep="\t"),
}  # fmt: skip
SIZES, ERASURE_RATES = st.sampled_from([8, 16, 64, 1024]), st.floats(0.05, 0.7)


@pytest.mark.parametrize("spelling", [*LISTS, *TABLES])
@settings(max_examples=15)
@given(SIZES, ERASURE_RATES, st.integers(0, 1), st.sampled_from([1, -1]))
def test_a_random_order_in_any_spelling(written, spelling, n, p, base, step):
    order = erasure_order(n, p)
    path = written((LISTS | TABLES)[spelling](order[::step] + base))
    assert np.array_equal(cp.read_reliability(path), order)


@pytest.mark.parametrize("spelling", LISTS)
@settings(max_examples=20)
@given(SIZES, ERASURE_RATES, st.floats(0.4, 0.6), st.sampled_from([0, 1, "mask"]), st.booleans())
def test_a_random_set_in_any_spelling(written, spelling, n, p, rate, form, frozen):
    info, others = np.split(erasure_order(n, p), [round(rate * n)])
    values, holds = np.sort(others if frozen else info), "frozen" if frozen else "info"
    values = np.isin(range(n), values).astype(int) if form == "mask" else values + form
    path, meant = written(LISTS[spelling](values)), cp.Code(n, info, "polar", order="natural")
    if form == 1 and frozen:
        with pytest.warns(cp.InputWarning, match="base=1"):
            cp.import_code(path, holds, n)
        assert cp.import_code(path, holds, n, base=1) == meant
    else:
        assert cp.import_code(path, holds, n) == meant
