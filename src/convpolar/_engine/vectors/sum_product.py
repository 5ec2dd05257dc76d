"""The exact arithmetic: probabilities in float32.

Numbers use the whole float32 range. Before a product, each lane of a window is scaled by a power
of two that puts its largest entry near 2**58, and a floor of 2**-63 is added to every entry.
A product then neither overflows nor leaves the normal range: there are no zeros, no denormals and
no NaN, and the floating-point mode is never touched. The price is that odds saturate near 1e36.
"""

import math

import numpy as np
from llvmlite import ir

from convpolar._base.arrays import Array, Floats
from convpolar._engine.vectors.emitter import FLOAT, INDEX, INT, Emitter, Value

FRACTION_BITS, _EXPONENT_BIAS = 23, 127
TIE = 1 + 2.0**-19
"""Odds this close to even are a tie that rounding has disturbed, and a tie decides 0."""
_FLOOR_EXPONENT = -63
_MAJORITY = 1.004  # Far enough above even that rounding cannot change a decision.


def top_exponent(states: int) -> int:
    """Where peaks are put. The headroom is for the sums in a product, and in the root's window."""
    return (121 - 3 * (states - 1).bit_length()) // 2


def in_range(windows: Floats, states: int) -> Array:
    """Each row scaled as `SumProduct.scaled` would, and then the exponent that was taken out."""
    peaks = np.maximum(windows.max(axis=1, keepdims=True), 2.0**-1000)
    excess = np.frexp(peaks)[1] - 1 - top_exponent(states)
    return np.hstack([np.maximum(np.ldexp(windows, -excess), 2.0**_FLOOR_EXPONENT), excess])


def values_of_logs(logs: Floats, states: int) -> Array:
    """As `SumProduct.from_log` gives them."""
    values = np.ldexp(np.exp(logs), top_exponent(states))
    return np.asarray(np.maximum(values, 2.0**_FLOOR_EXPONENT), np.float32)


def in_nats(metrics: Array) -> Floats:
    """The logs for which the values of `SumProduct.metric` stand."""
    exponents, fractions = np.divmod(metrics, 1 << FRACTION_BITS)
    return np.asarray(exponents * math.log(2) + np.log1p(fractions / 2**FRACTION_BITS))


class SumProduct:
    """A semiring on vectors. `MinSum` has the same members, in these words of probabilities."""

    zero, one, lowest_peak = 0.0, 1.0, 0
    peak_operation = "smax"  # Positive floats are ordered like their bit patterns.

    def __init__(self, e: Emitter) -> None:
        self._e, self._builder, self._top = e, e.builder, top_exponent(e.layout.states)

    def plus(self, a: Value, b: Value) -> Value:
        return self._builder.fadd(a, b)

    def times(self, a: Value, b: Value, total: Value | None) -> Value:
        """a times b, plus `total` if there is one."""
        return self._e.multiply_add(a, b, total)

    def beats(self, a: Value, b: Value, clearly: bool = False) -> Value:
        """Where a is likelier than b: beyond a tie or, if `clearly`, beyond all rounding."""
        margin = a.type(_MAJORITY if clearly else TIE)
        return self._e.compare(a, ">", self._builder.fmul(b, margin))

    def peak(self, a: Value, b: Value) -> Value:
        """The likelier of two values or peaks, as an integer."""
        return self._e.larger(*(self._e.reinterpreted(one, INT) for one in (a, b)))

    def excess(self, peak: Value) -> Value:
        """The exponent to take out of each lane to bring its peak into range."""
        exponent = self._builder.lshr(peak, peak.type(FRACTION_BITS))
        excess = self._builder.sub(exponent, peak.type(_EXPONENT_BIAS + self._top))
        return self._e.larger(excess, excess.type(-_EXPONENT_BIAS))

    def scaled(self, value: Value, excess: Value) -> Value:
        """value / 2**excess, plus the floor."""
        builder = self._builder
        shift = builder.shl(excess, excess.type(FRACTION_BITS))
        pattern = builder.sub(shift.type(_EXPONENT_BIAS << FRACTION_BITS), shift)
        factor = self._e.reinterpreted(pattern, FLOAT)
        return self.times(value, factor, value.type(2.0**_FLOOR_EXPONENT))

    def from_log(self, log: Value) -> Value:
        """exp(log) to a few ulp for log <= 0, scaled so that it runs from the top to the floor."""
        builder, floats = self._builder, log.type
        log = self._e.most(log, (_FLOOR_EXPONENT + 0.01 - self._top) * math.log(2))
        nearest = self.times(log, floats(1 / math.log(2)), floats(-0.5))
        power = builder.fptosi(nearest, ir.VectorType(INT, floats.count))
        rest = log
        for part in (0.693359375, math.log(2) - 0.693359375):  # The first product is exact.
            rest = self.times(builder.sitofp(power, floats), floats(-part), rest)
        series = floats(1 / math.factorial(6))
        for order in reversed(range(6)):
            series = self.times(series, rest, floats(1 / math.factorial(order)))
        shift = builder.shl(builder.add(power, power.type(self._top)), power.type(FRACTION_BITS))
        return builder.bitcast(builder.add(self._e.reinterpreted(series, INT), shift), floats)

    def exponent(self, stored: Value) -> Value:
        """The integer for an exponent that a look-up table holds among its values."""
        return self._builder.fptosi(stored, ir.VectorType(INT, stored.type.count))

    def wide(self, excess: Value) -> Value:
        """An excess as an exponent, which has 32 bits."""
        return excess

    def metric(self, weight: Value, exponent: Value) -> Value:
        """The float's pattern with `exponent` added to its own, in 64 bits. Likelier is larger."""
        builder, wide = self._builder, ir.VectorType(INDEX, weight.type.count)
        scale = builder.shl(builder.sext(exponent, wide), wide(FRACTION_BITS))
        return builder.add(scale, builder.sext(self._e.reinterpreted(weight, INT), wide))
