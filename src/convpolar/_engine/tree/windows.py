"""A node's window: its matrices over the next undecided inputs, as its parent needs them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from llvmlite import ir

from convpolar._engine.leaves.lookups import lone_entry, look_up
from convpolar._engine.tree.schedule import Nodes
from convpolar._engine.vectors.emitter import INDEX, INT, Buffer, Value, index
from convpolar._engine.vectors.matrices import Matrices, Matrix, Table


class LaneMap:
    """Where the lanes of one block find their tables.

    The buffer holds each lane's source lane, the number of source blocks (0 if nothing has
    moved), and for each of these its distance in tables and the mask of the lanes it serves.
    """

    def __init__(self, m: Matrices, buffer: Buffer, applies: Value) -> None:
        self._m, self._buffer = m, buffer
        self._order = m.lane_order(m.load(buffer.data, m.layout.lanes, INT))
        self._sources = m.builder.mul(m.builder.sext(buffer[m.layout.lanes], INDEX), applies)
        self._copies = list(m.table(2).values())

    def cases(self) -> Iterator["LaneMap | None"]:
        """Branch on whether anything has moved; where nothing has, there is no map."""
        moved = self._m.compare(self._sources, ">", 0)
        return (self if case else None for case in self._m.either(moved))

    def table(self, own: Value) -> Value:
        """For a single lane: where its table is."""
        m = self._m
        distance = m.builder.sext(self._buffer[2], INDEX)
        return m.move(own, m.builder.mul(distance, self._sources), m.layout.table_size)

    def matrices(self, own: list[Matrix]) -> list[Matrix]:
        """What stands in place of up to four matrices of this block."""
        for there, only in self._each_source():
            for copy, matrix in zip(self._copies, own, strict=False):
                self._m.gather(copy, there(matrix), self._order, *only)
        return self._copies[: len(own)]

    def _each_source(self) -> Iterator[tuple[Callable[[Value], Value], list[Value]]]:
        """A way to the same place in each source block; after the first, the lanes it serves."""
        m, lanes = self._m, self._m.layout.lanes
        for source in chain([0], m.loop(self._sources, start=1)):
            entry = m.move(self._buffer.at(lanes + 1), source, 2)
            distance = m.builder.sext(m.builder.load(entry), INDEX)
            served = m.lane_flags(m.builder.load(m.move(entry, 1)))
            there = partial(m.move, count=distance, stride=m.layout.table_size)
            yield there, [] if isinstance(source, int) else [served]


class Window(NamedTuple):
    table: Table
    excess: Value  # The exponent that is still to be taken out; None if that is done.
    exponent: Value  # For lists: `excess`, or what was taken out before.

    def in_range(self, m: Matrices) -> Table:
        if self.excess is not None:
            for matrix in self.table.values():
                m.scale_down(matrix, self.excess, matrix)
        return self.table


def lone_bit(m: Matrices, mask: Value) -> Value:
    """Of a single lane, as an index."""
    return m.builder.and_(m.builder.zext(mask, INDEX), INDEX(1))


def _read(
    m: Matrices,
    out: Table,
    node: Value,
    partial_sums: Value,
    known: int,
    lane_map: LaneMap | None,
    bits: int = 0,
) -> Value:
    """Write the window that begins `known` of its `bits` into a table, and return its excess.

    Inputs past the end of the table are 0, and the value of input -1 makes no difference.
    """
    bits, peaks = bits or m.layout.table_bits, m.new_peaks()
    decided = [m.builder.load(m.move(partial_sums, age)) for age in reversed(range(known))]
    if m.layout.lanes == 1:  # An address chooses, where a select would become a branch.
        node, lane_map = lane_map.table(node) if lane_map else node, None
        for mask in decided:
            bits, known = bits - 1, known - 1
            node = m.move(node, lone_bit(m, mask), m.layout.matrix_size << bits)
    table, flags = m.table(bits, node), m.flags(decided if m.layout.lanes > 1 else [])
    for inputs, entry in out.items():
        wanted = {known + place: bit for place, bit in enumerate(inputs) if known + place >= 0}
        agreeing = [
            table[key]
            for key in sorted(table, key=lambda one: one[max(known, 0) :])  # Flags choose first.
            if all((*key, 0, 0)[place] == bit for place, bit in wanted.items())
        ]
        if lane_map:
            agreeing = lane_map.matrices(agreeing)
        m.merge(entry, peaks, *(flags if agreeing else []), *agreeing)
    return m.excess(peaks)


def root_window(m: Matrices, root: Nodes, lane_map: LaneMap | None) -> Table:
    """The root's window at the scale of its table."""
    out = m.table(m.layout.window_bits)
    for known in m.cases(root.offset, range(2 + m.layout.lag)):
        _read(m, out, root.tables, root.latest_sums(m, INDEX(0)), known, lane_map)
    return out


