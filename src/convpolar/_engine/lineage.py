"""Lazy copying between the paths of a list.

A path lives in a slot: one lane of one block of tables. When a path takes over another's slot,
nothing is copied. Each depth only notes which slot its data must come from, and fetches it when
it is next read, which costs no more than that reading.
"""

from llvmlite import ir

from convpolar._arrays import Array, Indices
from convpolar._engine.compiling import inline
from convpolar._engine.emitter import INT, Buffer, Emitter, Value, emitted
from convpolar._engine.layout import MASK_BITS, Layout

_LANE_ZERO = sum(1 << age * MASK_BITS for age in range(4))


@emitted(Emitter)
def gather_table(
    e: Emitter, out: Buffer, tables: Buffer, node: Value, origins: Buffer, blocks: Buffer, count: Value
) -> None:
    """Copy to each lane of `out` the table of `node` from the slot that `origins` names.

    The first `count` entries of `blocks` are the blocks in which those slots lie.
    """
    builder, lanes = e.builder, e.layout.lanes
    slots = e.load(origins.data, lanes, INT)
    lane = builder.and_(slots, slots.type(lanes - 1))
    home = builder.lshr(slots, slots.type(lanes.bit_length() - 1))

    def permuted(table: Value, place: Value) -> Value:
        # LLVM turns this pattern into one permute instruction where the processor has one.
        vector = e.load(e.move(table, place, lanes), lanes)
        result = vector.type(ir.Undefined)
        for target in map(INT, range(lanes)):
            value = builder.extract_element(vector, builder.extract_element(lane, target))
            result = builder.insert_element(result, value, target)
        return result

    def source(turn: int | Value) -> tuple[Value, Value]:
        block = blocks[turn]
        wanted = builder.icmp_signed("==", home, e.spread(builder.trunc(block, INT), lanes))
        return tables.at(block, node, 0), wanted

    vectors = e.layout.table_floats // lanes
    first, _ = source(0)
    with builder.if_else(builder.icmp_signed("==", count, count.type(1))) as (alone, several):
        with alone:
            for place in e.loop(vectors):
                e.store(e.move(out.data, place, lanes), permuted(first, place))
        with several:
            second, wanted = source(1)
            for place in e.loop(vectors):
                merged = builder.select(wanted, permuted(second, place), permuted(first, place))
                e.store(e.move(out.data, place, lanes), merged)
    for turn in e.loop(count, start=2):
        table, wanted = source(turn)
        for place in e.loop(vectors):
            target = e.move(out.data, place, lanes)
            e.store(target, builder.select(wanted, permuted(table, place), e.load(target, lanes)))


@inline
def source_blocks(layout: Layout, origins: Array, block: int, blocks: Indices) -> int:
    """List in `blocks` where the lanes of `block` come from; return 0 if they have not moved."""
    first, moved, count = block * layout.lanes, 0, 0
    for slot in range(first, first + layout.lanes):
        moved |= origins[slot] ^ slot
    if not moved:
        return 0
    if len(origins) == layout.lanes:
        blocks[0] = 0
        return 1
    for slot in range(first, first + layout.lanes):
        blocks[count] = origins[slot] // layout.lanes
        seen = 0
        while blocks[seen] != blocks[count]:
            seen += 1
        count += seen == count
    return count


@inline
def reset(origins: Array) -> None:
    for slot in range(len(origins)):
        origins[slot] = slot


@inline
def settle_histories(
    layout: Layout, histories: Indices, origins: Array, depth: int, old: Indices
) -> None:
    """Move the decided inputs at `depth` to the slots that now own them."""
    nodes = 1 << depth
    for block in range(len(histories)):
        source, target = histories[block, nodes:], old[block]
        for node in range(nodes):
            target[node] = source[node]
    for slot in range(len(origins)):
        origin = origins[slot]
        if origin != slot:
            origins[slot] = slot
            source, target = old[origin // layout.lanes], histories[slot // layout.lanes, nodes:]
            from_lane, to_lane = origin % layout.lanes, slot % layout.lanes
            for node in range(nodes):
                change = (source[node] >> from_lane ^ target[node] >> to_lane) & _LANE_ZERO
                target[node] ^= change << to_lane
