"""Lazy copying between the paths of a list.

A path lives in a slot: one lane of one block of tables. When a path is cloned into another's slot,
nothing is copied. Each depth only notes which slot its data must come from, and fetches it when
it is next read, which costs no more than that reading.
"""

from convpolar._base.arrays import MASK_BITS, Array, Indices
from convpolar._engine.vectors.layout import Layout
from convpolar._kernels.compiling import helper

_LANE_ZERO = sum(1 << age * MASK_BITS for age in range(4))


@helper
def fill_lane_map(
    layout: Layout, owners: Array, block: int, block_tables: int, lane_map: Array
) -> None:
    """Describe for `LaneMap` where the lanes of `block` find their tables."""
    lanes, first = layout.lanes, block * layout.lanes
    own, moved = owners[first:], 0
    for lane in range(lanes):
        lane_map[lane] = own[lane] & (lanes - 1)
        moved |= own[lane] ^ (first + lane)
    lane_map[lanes], lane_map[lanes + 1] = 0, 0
    waiting = (1 << lanes) - 1 if moved else 0
    for lane in range(lanes):
        if not waiting >> lane:
            break
        if waiting >> lane & 1:
            home, served, entry = own[lane] >> layout.lane_bits, 0, lanes + 1 + 2 * lane_map[lanes]
            for other in range(lanes):
                served |= (own[other] >> layout.lane_bits == home) << other
            lane_map[entry], lane_map[entry + 1] = (home - block) * block_tables, served
            lane_map[lanes] += 1
            waiting &= ~served


@helper
def reset(owners: Array) -> None:
    for slot in range(len(owners)):
        owners[slot] = slot


@helper
def copy_partial_sums(
    layout: Layout, partial_sums: Indices, owners: Array, depth: int, old: Indices
) -> None:
    """Move the decided inputs at `depth` to the slots that now own them."""
    nodes = 1 << depth
    for block in range(len(partial_sums)):
        source, target = partial_sums[block, nodes:], old[block]
        for node in range(nodes):
            target[node] = source[node]
    for slot in range(len(owners)):
        owner = owners[slot]
        if owner != slot:
            owners[slot] = slot
            source = old[owner >> layout.lane_bits]
            target = partial_sums[slot >> layout.lane_bits, nodes:]
            from_lane, to_lane = owner & (layout.lanes - 1), slot & (layout.lanes - 1)
            for node in range(nodes):
                change = (source[node] >> from_lane ^ target[node] >> to_lane) & _LANE_ZERO
                target[node] ^= change << to_lane