class WindowMaker:
    """Makes the windows of the `nodes` of one depth.

    A way to do so is an offset into their tables or, at the bottom with additive noise, the
    look-up table. Where the bottom tables are larger than the others, their offsets count from 2.
    """

    def __init__(
        self, m: Matrices, lookup_table: Buffer, nodes: Nodes, lane_map: LaneMap | None = None
    ) -> None:
        self._m, self._nodes, self._lane_map = m, nodes, lane_map
        self._lookup_table = lookup_table
        self._look_up: int | None = None
        self._way, self._ways = nodes.offset, range(-m.layout.lag, m.layout.table_bits)
        if m.layout.additive:
            self._look_up, self._ways = 2, range(3)
            self._way = m.builder.select(nodes.is_bottom, INDEX(self._look_up), nodes.offset)
        self._large_bottom = m.layout.symbol_bits > m.layout.table_bits
        if self._large_bottom:
            later, self._ways = m.builder.add(nodes.offset, INDEX(2)), range(6)
            self._way = m.builder.select(nodes.is_bottom, later, nodes.offset)

    def ways(self) -> Iterable[int | None]:
        """Branch on the way once for a whole loop, unless the loop's body is large."""
        layout = self._m.layout
        if layout.convolutional and not layout.packed:
            return [None]
        return self._m.cases(self._way, self._ways)

    def windows(self, first: Value, count: int, way: int | None) -> Sequence[Window]:
        """The windows of `count` nodes from `first` on."""
        m, lanes, bits = self._m, self._m.layout.lanes, self._m.layout.window_bits
        size = m.layout.matrix_size << bits
        fits_registers = size <= 8 * lanes
        tables = m.stack(count * size) if fits_registers else m.pinned_stack(count * size)
        ready = way is not None and way == self._look_up
        # In strips, the second window takes the registers, and the first is read back by rows.
        first_waits = fits_registers and m.layout.in_strips and count > 1 and not ready
        waiting = {0: m.pinned_stack(size)} if first_waits else {}
        excesses, exponents = m.stack(count * lanes), m.stack(count * lanes, INT)

        def places(turn: int | Value) -> tuple[Table, Value, Value]:
            table = m.table(bits, waiting.get(turn) or m.move(tables, turn, size))
            return table, m.move(excesses, turn, lanes), m.move(exponents, turn, lanes)

        for turn in range(count) if fits_registers else m.loop(count):
            for case in m.cases(self._way, self._ways) if way is None else [way]:
                self._write(m.builder.add(first, index(turn)), case, *places(turn))
        windows = []
        for table, excess, exponent in map(places, range(count)):
            pending = None if ready else m.load(excess, lanes, m.whole)
            windows.append(Window(table, pending, m.load(exponent, lanes, INT)))
        return windows

    def in_memory(self, node: Value, way: int) -> tuple[Value, Value | None]:
        """For a packed layout: the address of a window; if that is in range, also its exponent."""
        m, layout, nodes = self._m, self._m.layout, self._nodes
        size, partial_sums = layout.matrix_size << layout.window_bits, nodes.latest_sums(m, node)
        if way == self._look_up:
            record = m.move(nodes.tables, node, layout.bottom_size)
            entry = lone_entry(m, self._lookup_table, record, partial_sums, nodes.offset)
            return entry, m.arithmetic.exponent(m.load(m.move(entry, size), 1))
        table, out = m.move(nodes.tables, node, layout.table_size), m.stack(size)
        table = self._lane_map.table(table) if self._lane_map and way in (0, 1) else table
        if way == 1:
            return m.move(table, lone_bit(m, m.builder.load(partial_sums)), size), None
        if way == 0:
            whole = m.load(table, 2 * size)
            places = np.arange(2 * size).reshape(-1, 2, layout.matrix_size)
            m.store(out, m.arithmetic.plus(*(m.picked(whole, places[:, last]) for last in (0, 1))))
        else:
            self._read(m.table(layout.window_bits, out), node, way, None)
        return out, None

    def _read(self, out: Table, node: Value, way: int, lane_map: LaneMap | None) -> Value:
        m, large = self._m, self._large_bottom and way > 1
        bits = m.layout.bottom_uses if large else m.layout.table_bits
        table = m.move(self._nodes.tables, node, m.layout.matrix_size << bits)
        partial_sums = self._nodes.latest_sums(m, node)
        return _read(m, out, table, partial_sums, way - 2 * large, lane_map, bits)

    def _write(self, node: Value, way: int, out: Table, excess: Value, exponent: Value) -> None:
        m, layout = self._m, self._m.layout
        if way == self._look_up:
            partial_sums = self._nodes.latest_sums(m, node)
            record = m.move(self._nodes.tables, node, layout.bottom_size)
            found = look_up(m, out, self._lookup_table, record, partial_sums, self._nodes.offset)
            m.store(exponent, found)
            m.store(excess, ir.VectorType(m.whole, layout.lanes)(None))
            return
        # Only bottom nodes have other offsets, and they are the same for all paths.
        moves = self._lane_map if way in (0, 1) else None
        for lane_map in moves.cases() if moves and layout.lanes > 1 else [moves]:
            found = self._read(out, node, way, lane_map)
            m.store(exponent, m.arithmetic.wide(found))
            m.store(excess, found)
