"""Operations on d-by-d matrices whose entries are lanes, in either arithmetic."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce, wraps
from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir

from convpolar._base.arrays import Indices
from convpolar._engine.vectors.emitter import Emitter, Value
from convpolar._engine.vectors.layout import Layout
from convpolar._engine.vectors.min_sum import MinSum
from convpolar._engine.vectors.sum_product import SumProduct

Matrix = Value
"""Pointer to a matrix."""
Table = dict[tuple[int, ...], Matrix]
"""One matrix for each value of a few bits."""

_MOST_STATES_INLINE, _MOST_STATES_UNROLLED = 2, 4  # Code grows as d**3, and so does compiling.
_MOST_TOTALS = 9
"""The running sums of a product that leave room for its factors in 16 registers."""
_MOST_STATES_AT_ONCE = {False: 2, True: 16}  # For floats and bytes: beyond, a row fills a register.


def _routine(emit: Callable[..., None]) -> Callable[..., None]:
    """Emit in place for small matrices, and as one shared function for large ones."""

    @wraps(emit)
    def call(self: "Matrices", *arguments: Value) -> None:
        if self.layout.states <= _MOST_STATES_INLINE:
            emit(self, *arguments)
            return
        kinds = "".join("v" if isinstance(one.type, ir.VectorType) else "p" for one in arguments)
        module = self.builder.module
        name = f"{emit.__name__}_{self.layout.name}{self.rows}x{self.columns}{kinds}"
        if name not in module.globals:
            body, parameters = self.define(name, ir.VoidType(), [value.type for value in arguments])
            emit(Matrices(body, self.layout, self.rows, self.columns), *parameters)
            body.ret_void()
        self.builder.call(module.globals[name], arguments)

    return call


class Matrices(Emitter):
    """Each method writes to its first argument.

    A vector is one entry of every lane or, where there is a single lane, a row or all of a
    small matrix. Only the first `rows` and `columns` of each result are computed.
    """

    def __init__(
        self, builder: Any, layout: Layout, rows: int | None = None, columns: int | None = None
    ) -> None:
        super().__init__(builder, layout)
        self.arithmetic: MinSum | SumProduct = MinSum(self) if layout.min_sum else SumProduct(self)
        self.rows = rows or layout.states
        self.columns = (columns or layout.states) if layout.lanes > 1 else 1
        self.unrolled = layout.states <= _MOST_STATES_UNROLLED
        self.width = layout.lanes if layout.lanes > 1 else layout.states
        self.at_once = layout.lanes == 1 and layout.states <= _MOST_STATES_AT_ONCE[layout.min_sum]
        if self.at_once:
            self.rows, self.width = 1, layout.matrix_size

    def part(self, rows: int | None = None, columns: int | None = None) -> "Matrices":
        return Matrices(self.builder, self.layout, rows, columns)

    def constant(self, value: float, width: int | None = None) -> Value:
        return ir.VectorType(self.element, width or self.width)(value)

    def table(self, bits: int, memory: Value | None = None) -> Table:
        """The table at `memory`, or a new one on the stack."""
        size = self.layout.matrix_size
        if memory is None:
            memory = self.stack(size << bits)
        keys = product((0, 1), repeat=bits)
        return {key: self.move(memory, place, size) for place, key in enumerate(keys)}

    def count(self, stop: int) -> Iterable[int | Value]:
        return range(stop) if self.unrolled or stop == 1 else self.loop(stop)

    def vectors(self, *matrices: Matrix) -> Iterable[list[Value]]:
        """Pointers to the same vector of each matrix, for every vector."""
        for row in self.count(self.rows):
            for column in self.count(self.columns):
                yield [self.entry(matrix, row, column) for matrix in matrices]

    def entry(self, matrix: Matrix, row: int | Value, column: int | Value) -> Value:
        lanes = self.layout.lanes
        return self.move(self.move(matrix, row, self.layout.states * lanes), column, lanes)

    def flags(self, masks: Sequence[Value]) -> list[Value]:
        return [self.spread(self.lane_flags(mask), self.width) for mask in masks]

    def _merged(self, sources: Sequence[Value], flags: Sequence[Value]) -> Value:
        """The source that `flags` number in each lane, highest bit first; without any, the sum."""
        values = [self.load(source, self.width) for source in sources]
        for is_one in reversed(flags):
            pairs = zip(values[::2], values[1::2], strict=True)
            values = [self.builder.select(is_one, one, zero) for zero, one in pairs]
        return reduce(self.arithmetic.plus, values or [self.constant(self.arithmetic.zero)])

    @_routine
    def merge(self, out: Matrix, peaks: Value, *terms: Value) -> None:
        """The sum of the matrices among `terms` or, after `flags`, a choice. Raises the `peaks`."""
        flags = [term for term in terms if isinstance(term.type, ir.VectorType)]
        peak = self.variable(self.load(peaks, self.width, self.whole))
        for target, *sources in self.vectors(out, *terms[len(flags) :]):
            value = self._merged(sources, flags)
            self.store(target, value)
            self.update(peak, self.arithmetic.peak, value)
        self.store(peaks, self.builder.load(peak))

    def add(self, out: Matrix, *terms: Matrix) -> None:
        """The sum of `terms`; zero if there are none."""
        self.merge(out, self.new_peaks(), *terms)

    @_routine
    def scale_down(self, out: Matrix, excess: Value, *terms: Value) -> None:
        """As `merge`, with `excess` taken out of the result."""
        flags = [term for term in terms if isinstance(term.type, ir.VectorType)]
        spread = self.spread(excess, self.width)
        for target, *sources in self.vectors(out, *terms[len(flags) :]):
            self.store(target, self.arithmetic.scaled(self._merged(sources, flags), spread))

    @_routine
    def multiply(self, out: Matrix, *factors: Matrix) -> None:
        """factors[0] @ factors[1] + factors[2] @ factors[3] + ..."""
        states, lanes, columns = self.layout.states, self.layout.lanes, range(self.columns)
        if self.at_once:
            entries, total = np.arange(self.width).reshape(states, states), None
            for left, right in zip(factors[::2], factors[1::2], strict=True):
                pair = self.load(left, self.width), self.load(right, self.width)
                for inner in range(states):
                    total = self.outer_product(pair, entries[:, inner], entries[inner], total)
            self.store(out, total)
            return
        height = min(max(_MOST_TOTALS // self.columns, 1), self.rows) if self.unrolled else 1
        for band in self.count(self.rows // height):
            rows = [band * height + row for row in range(height)] if self.unrolled else [band]
            totals: dict[tuple[int, int], Value] = {}
            for left, right in zip(factors[::2], factors[1::2], strict=True):
                for inner in range(states):
                    addresses = (self.entry(right, inner, column) for column in columns)
                    parts = [self.load(address, self.width) for address in addresses]
                    for place, row in enumerate(rows):
                        weight = self.load(self.entry(left, row, inner), lanes)
                        weight = self.spread(weight, self.width)
                        for column, part in enumerate(parts):
                            earlier = totals.get((place, column))
                            totals[place, column] = self.arithmetic.times(weight, part, earlier)
            for (place, column), total in totals.items():
                self.store(self.entry(out, rows[place], column), total)

    def outer_product(
        self, pair: Sequence[Value], column: Indices, row: Indices, total: Value | None
    ) -> Value:
        """Of a `column` of the first vector and a `row` of the second, or of several such."""
        places = np.broadcast_arrays(column[..., None], row[..., None, :])
        left, right = map(self.picked, pair, places)
        return self.arithmetic.times(left, right, total)

    @_routine
    def repeat(self, out: Matrix) -> None:
        """Fill a matrix whose rows are all alike, or its columns, from the first of them."""
        whole = self.part()
        for row in self.count(whole.rows):
            for column in self.count(whole.columns):
                place = row if self.rows > 1 else 0, column if self.columns > 1 else 0
                target = self.entry(out, row, column)
                self.store(target, self.load(self.entry(out, *place), self.width))

    @_routine
    def gather(self, out: Matrix, matrix: Matrix, order: Value, *only: Value) -> None:
        """`matrix` with its lanes rearranged; if flags are given, `only` in those lanes."""
        for target, source in self.vectors(out, matrix):
            found = self.rearranged(source, order)
            for flags in only:
                found = self.builder.select(flags, found, self.load(target, self.width))
            self.store(target, found)

    @_routine
    def exchange(self, a: Matrix, b: Matrix, flags: Value) -> None:
        """Swap two matrices in the lanes of `flags`."""
        for places in self.vectors(a, b):
            values = [self.load(place, self.width) for place in places]
            for place, own, other in zip(places, values, values[::-1], strict=True):
                self.store(place, self.builder.select(flags, other, own))

    def new_peaks(self) -> Value:
        peaks = self.stack(self.width)
        self.store(peaks, ir.VectorType(self.whole, self.width)(self.arithmetic.lowest_peak))
        return peaks

    def excess(self, peaks: Value) -> Value:
        peak = self.load(peaks, self.width, self.whole)
        if self.layout.lanes == 1:
            peak = self.spread(self.reduced(self.arithmetic.peak_operation, peak), 1)
        return self.arithmetic.excess(peak)

    def rescale(self, table: Table) -> None:
        peaks = self.new_peaks()
        for matrix in table.values():
            self.merge(matrix, peaks, matrix)
        excess = self.excess(peaks)
        for matrix in table.values():
            self.scale_down(matrix, excess, matrix)

    def first_entry(self, matrix: Matrix) -> Value:
        return self.load(matrix, self.layout.lanes)

    @_routine
    def total(self, out: Value, matrix: Matrix) -> None:
        """The sum of all entries: one number in each lane."""
        states, lanes = self.layout.states, self.layout.lanes
        total = self.variable(self.constant(self.arithmetic.zero, lanes))
        for row in self.count(states):
            entries = [self.load(self.entry(matrix, row, one), lanes) for one in range(states)]
            for entry in entries:
                self.update(total, self.arithmetic.plus, entry)
        self.store(out, self.builder.load(total))
