"""Putting real samples side by side in lanes."""

from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from convpolar._base.arrays import Array, Indices
from convpolar._engine.vectors.emitter import INDEX, INT, Value, arguments_from, flattened
from convpolar._kernels.bit_slicing import group_count
from convpolar._kernels.compiling import FOR_PARTS, kernel

_TILE = 8


def interleave(frames: Array, lanes: int, dtype: type[np.floating]) -> Array:
    """(frames, n) as (groups, n * lanes), lane innermost. Missing frames are zeros."""
    with np.errstate(over="ignore"):
        samples = np.array(frames, dtype, copy=True if lanes == 1 else None, order="C")
    if lanes == 1:
        return samples
    out: Array = np.empty((group_count(len(frames), lanes), frames.shape[1] * lanes), dtype)
    if len(frames) % lanes:
        out[-1] = 0
    _transpose(samples, lanes, out)
    return out


def in_other_lanes(values: Array, rows: Indices) -> Array:
    """Of (group, use, ..., lane): (group, use, all else), with the frame `rows[group, lane]`."""
    groups, uses, *_, lanes = values.shape
    source = values.reshape(groups, -1, lanes)
    out = np.empty((len(rows), source.shape[1], rows.shape[1]), values.dtype)
    _take_lanes(source, (rows // lanes).astype(np.uint32), (rows % lanes).astype(np.uint32), out)
    return out.reshape(len(rows), uses, -1)


@partial(kernel, effort=FOR_PARTS)
def _take_lanes(source: Array, groups: Array, lanes: Array, out: Array) -> None:
    for group in range(len(out)):
        for entry in range(out.shape[1]):
            for lane in range(out.shape[2]):
                out[group, entry, lane] = source[groups[group, lane], entry, lanes[group, lane]]


def transposed_tile(builder: Any, rows: list[Value]) -> list[Value]:
    """The columns of a square of vectors, by one round of perfect shuffles for each index bit."""
    size, half = len(rows), len(rows) // 2
    zips = [[low + i // 2 + i % 2 * size for i in range(size)] for low in (0, half)]
    for _ in range(size.bit_length() - 1):
        rows = [
            builder.shuffle_vector(a, b, ir.VectorType(INT, size)(zipped))
            for a, b in zip(rows[:half], rows[half:], strict=True)
            for zipped in zips
        ]
    return rows


def _emit_tile(context: Any, builder: Any, signature: Any, values: list[Value]) -> Value:
    words = flattened(context, builder, signature.args, values)
    source, target, first, lanes = arguments_from(builder, signature.args, iter(words))
    row = ir.VectorType(context.get_value_type(signature.args[0].dtype), _TILE)
    rows = [
        builder.load(builder.bitcast(source.at(frame, first), row.as_pointer()), align=4)
        for frame in range(_TILE)
    ]
    for place, column in enumerate(transposed_tile(builder, rows)):
        pointer = target.at(builder.mul(builder.add(first, INDEX(place)), lanes))
        builder.store(column, builder.bitcast(pointer, row.as_pointer()), align=4)
    return context.get_dummy_value()


_transpose_tile = intrinsic(
    lambda _, source, target, first, lanes: (types.none(source, target, first, lanes), _emit_tile)
)


@kernel
def _transpose(frames: Array, lanes: int, out: Array) -> None:
    count, length = frames.shape
    for frame in range(0, count, _TILE):
        source, target = frames[frame:], out[frame // lanes, frame % lanes :]
        tiled = length // _TILE * _TILE if count - frame >= _TILE else 0
        for first in range(0, tiled, _TILE):
            _transpose_tile(source, target, first, lanes)
        for lane in range(min(_TILE, count - frame)):
            for place in range(tiled, length):
                target[place * lanes + lane] = source[lane, place]
