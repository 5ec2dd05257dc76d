"""Recordings as people have them: the same link comes back, or a message, and never another."""

import gzip
import json
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from recordings import COMPLEX, WRITERS, read_pair
from scipy.io import savemat
from support import FIXTURES, SEEDS, advised

import convpolar as cp

INPUTS = FIXTURES / "inputs" / "captures"
SENT = np.fromfile(INPUTS / "sent.u8", np.uint8)
SAMPLES = 1 - 2.0 * SENT + np.random.default_rng(0).normal(0, 0.5, len(SENT))
UNNAMED = [name for name, write in WRITERS.items() if "bare" in write.__qualname__]


def fitted(cli, *arguments):
    return json.loads(cli("fit --json --states 1", *arguments).out)


def pair(name):
    return "--sent", INPUTS / "sent.u8", "--received", INPUTS / name


def test_a_refusal_names_its_file_once(cli):
    Path("zeros.bin").write_bytes(bytes(100))
    assert cli("fit zeros.bin", status=2).err.startswith("error: zeros.bin: it is all zeros")


def test_late_bits_and_a_slip(cli):
    late, slipped = (fitted(cli, *pair(name)) for name in ("late.u8", "slip.u8"))
    assert (late["errors"], late["bits"], late["alignment"]["delay"]) == (85, 5120, 40)
    ((place, size),) = slipped["alignment"]["slips"]
    assert (slipped["errors"], place, size) == (85, pytest.approx(4000, abs=4), -1)
    assert "1 slip (1 dropped at bit" in cli("fit", *pair("slip.u8")).out
    with pytest.warns(cp.InputWarning, match="a delay of 40 samples"):
        assert cp.read_trace(INPUTS / "sent.u8", INPUTS / "late.u8").errors == 85


@pytest.mark.slow
@pytest.mark.oldest
@pytest.mark.parametrize(("name", "read_as", "delay"), [
    ("float32.dat", "float32", 0), ("samples.i16", "int16", 0), ("offset.u8", "uint8", 0),
    ("samples.wav", "WAV", 0), ("turned.cf32", "complex64", 0), ("turned.sigmf-data", "SigMF", 0),
    ("turned.sigmf-meta", "SigMF", 0), ("late.f32", "float32", 37), ("one_late.f32", "float32", 1),
    ("both.mat", "the array 'rx'", 0),
])  # fmt: skip
def test_each_capture_carries_what_its_link_does(cli, name, read_as, delay):
    report = fitted(cli, *pair(name))
    assert report["capacity"] == pytest.approx(0.91, abs=0.01)
    assert report["read_as"].startswith(read_as)
    assert report["alignment"]["delay"] == delay


@pytest.mark.slow
def test_both_in_one_file(cli):
    savemat("odd.mat", {"a": 1 - 2.0 * SENT, "b": SAMPLES})
    np.savetxt("log.csv", np.c_[SENT, SAMPLES], "%g", ",", header="tx,rx", comments="")
    np.savetxt("iq.csv", np.c_[SENT, SAMPLES * 0.6, SAMPLES * 0.8], "%g", ",", header="sent,I,Q")
    both = INPUTS / "both.mat"
    for arguments in (
        ["--sent", both, "--received", both], [both], [both, "--column tx,rx"], ["log.csv"],
        ["--sent odd.mat --received odd.mat --column a,b"], ["iq.csv"],
    ):  # fmt: skip
        assert fitted(cli, *arguments)["capacity"] == pytest.approx(0.91, abs=0.01)
    assert "--column" in cli("fit --sent odd.mat --received odd.mat", status=2).err


@pytest.mark.slow
def test_the_first_of_three_columns_is_the_sent_bits(cli):
    times = np.arange(len(SENT))
    np.savetxt("a.csv", np.c_[times, SENT], "%d", ",", header="t,b", comments="")
    columns = np.c_[times, SAMPLES * 0.6, SAMPLES * 0.8]
    np.savetxt("b.csv", columns, "%g", ",", header="t,I,Q", comments="")
    report = fitted(cli, "--sent a.csv --received b.csv --column b,I,Q")
    assert report["capacity"] == pytest.approx(0.91, abs=0.01)
    refused = cli("fit --sent a.csv --received b.csv --column t,I,Q", status=2)
    assert "a.csv, line 4: '2' is not a bit" in refused.err


