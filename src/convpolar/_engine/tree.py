"""The schedule that SC and list decoding share.

Nodes are numbered as in a heap: the root is 1, and the children of i are 2i and 2i + 1. All nodes
of one depth are in the same phase. Counted by a clock that reads `input index + lag` at the root,
depth t is in phase `(clock >> t) - lag` and needs the table numbered `clock >> (t + 1)`. Tables
are computed only when a decision needs them, so runs of frozen inputs cost almost nothing.
"""

from typing import NamedTuple

import numpy as np

from convpolar._arrays import Array, Indices
from convpolar._engine.compiling import inline
from convpolar._engine.layout import MASK_BITS, Layout
from convpolar._engine.leaves import Leaves, plant

SMALLEST_SIZE = 8
"""Shorter codes are decoded as shortened codes of this size."""
NEVER = 1 << 40
"""A clock reading that shares no table with any real one."""
_MASK = (1 << MASK_BITS) - 1


class Plan(NamedTuple):
    """What the kernels need to know of a code and a channel."""

    positions: Indices  # The received position of each output, or PUNCTURED or SHORTENED.
    free: Array  # 1.0 for each input that is not frozen, and two more for the windows at the end.
    start: Array
    gaps: Array
    depth: int  # Depth of the bottom nodes.


@inline
def plant_bottom(layout: Layout, plan: Plan, leaves: Leaves, group: int, bottom: Array) -> None:
    masks, weights = leaves.masks[group], leaves.weights[group]
    for node in range(len(bottom)):
        positions = plan.positions[node * layout.table_bits :]
        plant(layout, bottom[node], positions, plan.gaps, leaves.form, leaves.basis, masks, weights)


@inline
def stale_depths(plan: Plan, clock: int, last_clock: int) -> int:
    """How many depths, from the root down, have moved on to another table."""
    depths = 0
    while depths < plan.depth and (clock ^ last_clock) >> (depths + 1):
        depths += 1
    return depths


@inline
def table_offset(layout: Layout, plan: Plan, clock: int, depth: int) -> int:
    """How far into their tables the nodes at `depth` have come."""
    return (clock >> depth) - layout.lag if depth == plan.depth else (clock >> depth) & 1


@inline
def reached_depth(plan: Plan, clock: int) -> int:
    """The deepest nodes that get a new input when the root gets the one of `clock`."""
    depth = 0
    while depth < plan.depth and (clock >> depth) & 1:
        depth += 1
    return depth


@inline
def push(layout: Layout, histories: Indices, inputs: int, reached: int) -> None:
    """Give the root its next input in every lane, and pass completed pairs down."""
    histories[1] = histories[1] << MASK_BITS | inputs
    for depth in range(reached):
        parents, children = histories[1 << depth :], histories[2 << depth :]
        for node in range(np.uint64(1 << depth)):
            recent = parents[node]
            if layout.convolutional:
                b = (recent ^ recent >> MASK_BITS) & _MASK
                a = (recent >> 2 * MASK_BITS ^ b) & _MASK
            else:
                b = recent & _MASK
                a = (recent >> MASK_BITS ^ b) & _MASK
            left, right = node + node, node + node + np.uint64(1)
            children[left] = children[left] << MASK_BITS | a
            children[right] = children[right] << MASK_BITS | b
