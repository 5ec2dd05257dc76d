"""Samples of about unit size, written as radios and their programs write them."""

import json
from pathlib import Path

import numpy as np
from scipy.io import savemat, wavfile

import convpolar as cp
from convpolar._alignment.capture import measured_in


def parts(values):
    return np.column_stack([values.real, values.imag]) if np.iscomplexobj(values) else values


def stored(values, kind):
    """As an ADC with room for 6 times the signal."""
    if np.dtype(kind).kind == "f":
        return parts(values).astype(kind)
    limits = np.iinfo(kind)
    scaled = parts(values) * (limits.max - limits.min) / 12 + (limits.max + limits.min) / 2
    return np.clip(scaled.round(), limits.min, limits.max).astype(kind)


def bare(kind):
    return lambda name, values: stored(values, kind).tofile(name)


def wav(kind):
    return lambda name, values: wavfile.write(name, 48_000, stored(values, kind))


def sigmf(kind, datatype):
    def write(name, values):
        stored(values, kind).tofile(Path(name).with_suffix(".sigmf-data"))
        fields = {"core:datatype": datatype, "core:version": "1.0.0"}
        meta = {"global": fields, "captures": [{"core:sample_start": 0}], "annotations": []}
        Path(name).with_suffix(".sigmf-meta").write_text(json.dumps(meta))

    return write


def table(header, delimiter=","):
    def write(name, values):
        columns = np.column_stack([np.arange(len(values)) / 1e3, parts(values)])
        np.savetxt(name, columns, "%.4f", delimiter, header=header, comments="")

    return write


REAL = {
    "x.f32": bare("<f4"), "x.f64": bare("<f8"), "x.s16": bare("<i2"), "x.i8": bare("i1"),
    "x.u8": bare("u1"), "x.u16": bare("<u2"), "x.i32": bare("<i4"),
    "int16.wav": wav("i2"), "uint8.wav": wav("u1"), "float.WAV": wav("f4"),
    "big.sigmf-meta": sigmf(">i2", "ri16_be"),
    "x.npy": np.save, "x.mat": lambda name, values: savemat(name, {"fs": 1e6, "y": values}),
    "x.txt": np.savetxt, "scope.csv": table("Model,X200\nPoints,1000\nTime,CH1\ns,V"),
}  # fmt: skip
COMPLEX = {
    "x.cf32": bare("<f4"), "x.cfile": bare("<f4"), "x.cs16": bare("<i2"), "x.cs8": bare("i1"),
    "x.cu8": bare("u1"), "stereo.wav": wav("i2"),
    "x.sigmf-data": sigmf("<f4", "cf32_le"), "y.sigmf-meta": sigmf("<i2", "ci16_le"),
    "z.sigmf-data": sigmf("u1", "cu8"),
    "iq.npy": np.save, "pairs.npy": lambda name, values: np.save(name, parts(values)),
    "iq.mat": lambda name, values: savemat(name, {"iq": values}, format="4"),
    "iq.npz": lambda name, values: np.savez(name, I=values.real, Q=values.imag, note="run 3"),
    "iq.txt": np.savetxt, "iq.csv": table("t;I;Q", ";"),
}  # fmt: skip
WRITERS = REAL | COMPLEX


def read_pair(sent, received):
    return measured_in(cp.read_capture(sent, received))