@pytest.mark.slow
def test_a_plan_on_a_late_capture_is_fair_to_its_baselines(cli, small_budgets):
    line = "plan -n 128 -k 64 --list-size 4 --json --format float32"
    found = json.loads(cli(line, *pair("one_late.f32")).out)
    assert (found["rivals"]["BCH"]["fer"], found["fer"]) == (0, 0)
    assert found["alignment"]["delay"] == 1


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("captures")


@pytest.mark.slow
@pytest.mark.oldest
@pytest.mark.parametrize(
    ("name", "hidden"), [*((one, False) for one in WRITERS), *((one, True) for one in UNNAMED)]
)
@settings(max_examples=3)
@given(SEEDS, st.sampled_from([1, 1, 2, 3]), st.sampled_from([0.1, 0.5]))
def test_a_random_capture_comes_back(folder, name, hidden, seed, step, sigma):
    rng, path = np.random.default_rng(seed), folder / name
    sent, (before, after) = rng.integers(0, 2, 1500, np.uint8), rng.integers(0, 500, 2)
    gain = np.exp(2j * np.pi * rng.random()) if name in COMPLEX else rng.choice([-1, 1])
    clean = np.pad(np.repeat(1 - 2.0 * sent, step), (before, after)) * gain + rng.choice([0, 0.7])
    noise = rng.normal(0, sigma, (2, len(clean)))
    WRITERS[name](path, clean + noise[0] + (1j * noise[1] if name in COMPLEX else 0))
    sent.tofile(folder / "sent.bin")
    capture = read_pair(folder / "sent.bin", path.replace(folder / "x.bin") if hidden else path)
    matches = capture.samples * capture.symbols
    assert np.array_equal(capture.sequences.bits, sent)
    assert matches.std() / abs(matches.mean()) == pytest.approx(sigma / step**0.5, rel=0.12)
    assert hidden or capture.sequences.alignment.delay == before


@pytest.mark.parametrize("dtype", ["<f4", "<f8"])
def test_an_odd_number_of_real_samples_is_not_taken_for_i_and_q(tmp_path, dtype):
    rng = np.random.default_rng(0)
    sent = rng.integers(0, 2, 1500, np.uint8)
    sent.tofile(tmp_path / "sent.bin")
    samples = np.pad(np.repeat(1 - 2.0 * sent, 2), (100, 101))
    rng.normal(samples, 0.1).astype(dtype).tofile(tmp_path / "x.bin")
    capture = cp.read_capture(tmp_path / "sent.bin", tmp_path / "x.bin")
    assert capture.alignment.startswith("a delay of 100 samples; 2 samples a bit")


@pytest.mark.parametrize("name", WRITERS)
def test_read_samples_gives_the_values_in_their_own_units(tmp_path, name):
    values = SAMPLES[:500] + 1j * SAMPLES[500:1000] if name in COMPLEX else SAMPLES[:500]
    WRITERS[name](path := tmp_path / name, values)
    found = cp.read_samples(path)
    assert np.allclose(found / found.std(), values / values.std(), atol=0.05)
    if "sigmf" not in name:
        (packed := tmp_path / f"{name}.gz").write_bytes(gzip.compress(path.read_bytes()))
        assert np.array_equal(cp.read_samples(packed), found)


@pytest.mark.parametrize(("name", "content", "message"), [
    ("x.dat", bytes(range(99)), "give format="),
    ("x.wav", b"RIFF\0\0\0\0WAVEfmt ", "cannot be read as a WAV"),
    ("x.sigmf-data", bytes(8), "needs .*x.sigmf-meta"),
    ("x.sigmf-meta", b"{", "cannot be read as SigMF"),
    ("x.h5", b"\x89HDF\r\n\x1a\n" + bytes(99), "HDF5"),
    ("x.f32", b"", "no samples"),
    ("x.txt", b"0.5\n0.25\nsoon\n1", "line 3: 'soon' is neither"),
    ("x.txt", b"0,52\n-1,03\n1,25\n-0,97\n", "decimal"),
    ("x.txt", b"0.5\n(0.25)\n1.5", r"line 2: '\(0.25\)' is neither"),
    ("x.csv", b"I,Q\n0.5,\n-1,\n3,\n", "column 'Q' is empty"),
    ("x.csv", b"a,b\n0.5,0.1\n-1,2\n3,-1\n1,1", "column="),
])  # fmt: skip
def test_what_is_wrong_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=f"{name}.*{message}"):
        cp.read_samples(tmp_path / name)


