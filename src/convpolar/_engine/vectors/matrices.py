"""Arithmetic on d-by-d matrices whose entries are lanes of float32.

Numbers use the whole float32 range. Before a product, each lane of a window is scaled by a power
of two that puts its largest entry near 2**58, and entries below 2**-63 are raised to that floor.
A product then neither overflows nor leaves the normal range: there are no zeros, no denormals and
no NaN, and the floating-point mode is never touched. The price is that odds saturate near 1e36.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce, wraps
from itertools import product
from typing import Any

from llvmlite import ir

from convpolar._engine.vectors.emitter import FLOAT, INT, Emitter, Value
from convpolar._engine.vectors.layout import Layout

Matrix = Value
"""Pointer to a matrix."""
Table = dict[tuple[int, ...], Matrix]
"""One matrix for each value of a few bits."""

FRACTION_BITS, _EXPONENT_BIAS = 23, 127
FLOOR_EXPONENT = -63
TIE = 1 + 2.0**-19
"""Odds this close to even are a tie that rounding has disturbed, and a tie decides 0."""
_FLOOR = (_EXPONENT_BIAS + FLOOR_EXPONENT) << FRACTION_BITS
_MOST_STATES_UNROLLED = 2


def top_exponent(states: int) -> int:
    """Where peaks are put. The headroom is for the sums in a product, and in the root's window."""
    return (121 - 3 * (states - 1).bit_length()) // 2


def _routine(emit: Callable[..., None]) -> Callable[..., None]:
    """Emit in place for small matrices, and as one shared function for large ones."""

    @wraps(emit)
    def call(self: "Matrices", *arguments: Value) -> None:
        if self.unrolled:
            emit(self, *arguments)
            return
        module = self.builder.module
        name = f"{emit.__name__}_{self.layout.name}{self.rows}_{len(arguments)}"
        if name not in module.globals:
            body, parameters = self.define(name, ir.VoidType(), [value.type for value in arguments])
            emit(Matrices(body, self.layout, self.rows), *parameters)
            body.ret_void()
        self.builder.call(module.globals[name], arguments)

    return call


