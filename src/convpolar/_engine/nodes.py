"""What happens at one node of the decoding tree: windows, contractions and the root's decision.

A node's table holds W(outputs under the node, end state | inputs, start state) over a few of its
inputs, with earlier inputs fixed and later ones summed out. One table serves two phases. These
functions run once, at compile time: their Python loops unroll into straight vector code.
"""

from functools import reduce
from itertools import product

from llvmlite import ir

from convpolar._engine.emitter import FLOAT, INT, Buffer, Emitter, Value, emitted
from convpolar._engine.layout import MASK_BITS
from convpolar._engine.matrices import Matrices, Table

BIT = (0, 1)

TIE = 1 + 2.0**-19
"""Odds this close to even are a tie that rounding has disturbed, and a tie decides 0."""


def _window(m: Matrices, memory: Value, history: Value, offset: Value, offsets: range) -> Table:
    """The table over the undecided inputs that begin `offset` bits into a node's table.

    The inputs before them are the latest in `history`. Inputs past the end of the table are 0,
    and the value of input -1 makes no difference.
    """
    table_bits, window_bits = m.layout.table_bits, m.layout.window_bits
    table, window = m.table(table_bits, memory), m.table(window_bits)
    for known in m.cases(offset, offsets):
        ages = reversed(range(known))
        decided = [m.builder.lshr(history, history.type(MASK_BITS * age)) for age in ages]
        for bits, out in window.items():
            wanted = {known + place: bit for place, bit in enumerate(bits) if known + place >= 0}
            agreeing = [
                matrix
                for key, matrix in table.items()
                if all((*key, 0, 0)[place] == bit for place, bit in wanted.items())
            ]
            if decided and agreeing:
                m.choose(out, decided, agreeing)
            else:
                m.add(out, *agreeing)
    return window


def _combine_polar(m: Matrices, table: Table, left: Table, right: Table) -> None:
    for (u0, u1), out in table.items():
        m.multiply(out, left[u0 ^ u1,], right[u1,])


def _combine_convolutional(m: Matrices, table: Table, left: Table, right: Table, u0: Value) -> None:
    """The table over u[2j+1..2j+4] from the children's windows at j, given u0 = u[2j]."""
    left_by_b0 = m.table(3)
    for (b0, a1, a2), out in left_by_b0.items():
        m.choose(out, [u0], [left[b0, a1, a2], left[b0 ^ 1, a1, a2]])
    for b0, b1, u2, u4 in product(BIT, repeat=4):
        terms = [(left_by_b0[b0, b1 ^ u2, b2 ^ u4], right[b0, b1, b2]) for b2 in BIT]
        m.multiply(table[b0 ^ u2, u2, b1 ^ u4, u4], *terms[0], *terms[1])


def exponents_of(e: Emitter, table: Buffer) -> Value:
    return table.at(e.layout.table_floats - e.layout.lanes)


def _add_exponents(m: Matrices, table: Buffer, exponents: list[Value]) -> None:
    if m.layout.scaled:
        m.store(exponents_of(m, table), reduce(m.builder.add, exponents))


def tabulate_words(m: Matrices, out: Buffer, leaves: list[Table]) -> None:
    """Fill a bottom node's table with every word of its two or four channel uses."""
    table = m.table(m.layout.table_bits, out.data)
    for leaf in leaves:
        m.rescale(leaf)
    if m.layout.convolutional:
        left, right = m.table(2), m.table(2)
        for half, pair in ((left, leaves[:2]), (right, leaves[2:])):
            _combine_polar(m, half, *pair)
            m.rescale(half)
        for u0, u1, u2, u3 in table:
            m.multiply(table[u0, u1, u2, u3], left[u0 ^ u1 ^ u2, u2 ^ u3], right[u1 ^ u2, u3])
    else:
        _combine_polar(m, table, *leaves)
    # These scales are the same for every path, so they need no record.
    _add_exponents(m, out, [ir.VectorType(INT, m.layout.lanes)(None)])


@emitted(Matrices)
def contract(
    m: Matrices,
    out: Buffer,
    left: Buffer,
    right: Buffer,
    histories: Buffer,
    node: Value,
    own_offset: Value,
    offset: Value,
) -> None:
    """Compute the table of `node` from its children's, which are read at `offset`."""
    builder, layout = m.builder, m.layout
    offsets = range(-layout.lag, layout.table_bits)
    windows, exponents = [], []
    for side, child in enumerate((left, right)):
        history = histories[builder.add(builder.add(node, node), node.type(side))]
        windows.append(_window(m, child.data, history, offset, offsets))
        exponents.append(m.rescale(windows[-1]))
        if layout.scaled:
            exponents.append(m.load(exponents_of(m, child), layout.lanes, INT))
    table = m.table(layout.table_bits, out.data)
    if layout.convolutional:
        u0 = builder.lshr(histories[node], builder.mul(own_offset, node.type(MASK_BITS)))
        _combine_convolutional(m, table, windows[0], windows[1], u0)
    else:
        _combine_polar(m, table, *windows)
    _add_exponents(m, out, exponents)


@emitted(Matrices)
def weigh(
    m: Matrices,
    out: Buffer,
    root: Buffer,
    history: Value,
    offset: Value,
    free: Buffer,
    start: Buffer,
) -> Value:
    """Write the weights of 0 and 1 for the next input, and return the lanes where 1 is heavier.

    `free[i]` is 0.0 if the input i places ahead is frozen, else 1.0.
    """
    builder, lanes = m.builder, m.layout.lanes
    total = m.stack(lanes)
    weights = []
    for matrix in _window(m, root.data, history, offset, range(2)).values():
        m.close(total, start.data, matrix)
        weights.append(m.load(total, lanes))
    for ahead in reversed(range(1, m.layout.window_bits)):
        allowed = m.spread(free[ahead], lanes)
        pairs = zip(weights[::2], weights[1::2], strict=True)
        weights = [m.multiply_add(allowed, one, zero) for zero, one in pairs]
    for bit, weight in enumerate(weights):
        m.store(out.at(bit, 0), weight)
    tie = ir.VectorType(FLOAT, lanes)(TIE)
    return m.lane_mask(builder.fcmp_ordered(">", weights[1], builder.fmul(weights[0], tie)))
