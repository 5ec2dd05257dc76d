"""List (SCL) decoding on LLRs, one frame at a time, with one path in each lane.

A row has a vector for each block of lanes. Nothing is copied when a path is cloned: each node
notes from which slot every path entered it, and reads its parent's rows through that.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from llvmlite import ir

from convpolar._base.arrays import Array, Bits, Floats, Indices, Masks
from convpolar._engine.llr.nodes import RATE_ONE, RATE_ZERO, REPETITION, left_llrs
from convpolar._engine.search.survivors import select_survivors
from convpolar._engine.vectors.emitter import DOUBLE, INDEX, INT, Buffer, Fields, Value, emitted
from convpolar._engine.vectors.layout import Layout
from convpolar._engine.vectors.llrs import CERTAIN, SIGN, LlrArithmetic
from convpolar._kernels.compiling import helper

LANES = 8


class LlrPaths(NamedTuple):
    """All that the paths own. The last axis is the slot."""

    rows: Array  # (2n, slot): LLRs.
    sums: Array  # (n, slot): partial sums, as sign bits.
    sources: Array  # (level, left or right child, slot): where a path was as that child began.
    moved: Bits  # (level, left or right child): whether any path has changed its slot since.
    path_metrics: Floats  # Logs of probabilities; -inf in an empty slot.
    fork_metrics: Floats
    passed_metrics: Floats  # The metrics after a rate-1 node, if it is decided at once.
    bits: Array  # The likelier value of the latest input, as a sign bit.
    spare: Array
    cloned: Indices
    pruned: Indices
    contested: Floats


def _readers(
    r: LlrArithmetic, blocks: Value, sources: Buffer, moved: Value
) -> Iterator[Callable[[Value, Value], Value]]:
    """Branch on how to read one block of a row as it was before the paths moved."""
    builder = r.builder

    def order(block: Value) -> Value:
        return r.load(r.row(sources.data, block), LANES, INT)

    def in_place(row: Value, block: Value) -> Value:
        return r.read(row, block)

    def permuted(row: Value, _: Value) -> Value:
        return r.permute(r.read(row, 0), order(INDEX(0)))

    def gathered(row: Value, block: Value) -> Value:
        found, floats = r.vector(None), builder.bitcast(row, r.element.as_pointer())
        for lane in range(LANES):
            source = builder.sext(builder.load(r.move(r.row(sources.data, block), lane)), INDEX)
            found = builder.insert_element(found, builder.load(r.move(floats, source)), INT(lane))
        return found

    several = builder.zext(r.compare(blocks, ">", 1), INDEX)
    for way in r.cases(builder.shl(moved, several), range(3)):
        yield (in_place, permuted, gathered)[way]


@emitted(LlrArithmetic)
def _right_llrs(
    r: LlrArithmetic,
    paths: Fields,
    blocks: Value,
    size: Value,
    left: Value,
    sources: Buffer,
    moved: Value,
) -> None:
    """Fill a right child from its parent, and from the partial sums at the row `left`."""
    builder, count = r.builder, r.builder.mul(size, blocks)
    out, sums = r.row(paths.rows.data, count), r.row(paths.sums.data, builder.mul(left, blocks))
    for read in _readers(r, blocks, sources, moved):
        for j in r.loop(size):
            start = builder.mul(j, blocks)
            first = r.row(out, builder.add(count, start))
            for block in r.loop(blocks):
                place = builder.add(start, block)
                a = r.xor(read(first, block), r.read(sums, place))
                r.store(r.row(out, place), r.g(a, read(r.row(first, count), block)))


@emitted(LlrArithmetic)
def _add_sums(
    r: LlrArithmetic,
    paths: Fields,
    blocks: Value,
    size: Value,
    left: Value,
    sources: Buffer,
    moved: Value,
) -> None:
    """Turn the partial sums of two children, from the row `left` on, into their parent's."""
    builder, spare = r.builder, paths.spare.data
    for read in _readers(r, blocks, sources, moved):
        for j in r.loop(size):
            row = r.row(paths.sums.data, builder.mul(builder.add(left, j), blocks))
            for block in r.loop(blocks):
                r.store(r.row(spare, block), read(row, block))
            for block in r.loop(blocks):
                right = r.read(r.row(row, builder.mul(size, blocks)), block)
                r.store(r.row(row, block), r.xor(r.read(spare, block), right))


