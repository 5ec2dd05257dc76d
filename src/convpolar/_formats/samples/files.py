"""`read_samples`: a whole file of samples, in any format."""

import os
import tarfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array
from convpolar._base.storage import FilePath
from convpolar._base.warning import option, warn
from convpolar._formats.array_files import arrays_in, without_scalars
from convpolar._formats.columns import Column, checked_columns, chosen_arrays, only, sample_columns
from convpolar._formats.resolver import BARE, MOST_MEBIBYTES, format_to_read
from convpolar._formats.samples import text
from convpolar._formats.samples.wav import centred, wav_samples
from convpolar._formats.text import Loaded, as_text, named_errors, read_unpacked


class Recording(NamedTuple):
    rows: list[Array]
    read_as: str


def read_samples(
    path: FilePath, format: str | None = None, *, column: Column | Sequence[Column] | None = None
) -> Array:
    """Read a file of real or complex samples.

    | `format` | Holds | Suffixes that imply it |
    | --- | --- | --- |
    | "bits" | 8 bits a byte, the first in the highest place | |
    | "bytes" | One bit or symbol a byte | .u8, with no value above 2 |
    | "int8", "int16", "int32" | Signed samples | .i8, .s8, .i16, .s16, .i32, .s32 |
    | "uint8", "uint16" | Unsigned samples, with their zero in the middle | .u8, .u16 |
    | "float32", "float64" | As GNU Radio and NumPy write them | .f32, .f64 |
    | "complex64", "complex128" | I and Q in turn, as floats | .cf32, .fc32, .cfile, .cf64 |
    | "cint8", "cint16" | I and Q in turn, as integers | .cs8, .cs16, .sc16 |
    | "cuint8" | The same unsigned, as rtl_sdr writes them | .cu8 |
    | "wav" | Integers or floats. Two channels are I and Q | Any |
    | "sigmf" | Any of SigMF's types | .sigmf-meta, .sigmf-data, .sigmf |
    | "npy", "mat" | Arrays of NumPy (.npz too), or of MATLAB up to -v7 | Any |
    | "text" | Numbers, real or complex, or a table of them | .txt, .csv |

    A WAV that is cut off is read as far as it goes, with a warning. Bare samples are
    little-endian. Any file but SigMF's may be under gzip, bzip2 or xz. HDF5, MATLAB 7.3 and other
    containers are refused by name.

    Args:
        path: The file, of up to 256 MiB unpacked.
        format: One of those above, or its suffix. By default a header or the name decides.
        column: A column, a variable or a WAV channel, or the two of I and Q. By default times,
            counters and bits are passed over.

    Returns:
        The samples in the file's own units, centred if unsigned, of shape (samples,). A matrix of
        more than 8 columns has a packet in each row, and gives (packets, samples).

    Examples:
        >>> np.array([100, -200, 300, 400], "<i2").tofile("rx.cs16")
        >>> cp.read_samples("rx.cs16")
        array([100.-200.j, 300.+400.j], dtype=complex64)
    """
    file = read_unpacked(path, "file of samples", MOST_MEBIBYTES)
    with named_errors(path):
        if not (kind := format_to_read(format, file)):
            raise ValueError(
                f"neither its name nor a header says what it holds; give {option('format', ...)}"
            )
        rows, _ = recording_in(file, kind, checked_columns(column))
    return np.array(rows) if rows[1:] and len(set(map(len, rows))) == 1 else np.concatenate(rows)


def recording_in(
    file: Loaded, kind: str, columns: Sequence[Column], whole: bool = False
) -> Recording:
    """One that is cut off is read as far as it goes, unless it must be `whole`."""
    name, raw, _ = file
    if kind == "text":
        rows, which = text.samples_in_text(as_text(raw, name), columns)
        return Recording(rows, f"text, {which}")
    if kind in ("npy", "mat"):
        array, what, columns = _variable(raw, columns)
    elif kind == "wav":
        array, what = wav_samples(raw, name, whole)
    elif kind == "sigmf":
        array, what = sigmf_samples(name)
    else:
        array, what = _bare(raw, name, kind), kind
    if not array.size:
        raise ValueError("it holds no samples")
    array = np.atleast_2d(array.squeeze())
    array = array.view(np.uint8) if array.dtype.kind == "b" else array
    if array.ndim == 2 and len(array) > 1:
        tall = array if len(array) > array.shape[1] else array.T
        if columns or text.is_table(*array.shape):
            rows, which = text.samples_in_matrix(tall, columns)
            return Recording(rows, f"{what}, {which}")
    elif columns:
        raise ValueError(f"it has no column {columns[0]!r}, as it holds one sequence")
    return Recording(list(array.reshape(-1, array.shape[-1])), what)


