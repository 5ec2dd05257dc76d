"""Reading tables that other paths of a list computed."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

from convpolar._engine.vectors.emitter import INDEX, INT, Buffer, Value
from convpolar._engine.vectors.matrices import Matrices, Matrix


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
        moved = self._m.builder.icmp_signed(">", self._sources, INDEX(0))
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
