"""The kinds of array that pass between modules, and a batch of received frames."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
Bits = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Masks = NDArray[Any]
"""One bit from each of up to 64 frames in every element; lane 0 is the lowest bit."""
MASK_BITS = 16
Positions = NDArray[np.int64]
"""For each output of the transform, its place in a frame, or else PUNCTURED or SHORTENED."""
PUNCTURED, SHORTENED = -1, -2
MOST_BITS_PER_USE = 8
JOINT_BITS = (1, 2, 4)
"""A symbol of so many bits lies within a bottom node. Others go through a demapper."""

_CACHE_LINE = 64


def mask_type(lanes: int) -> DTypeLike:
    # Numba would make a float of a mix of uint64 and its usual integers.
    return np.int64 if lanes > 32 else np.uint32 if lanes > 16 else np.uint16


def end_to_end(parts: Sequence[Array]) -> Array:
    """A single part is not copied."""
    if len(parts) == 1:
        return parts[0]
    joined = np.concatenate(list(map(opaque, parts)))
    return joined.view(parts[0].dtype) if parts[0].dtype.names else joined


def opaque(values: Array) -> Array:
    """Records as plain bytes. NumPy would copy them field by field, which is ten times slower."""
    is_record = values.dtype.names and not values.dtype.hasobject
    return values.view(f"V{values.itemsize}") if is_record else values


def picked(values: Array, rows: Indices | Flags | slice) -> Array:
    return np.asarray(opaque(values)[rows].view(values.dtype))


def symbol_labels(bits: int) -> Bits:
    """(symbols, bits): the bits of each symbol, by its number. The first is the highest."""
    return np.asarray(np.arange(1 << bits)[:, None] >> np.arange(bits)[::-1] & 1, np.uint8)


def symbol_numbers(words: Bits, bits: int) -> Bits:
    """(..., n / bits): those of consecutive bits."""
    numbers = words[..., ::bits]
    for place in range(1, bits):
        numbers = numbers + numbers + words[..., place::bits]
    return numbers


def dimensions_of(values: Array) -> int:
    return 1 + (values.dtype.kind == "c")


def as_doubles(values: Array) -> Array:
    """A copy in double precision, real or complex as they are."""
    return values.astype(np.result_type(values, float))


def as_reals(values: Array) -> Array:
    """Complex values become I and Q in turn, along the last axis."""
    is_complex = values.dtype.kind == "c"
    return np.ascontiguousarray(values).view(values.real.dtype) if is_complex else values


def aligned(*shape: int, dtype: DTypeLike = np.float32) -> Array:
    """Uninitialised memory that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % _CACHE_LINE
    return raw[skip : skip + size].view(dtype).reshape(shape)


@dataclass(frozen=True, eq=False, slots=True)
class Frames:
    """Checked `outputs` of `n` code bits each. Only their channel reads past their first axis.

    Behind a `scrambler` (frames, n), each codeword plus its row was sent. So any recording is a
    true reception of any codeword.
    """

    outputs: Array
    n: int
    scrambler: Bits | None = None

    @staticmethod
    def joined(parts: "Sequence[Frames]") -> "Frames":
        scramblers = [part.scrambler for part in parts if part.scrambler is not None]
        outputs = end_to_end([part.outputs for part in parts])
        return Frames(outputs, parts[0].n, end_to_end(scramblers) if scramblers else None)

    def deinterleaved(self, order: Indices | None) -> "Frames":
        """In place, where use i of a frame carried its code bit `order[frame, i]`."""
        if order is None:
            return self
        if self.outputs.shape != order.shape:
            raise ValueError("an interleaver needs one output for each bit, or else a detector")
        for values in (self.outputs, self.scrambler):
            if values is not None:
                np.put_along_axis(values, order, values.copy(), axis=1)
        return self

    def sent(self, codewords: Bits) -> Bits:
        """The channel's inputs, if the frames are of these `codewords`."""
        return codewords if self.scrambler is None else codewords ^ self.scrambler

    def behind(self, scrambler: Bits) -> "Frames":
        """The same outputs, as frames of other codewords: their own plus `scrambler`."""
        return Frames(self.outputs, self.n, self.sent(scrambler))

    def __len__(self) -> int:
        return len(self.outputs)

    def __getitem__(self, rows: slice | Indices | Flags) -> "Frames":
        scrambler = None if self.scrambler is None else self.scrambler[rows]
        outputs = self.outputs[rows] if isinstance(rows, slice) else picked(self.outputs, rows)
        return Frames(outputs, self.n, scrambler)