def _each_llr(
    r: LlrArithmetic, paths: Fields, blocks: Value, size: Value, block: Value
) -> Iterator[Value]:
    for j in r.loop(size):
        yield r.read(r.row(paths.rows.data, r.builder.mul(r.builder.add(size, j), blocks)), block)


def _less(r: LlrArithmetic, metrics: Buffer, block: Value, cost: Value) -> Value:
    old = r.load(r.row(metrics.data, block), LANES, DOUBLE)
    return r.builder.fsub(old, r.builder.fpext(cost, ir.VectorType(DOUBLE, LANES)))


@emitted(LlrArithmetic)
def _extend(r: LlrArithmetic, paths: Fields, blocks: Value, size: Value, free: Value) -> None:
    """Extend each path through a node whose bits are all 0 or, if it is `free`, all alike."""
    builder, zero = r.builder, r.vector(None)
    for block in r.loop(blocks):
        shared, against_zero, against_one = (r.variable(zero) for _ in range(3))
        for llr in _each_llr(r, paths, blocks, size, block):
            r.update(shared, builder.fadd, r.penalty(r.size(llr)))
            r.update(against_zero, builder.fadd, r.most(builder.fneg(llr), 0.0))
            r.update(against_one, builder.fadd, r.most(llr, 0.0))
        of_zero, of_one = builder.load(against_zero), builder.load(against_one)
        llr = r.unless_rounding(builder.fsub(of_one, of_zero), of_zero)
        is_free = r.compare(free, "!=", 0)
        is_one = r.is_negative(builder.select(is_free, llr, zero))
        cost = builder.fadd(builder.load(shared), builder.select(is_one, of_one, of_zero))
        r.store(r.row(paths.path_metrics.data, block), _less(r, paths.path_metrics, block, cost))
        forks = _less(r, paths.path_metrics, block, r.size(llr))
        r.store(r.row(paths.fork_metrics.data, block), forks)
        bits = builder.select(is_one, r.patterns(SIGN), r.patterns(0))
        r.store(r.row(paths.bits.data, block), bits)


@emitted(LlrArithmetic)
def _weakest_flips(r: LlrArithmetic, paths: Fields, blocks: Value, size: Value) -> None:
    """Each path's metric less its smallest LLR, as its fork metric."""
    for block in r.loop(blocks):
        weakest = r.variable(r.vector(CERTAIN))
        for llr in _each_llr(r, paths, blocks, size, block):
            r.update(weakest, r.least, r.size(llr))
        forks = _less(r, paths.path_metrics, block, r.builder.load(weakest))
        r.store(r.row(paths.fork_metrics.data, block), forks)


@emitted(LlrArithmetic)
def _follow_signs(
    r: LlrArithmetic, paths: Fields, blocks: Value, size: Value, phase: Value
) -> None:
    """Write each LLR's sign as its partial sum, and the metrics that this gives."""
    builder = r.builder
    for block in r.loop(blocks):
        cost, row = r.variable(r.vector(None)), r.variable(builder.mul(phase, blocks))
        for llr in _each_llr(r, paths, blocks, size, block):
            r.update(cost, builder.fadd, r.penalty(r.size(llr)))
            bits = builder.select(r.is_negative(llr), r.patterns(SIGN), r.patterns(0))
            r.store(r.row(paths.sums.data, builder.add(builder.load(row), block)), bits)
            r.update(row, builder.add, blocks)
        extended = _less(r, paths.path_metrics, block, builder.load(cost))
        r.store(r.row(paths.passed_metrics.data, block), extended)


@helper
def _none_forks(metrics: Floats, forks: Floats, list_size: int, margin: float) -> bool:
    worst, best = metrics[0], forks[0]
    for slot in range(list_size):
        worst, best = min(worst, metrics[slot]), max(best, forks[slot])
    return bool(best + margin <= worst)


@helper
def _pass_rate_one(layout: Layout, paths: LlrPaths, list_size: int, level: int, phase: int) -> bool:
    """Decide a rate-1 node by its signs, if no fork within it could enter the list."""
    blocks, size = len(paths.bits) // LANES, 1 << level
    # Together, the flips are at most `size` times as likely as the weakest.
    # In min-sum half a step keeps out an LLR of 0, which the signs would decide unlike the tree.
    margin = 0.5 if layout.min_sum else level * math.log(2)
    _weakest_flips(layout, paths, blocks, size)
    if not _none_forks(paths.path_metrics, paths.fork_metrics, list_size, margin):
        return False
    _follow_signs(layout, paths, blocks, size, phase)
    if not _none_forks(paths.passed_metrics, paths.fork_metrics, list_size, margin):
        return False
    for slot in range(list_size):
        paths.path_metrics[slot] = paths.passed_metrics[slot]
    return True


