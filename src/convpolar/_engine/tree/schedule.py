"""The schedule that SC and list decoding share.

Nodes are numbered as in a heap: the root is 1, and the children of i are 2i and 2i + 1. All nodes
of one depth are in the same phase. Counted by a clock that reads `input index + lag` at the root,
depth t is in phase `(clock >> t) - lag` and needs the table numbered `clock >> (t + 1)`. Tables
are computed only when a decision needs them, so runs of frozen inputs cost almost nothing.
"""

from typing import NamedTuple

import numpy as np
from llvmlite import ir

from convpolar._base.arrays import MASK_BITS, Array, Flags, Indices
from convpolar._engine.vectors.emitter import INDEX, INT, Buffer, Emitter, Value, emitted
from convpolar._engine.vectors.layout import Layout
from convpolar._kernels.compiling import inline

SMALLEST_SIZE = 8
"""Shorter codes are decoded as shortened codes of this size."""
NEVER = 1 << 40
"""A clock reading that shares no table with any real one."""
_NODES_AT_ONCE = 4
_MASK = (1 << MASK_BITS) - 1


class Setup(NamedTuple):
    """What the kernels need to know of a code and a channel."""

    positions: Indices  # The received position of each output, or PUNCTURED or SHORTENED.
    free: Array  # 1.0 for each input that is not frozen, and two more for the windows at the end.
    runs: Indices  # For polar codes: 2**runs[i] inputs from i on are all free or all frozen.
    start: Array
    gaps: Array
    lookup_table: Array
    depth: int  # Depth of the bottom nodes.


class Tree(NamedTuple):
    """The state of decoding one group of lanes."""

    bottom: Array  # A row for each bottom node.
    tables: Array  # A row for each other node, by its number.
    partial_sums: Indices  # For each node, the lane masks of its four latest inputs.


class Nodes(NamedTuple):
    """All nodes of one depth."""

    size: int
    tables: Array
    partial_sums: Indices
    offset: int  # How far into their tables they have come.
    is_bottom: bool


def uniform_runs(free: Flags, deepest: int) -> Indices:
    """`Setup.runs`: the longest aligned runs, of at most 2**deepest inputs."""
    runs = np.zeros(len(free), np.int64)
    for depth in range(1, deepest + 1):
        blocks = free.reshape(-1, 1 << depth)
        runs[:: 1 << depth][(blocks == blocks[:, :1]).all(axis=1)] = depth
    return runs


@inline
def stale_depths(setup: Setup, clock: int, last_clock: int) -> int:
    """How many depths, from the root down, have moved on to another table."""
    depths = 0
    while depths < setup.depth and (clock ^ last_clock) >> (depths + 1):
        depths += 1
    return depths


@inline
def nodes_at(layout: Layout, setup: Setup, tree: Tree, clock: int, depth: int) -> Nodes:
    count, is_bottom = 1 << depth, depth == setup.depth
    offset = (clock >> depth) - layout.lag if is_bottom else (clock >> depth) & 1
    tables = tree.bottom if is_bottom else tree.tables[count:]
    return Nodes(count, tables, tree.partial_sums[count:], offset, is_bottom)


@inline
def reached_depth(setup: Setup, clock: int, depth: int) -> int:
    """The deepest nodes that get a new input when those at `depth` get the one of `clock`."""
    while depth < setup.depth and (clock >> depth) & 1:
        depth += 1
    return depth


@inline
def push_input(partial_sums: Indices, node: int, inputs: int) -> None:
    """Give `node` its next input, a partial sum of the root's, in every lane."""
    partial_sums[node] = partial_sums[node] << MASK_BITS | inputs


@emitted(Emitter)
def _split_pairs(e: Emitter, partial_sums: Buffer, count: Value) -> None:
    """Give the children of the `count` nodes of one depth their inputs a and b."""
    builder = e.builder

    def split(first: Value, width: int) -> None:
        recent = e.load(partial_sums.at(first), width, INDEX)
        latest, second, third = (
            builder.lshr(recent, recent.type(MASK_BITS * age)) for age in range(3)
        )
        b = builder.xor(latest, second) if e.layout.convolutional else latest
        a = builder.xor(third if e.layout.convolutional else second, b)
        alternate = [place // 2 + place % 2 * width for place in range(2 * width)]
        inputs = builder.shuffle_vector(a, b, ir.VectorType(INT, 2 * width)(alternate))
        children = partial_sums.at(builder.add(first, first))
        older = builder.shl(e.load(children, 2 * width, INDEX), inputs.type(MASK_BITS))
        e.store(children, builder.or_(older, builder.and_(inputs, inputs.type(_MASK))))

    few = builder.icmp_signed("<", count, INDEX(_NODES_AT_ONCE))
    for is_few in e.either(few):
        width = 1 if is_few else _NODES_AT_ONCE
        for step in e.loop(builder.udiv(count, INDEX(width))):
            split(builder.add(count, builder.mul(step, INDEX(width))), width)


@inline
def update_partial_sums(layout: Layout, partial_sums: Indices, top: int, reached: int) -> None:
    """Turn the pairs of inputs that the nodes at depth `top` have completed into inputs below."""
    for depth in range(top, reached):
        _split_pairs(layout, partial_sums, 1 << depth)