def test_a_file_over_the_limit_is_refused(tmp_path):
    with (tmp_path / "x.f32").open("wb") as file:
        file.truncate((256 << 20) + 4)
    with pytest.raises(ValueError, match="at most 256 MiB"):
        cp.read_samples(tmp_path / "x.f32")


@pytest.mark.slow
def test_sent_bits_in_any_form(cli):
    SAMPLES.astype("<f4").tofile("rx.f32")
    np.packbits(SENT).tofile("tx.bin")
    np.savetxt("tx.txt", 1 - 2.0 * SENT)
    for name, kind in (("tx.dat", "<f4"), ("tx.cf32", "<c8"), ("tx.s16", "<i2")):
        ((1 - 2.0 * SENT) * (1000 if kind == "<i2" else 1)).astype(kind).tofile(name)
    for name in ("tx.bin", "tx.txt", "tx.dat", "tx.cf32", "tx.s16"):
        assert fitted(cli, f"--sent {name} --received rx.f32")["gains"] == pytest.approx([1], 0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(one.name for one in INPUTS.iterdir() if one.stem != "both"))
def test_no_advice_makes_a_trace_of_a_recording(cli, name):
    assert advised(cli, "fit", INPUTS / name, but="--no-invert") == []


@pytest.mark.slow
def test_bytes_that_may_be_signed_or_not_are_not_guessed(cli):
    (np.random.default_rng(0).normal(64 * (1 - 2.0 * SENT), 4)).astype("i1").tofile("rx.dat")
    Path("tx.u8").write_bytes(SENT.tobytes())
    said = cli("fit --sent tx.u8 --received rx.dat", status=2).err
    assert "--format int8 if they are, and else --format uint8" in said
    report = fitted(cli, "--sent tx.u8 --received rx.dat --format int8")
    assert report["gains"] == pytest.approx([63.5], abs=0.3)


@pytest.mark.parametrize("phase", [0, 1.2, 2.4])
def test_i_and_q_under_the_suffix_of_their_parts(tmp_path, phase):
    turned = (SAMPLES + 1j * (SAMPLES - 1 + 2.0 * SENT)[::-1]) * np.exp(1j * phase)
    WRITERS["x.cu8"](tmp_path / "x.u8", turned)
    assert read_pair(INPUTS / "sent.u8", tmp_path / "x.u8").sequences.read_as[:6] == "cuint8"


@pytest.mark.parametrize("length", [bytes(4), b"\xff\xff\xff\x7f"])
def test_a_wav_file_that_was_never_finished(tmp_path, length):
    raw = (INPUTS / "samples.wav").read_bytes()
    (tmp_path / "x.wav").write_bytes(raw[:4] + length + raw[8:40] + length + raw[44:-1])
    assert np.array_equal(
        cp.read_samples(tmp_path / "x.wav"), cp.read_samples(INPUTS / "samples.wav")[:-1]
    )


@pytest.mark.slow
@pytest.mark.parametrize("count", [2000, 40_000])
def test_sent_bytes_in_the_other_order_are_named(cli, count):
    sent = np.random.default_rng(0).integers(0, 2, count)
    np.packbits(sent, bitorder="little").tofile("tx.bin")
    np.pad(cp.AWGN(0.5).transmit(sent, 1), 50).astype("<f4").tofile("rx.dat")
    assert "--layout packed-lsb" in cli("fit --sent tx.bin --received rx.dat", status=2).err
    report = fitted(cli, "--sent tx.bin --received rx.dat --layout packed-lsb")
    assert report["gains"] == pytest.approx([1], abs=0.04)


def test_a_late_recording_is_cut_into_the_sent_packets(cli):
    report = fitted(cli, *pair("late.u8"), "--length 128")
    assert (report["errors"], report["bits"], report["sequences"]) == (85, 5120, 40)


def test_each_file_of_a_pair_is_read_once_and_so_may_be_a_pipe():
    pipes = [os.pipe() for _ in range(2)]
    for (_, writing), name in zip(pipes, ("sent.u8", "late.u8"), strict=True):
        with os.fdopen(writing, "wb") as file:
            file.write((INPUTS / name).read_bytes())
    assert read_pair(*(f"/dev/fd/{reading}" for reading, _ in pipes)).sequences.bits.sum() == 85
    for reading, _ in pipes:
        os.close(reading)
