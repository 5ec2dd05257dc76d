"""Files as instruments and their programs write them give the right values, or name the cause."""

import gzip
import io
import json
import struct
import tarfile
import tracemalloc
import wave
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

import convpolar as cp

BITS = np.random.default_rng(0).integers(0, 2, 2000, np.uint8)
SAMPLES = cp.AWGN(0.4).transmit(BITS, rng=1)
INTEGERS = np.rint(1000 * SAMPLES).astype("<i2")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def as_wav(values):
    wavfile.write(file := io.BytesIO(), 8000, values)
    return file.getvalue()


@pytest.mark.parametrize("comment", [b"raw IQ data\0", b"data", b"fmt data, odd", b"x" * 5000])
@pytest.mark.parametrize("size", [None, 0, 0xFFFFFFFF])
def test_a_wav_is_read_by_its_chunks(comment, size):
    raw = as_wav(INTEGERS)
    note = b"note" + struct.pack("<I", len(comment)) + comment + bytes(len(comment) % 2)
    data = raw[36:] if size is None else b"data" + struct.pack("<I", size) + raw[44:]
    body = raw[8:36] + note + data
    Path("rx.wav").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    assert np.array_equal(cp.read_samples("rx.wav"), INTEGERS)


@pytest.mark.parametrize("channels", [1, 2])
def test_a_wav_of_24_bits_keeps_its_units(channels):
    values = INTEGERS.astype("<i4") * 1001
    with wave.open("rx.wav", "wb") as file:
        file.setparams((channels, 3, 8000, 0, "NONE", ""))
        file.writeframes(values.view(np.uint8).reshape(-1, 4)[:, :3].tobytes())
    expected = values if channels == 1 else values[::2] + 1j * values[1::2]
    assert np.array_equal(cp.read_samples("rx.wav"), expected)


@pytest.mark.parametrize("name", ["cut.wav", "cut.npy"])
def test_a_file_that_is_cut_off_is_no_whole_set_of_frames(cli, name):
    def cut(values, missing):
        np.save(file := io.BytesIO(), values)
        raw = as_wav(values) if name == "cut.wav" else file.getvalue()
        Path(name).write_bytes(raw[: -4 * missing])

    code = cp.design(cp.AWGN(0.4), 100, 60, frames=200)
    code.save("code.json")
    cut(1 - 2 * code.encode(BITS[:600].reshape(10, 60)).ravel().astype("f4"), 200)
    error = cli("decode --code code.json --raw -o out", name, status=2).err
    assert "promises 1,000 values, and it has 800" in error
    assert not Path("out").exists()

    # Records show by themselves what is lost, so what came is still decoded.
    cp.encode_stream(io.BytesIO(b"hello"), stream := io.BytesIO(), code, format="float32")
    cut(np.pad(np.frombuffer(stream.getvalue(), "f4"), (0, 100)), 50)
    with pytest.warns(cp.InputWarning, match="it is cut off"), open(name, "rb") as file:
        cp.decode_stream(file, back := io.BytesIO(), code)
    assert back.getvalue() == b"hello"


def sigmf(name, values, captures=({"core:sample_start": 0},), **fields):
    fields = {"datatype": "cf32_le", "version": "1.0.0", **fields}
    meta = {"global": {f"core:{key}": value for key, value in fields.items()}}
    Path(f"{name}.sigmf-meta").write_text(
        json.dumps(meta | {"captures": captures, "annotations": []})
    )
    Path(fields.get("dataset", f"{name}.sigmf-data")).write_bytes(values.astype("<c8").tobytes())
    return f"{name}.sigmf-meta"


def test_two_complex_channels_are_not_added():
    both = np.column_stack([SAMPLES * 1j**0.3, SAMPLES * 1j**1.4]).astype("c8")
    np.save("both.npy", both)
    np.savez("both.npz", i=both[:, 0], q=both[:, 1])
    for name, second in (
        (sigmf("both", both, num_channels=2), 1),
        ("both.npy", 1),
        ("both.npz", "q"),
    ):
        with pytest.raises(ValueError, match="two complex columns are not I and Q"):
            cp.read_samples(name)
        assert np.array_equal(cp.read_samples(name, column=second), both[:, 1])


def test_sigmf_that_the_library_would_misread_is_refused():
    captures = [{"core:sample_start": start, "core:header_bytes": 8} for start in (0, 999)]
    with pytest.raises(ValueError, match="headers between its samples"):
        cp.read_samples(sigmf("headers", SAMPLES, captures, dataset="headers.dat"))
    for names in ("a", "ab"):
        with tarfile.open(f"{names}.sigmf", "w") as archive:
            for name in names:
                archive.add(sigmf(name, SAMPLES), f"{name}/{name}.sigmf-meta")
                archive.add(f"{name}.sigmf-data", f"{name}/{name}.sigmf-data")
    assert np.array_equal(cp.read_samples("a.sigmf"), SAMPLES.astype("f4"))
    with pytest.raises(ValueError, match="it holds 2 recordings"):
        cp.read_samples("ab.sigmf")