class Matrices(Emitter):
    """Each method writes to its first argument.

    A vector is one entry of every lane or, where there is a single lane, one row. With `rows=1`
    only the first row of each result is computed.
    """

    def __init__(self, builder: Any, layout: Layout, rows: int | None = None) -> None:
        super().__init__(builder, layout)
        self.rows = rows or layout.states
        self.unrolled = layout.states <= _MOST_STATES_UNROLLED
        self.width = layout.lanes if layout.lanes > 1 else layout.states

    def table(self, bits: int, memory: Value | None = None) -> Table:
        """The table at `memory`, or a new one on the stack."""
        size = self.layout.matrix_floats
        if memory is None:
            memory = self.stack(size << bits)
        keys = product((0, 1), repeat=bits)
        return {key: self.move(memory, place, size) for place, key in enumerate(keys)}

    def count(self, stop: int) -> Iterable[int | Value]:
        return range(stop) if self.unrolled else self.loop(stop)

    def vectors(self, *matrices: Matrix) -> Iterable[list[Value]]:
        """Pointers to the same vector of each matrix, for every vector."""
        for place in self.count(self.rows * self.layout.states * self.layout.lanes // self.width):
            yield [self.move(matrix, place, self.width) for matrix in matrices]

    def entry(self, matrix: Matrix, row: int | Value, column: int | Value) -> Value:
        lanes = self.layout.lanes
        return self.move(self.move(matrix, row, self.layout.states * lanes), column, lanes)

    @_routine
    def add(self, out: Matrix, *terms: Matrix) -> None:
        """The sum of `terms`; zero if there are none."""
        for target, *sources in self.vectors(out, *terms):
            values = [self.load(source, self.width) for source in sources]
            zero = ir.VectorType(FLOAT, self.width)(None)
            self.store(target, reduce(self.builder.fadd, values) if values else zero)

    def choose(self, out: Matrix, known: Sequence[Value], options: Sequence[Matrix]) -> None:
        """In each lane, the option numbered by that lane's `known` bits, highest first."""
        self._choose(
            out, *(self.spread(self.lane_flags(bit), self.width) for bit in known), *options
        )

    @_routine
    def _choose(self, out: Matrix, *arguments: Value) -> None:
        flags = [argument for argument in arguments if isinstance(argument.type, ir.VectorType)]
        for target, *sources in self.vectors(out, *arguments[len(flags) :]):
            values = [self.load(source, self.width) for source in sources]
            for is_one in reversed(flags):
                pairs = zip(values[::2], values[1::2], strict=True)
                values = [self.builder.select(is_one, one, zero) for zero, one in pairs]
            self.store(target, values[0])

    @_routine
    def multiply(self, out: Matrix, *factors: Matrix) -> None:
        """factors[0] @ factors[1] + factors[2] @ factors[3] + ..."""
        states, lanes = self.layout.states, self.layout.lanes
        columns = range(states if lanes > 1 else 1)
        for row in self.count(self.rows):
            totals: list[Value] = [None for _ in columns]
            for left, right in zip(factors[::2], factors[1::2], strict=True):
                for inner in range(states):
                    weight = self.spread(self.load(self.entry(left, row, inner), lanes), self.width)
                    for column in columns:
                        part = self.load(self.entry(right, inner, column), self.width)
                        totals[column] = self.multiply_add(weight, part, totals[column])
            for column in columns:
                self.store(self.entry(out, row, column), totals[column])

    @_routine
    def gather(self, out: Matrix, matrix: Matrix, order: Value, *only: Value) -> None:
        """`matrix` with its lanes rearranged; if flags are given, `only` in those lanes."""
        for target, source in self.vectors(out, matrix):
            found = self.load(source, self.width)
            if self.layout.lanes > 1:
                found = self.permute(found, order)
            for flags in only:
                found = self.builder.select(flags, found, self.load(target, self.width))
            self.store(target, found)

    def new_peaks(self) -> Value:
        peaks = self.stack(self.width)
        self.store(peaks, ir.VectorType(INT, self.width)(None))
        return peaks

    @_routine
    def raise_peaks(self, peaks: Value, matrix: Matrix) -> None:
        """Track each lane's largest entry. Positive floats are ordered like their bit patterns."""
        for (source,) in self.vectors(matrix):
            old, new = (self.load(pointer, self.width, INT) for pointer in (peaks, source))
            self.store(peaks, self.larger(old, new))

    def excess(self, peaks: Value) -> Value:
        """The binary exponent to take out of each lane to bring its peak into range."""
        peak = self.load(peaks, self.width, INT)
        if self.layout.lanes == 1:
            peak = self.spread(self.call(f"llvm.vector.reduce.smax.v{self.width}i32", INT, peak), 1)
        exponent = self.builder.lshr(peak, peak.type(FRACTION_BITS))
        top = _EXPONENT_BIAS + top_exponent(self.layout.states)
        excess = self.builder.sub(exponent, peak.type(top))
        return (
            excess
            if self.layout.convolutional
            else self.larger(excess, excess.type(-_EXPONENT_BIAS))
        )

    @_routine
    def scale_down(self, out: Matrix, matrix: Matrix, excess: Value) -> None:
        """matrix / 2**excess, floored.

        That is one multiply-add, for a factor that a float can hold. The convolutional family
        keeps the multipliers busy, and takes two integer steps on the bit patterns instead.
        """
        builder, floats = self.builder, ir.VectorType(FLOAT, self.width)
        shift = self.spread(builder.shl(excess, excess.type(FRACTION_BITS)), self.width)
        factor = builder.sub(shift.type(_EXPONENT_BIAS << FRACTION_BITS), shift)
        for target, source in self.vectors(out, matrix):
            if self.layout.convolutional:
                lowered = builder.sub(self.load(source, self.width, INT), shift)
                self.store(target, self.larger(lowered, shift.type(_FLOOR)))
            else:
                terms = self.load(source, self.width), builder.bitcast(factor, floats)
                self.store(target, self.multiply_add(*terms, floats(2.0**FLOOR_EXPONENT)))

    def rescale(self, table: Table) -> None:
        peaks = self.new_peaks()
        for matrix in table.values():
            self.raise_peaks(peaks, matrix)
        excess = self.excess(peaks)
        for matrix in table.values():
            self.scale_down(matrix, matrix, excess)

    @_routine
    def likelihood(self, out: Value, start: Value, matrix: Matrix) -> None:
        """start @ matrix @ 1: one number in each lane."""
        builder, states, lanes = self.builder, self.layout.states, self.layout.lanes
        floats, patterns = ir.VectorType(FLOAT, lanes), ir.VectorType(INT, lanes)
        self.store(out, floats(None))
        for row in self.count(self.rows):
            entries = [
                self.load(self.entry(matrix, row, column), lanes) for column in range(states)
            ]
            row_sum = builder.bitcast(reduce(builder.fadd, entries), patterns)
            floored = builder.bitcast(self.larger(row_sum, patterns(_FLOOR)), floats)
            weight = self.spread(builder.load(self.move(start, row)), lanes)
            self.store(out, self.multiply_add(weight, floored, self.load(out, lanes)))
