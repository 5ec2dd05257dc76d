"""The tree of a polar code in natural order, and the kinds of its nodes.

Nodes are numbered as in a heap. One of `size` bits keeps its ratios in the rows from `size` to
2 * `size`, and its partial sums in the rows of its own inputs.
"""

import numpy as np

from convpolar._base.arrays import Bits, Flags
from convpolar._engine.vectors.emitter import Buffer, Value, emitted
from convpolar._engine.vectors.ratios import Ratios

MIXED, RATE_ZERO, RATE_ONE, REPETITION = range(4)


def node_kinds(free: Flags) -> Bits:
    """The kind of each node. A single free input is a repetition."""
    levels = [np.where(free, REPETITION, RATE_ZERO).astype(np.uint8)]
    all_free = free
    while len(all_free) > 1:
        left, right, all_free = levels[-1][::2], levels[-1][1::2], all_free[::2] & all_free[1::2]
        behind_zeros = (left == RATE_ZERO) & np.isin(right, (RATE_ZERO, REPETITION))
        levels.append(np.where(all_free, RATE_ONE, np.where(behind_zeros, right, MIXED)))
    return np.concatenate([[MIXED], *levels[::-1]]).astype(np.uint8)


@emitted(Ratios)
def left_ratios(r: Ratios, rows: Buffer, count: Value) -> None:
    """Fill the `count` vectors of a left child from its parent's, which follow them."""
    out = r.row(rows.data, count)
    first = r.row(out, count)
    second = r.row(first, count)
    for j in r.loop(count):
        r.store(r.row(out, j), r.f(r.read(first, j), r.read(second, j)))
