"""Successive cancellation on LLRs, with one frame in each lane and partial sums as masks."""

import numpy as np
from llvmlite import ir

from convpolar._base.arrays import Array, Bits, Indices, Masks
from convpolar._engine.leaves.interleaving import transposed_tile
from convpolar._engine.llr.nodes import RATE_ONE, RATE_ZERO, REPETITION, along, left_llrs
from convpolar._engine.vectors.emitter import FLAG, INDEX, Buffer, Value, emitted
from convpolar._engine.vectors.layout import Layout
from convpolar._engine.vectors.llrs import CERTAIN, LlrArithmetic
from convpolar._engine.vectors.min_sum import MOST_STEPS
from convpolar._kernels.compiling import inline

TILE = 16
"""Frames are at least this long, so that they can be loaded in whole tiles."""


@emitted(LlrArithmetic)
def _load(r: LlrArithmetic, rows: Buffer, frames: Buffer, places: Buffer, scale: Buffer) -> None:
    """Put use j of the first frames in the row `places[j]`. The last frame fills spare lanes."""
    builder, lanes = r.builder, r.layout.lanes
    if lanes == 1:
        for use in r.loop(places.length()):
            llr = r.load(frames.at(0, use), 1)
            r.store(rows.at(places[use], 0), r.larger(llr, llr.type(-MOST_STEPS)))
        return
    tile = min(TILE, lanes)
    last, length = builder.sub(frames.length(), INDEX(1)), places.length()
    for band in r.loop(lanes // tile):
        lane = builder.mul(band, INDEX(tile))
        sources = [frames.at(r.least(builder.add(lane, INDEX(i)), last), 0) for i in range(tile)]
        for step in r.loop(builder.udiv(builder.add(length, INDEX(tile - 1)), INDEX(tile))):
            first = r.least(builder.mul(step, INDEX(tile)), builder.sub(length, INDEX(tile)))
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
    if r.layout.lanes == 1:
        for place, width in along(r, size):
            a, b = (r.load(r.move(half, place), width) for half in (first, second))
            if left_sums:
                sums = r.load(left_sums.at(place), width, r.mask)
                a = r.builder.select(r.compare(sums, "!=", 0), r.builder.neg(a), a)
            r.store(r.move(out, place), r.g(a, b))
        return INDEX(0)
    for j in r.loop(size):
        inverted = left_sums[j] if left_sums else None
        r.store(r.row(out, j), r.g(r.read(first, j), r.read(second, j), inverted))
    return r.overflowed()


@emitted(LlrArithmetic)
def _decide_hard(r: LlrArithmetic, rows: Buffer, size: Value, sums: Buffer) -> Value:
    """Take each LLR's sign, and return the lanes in which an exact one was a tie."""
    builder, own = r.builder, r.row(rows.data, size)
    if r.layout.lanes == 1:
        for place, width in along(r, size):
            signs = r.is_negative(r.load(r.move(own, place), width))
            r.store(sums.at(place), builder.zext(signs, ir.VectorType(r.mask, width)))
        return INDEX(0)
    tied = r.variable(ir.VectorType(FLAG, r.layout.lanes)(None))
    for j in r.loop(size):
        llr = r.read(own, j)
        r.store_mask(sums.at(j), r.lane_mask(r.is_negative(llr)))
        if not r.layout.min_sum:
            r.update(tied, builder.or_, r.is_tied(llr))
    return r.lane_mask(builder.load(tied))


@emitted(LlrArithmetic)
def _fill(r: LlrArithmetic, sums: Buffer, size: Value, mask: Value) -> None:
    for place, width in along(r, size):
        r.store(sums.at(place), r.spread(r.builder.trunc(mask, r.mask), width))


@emitted(LlrArithmetic)
def _add(r: LlrArithmetic, left: Buffer, right: Buffer, size: Value) -> None:
    for place, width in along(r, size):
        a, b = (r.load(one.at(place), width, r.mask) for one in (left, right))
        r.store(left.at(place), r.builder.xor(a, b))


@emitted(LlrArithmetic)
def _untransform_blocks(r: LlrArithmetic, sums: Buffer, size: Value, out: Buffer) -> Value:
    """Each vector by itself. Returns their width."""
    widest = r.variable(INDEX(1))
    for place, width in along(r, size):
        bits, lanes = r.load(sums.at(place), width, r.mask), np.arange(width)
        for half in 1 << np.arange(width.bit_length() - 1):
            firsts = bits.type([0 if lane & half else -1 for lane in lanes])
            bits = r.builder.xor(bits, r.builder.and_(r.picked(bits, lanes | half), firsts))
        r.store(out.at(place), bits)
        r.builder.store(INDEX(width), widest)
    return r.builder.load(widest)


@inline
def _untransform(layout: Layout, sums: Masks, size: int, out: Masks) -> None:
    """The inputs of a rate-1 node. The transform is its own inverse."""
    half = _untransform_blocks(layout, sums, size, out)
    while half < size:
        for first in range(0, size, 2 * half):
            _add(layout, out[first:], out[first + half :], half)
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
                _fill(layout, own, size, 0)
            elif kind == REPETITION:
                half = size >> 1
                while half:
                    imprecise[group] |= _right_llrs(layout, rows, half, None)
                    half >>= 1
                imprecise[group] |= _decide_hard(layout, rows, 1, word[decided:])
                _fill(layout, own, size, word[decided])
                decided += 1
            # Only with a tie, which decides an input as 0, can SC differ from the signs.
            elif kind == RATE_ONE and (layout.odds or not tied):
                _untransform(layout, own, size, word[decided:])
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
                _add(layout, sums[phase - 2 * size :], sums[phase - size :], size)
                node, size = node >> 1, 2 * size
            node += 1
            if kinds[node] != RATE_ZERO:
                imprecise[group] |= _right_llrs(layout, rows, size, sums[phase - size :])
