"""Streams of bits or of channel outputs, in the formats of other tools."""

import re
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from convpolar._base.arrays import Array
from convpolar._formats.array_files import npy_header
from convpolar._formats.feed import Feed
from convpolar._formats.table import SHEET_ERROR
from convpolar._formats.text import shown

_TYPES = {"bytes": "u1", "int8": "i1", "int16": "<i2", "float32": "<f4", "float64": "<f8"}
SAMPLE_FORMATS = ("bits", *_TYPES, "text", "npy")
_WORDS = re.compile(rb'[^\s,;"\[\]]+')
_COMMENTS = re.compile(rf"#(?!{SHEET_ERROR})[^\r\n]*".encode())


class SampleReader:
    def __init__(self, feed: Feed, kind: str) -> None:
        self._feed, self._kind, self._rest = feed, kind, b""
        self._dtype: np.dtype[Any] = np.dtype(_TYPES.get(kind, "u1"))
        self._first_text, self.is_packed = True, kind == "bits"
        self.row_length: int | None = None
        """Of a .npy matrix."""
        if kind == "npy":
            shape, by_columns, self._dtype = npy_header(_Exact(feed))
            if by_columns and sum(size > 1 for size in shape) > 1:
                raise ValueError("the .npy file is in Fortran order; save it in C order")
            self.row_length = shape[-1] if sum(size > 1 for size in shape) > 1 else None

    def gather(self, count: int) -> Array:
        """About `count` values at most, and fewer if the stream pauses. None only at its end."""
        sizes = {"bits": -(-count // 8), "text": 4 * count}
        size = sizes.get(self._kind, count * self._dtype.itemsize)
        while True:
            data = self._rest + self._feed.gather(size)
            if self._kind == "text":
                values = self._parsed(data)
            else:
                whole = len(data) - len(data) % self._dtype.itemsize
                values, self._rest = np.frombuffer(data[:whole], self._dtype), data[whole:]
            if len(values) or self._feed.ended:
                return np.unpackbits(values) if self._kind == "bits" else values

    def _parsed(self, data: bytes) -> Array:
        """Numbers, or bits that run together. What may still go on is left for the next time."""
        if self._first_text and data.startswith((b"\xff\xfe", b"\xfe\xff")):
            raise ValueError("samples in text must be ASCII or UTF-8, not UTF-16")
        data, self._first_text = data.removeprefix(b"\xef\xbb\xbf"), False
        end = len(data) if self._feed.ended else max(map(data.rfind, (b"\n", b"\r"))) + 1
        if not end and len(data) > 1 << 12 and b"#" not in data:
            end = max(map(data.rfind, (b" ", b",", b"\t", b";"))) + 1 or len(data) - 16
        text, self._rest = _COMMENTS.sub(b"", data[:end]), data[end:]
        words = _WORDS.findall(text)
        if b"," in text and re.search(rb"\d,\d+[ \t;]+-?\d", text):
            raise ValueError("samples in text must have decimal points, not commas")
        if not b"".join(words).translate(None, b"012") and any(
            re.match(rb"0.|.{4}", one) for one in words
        ):
            return np.frombuffer(b"".join(words), np.uint8) - np.uint8(ord("0"))
        try:
            return np.array(words, np.float64)
        except ValueError:
            bad = next(word for word in words if not _is_number(word))
            raise ValueError(f"{shown(bad.decode(errors='replace'))} is not a number") from None


def _is_number(word: bytes) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


class _Exact:
    def __init__(self, feed: Feed) -> None:
        self.read = feed.exactly


class SampleWriter:
    """With `row_length`, text has a line for each row, and a .npy file is a matrix."""

    def __init__(
        self, file: BinaryIO, kind: str, symbols: bool, row_length: int | None = None
    ) -> None:
        self._file, self._kind, self._row_length, self._count = file, kind, row_length, 0
        self._npy_type = "|u1" if symbols else "<f4"
        self._spare_bits = np.zeros(0, np.uint8)
        if kind == "npy":
            if not file.seekable():
                raise ValueError(
                    "npy needs a file as its output, because its header holds the length"
                )
            self._start = file.tell()
            self._write_npy_header()

    def write(self, values: Array) -> None:
        self._count += values.size
        if self._kind == "bits":
            bits = np.concatenate([self._spare_bits, values.ravel()])
            bits, self._spare_bits = np.split(bits, [len(bits) // 8 * 8])
            data = np.packbits(bits).tobytes()
        elif self._kind == "text":
            rows = values.reshape(-1, self._row_length or 1).tolist()
            data = "".join(" ".join(f"{one:.9g}" for one in row) + "\n" for row in rows).encode()
        else:
            dtype = np.dtype(_TYPES.get(self._kind, self._npy_type))
            if dtype.kind == "i":
                most = np.iinfo(dtype).max
                values = np.clip(np.rint(values.astype(float)), -most, most)
            data = values.astype(dtype).tobytes()
        self._file.write(data)
        self._file.flush()

    def close(self) -> None:
        self._file.write(np.packbits(self._spare_bits).tobytes())
        if self._kind == "npy":
            end = self._file.tell()
            self._file.seek(self._start)
            self._write_npy_header()
            self._file.seek(end)

    def _write_npy_header(self) -> None:
        """NumPy pads a header so that the length can grow without moving the data."""
        rows = self._row_length
        shape = (self._count // rows, rows) if rows else (self._count,)
        header = {"descr": self._npy_type, "fortran_order": False, "shape": shape}
        npy.write_array_header_1_0(self._file, header)
