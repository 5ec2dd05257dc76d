"""Successive cancellation on LLRs, with one frame in each lane and partial sums as masks."""

from llvmlite import ir

from convpolar._base.arrays import Array, Bits, Indices, Masks
from convpolar._engine.leaves.interleaving import transposed_tile
from convpolar._engine.llr.nodes import RATE_ONE, RATE_ZERO, REPETITION, left_llrs
from convpolar._engine.vectors.emitter import FLAG, INDEX, Buffer, Value, emitted
from convpolar._engine.vectors.layout import Layout
from convpolar._engine.vectors.llrs import CERTAIN, LlrArithmetic
from convpolar._engine.vectors.min_sum import MOST_STEPS
from convpolar._kernels.compiling import helper

TILE = 16
"""Frames are at least this long, so that they can be loaded in whole tiles."""


@emitted(LlrArithmetic)
def _load(r: LlrArithmetic, rows: Buffer, frames: Buffer, places: Buffer, scale: Buffer) -> None:
    """Put use j of the first frames in the row `places[j]`. The last frame fills spare lanes."""
    builder, lanes = r.builder, r.layout.lanes
    tile = min(TILE, lanes)

    def at_most(value: Value, limit: Value) -> Value:
        return builder.select(builder.icmp_signed("<", value, limit), value, limit)

    last, length = builder.sub(frames.length(), INDEX(1)), places.length()
    for band in r.loop(lanes // tile):
        lane = builder.mul(band, INDEX(tile))
        sources = [frames.at(at_most(builder.add(lane, INDEX(i)), last), 0) for i in range(tile)]
        for step in r.loop(builder.udiv(builder.add(length, INDEX(tile - 1)), INDEX(tile))):
            first = at_most(builder.mul(step, INDEX(tile)), builder.sub(length, INDEX(tile)))
            read = [r.load(r.move(source, first), tile, r.element) for source in sources]
            for source in sources:  # The next group is on its way while this one is decoded.
                r.prefetch(r.move(r.move(source, first), length, lanes))
            for i, column in enumerate(transposed_tile(builder, read)):
                if r.layout.narrow:
                    column = r.larger(column, column.type(-MOST_STEPS))
                else:
                    column = builder.fmul(column, r.spread(scale[0], tile))
                    column = r.as_odds(column) if r.layout.odds else r.clamp(column, CERTAIN)
                row = r.row(rows.data, places[builder.add(first, INDEX(i))])
                r.store(r.move(row, lane), column)


@emitted(LlrArithmetic)
def _right_llrs(r: LlrArithmetic, rows: Buffer, size: Value, left_sums: Buffer | None) -> Value:
    """Fill a right child from its parent. Without `left_sums`, the left child is frozen."""
    out = r.row(rows.data, size)
    first = r.row(out, size)
    second = r.row(first, size)
    for j in r.loop(size):
        inverted = left_sums[j] if left_sums else None
        r.store(r.row(out, j), r.g(r.read(first, j), r.read(second, j), inverted))
    return r.overflowed()


@emitted(LlrArithmetic)
def _decide_hard(r: LlrArithmetic, rows: Buffer, size: Value, sums: Buffer) -> Value:
    """Take each LLR's sign, and return the lanes in which an exact one was a tie."""
    builder, own = r.builder, r.row(rows.data, size)
    tied = r.variable(ir.VectorType(FLAG, r.layout.lanes)(None))
    for j in r.loop(size):
        llr = r.read(own, j)
        r.store_mask(sums.at(j), r.lane_mask(r.is_negative(llr)))
        if not r.layout.min_sum:
            builder.store(builder.or_(builder.load(tied), r.is_tied(llr)), tied)
    return r.lane_mask(builder.load(tied))


@helper
def _fill(sums: Masks, size: int, mask: int) -> None:
    for j in range(size):
        sums[j] = mask


@helper
def _add(left: Masks, right: Masks, size: int) -> None:
    for j in range(size):
        left[j] ^= right[j]


@helper
def _untransform(sums: Masks, size: int, out: Masks) -> None:
    """The inputs of a rate-1 node. The transform is its own inverse."""
    for j in range(0, size, 2):
        out[j], out[j + 1] = sums[j] ^ sums[j + 1], sums[j + 1]
    half = 2
    while half < size:
        for first in range(0, size, 2 * half):
            _add(out[first:], out[first + half :], half)
        half *= 2


def decode_llr_sc(
    layout: Layout,
    kinds: Bits,
    places: Indices,
    frames: Array,
    scale: Array,
    rows: Array,
    sums: Masks,
    inputs: Masks,
    imprecise: Masks,
    stop: Bits,
) -> None:
    """Decide `inputs[group, j]`, the j-th input that is not frozen.

    With odds, the lanes of `imprecise[group]` are those whose result cannot be trusted.
    """
    length = len(sums)
    for group in range(len(inputs)):
        if stop[0]:
            return
        _load(layout, rows, frames[group * layout.lanes :], places, scale)
        word, node, size, phase, decided = inputs[group], 1, length, 0, 0
        imprecise[group] = 0
        while True:
            kind, own = kinds[node], sums[phase:]
            tied = _decide_hard(layout, rows, size, own) if kind == RATE_ONE else 0
            imprecise[group] |= tied
            if kind == RATE_ZERO:
                _fill(own, size, 0)
            elif kind == REPETITION:
                half = size >> 1
                while half:
                    imprecise[group] |= _right_llrs(layout, rows, half, None)
                    half >>= 1
                imprecise[group] |= _decide_hard(layout, rows, 1, word[decided:])
                _fill(own, size, word[decided])
                decided += 1
            # Only with a tie, which decides an input as 0, can SC differ from the signs.
            elif kind == RATE_ONE and (layout.odds or not tied):
                _untransform(own, size, word[decided:])
                decided += size
            else:
                node, size = 2 * node, size >> 1
                if kinds[node] != RATE_ZERO:
                    left_llrs(layout, rows, size)
                continue
            phase += size
            if phase == length:
                break
            while node & 1:
                _add(sums[phase - 2 * size :], sums[phase - size :], size)
                node, size = node >> 1, 2 * size
            node += 1
            if kinds[node] != RATE_ZERO:
                imprecise[group] |= _right_llrs(layout, rows, size, sums[phase - size :])
