"""The tree of a polar code in natural order, and the kinds of its nodes.

Nodes are numbered as in a heap. One of `size` bits keeps its LLRs in the rows from `size` to
2 * `size`, and its partial sums in the rows of its own inputs.
"""

from collections.abc import Iterator

import numpy as np

from convpolar._base.arrays import Bits, Flags
from convpolar._engine.vectors.emitter import FLAG, INDEX, Buffer, Value, emitted
from convpolar._engine.vectors.llrs import LlrArithmetic

MIXED, RATE_ZERO, RATE_ONE, REPETITION = range(4)
_WIDEST = 32


def node_kinds(free: Flags) -> Bits:
    """The kind of each node. A single free input is a repetition."""
    levels = [np.where(free, REPETITION, RATE_ZERO).astype(np.uint8)]
    all_free = free
    while len(all_free) > 1:
        left, right, all_free = levels[-1][::2], levels[-1][1::2], all_free[::2] & all_free[1::2]
        behind_zeros = (left == RATE_ZERO) & np.isin(right, (RATE_ZERO, REPETITION))
        levels.append(np.where(all_free, RATE_ONE, np.where(behind_zeros, right, MIXED)))
    return np.concatenate([[MIXED], *levels[::-1]]).astype(np.uint8)


@emitted(LlrArithmetic)
def left_llrs(r: LlrArithmetic, rows: Buffer, count: Value) -> None:
    """Fill the `count` vectors of a left child from its parent's, which follow them."""
    out = r.row(rows.data, count)
    first = r.row(out, count)
    second = r.row(first, count)
    if r.layout.lanes == 1:
        for place, width in along(r, count):
            a, b = (r.load(r.move(half, place), width) for half in (first, second))
            r.store(r.move(out, place), r.f(a, b))
        return
    # An exact f is one long chain, so the processor is given several to work on at a time.
    for together in [1] if r.layout.min_sum else _widths(r, count):
        width = together * r.layout.lanes
        for j in r.loop(r.builder.udiv(count, INDEX(together))):
            a, b = (r.load(r.move(half, j, width), width) for half in (first, second))
            r.store(r.move(out, j, width), r.f(a, b))


def along(r: LlrArithmetic, count: Value) -> Iterator[tuple[int | Value, int]]:
    """For vectors that lie along the frame: branch on `count`, and give each start and width."""
    zeros = r.call("llvm.cttz.i64", INDEX, r.builder.or_(count, INDEX(_WIDEST)), FLAG(0))
    for case in r.cases(zeros, range(_WIDEST.bit_length())):
        if 1 << case < _WIDEST:
            yield 0, 1 << case
            continue
        for step in r.loop(r.builder.udiv(count, INDEX(_WIDEST))):
            yield r.builder.mul(step, INDEX(_WIDEST)), _WIDEST


def _widths(r: LlrArithmetic, count: Value) -> Iterator[int]:
    """Branch on the most vectors, up to 4, that divide `count`."""
    zeros = r.call("llvm.cttz.i64", INDEX, r.builder.or_(count, INDEX(4)), FLAG(0))
    return (1 << case for case in r.cases(zeros, range(3)))