@pytest.mark.parametrize(
    "head", ["X,CH1,Start,Increment,\nSequence,Volt,-5e-07,1e-09", "Time,CH1\ns,Volt", "X,CH1\ns,V"]
)
def test_a_name_above_a_row_of_units(head):
    rows = (f"{place},{value}," for place, value in enumerate(INTEGERS))
    Path("scope.csv").write_text("\n".join([head, *rows]))
    assert np.array_equal(cp.read_samples("scope.csv", column="CH1"), INTEGERS)


@pytest.mark.parametrize("header", ["", "level\n"])
@pytest.mark.parametrize("mark", ",.")
def test_a_mark_for_thousands_is_not_taken_for_a_decimal_one(cli, header, mark):
    cells = [f"{value:,}".replace(",", mark) for value in INTEGERS]
    Path("rx.csv").write_text(header + "\n".join(f'"{c}"' if "," in c else c for c in cells))
    with pytest.raises(ValueError, match="may have a mark for thousands"):
        cp.read_samples("rx.csv")
    cp.Code(4, [3], "polar").save("code.json")
    line = "decode rx.csv --code code.json --raw --channel llr -o out"
    assert "may have a mark for thousands" in cli(line, status=2).err
    Path("rx.csv").write_text(header + "\n".join(f'"{v:.3f}"'.replace(".", mark) for v in SAMPLES))
    assert np.allclose(cp.read_samples("rx.csv"), SAMPLES, atol=6e-4)


def test_padding_with_nan_is_left_out_and_a_value_out_of_range_is_named():
    capture = cp.Capture(BITS, np.pad(SAMPLES, (35, 20), constant_values=np.nan))
    assert capture.alignment.startswith("a delay of 35 samples")
    assert np.array_equal(capture.received, [SAMPLES])
    for value, cause in ((np.nan, "must be finite"), (-9.9e37, "out of their range")):
        with pytest.raises(ValueError, match=rf"received\[700\].*{cause}"):
            cp.Capture(BITS, np.where(np.arange(2000) == 700, value, SAMPLES))


@pytest.mark.parametrize("modulation", ["pam4", "16qam", "64qam"])
def test_sent_symbols_may_differ_in_their_last_place(modulation):
    bits = np.random.default_rng(0).integers(0, 2, 12_000)
    exact = cp.AWGN(1e-12, modulation).transmit(bits, rng=0)
    rounded = exact * (1 + 1e-7 * np.random.default_rng(1).integers(-1, 2, len(exact)))
    sent = rounded.astype("f4" if modulation == "pam4" else "c8")
    capture = cp.Capture(sent, cp.AWGN(0.03, modulation).transmit(bits, rng=2))
    assert capture.modulation == modulation
    assert np.array_equal(capture.sent, [bits])


def test_a_variable_of_matlab_beside_a_string(third_party):
    from scipy.io import loadmat

    path = third_party / "matlab" / "beside_a_string.mat"
    assert np.array_equal(cp.read_samples(path), loadmat(path, variable_names=["rx"])["rx"][0])


def test_a_dot_in_fastq_is_an_unknown_base():
    Path("tx.fa").write_text(">a\nACGTACGTTGCA\n")
    Path("rx.fq").write_text("@a/1\nACGT.CGTTGCA\n+\nIIII!IIIIIII\n")
    assert cp.read_capture("tx.fa", "rx.fq").received[0][3:6].tolist() == [3, 4, 1]


def test_blank_lines_among_reads_take_no_memory_of_their_own():
    blank = 5_000_000
    Path("tx.fa.gz").write_bytes(gzip.compress(b">a\nACGT\n" + b"\n" * blank + b">b\nAC!T\n"))
    tracemalloc.start()
    with pytest.raises(ValueError, match=f"line {blank + 3}: 'b' has '!'"):
        cp.read_capture("tx.fa.gz", "tx.fa.gz")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < (256 << 20) + 20 * blank  # A read reserves the limit on a file.


@pytest.mark.parametrize("modulation", ["bpsk", "pam4", "16qam", "256qam"])
def test_symbols_in_a_wav_do_not_clip_and_come_back_in_their_units(modulation):
    code = cp.Code(64, range(32, 64), "polar")
    for name, kind in (("tx.wav", "wav"), ("tx.npy", "npy")):
        with open(name, "wb") as sink:
            cp.encode_stream(io.BytesIO(b"hello"), sink, code, format=kind, modulation=modulation)
    assert 0.5 < abs(wavfile.read("tx.wav")[1]).max() <= 1
    assert np.array_equal(cp.read_samples("tx.wav"), np.load("tx.npy").ravel())
