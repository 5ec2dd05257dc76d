"""Lazy copying between the paths of a list.

A path lives in a slot: one lane of one block of tables. When a path is cloned into another's slot,
nothing is copied. Each depth only notes which slot its data must come from, and fetches it when
it is next read, which costs no more than that reading.
"""

from llvmlite import ir

from convpolar._base.arrays import Array, Indices
from convpolar._engine.vectors.emitter import BYTE, INDEX, INT, Buffer, Emitter, Value, emitted
from convpolar._engine.vectors.layout import Layout, permute_instruction
from convpolar._kernels.compiling import helper

TABLES, PARTIAL_SUMS = 0, 1


def _slots(e: Emitter, block: Value) -> Value:
    lanes = e.layout.lanes
    first = e.builder.trunc(e.builder.mul(block, INDEX(lanes)), INT)
    return e.builder.add(e.spread(first, lanes), ir.VectorType(INT, lanes)(list(range(lanes))))


@emitted(Emitter)
def _note_lanes(e: Emitter, owners: Buffer, block: Value, lane_map: Buffer) -> Value:
    """Write each owner's lane, and return the lanes that do not own their data."""
    lanes = e.layout.lanes
    own = e.load(e.move(owners.data, block, lanes), lanes, INT)
    e.store(lane_map.data, e.builder.and_(own, own.type(lanes - 1)))
    return e.lane_mask(e.compare(own, "!=", _slots(e, block)))


@emitted(Emitter)
def _served_by(e: Emitter, owners: Buffer, block: Value, home: Value) -> Value:
    """The lanes of `block` whose data is in the block `home`."""
    builder, lanes = e.builder, e.layout.lanes
    own = e.load(e.move(owners.data, block, lanes), lanes, INT)
    homes = builder.lshr(own, own.type(e.layout.lane_bits))
    return e.lane_mask(e.compare(homes, "==", e.spread(builder.trunc(home, INT), lanes)))


@helper
def fill_lane_map(
    layout: Layout, owners: Array, block: int, block_tables: int, lane_map: Array
) -> None:
    """Describe for `LaneMap` where the lanes of `block` find their tables."""
    lanes, own = layout.lanes, owners[block * layout.lanes :]
    lane_map[lanes], lane_map[lanes + 1] = 0, 0
    waiting = (1 << lanes) - 1 if _note_lanes(layout, owners, block, lane_map) else 0
    for lane in range(lanes):
        if not waiting >> lane:
            break
        if waiting >> lane & 1:
            home, entry = own[lane] >> layout.lane_bits, lanes + 1 + 2 * lane_map[lanes]
            served = _served_by(layout, owners, block, home)
            lane_map[entry], lane_map[entry + 1] = (home - block) * block_tables, served
            lane_map[lanes] += 1
            waiting &= ~served


@emitted(Emitter)
def reset(e: Emitter, owners: Buffer) -> None:
    for block in e.loop(e.builder.udiv(owners.length(), INDEX(e.layout.lanes))):
        e.store(e.move(owners.data, block, e.layout.lanes), _slots(e, block))


@emitted(Emitter)
def clone(e: Emitter, owners: Buffer, exponents: Buffer, source: Value, target: Value) -> None:
    """At each depth, `target` finds its data where `source` does, and takes its exponent."""
    builder, lanes = e.builder, INDEX(e.layout.lanes)
    theirs, ours = (
        (builder.udiv(one, lanes), builder.urem(one, lanes)) for one in (source, target)
    )
    bottom = exponents.length(axis=1)
    for depth in e.loop(bottom):
        for kind in (TABLES, PARTIAL_SUMS):
            builder.store(owners[kind, depth, source], owners.at(kind, depth, target))
        builder.store(exponents[theirs[0], depth, theirs[1]], exponents.at(ours[0], depth, ours[1]))
    # The tables of the bottom nodes are the same for all paths, so they never move.
    builder.store(owners[PARTIAL_SUMS, bottom, source], owners.at(PARTIAL_SUMS, bottom, target))


@emitted(Emitter)
def _rearrange_sums(
    e: Emitter, partial_sums: Buffer, owners: Buffer, nodes: Value, ages: Value
) -> Value:
    """Within a single block of bytes, each lane fetches its own bit. Returns 0 if it cannot."""
    builder, lanes = e.builder, e.layout.lanes
    if lanes != 32 or not permute_instruction(lanes):
        return INDEX(0)
    sources = builder.trunc(e.load(owners.data, lanes, INT), octets := ir.VectorType(BYTE, lanes))
    bits = builder.shl(octets(1), builder.and_(sources, octets(7)))
    for age in e.loop(ages):
        for node in e.loop(nodes):
            place = e.move(e.latest_sums(partial_sums, builder.add(nodes, node)), age)
            copies = builder.bitcast(e.spread(builder.load(place), lanes // 4), octets)
            own = builder.and_(e.permute(copies, builder.lshr(sources, octets(3))), bits)
            e.store_mask(place, e.lane_mask(e.compare(own, "==", bits)))
    e.store(owners.data, _slots(e, INDEX(0)))
    return INDEX(1)


@helper
def copy_partial_sums(
    layout: Layout, partial_sums: Indices, owners: Array, depth: int, ages: int, old: Indices
) -> None:
    """Move the inputs at `depth`, or at least the latest `ages`, to the slots that own them."""
    if len(partial_sums) == 1 and _rearrange_sums(layout, partial_sums, owners, 1 << depth, ages):
        return
    nodes = layout.sum_words << depth
    lane_zero = 0x1_0000_0001 * (0x1_0001 if layout.mask_bits == 16 else 1)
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
                change = (source[node] >> from_lane ^ target[node] >> to_lane) & lane_zero
                target[node] ^= change << to_lane
