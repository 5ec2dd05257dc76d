"""The array files of NumPy and MATLAB. Nothing is unpickled, and no header can claim memory."""

import io
import math
import re
import tokenize
import zipfile
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.lib import format as npy

from convpolar._base.arrays import Array

_MOST_BYTES = 1 << 30
_ZIP = b"PK\x03\x04"
_NOT_NUMBERS = re.compile(rb".{8,14}?\{'descr': (?:\[|'[<>|][USOMmV])", re.DOTALL)
_MATLAB_4 = re.compile(
    rb"(?:[\0-\x34]\0\0\0.{8}[\0\1]\0\0\0[\2-\x40]\0\0\0"
    rb"|\0\0[\3\4].{9}\0\0\0[\0\1]\0\0\0[\2-\x40])[A-Za-z]\w{0,62}\0",
    re.DOTALL,
)
"""It has no mark, but five integers in either byte order, and then a variable's name."""
_SAVE, _CONVERT = "save its array as .npy or CSV", "convert it to WAV"
_OTHER_CONTAINERS = {
    rb"MATLAB 7\.3": ("MATLAB's version 7.3", "save it with -v7"),
    rb"(?:.{512})?\x89HDF\r\n": ("HDF5", _SAVE),
    rb"Octave-1-[LB]": ("Octave's binary format", "save it with -v7"),
    rb"CDF[\1\2\5]\0": ("netCDF", _SAVE),
    rb"PAR1\x15|ARROW1": ("Parquet or Arrow", _SAVE),
    rb"TDSm": ("TDMS", _SAVE),
    rb"SQLite format": ("an SQLite database", _SAVE),
    rb"\x80[\4\5]\x95.{4}\0{4}|\x80[\2\3]cnumpy": ("a pickle", _SAVE),
    rb"\xd0\xcf\x11\xe0": ("an Excel workbook", "save it as CSV"),
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n.{4}(?:M<\+|\x1a\+<)": (
        "a packet capture", "list its packets as text",
    ),
    rb"fLaC|OggS\0|ID3[\2-\4]\0|FORM.{4}AIF|\.snd\0": ("a sound file", _CONVERT),
    rb"\(\xb5/\xfd|7z\xbc\xaf|Rar!\x1a|\x04\x22M\x18|.{257}ustar": ("an archive", "unpack it"),
    rb"\x89PNG|%PDF-": ("a picture or a document", "give the data itself"),
}  # fmt: skip


def npy_header(file: Any) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        read = (
            npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
        )
        shape, by_columns, dtype = read(file)
    except (ValueError, SyntaxError, TypeError, tokenize.TokenError):
        raise ValueError("not a .npy file, or its header is damaged") from None
    if dtype.kind not in "biufc" or min(shape, default=0) < 0:
        raise ValueError(f"a .npy file must hold numbers, not {dtype} of shape {shape}")
    return shape, by_columns, dtype


def arrays_in(raw: bytes) -> dict[str, Array] | None:
    """The numeric arrays of a .npy, .npz or .mat file, by name. None if it is none of those."""
    if raw.startswith(npy.MAGIC_PREFIX):
        return {"": _npy(raw)}
    refuse_other_containers(raw)
    if not is_mat_or_npz(raw):
        return None
    try:
        arrays = _npz(raw) if raw.startswith(_ZIP) else _mat(raw)
    except Exception as error:  # These readers raise whatever the damage happens to cause.
        raise ValueError(f"it cannot be read as a .mat or .npz file: {error}") from None
    if not arrays:
        zipped = "; if it is a workbook, save it as CSV, and if an archive, unpack it"
        raise ValueError(f"it holds no array of numbers{zipped * raw.startswith(_ZIP)}")
    return arrays


def without_scalars(arrays: dict[str, Array]) -> dict[str, Array]:
    """Unless there is nothing else. They are settings, such as a sample rate."""
    return {name: array for name, array in arrays.items() if array.size > 1} or arrays


def is_mat_or_npz(head: bytes) -> bool:
    return head.startswith((b"MATLAB 5.0", _ZIP)) or bool(_MATLAB_4.match(head))


def refuse_other_containers(head: bytes) -> None:
    """Their bytes would pass for packed bits, or for samples."""
    for magic, (name, advice) in _OTHER_CONTAINERS.items():
        if re.match(magic, head, re.DOTALL):
            raise ValueError(f"it is {name}, which is not read; {advice}")


def _npy(raw: bytes) -> Array:
    file = io.BytesIO(raw)
    shape, by_columns, dtype = npy_header(file)
    size = len(raw) - file.tell()
    if size != math.prod(shape) * dtype.itemsize:
        raise ValueError(f"its header promises shape {shape}, but {size} bytes follow")
    values = np.frombuffer(raw, dtype, offset=file.tell())
    return values.reshape(shape, order="F" if by_columns else "C")


def _npz(raw: bytes) -> dict[str, Array]:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = [one for one in archive.infolist() if one.filename.endswith(".npy")]
        _check_size(sum(one.file_size for one in members))
        contents = {one.filename.removesuffix(".npy"): archive.read(one) for one in members}
    return {name: _npy(one) for name, one in contents.items() if not _NOT_NUMBERS.match(one)}


def _mat(raw: bytes) -> dict[str, Array]:
    from scipy.io import loadmat

    file: Any = io.BytesIO(raw)
    numeric = {
        name: shape
        for name, shape, kind in _variables(file)
        if name[:1].isalpha() and (kind in ("double", "single", "logical") or "int" in kind)
    }
    _check_size(8 * sum(map(math.prod, numeric.values())))
    loaded = loadmat(file, variable_names=list(numeric))
    found = {name: np.asarray(loaded[name]) for name in numeric}
    return {name: array for name, array in found.items() if array.dtype.kind in "biufc"}


def _variables(file: Any) -> list[Any]:
    """`whosmat` fails on an object, such as a string. The others are then listed one by one."""
    from scipy.io import whosmat

    with suppress(TypeError):
        return whosmat(file)
    from scipy.io.matlab._mio5 import varmats_from_mat  # It is not public in SciPy 1.13.

    variables: list[Any] = []
    parts: list[Any] = varmats_from_mat(file)
    for _, part in parts:
        with suppress(TypeError):
            variables += whosmat(part)
    return variables


def _check_size(size: int) -> None:
    if size > _MOST_BYTES:
        raise ValueError(f"its arrays would take more than {_MOST_BYTES >> 20} MiB")
