"""A node's window: its matrices over the next undecided inputs, as its parent needs them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from llvmlite import ir

from convpolar._engine.leaves.lookups import look_up
from convpolar._engine.tree.lane_maps import LaneMap
from convpolar._engine.tree.schedule import Nodes
from convpolar._engine.vectors.emitter import INDEX, INT, Buffer, Emitter, Value, index
from convpolar._engine.vectors.matrices import Matrices, Table


class Window(NamedTuple):
    table: Table
    excess: Value  # The exponent that is still to be taken out; None if that is done.
    exponent: Value  # For lists: all that has been taken out on the way here, and `excess`.

    def in_range(self, m: Matrices) -> Table:
        if self.excess is not None:
            for matrix in self.table.values():
                m.scale_down(matrix, self.excess, matrix)
        return self.table


def exponents_of(e: Emitter, table: Value) -> Value:
    return e.move(table, e.layout.table_size - e.layout.lanes)


def _exponents(m: Matrices, table: Value, lane_map: LaneMap | None) -> Value:
    if not m.layout.scaled:
        return ir.VectorType(m.whole, m.layout.lanes)(None)
    place = exponents_of(m, table)
    return lane_map.exponents(place) if lane_map else m.load(place, m.layout.lanes, INT)


def _read(
    m: Matrices, out: Table, node: Value, partial_sums: Value, known: int, lane_map: LaneMap | None
) -> Value:
    """Write the window that begins `known` bits into the node's table, and return its excess.

    Inputs past the end of the table are 0, and the value of input -1 makes no difference.
    """
    table, peaks = m.table(m.layout.table_bits, node), m.new_peaks()
    decided = [m.builder.load(m.move(partial_sums, age)) for age in reversed(range(known))]
    flags = m.flags(decided)
    for bits, entry in out.items():
        wanted = {known + place: bit for place, bit in enumerate(bits) if known + place >= 0}
        agreeing = [
            matrix
            for key, matrix in table.items()
            if all((*key, 0, 0)[place] == bit for place, bit in wanted.items())
        ]
        if lane_map:
            agreeing = lane_map.matrices(agreeing)
        m.merge(entry, peaks, *(flags if agreeing else []), *agreeing)
    return m.excess(peaks)


def root_window(m: Matrices, root: Nodes, lane_map: LaneMap | None) -> tuple[Table, Value]:
    """The root's window at the scale of its table, and that table's exponents."""
    out = m.table(m.layout.window_bits)
    for known in m.cases(root.offset, range(2 + m.layout.lag)):
        _read(m, out, root.tables, root.latest_sums(m, INDEX(0)), known, lane_map)
    return out, _exponents(m, root.tables, lane_map)


class WindowMaker:
    """Makes the windows of the `nodes` of one depth.

    A way to do so is an offset into their tables or, at the bottom with additive noise, the
    look-up table.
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

    def ways(self) -> Iterable[int | None]:
        """Branch on the way once for a whole loop, unless the loop's body is large."""
        layout = self._m.layout
        return [None] if layout.convolutional else self._m.cases(self._way, self._ways)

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
        excesses, exponents = m.stack(count * lanes), m.stack(count * lanes)

        def places(turn: int | Value) -> tuple[Table, Value, Value]:
            table = m.table(bits, waiting.get(turn) or m.move(tables, turn, size))
            return table, m.move(excesses, turn, lanes), m.move(exponents, turn, lanes)

        for turn in range(count) if fits_registers else m.loop(count):
            for case in m.cases(self._way, self._ways) if way is None else [way]:
                self._write(m.builder.add(first, index(turn)), case, *places(turn))
        return [
            Window(
                table,
                None if ready else m.load(excess, lanes, m.whole),
                m.load(exponent, lanes, m.whole),
            )
            for table, excess, exponent in map(places, range(count))
        ]

    def _write(self, node: Value, way: int, out: Table, excess: Value, exponent: Value) -> None:
        m, layout = self._m, self._m.layout
        partial_sums = self._nodes.latest_sums(m, node)
        if way == self._look_up:
            record = m.move(self._nodes.tables, node, layout.bottom_size)
            found = look_up(m, out, self._lookup_table, record, partial_sums, self._nodes.offset)
            m.store(exponent, found)
            m.store(excess, ir.VectorType(m.whole, layout.lanes)(None))
            return
        table = m.move(self._nodes.tables, node, layout.table_size)
        # Only bottom nodes have other offsets, and they are the same for all paths.
        for lane_map in self._lane_map.cases() if self._lane_map and way in (0, 1) else [None]:
            found = _read(m, out, table, partial_sums, way, lane_map)
            m.store(exponent, m.builder.add(_exponents(m, table, lane_map), found))
            m.store(excess, found)
