"""The schedule that SC and list decoding share.

Nodes are numbered as in a heap: the root is 1, and the children of i are 2i and 2i + 1. All nodes
of one depth are in the same phase. Counted by a clock that reads `input index + lag` at the root,
depth t is in phase `(clock >> t) - lag` and needs the table numbered `clock >> (t + 1)`. Tables
are computed only when a decision needs them, so runs of frozen inputs cost almost nothing.
"""

from typing import NamedTuple

import numpy as np
from llvmlite import ir

from convpolar._base.arrays import Array, Bits, Indices
from convpolar._engine.vectors.emitter import FLAG, INDEX, Buffer, Emitter, Fields, Value, emitted
from convpolar._engine.vectors.layout import Layout
from convpolar._kernels.compiling import inline

NEVER = 1 << 40
"""A clock reading that shares no table with any real one."""
_NODES_AT_ONCE = 4  # Their partial sums fill 256 bits.


class Setup(NamedTuple):
    """What the kernels need to know of a code and a channel."""

    positions: Indices  # The received position of each output, or PUNCTURED or SHORTENED.
    free: Bits  # Odd for each input that may be 1, and two more for the windows at the end.
    runs: Indices  # 2**runs[i] inputs from i on can be decided at once.
    ends: Array  # Two matrices: the start distribution in every row, and all ones.
    gaps: Array  # The leaves of a punctured and of a shortened position.
    lookup_table: Array
    bottom_kinds: Indices
    depth: int  # Depth of the bottom nodes.
    cached_depths: int  # The height of a subtree whose tables stay in the fastest cache.


class Tree(NamedTuple):
    """The state of decoding one group of lanes."""

    bottom: Array  # A row for each bottom node.
    tables: Array  # A row for each other node, by its number.
    partial_sums: Indices  # For each node, the lane masks of its four latest inputs.


class Nodes(NamedTuple):
    """All nodes of one depth, as emitted code sees them."""

    size: Value
    tables: Value
    partial_sums: Buffer
    offset: Value  # How far into their tables they have come.
    is_bottom: Value

    def latest_sums(self, e: Emitter, node: Value) -> Value:
        return e.latest_sums(self.partial_sums, e.builder.add(self.size, node))


def nodes_at(e: Emitter, tree: Fields, clock: Value, depth: Value) -> Nodes:
    builder = e.builder
    count, ticks = builder.shl(INDEX(1), depth), builder.lshr(clock, depth)
    is_bottom = e.compare(count, "==", tree.bottom.length())
    upper = e.move(tree.tables.data, count, e.layout.table_size)
    tables = builder.select(is_bottom, tree.bottom.data, upper)
    phase = builder.sub(ticks, INDEX(e.layout.lag))
    offset = builder.select(is_bottom, phase, builder.and_(ticks, INDEX(1)))
    return Nodes(count, tables, tree.partial_sums, offset, is_bottom)


def root_at(e: Emitter, tree: Fields, clock: Value, kept: Value) -> Nodes:
    """The root, which has `kept` its last table if `is_in_root`."""
    builder, table = e.builder, e.move(tree.tables.data, e.layout.table_size)
    offset = builder.select(builder.trunc(kept, FLAG), INDEX(2), builder.and_(clock, INDEX(1)))
    return Nodes(INDEX(1), table, tree.partial_sums, offset, FLAG(0))


@inline
def stale_depths(setup: Setup, clock: int, last_clock: int) -> int:
    """How many depths, from the root down, have moved on to another table."""
    depths = 0
    while depths < setup.depth and (clock ^ last_clock) >> (depths + 1):
        depths += 1
    return depths


@inline
def is_in_root(setup: Setup, clock: int, last_clock: int) -> bool:
    """Whether this is the last input of a convolutional code, and the root's table holds it.

    That spares every node of the tree a table for one decision.
    """
    return clock == len(setup.positions) and (clock - 1) >> 1 == last_clock >> 1


@inline
def reached_depth(setup: Setup, clock: int, depth: int) -> int:
    """The deepest nodes that get a new input when those at `depth` get the one of `clock`."""
    while depth < setup.depth and (clock >> depth) & 1:
        depth += 1
    return depth


@emitted(Emitter)
def push_input(e: Emitter, partial_sums: Buffer, node: Value, inputs: Value) -> None:
    """Give `node` its next input, a partial sum of the root's, in every lane."""
    # A shift, since LLVM turns the same shuffle into an instruction that is slow on AMD processors.
    builder, whole = e.builder, ir.IntType(4 * e.mask.width)
    place = builder.bitcast(e.latest_sums(partial_sums, node), whole.as_pointer())
    older = builder.shl(builder.load(place, align=8), whole(e.mask.width))
    latest = builder.zext(builder.trunc(inputs, e.mask), whole)
    builder.store(builder.or_(older, latest), place, align=8)


@emitted(Emitter)
def _split_pairs(e: Emitter, partial_sums: Buffer, count: Value) -> None:
    """Give the children of the `count` nodes of one depth their inputs a and b."""
    builder = e.builder

    def split(first: Value, width: int) -> None:
        # All is done in the place of each node's latest input, so that the shuffles stay short.
        recent = e.load(e.latest_sums(partial_sums, first), 4 * width, e.mask)
        latest = np.arange(4 * width) // 4 * 4
        second, third = (e.picked(recent, latest + age) for age in (1, 2))
        b = builder.xor(recent, second) if e.layout.convolutional else recent
        a = builder.xor(third if e.layout.convolutional else second, b)
        places = range(8 * width)
        inputs = e.picked(a, [i // 8 * 4 + i // 4 % 2 * 4 * width for i in places], b)
        children = e.latest_sums(partial_sums, builder.add(first, first))
        older = e.load(children, 8 * width, e.mask)
        shifted = [i - 1 if i % 4 else 8 * width + i for i in places]
        e.store(children, e.picked(older, shifted, inputs))

    at_once = _NODES_AT_ONCE // e.layout.sum_words
    for is_few in e.either(e.compare(count, "<", at_once)):
        width = 1 if is_few else at_once
        for step in e.loop(builder.udiv(count, INDEX(width))):
            split(builder.add(count, builder.mul(step, INDEX(width))), width)


@inline
def update_partial_sums(layout: Layout, partial_sums: Indices, top: int, reached: int) -> None:
    """Turn the pairs of inputs that the nodes at depth `top` have completed into inputs below."""
    for depth in range(top, reached):
        _split_pairs(layout, partial_sums, 1 << depth)
