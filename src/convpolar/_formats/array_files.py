"""The array files of NumPy and MATLAB. Nothing is unpickled, and no header can claim memory."""

import io
import math
import tokenize
import zipfile
from typing import Any

import numpy as np
from numpy.lib import format as npy

from convpolar._base.arrays import Array

_MOST_BYTES = 1 << 30


def npy_header(file: Any) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        read = (
            npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
        )
        shape, by_columns, dtype = read(file)
    except (ValueError, SyntaxError, TypeError, tokenize.TokenError):
        raise ValueError("not a .npy file, or its header is damaged") from None
    if dtype.kind not in "biuf" or min(shape, default=0) < 0:
        raise ValueError(f"a .npy file must hold real numbers, not {dtype} of shape {shape}")
    return shape, by_columns, dtype


def arrays_in(raw: bytes) -> dict[str, Array] | None:
    """The numeric arrays of a .npy, .npz or .mat file, by name. None if it is none of those."""
    if raw.startswith(npy.MAGIC_PREFIX):
        return {"": _npy(raw)}
    if raw.startswith(b"MATLAB 7.3"):
        raise ValueError("this is MATLAB's version 7.3; save it with -v7")
    if not raw.startswith((b"MATLAB 5.0", b"PK\x03\x04")):
        return None
    try:
        arrays = _mat(raw) if raw.startswith(b"M") else _npz(raw)
    except Exception as error:  # These readers raise whatever the damage happens to cause.
        raise ValueError(f"it cannot be read as a .mat or .npz file: {error}") from None
    if not arrays:
        raise ValueError("it holds no array of numbers")
    return arrays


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
        return {one.filename.removesuffix(".npy"): _npy(archive.read(one)) for one in members}


def _mat(raw: bytes) -> dict[str, Array]:
    from scipy.io import loadmat, whosmat

    file: Any = io.BytesIO(raw)
    numeric = {
        name: shape
        for name, shape, kind in whosmat(file)
        if kind in ("double", "single", "logical") or "int" in kind
    }
    _check_size(8 * sum(map(math.prod, numeric.values())))
    loaded = loadmat(file, variable_names=list(numeric))
    found = {name: np.asarray(loaded[name]) for name in numeric}
    return {name: array for name, array in found.items() if array.dtype.kind in "biuf"}


def _check_size(size: int) -> None:
    if size > _MOST_BYTES:
        raise ValueError(f"its arrays would take more than {_MOST_BYTES >> 20} MiB")
