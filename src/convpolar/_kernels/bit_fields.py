"""Fields of up to 32 bits, one after the other in 64-bit words, with the highest bit first."""

from functools import partial

import numpy as np

from convpolar._base.arrays import Array, Indices
from convpolar._kernels.compiling import FOR_SHORT_LOOPS, kernel


def split_fields(words: Array, widths: Indices, stride: int, rows: int) -> Array:
    """(rows, fields), where a row begins every `stride` bits. Each column is contiguous."""
    fields = np.empty((len(widths), rows), np.uint32)
    padded = np.zeros(rows * stride // 64 + 2, np.uint64)
    padded[: words.size] = words.ravel()
    _split(padded, widths, stride, fields)
    return fields.T


def join_fields(fields: Array, widths: Indices, stride: int) -> Array:
    """The words that `split_fields` would take. Bits between the rows are 0."""
    count = -(-len(fields) * stride // 64)
    words = np.zeros(count + 1, np.uint64)
    _join(np.ascontiguousarray(fields, np.uint32), widths, stride, words)
    return words[:count]


@partial(kernel, effort=FOR_SHORT_LOOPS)
def _split(words: Array, widths: Indices, stride: int, fields: Array) -> None:
    for row in range(fields.shape[1]):
        start = row * stride
        for column in range(len(widths)):
            word, used = start >> 6, np.uint64(start & 63)
            following = words[word + 1] >> np.uint64(1) >> np.uint64(63) - used
            bits = words[word] << used | following
            fields[column, row] = bits >> np.uint64(64 - widths[column])
            start += widths[column]


@partial(kernel, effort=FOR_SHORT_LOOPS)
def _join(fields: Array, widths: Indices, stride: int, words: Array) -> None:
    for row in range(len(fields)):
        start = row * stride
        for column in range(len(widths)):
            word, used = start >> 6, np.uint64(start & 63)
            bits = np.uint64(fields[row, column]) << np.uint64(64 - widths[column])
            words[word] |= bits >> used
            words[word + 1] |= bits << np.uint64(1) << np.uint64(63) - used
            start += widths[column]
