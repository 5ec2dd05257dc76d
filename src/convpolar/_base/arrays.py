"""The kinds of array that pass between modules."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Bits = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Masks = NDArray[np.uint16]
"""One bit from each of up to 16 frames in every element; lane 0 is the lowest bit."""
MASK_BITS = 16
Positions = NDArray[np.int64]
"""For each output of the transform, its place in a frame, or else PUNCTURED or SHORTENED."""
PUNCTURED, SHORTENED = -1, -2

_CACHE_LINE = 64


def aligned(*shape: int) -> Array:
    """Uninitialised floats that start on a cache line, so that no vector straddles two."""
    raw = np.empty(math.prod(shape) + _CACHE_LINE // 4, np.float32)
    skip = -raw.ctypes.data % _CACHE_LINE // 4
    return raw[skip : skip + math.prod(shape)].reshape(shape)
