"""What happens at one node of the decoding tree: contractions, and the root's decision.

A node's table holds W(outputs under the node, end state | inputs, start state) over a few of its
inputs, with earlier inputs fixed and later ones summed out. One table serves two phases. These
functions run once, at compile time: their Python loops unroll into straight vector code.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from llvmlite import ir

from convpolar._engine.tree.schedule import Nodes, root_at
from convpolar._engine.tree.terms import BIT, CONVOLUTIONAL_TERMS, POLAR_TERMS, numbered_terms
from convpolar._engine.tree.windows import LaneMap, Window, WindowMaker, lone_bit, root_window
from convpolar._engine.vectors.emitter import FLAG, INDEX, INT, Buffer, Fields, Value
from convpolar._engine.vectors.linking import linked
from convpolar._engine.vectors.matrices import Matrices, Table

_REGISTER, _HALF = 32, 16  # Bytes. A shuffle within a half is the quickest.


def _combine_polar(m: Matrices, table: Table, left: Table, right: Table) -> None:
    for key, out in table.items():
        ((a, b),) = POLAR_TERMS[key]
        m.multiply(out, left[a], right[b])


def _combine_polar_windows(m: Matrices, table: Table, left: Window, right: Window) -> None:
    if not m.layout.in_strips or left.excess is None:
        _combine_polar(m, table, left.in_range(m), right.in_range(m))
        return
    strip, left_rows, right_part = m.part(rows=1), m.table(1), right.in_range(m)
    for row in range(m.rows):
        m.fence()
        for key, out in left_rows.items():
            strip.scale_down(out, left.excess, m.entry(left.table[key], row, 0))
        rows = {key: m.entry(out, row, 0) for key, out in table.items()}
        _combine_polar(strip, rows, left_rows, right_part)


def _combine_convolutional(
    m: Matrices, table: Table, left: Window, right: Window, u0: Value
) -> None:
    """The table over u[2j+1..2j+4] from the children's windows at j, given u0 = u[2j].

    The order of the loops keeps the operands in registers. In strips, each column on the right is
    scaled twice, which costs less than storing it.
    """
    in_strips = m.layout.in_strips
    width = 1 if in_strips else m.columns
    left_part, right_part = m.table(1), m.table(2)
    (flips,) = m.flags([u0])
    for b0, a1, b1 in product(BIT, repeat=3):
        if b1 == 0:
            for (a2,), out in left_part.items():
                choices = left.table[b0, a1, a2], left.table[b0 ^ 1, a1, a2]
                m.part(m.rows).scale_down(out, left.excess, flips, *choices)
        served = {
            key: [one for a, b in terms for one in (left_part[a[2:]], right_part[b[1:]])]
            for key, terms in CONVOLUTIONAL_TERMS.items()
            if ((b0, a1, key[3]), (b0, b1, 0)) in terms
        }
        for column in range(0, m.columns, width):
            if a1 == 0 or in_strips:
                for b2 in BIT:
                    source = m.entry(right.table[b0, b1, b2], 0, column)
                    m.part(None, width).scale_down(right_part[b1, b2], right.excess, source)
            for key, factors in served.items():
                m.part(m.rows, width).multiply(m.entry(table[key], 0, column), *factors)
            if in_strips:
                m.fence()
        if m.rows != m.columns and m.layout.lanes > 1:
            for key in served:
                m.repeat(table[key])


def _edges(m: Matrices, node: Value, count: Value) -> Iterator[Matrices]:
    """Branch on whether `node` is first or last, where one row or one column says it all."""
    if m.layout.lanes == 1 or m.layout.states == 1:
        yield m
        return
    builder = m.builder
    ends = INDEX(0), builder.sub(count, INDEX(1))
    first, last = (builder.zext(m.compare(node, "==", end), INDEX) for end in ends)
    for case in m.cases(builder.add(builder.shl(first, INDEX(1)), last), range(4)):
        yield m.part(case >> 1, case & 1)


def contract(m: Matrices, parents: Nodes, below: WindowMaker, first: Value, count: Value) -> Value:
    """Compute the tables of `count` of the `parents`, from `first` on.

    Returns the sum of the exponents that were taken out of their children's windows.
    """
    builder, layout = m.builder, m.layout
    taken = m.variable(ir.VectorType(INT, layout.lanes)(None))
    # A polar table that is first needed halfway follows a frozen run, so its first input is 0.
    whole = layout.convolutional or layout.scaled or layout.packed
    halves = [0] if whole else m.cases(parents.offset, range(2))
    for half_needed in halves:
        for way in below.ways():
            for step in m.loop(count):
                node = builder.add(first, step)
                out = m.move(parents.tables, node, layout.table_size)
                u0 = builder.load(m.move(parents.latest_sums(m, node), parents.offset))
                if layout.packed and way is not None:
                    exponents = contract_packed(m, out, below, node, way, u0)
                else:
                    left, right = below.windows(builder.add(node, node), 2, way)
                    table = m.table(layout.table_bits, out)
                    exponents = [left.exponent, right.exponent]
                    if layout.convolutional:
                        for edge in _edges(m, node, parents.size):
                            _combine_convolutional(edge, table, left, right, u0)
                    else:
                        needed = {key: table[key] for key in table if not (half_needed and key[0])}
                        _combine_polar_windows(m, needed, left, right)
                if layout.scaled:
                    m.update(taken, builder.add, builder.add(*exponents))
    return builder.load(taken)


@linked
def input_weights(
    m: Matrices,
    free: Buffer,
    tree: Fields,
    phase: Value,
    kept: Value,
    out: Buffer,
    lane_map: Buffer | None,
    ties: Buffer | None,
) -> Value:
    """Write the weights of 0 and 1 for the next input, and return the lanes where 1 is heavier.

    Frozen inputs inside the window count as 0. Lanes that are at or near a tie are added to
    the mask `ties[0]`.
    """
    m = m.part(1, 1)  # The ends of the frame are in its leaves, so all entries are alike.
    builder, arithmetic = m.builder, m.arithmetic
    root = root_at(m, tree, builder.add(phase, INDEX(m.layout.lag)), kept)
    window = root_window(m, root, LaneMap(m, lane_map, INDEX(1)) if lane_map else None)
    weights = list(map(m.first_entry, window.values()))
    impossible = m.constant(arithmetic.zero, m.layout.lanes)
    for ahead in reversed(range(1, m.layout.window_bits)):
        allowed = builder.trunc(free[builder.add(phase, INDEX(ahead))], FLAG)
        weights = [
            arithmetic.plus(zero, builder.select(allowed, one, impossible))
            for zero, one in zip(weights[::2], weights[1::2], strict=True)
        ]
    for bit, weight in enumerate(weights):
        m.store(out.at(bit, 0), weight)
    if ties:
        wins = (arithmetic.beats(a, b, clearly=True) for a, b in (weights, weights[::-1]))
        unclear = m.lane_mask(builder.not_(builder.or_(*wins)))
        m.store_mask(ties.data, builder.or_(unclear, builder.zext(ties[0], INDEX)))
    return m.lane_mask(arithmetic.beats(weights[1], weights[0]))


def _in_range(m: Matrices, windows: list[Value]) -> tuple[list[Value], list[Value]]:
    """Two windows scaled, and their exponents. Each finds its peak in one half of a register."""
    arithmetic, size, peaks = m.arithmetic, windows[0].type.count, windows
    width = min(size, _HALF * m.layout.table_size // m.layout.table_bytes)
    while (count := peaks[0].type.count) > width:
        peaks = [
            arithmetic.peak(*(m.picked(one, half) for half in np.split(np.arange(count), 2)))
            for one in peaks
        ]
    both = m.joined(peaks)
    for step in 1 << np.arange(max(width.bit_length() - 1, 1)):
        both = arithmetic.peak(both, m.picked(both, np.arange(2 * width) ^ step % width))
    excess, own = arithmetic.excess(both), np.arange(size) % width
    scaled = [
        arithmetic.scaled(one, m.picked(excess, side * width + own))
        for side, one in enumerate(windows)
    ]
    return scaled, [arithmetic.wide(m.picked(excess, side * width)) for side in (0, 1)]


def contract_packed(
    m: Matrices, out: Value, below: WindowMaker, node: Value, way: int, u0: Value
) -> list[Value]:
    """Write the table of `node`, and return the exponents of its children's windows."""
    builder, layout = m.builder, m.layout
    keys, terms = numbered_terms(layout.convolutional)
    stored = np.arange(len(keys) // 2)
    # A convolutional product has b0 in both factors, so each half of a register keeps to one value.
    if layout.convolutional and layout.table_bytes == len(keys) * _HALF:
        stored = stored.reshape(2, -1).T.ravel()
        turns = np.arange(16).reshape(2, 2, 4).swapaxes(1, 2).ravel()
        keys, terms = keys[turns], terms[..., turns]
    size, factors, exponents = layout.matrix_size * len(stored), [], []
    places = np.arange(2 * size).reshape(-1, layout.states, layout.states)
    for side in (0, 1):
        child = builder.add(builder.add(node, node), INDEX(side))
        address, exponent = below.in_memory(child, way)
        swap = lone_bit(m, u0) if layout.convolutional and not side else INDEX(0)
        halves = (m.move(address, one, size // 2) for one in (swap, builder.xor(swap, INDEX(1))))
        window = m.joined([m.load(half, size // 2) for half in halves])
        factors.append(m.picked(window, places[stored]))
        exponents.append(exponent)
    if exponents[0] is None:
        factors, exponents = _in_range(m, factors)
    entries, parts = places[np.argsort(stored)], []
    # A register at a time, or the sums of all would be under way at once.
    for part in np.split(np.arange(len(keys)), max(layout.table_bytes // _REGISTER, 1)):
        total = None
        for (a, b), inner in product(terms, range(layout.states)):
            column, row = entries[a[part], :, inner], entries[b[part], inner]
            total = m.outer_product(factors, column, row, total)
        parts.append(total)
    m.store(out, m.picked(m.joined(parts), places[np.argsort(keys)]))
    return exponents
