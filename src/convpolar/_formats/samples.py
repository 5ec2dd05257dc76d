"""Streams of channel outputs: packed bits, raw float32, or NumPy's .npy."""

from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO, Protocol

import numpy as np
from numpy.lib import format as npy

from convpolar._base.arrays import Array
from convpolar._formats.array_files import npy_header

SAMPLE_FORMATS = ("bits", "float32", "npy")
_FLOAT32 = np.dtype("<f4")


class Readable(Protocol):
    def read(self, size: int = ..., /) -> bytes: ...


def read_exactly(file: Readable, size: int) -> bytes:
    """`size` bytes, or fewer only at the end, even from a pipe."""
    parts = []
    while size and (part := file.read(size)):
        parts.append(part)
        size -= len(part)
    return b"".join(parts)


def chunks(file: Readable, size: int) -> Iterator[bytes]:
    return iter(partial(read_exactly, file, size), b"")


def read_samples(file: Readable, kind: str, count: int) -> Iterator[Array]:
    """Arrays of `count` outputs, a multiple of 8; the last may be shorter."""
    dtype: np.dtype[Any] = _FLOAT32
    if kind == "npy":
        shape, by_columns, dtype = npy_header(file)
        if by_columns and sum(size > 1 for size in shape) > 1:
            raise ValueError("the .npy file is in Fortran order; save it in C order")
    size = count // 8 if kind == "bits" else count * dtype.itemsize
    for data in chunks(file, size):
        if kind == "bits":
            yield np.unpackbits(np.frombuffer(data, np.uint8))
        else:
            yield np.frombuffer(data, dtype, len(data) // dtype.itemsize)


def write_samples(file: BinaryIO, kind: str, parts: Iterator[Array]) -> None:
    """Write parts whose lengths are multiples of 8."""
    if kind == "npy":
        if not file.seekable():
            raise ValueError("npy needs a file as its output, because its header holds the length")
        _write_npy_header(file, 0)
    count = 0
    for chunk in parts:
        file.write((np.packbits(chunk) if kind == "bits" else chunk.astype(_FLOAT32)).tobytes())
        count += len(chunk)
    if kind == "npy":
        file.seek(0)
        _write_npy_header(file, count)


def _write_npy_header(file: BinaryIO, count: int) -> None:
    """NumPy pads a header so that the length can grow without moving the data."""
    npy.write_array_header_1_0(
        file, {"descr": _FLOAT32.str, "fortran_order": False, "shape": (count,)}
    )
