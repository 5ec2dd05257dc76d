"""The memory that the decoding kernels work in."""

import math

import numpy as np

from convpolar._arrays import Array, Indices
from convpolar._engine.layout import Layout
from convpolar._engine.lists import Forest, Paths

_CACHE_LINE = 64


def _aligned(*shape: int) -> Array:
    """Uninitialised floats that start on a cache line, so that no vector straddles two."""
    raw = np.empty(math.prod(shape) + _CACHE_LINE // 4, np.float32)
    skip = -raw.ctypes.data % _CACHE_LINE // 4
    return raw[skip : skip + math.prod(shape)].reshape(shape)


def block_count(layout: Layout, list_size: int) -> int:
    return -(-list_size // layout.lanes)


def workspace_bytes(layout: Layout, size: int, list_size: int) -> int:
    blocks, bottom_nodes = block_count(layout, list_size), size // layout.table_bits
    tables = 4 * layout.table_floats * bottom_nodes * (blocks + 1)
    return tables + blocks * (24 * bottom_nodes + 2 * layout.lanes * size * layout.scaled)


def tree_memory(layout: Layout, depth: int) -> tuple[Array, Indices]:
    """Tables and histories for SC."""
    return _aligned(2 << depth, layout.table_floats), np.zeros(2 << depth, np.int64)


def list_memory(layout: Layout, depth: int, list_size: int, decisions: int) -> tuple[Forest, Paths]:
    blocks = block_count(layout, list_size)
    slots = blocks * layout.lanes
    forest = Forest(
        bottom=_aligned(1 << depth, layout.table_floats),
        tables=_aligned(blocks, 1 << depth, layout.table_floats),
        histories=np.zeros((blocks, 2 << depth), np.int64),
        origins=np.zeros((2, depth + 1, slots), np.int32),
        moved=np.zeros((2, depth + 1), np.uint8),
        spare_tables=_aligned(2, layout.table_floats),
        spare_histories=np.zeros((blocks, 1 << depth), np.int64),
        spare_blocks=np.zeros(layout.lanes + 1, np.int64),
    )
    paths = Paths(
        scores=np.zeros(slots, np.int64),
        rivals=np.zeros(slots, np.int64),
        inputs=np.zeros(blocks, np.int64),
        steps=np.zeros((decisions, slots), np.int16),
        weights=_aligned(2, layout.lanes),
        heirs=np.zeros(slots + 1, np.int64),
        victims=np.zeros(slots + 1, np.int64),
    )
    return forest, paths
