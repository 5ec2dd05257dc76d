"""What happens at one node of the decoding tree: contractions, and the root's decision.

A node's table holds W(outputs under the node, end state | inputs, start state) over a few of its
inputs, with earlier inputs fixed and later ones summed out. One table serves two phases. These
functions run once, at compile time: their Python loops unroll into straight vector code.
"""

from itertools import product

from llvmlite import ir

from convpolar._base.arrays import MASK_BITS
from convpolar._engine.tree.lane_maps import LaneMap
from convpolar._engine.tree.windows import Window, WindowMaker, exponents_of, root_window
from convpolar._engine.vectors.emitter import FLOAT, INDEX, Buffer, Fields, Value, emitted
from convpolar._engine.vectors.matrices import TIE, Matrices, Table

BIT = (0, 1)


def combine_polar(m: Matrices, table: Table, left: Table, right: Table) -> None:
    for (u0, u1), out in table.items():
        m.multiply(out, left[u0 ^ u1,], right[u1,])


def _combine_convolutional(
    m: Matrices, table: Table, left: Window, right: Window, u0: Value
) -> None:
    """The table over u[2j+1..2j+4] from the children's windows at j, given u0 = u[2j].

    The order of the loops keeps the operands in registers.
    """
    left_part, right_part = m.table(1), m.table(2)
    for b0 in BIT:
        for (b1, b2), out in right_part.items():
            m.scale_down(out, right.table[b0, b1, b2], right.excess)
        for a1 in BIT:
            for (a2,), out in left_part.items():
                m.choose(out, [u0], [left.table[b0, a1, a2], left.table[b0 ^ 1, a1, a2]])
                m.scale_down(out, out, left.excess)
            for b1, u4 in product(BIT, repeat=2):
                u2 = a1 ^ b1
                terms = [(left_part[b2 ^ u4,], right_part[b1, b2]) for b2 in BIT]
                m.multiply(table[b0 ^ u2, u2, b1 ^ u4, u4], *terms[0], *terms[1])


@emitted(Matrices)
def contract(
    m: Matrices,
    setup: Fields,
    parents: Fields,
    children: Fields,
    first: Value,
    count: Value,
    lane_map: Buffer | None,
    mapped: Value,
) -> None:
    """Compute the tables of `count` of the `parents`, from `first` on.

    In a list, the children are found by `lane_map` if they are `mapped`.
    """
    builder, layout = m.builder, m.layout
    below = WindowMaker(m, setup, children, LaneMap(m, lane_map, mapped) if lane_map else None)
    # A polar table that is first needed halfway follows a frozen run, so its first input is 0.
    halves = [0] if layout.convolutional or layout.scaled else m.cases(parents.offset, range(2))
    for half_needed in halves:
        for way in below.ways():
            for step in m.loop(count):
                node = builder.add(first, step)
                left, right = below.windows(builder.add(node, node), 2, way)
                out = m.move(parents.tables.data, node, layout.table_floats)
                table = m.table(layout.table_bits, out)
                if layout.convolutional:
                    age = builder.mul(parents.offset, INDEX(MASK_BITS))
                    u0 = builder.lshr(parents.partial_sums[node], age)
                    _combine_convolutional(m, table, left, right, u0)
                else:
                    needed = {key: table[key] for key in table if not (half_needed and key[0])}
                    combine_polar(m, needed, left.in_range(m), right.in_range(m))
                if layout.scaled:
                    m.store(exponents_of(m, out), builder.add(left.exponent, right.exponent))


@emitted(Matrices)
def input_weights(
    m: Matrices, setup: Fields, root: Fields, phase: Value, out: Buffer, lane_map: Buffer | None
) -> Value:
    """Write the weights of 0 and 1 for the next input, and return the lanes where 1 is heavier.

    Frozen inputs inside the window count as 0. For lists, a third row of `out` receives the
    weights' exponents.
    """
    builder, lanes = m.builder, m.layout.lanes
    total = m.stack(lanes)
    window, exponents = root_window(m, root, LaneMap(m, lane_map, INDEX(1)) if lane_map else None)
    if m.layout.scaled:
        m.store(out.at(2, 0), exponents)
    weights = []
    for matrix in window.values():
        m.likelihood(total, setup.start.data, matrix)
        weights.append(m.load(total, lanes))
    for ahead in reversed(range(1, m.layout.window_bits)):
        allowed = m.spread(setup.free[builder.add(phase, INDEX(ahead))], lanes)
        pairs = zip(weights[::2], weights[1::2], strict=True)
        weights = [m.multiply_add(allowed, one, zero) for zero, one in pairs]
    for bit, weight in enumerate(weights):
        m.store(out.at(bit, 0), weight)
    tie = ir.VectorType(FLOAT, lanes)(TIE)
    return m.lane_mask(builder.fcmp_ordered(">", weights[1], builder.fmul(weights[0], tie)))