@helper
def _fork(paths: LlrPaths, list_size: int, sources: Array) -> bool:
    """Let the best continuations take the slots, and return whether any path has moved."""
    metrics, forks = paths.path_metrics[:list_size], paths.fork_metrics[:list_size]
    count = select_survivors(metrics, forks, paths.cloned, paths.pruned, paths.contested)
    for slot in range(len(sources) if count else 0):
        sources[slot] = slot
    for turn in range(count):
        source, target = paths.cloned[turn], paths.pruned[turn]
        metrics[target], sources[target] = forks[source], source
        paths.bits[target] = paths.bits[source] ^ SIGN
    return count > 0


@helper
def _pass_up(paths: LlrPaths, level: int, side: int) -> None:
    """Where each path entered a node, from where it entered the node's two children."""
    left = paths.sources[level, 0]
    right = paths.sources[level, 1]
    out = paths.sources[level + 1, side]
    left_moved, right_moved = paths.moved[level, 0], paths.moved[level, 1]
    paths.moved[level + 1, side] = left_moved | right_moved
    for slot in range(len(out) if left_moved | right_moved else 0):
        middle = right[slot] if right_moved else slot
        out[slot] = left[middle] if left_moved else middle


@emitted(LlrArithmetic)
def _note_codewords(r: LlrArithmetic, paths: Fields, blocks: Value, codewords: Buffer) -> None:
    """Write the root's partial sums as lane masks (block, j)."""
    for j in r.loop(paths.sums.length()):
        for block in r.loop(blocks):
            signs = r.load(r.row(paths.sums.at(j, 0), block), LANES, INT)
            ones = r.compare(signs, "<", 0)
            r.store_mask(codewords.at(block, j), r.lane_mask(ones))


def decode_llr_scl(
    layout: Layout,
    kinds: Bits,
    frames: Array,
    paths: LlrPaths,
    list_size: int,
    codewords: Masks,
    metrics: Floats,
    stop: Bits,
) -> None:
    """From the LLRs `frames` (frame, j) to each path's codeword, as lane masks, and its metric."""
    length, slots = paths.sums.shape
    blocks, top = slots // LANES, len(paths.moved) - 1
    for frame in range(len(frames)):
        for j in range(length):
            row, llr = paths.rows[length + j], frames[frame, j]
            for slot in range(slots):
                row[slot] = llr
        for slot in range(slots):
            paths.path_metrics[slot] = -math.inf if slot else 0.0
        node, level, phase = 1, top, 0
        while not stop[0]:
            kind, size, moved = kinds[node], 1 << level, False
            if kind in (RATE_ZERO, REPETITION):
                _extend(layout, paths, blocks, size, kind == REPETITION)
                if kind == REPETITION:
                    moved = _fork(paths, list_size, paths.sources[level, node & 1])
                for j in range(phase, phase + size):
                    row = paths.sums[j]
                    for slot in range(slots):
                        row[slot] = paths.bits[slot]
            elif kind != RATE_ONE or not _pass_rate_one(layout, paths, list_size, level, phase):
                node, level = 2 * node, level - 1
                left_llrs(layout, paths.rows, blocks << level)
                continue
            paths.moved[level, node & 1], phase = moved, phase + size
            while node & 1 and level < top:
                sources, right_moved = paths.sources[level, 1], paths.moved[level, 1]
                _add_sums(layout, paths, blocks, size, phase - 2 * size, sources, right_moved)
                _pass_up(paths, level, node >> 1 & 1)
                node, level, size = node >> 1, level + 1, 2 * size
            if level == top:
                _note_codewords(layout, paths, blocks, codewords[frame])
                for slot in range(slots):
                    metrics[frame, slot] = paths.path_metrics[slot]
                break
            sources, left_moved = paths.sources[level, 0], paths.moved[level, 0]
            _right_llrs(layout, paths, blocks, size, phase - size, sources, left_moved)
            node += 1