def _bare(raw: bytes, name: str, kind: str) -> Array:
    if kind == "bits":
        return np.unpackbits(np.frombuffer(raw, np.uint8))
    if len(raw) % BARE[kind].size:
        warn(f"{name}: it ends in the middle of a {kind} sample, so it is cut off or is not {kind}")
    return BARE[kind].values(raw)


def _variable(raw: bytes, columns: Sequence[Column]) -> tuple[Array, str, Sequence[Column]]:
    """The array, its description, and the `columns` that are still to be taken from it."""
    if (arrays := arrays_in(raw)) is None:
        raise ValueError("it is not a .npy, .npz or .mat file")
    large = without_scalars(arrays)

    def usual(names: list[str]) -> list[int]:
        if (received := only(names, "received")) is not None:
            return [received]
        return sample_columns(names, lambda place: large[names[place]].ravel())

    chosen, columns = chosen_arrays(large, columns, usual)
    (name, array), *others = chosen.items()
    if not others:
        return array, f"the array {name!r}" if name else "an array", columns
    ((other, imaginary),) = others
    if array.shape != imaginary.shape:
        raise ValueError(f"as I and Q, {name!r} and {other!r} must have the same shape")
    return text.as_complex(array, imaginary), f"the arrays {name!r} and {other!r} as I and Q", ()


def named_column(role: str, file: Loaded) -> list[Column]:
    """The column or the array whose name says that it holds what was "sent" or "received"."""
    with named_errors(file.name):
        kind = format_to_read(None, file)
        if kind == "text":
            names = text.table_of(as_text(file.raw[: 1 << 20], file.name)).names
        else:
            names = list(arrays_in(file.raw) or ()) if kind == "mat" else []
    place = only(names, role) if names[1:] else None
    return [] if place is None else [names[place]]


def sigmf_samples(name: str) -> tuple[Array, str]:
    """By the name of the metadata, of the data, or of their archive."""
    from sigmf import sigmffile

    names = sigmffile.get_sigmf_filenames(name)
    if not name.endswith(".sigmf") and not names["meta_fn"].is_file():
        raise ValueError(f"it needs {names['meta_fn']} beside it, or else its own format named")
    if any(one.is_file() and os.path.getsize(one) > MOST_MEBIBYTES << 20 for one in names.values()):
        raise ValueError(f"a SigMF recording may have at most {MOST_MEBIBYTES} MiB")
    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always")
            _check_one_recording(name)
            recording = sigmffile.fromfile(Path(name), autoscale=False)
            if recording.data_file is None and recording.data_buffer is None:
                raise ValueError(f"{names['data_fn']} is missing")
            if any(capture.get("core:header_bytes") for capture in recording.get_captures()[1:]):
                raise ValueError("it has headers between its samples; save it without them")
            values, datatype = recording.read_samples(), recording.get_global_field("core:datatype")
    except Exception as error:
        raise ValueError(f"it cannot be read as SigMF: {error}") from None
    for remark in remarks:
        if remark.category is UserWarning:
            warn(f"{name}: {remark.message}")
    return centred(values, sigmffile.dtype_info(datatype)["component_dtype"]), f"SigMF, {datatype}"


def _check_one_recording(name: str) -> None:
    """Of several in an archive, the library would pair one's samples with another's metadata."""
    if name.endswith(".sigmf"):
        with tarfile.open(name) as archive:
            count = sum(member.endswith(".sigmf-meta") for member in archive.getnames())
        if count > 1:
            raise ValueError(f"it holds {count} recordings; unpack it, and name one")
