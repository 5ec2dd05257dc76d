"""Writing a stream of bits or of channel outputs."""

from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from convpolar._base.arrays import Array, as_reals
from convpolar._formats.resolver import BARE, Bare
from convpolar._formats.samples.wav import as_wav


class SampleWriter:
    """With `row_length`, text has a line for each row, and a .npy file is a matrix.

    If it `fills_integers`, their full scale stands for 2.
    """

    def __init__(
        self,
        file: BinaryIO,
        kind: str,
        symbols: bool,
        row_length: int | None = None,
        is_complex: bool = False,
        halves_wav: bool = False,
        fills_integers: bool = False,
    ) -> None:
        self._halves_wav = halves_wav
        self._fills_integers = fills_integers
        self._file, self._kind, self._row_length, self._count = file, kind, row_length, 0
        self._npy_type = "|u1" if symbols else "<c8" if is_complex else "<f4"
        self._spare_bits = np.zeros(0, np.uint8)
        self._held: list[Array] = [np.zeros((0, 2) if is_complex else 0, np.float32)]
        if kind in ("sigmf", "mat") or (kind.startswith(("cint", "cuint")) and not fills_integers):
            raise ValueError(f"the format {kind} is only read; write complex64, float32 or npy")
        if kind == "npy":
            if not file.seekable():
                raise ValueError(
                    "npy needs a file as its output, because its header holds the length"
                )
            self._start = file.tell()
            self._write_npy_header()

    def write(self, values: Array) -> None:
        self._count += values.size
        if self._kind == "wav":
            reals = as_reals(values).astype(np.float32)
            self._held.append(reals.reshape(-1, *self._held[0].shape[1:]))
            return
        if self._kind == "bits":
            bits = np.concatenate([self._spare_bits, values.ravel()])
            bits, self._spare_bits = np.split(bits, [len(bits) // 8 * 8])
            data = np.packbits(bits).tobytes()
        elif self._kind == "text":
            rows = values.reshape(-1, self._row_length or 1).tolist()
            data = "".join(" ".join(f"{one:.9g}" for one in row) + "\n" for row in rows).encode()
        else:
            data = self._stored(values).tobytes()
        self._file.write(data)
        self._file.flush()

    def close(self) -> None:
        self._file.write(np.packbits(self._spare_bits).tobytes())
        if self._kind == "wav":
            self._file.write(as_wav(np.concatenate(self._held), self._halves_wav))
        if self._kind == "npy":
            end = self._file.tell()
            self._file.seek(self._start)
            self._write_npy_header()
            self._file.seek(end)

    def _stored(self, values: Array) -> Array:
        bare = BARE.get(self._kind, Bare(self._npy_type))
        component = np.dtype(bare.component)
        if bare.is_complex:
            values = as_reals(values.astype(complex))
        if component.kind == "i" or bare.zero:
            most = 2 ** (8 * component.itemsize - 1) - 1
            scaled = values.astype(float) * (most / 2 if self._fills_integers else 1)
            values = np.rint(np.clip(scaled, -most, most) + bare.zero)
        return values.astype(component)

    def _write_npy_header(self) -> None:
        """NumPy pads a header so that the length can grow without moving the data."""
        rows = self._row_length
        shape = (self._count // rows, rows) if rows else (self._count,)
        header = {"descr": self._npy_type, "fortran_order": False, "shape": shape}
        npy.write_array_header_1_0(self._file, header)
