"""Arithmetic on lanes of log-likelihood ratios, for polar codes without memory.

Exact LLRs are float32. They keep their relative precision from 1e-15 to 1e30, so nothing
saturates and only a true cancellation is a tie. Min-sum LLRs are whole numbers from -127 to 127.

SC first tries a third form, `odds`: an LLR L is held as exp(|L|) - 1 with its sign, and f and g
need no logarithm. Those saturate at L = 65, which changes nothing unless such a value meets one of
the other sign, and they are not precise enough for a near tie. The few frames in which either
happens are decoded again on LLRs.
"""

import math
from typing import Any

from llvmlite import ir

from convpolar._engine.vectors.emitter import BYTE, FLOAT, INDEX, INT, Emitter, Value
from convpolar._engine.vectors.layout import Layout
from convpolar._engine.vectors.min_sum import MOST_STEPS
from convpolar._engine.vectors.sum_product import FRACTION_BITS, TIE

CERTAIN = 1e30
"""Stands for infinity. A million of them can be added."""
SIGN = -(1 << 31)
"""The sign bit of a float32."""
_FAINTEST = 1e-15  # Its square is still a normal float32.
_MOST_ODDS, _MOST_OPPOSED_ODDS, _NEARLY_TIED_ODDS = 2.0**94, 2.0**56, 2.0**-10
"""The limits of odds that are described above; the last is far above their rounding."""
_ODDS_BIAS = 2.0**-30
"""Added in f, it keeps quotients from becoming denormals, which some processors are slow on."""
_ROUNDING = 1.5 * 2**FRACTION_BITS + 127
"""Added to a float, this leaves its nearest integer in the low bits, as a biased exponent."""


class LlrArithmetic(Emitter):
    def __init__(self, builder: Any, layout: Layout) -> None:
        super().__init__(builder, layout)
        self.element = BYTE if layout.narrow else FLOAT
        self.vector = ir.VectorType(self.element, layout.lanes)
        self.patterns = ir.VectorType(INT, layout.lanes)
        self._opposed = self.variable(self.vector(None))

    def row(self, rows: Value, number: int | Value) -> Value:
        """Pointer to one vector of an array of them."""
        return self.move(rows, number, self.layout.lanes)

    def read(self, rows: Value, number: int | Value) -> Value:
        return self.load(self.row(rows, number), self.layout.lanes, self.element)

    def is_negative(self, a: Value) -> Value:
        return self.compare(a, "<", 0)

    def size(self, a: Value) -> Value:
        if self.layout.narrow:
            return self.larger(a, self.builder.neg(a))
        return self.call(f"llvm.fabs.v{a.type.count}f32", a.type, a)

    def clamp(self, a: Value, limit: float) -> Value:
        return self.least(self.most(a, -limit), limit)

    def xor(self, a: Value, b: Value) -> Value:
        """Of the bit patterns of floats."""
        patterns = (self.reinterpreted(one, INT) for one in (a, b))
        return self.builder.bitcast(self.builder.xor(*patterns), a.type)

    def f(self, a: Value, b: Value) -> Value:
        """The LLR of the sum of two bits."""
        builder, sizes = self.builder, (self.size(a), self.size(b))
        if self.layout.narrow:
            low = self.integer("umin", *sizes)
            return builder.select(self.is_negative(builder.xor(a, b)), builder.neg(low), low)
        if self.layout.odds:
            share = builder.fdiv(b, builder.fadd(sizes[1], builder.fadd(sizes[0], a.type(2.0))))
            return self.multiply_add(a, share, a.type(_ODDS_BIAS))
        size = self.least(*sizes)
        if not self.layout.min_sum:
            size = self._exact_size(size, self.most(*sizes))
        return self._signed(size, self.xor(a, b))

    def _signed(self, size: Value, sign: Value) -> Value:
        return self.call(f"llvm.copysign.v{size.type.count}f32", size.type, size, sign)

    def as_odds(self, llr: Value) -> Value:
        return self._signed(self._exp(self.least(self.size(llr), math.log(_MOST_ODDS)), 1)[1], llr)

    def _g_of_odds(self, a: Value, b: Value, sizes: tuple[Value, Value]) -> Value:
        builder, total, zero = self.builder, self.builder.fadd(a, b), a.type(None)
        opposed = self.is_negative(self.reinterpreted(self.xor(a, b), INT))
        self.update(self._opposed, self.most, builder.select(opposed, self.most(*sizes), zero))
        apart = builder.fdiv(total, builder.fadd(self.least(*sizes), a.type(1.0)))
        together = self.clamp(self.multiply_add(a, sizes[1], total), _MOST_ODDS)
        return builder.select(opposed, apart, together)

    def is_tied(self, a: Value) -> Value:
        """Where an exact LLR is 0, or odds are too near that to be trusted."""
        return self.compare(self.size(a), "<=", _NEARLY_TIED_ODDS if self.layout.odds else 0.0)

    def overflowed(self) -> Value:
        """The lanes in which a `g` so far may have been wrong for the saturation of odds."""
        if not self.layout.odds:
            return INDEX(0)
        peak = self.builder.load(self._opposed)
        return self.lane_mask(self.compare(peak, ">", _MOST_OPPOSED_ODDS))

    def _inverted(self, a: Value, mask: Value) -> Value:
        """`a`, with the other sign in the lanes of `mask`."""
        builder = self.builder
        if self.layout.lanes > 8:
            other = builder.neg(a) if self.layout.narrow else builder.fneg(a)
            return builder.select(self.lane_flags(mask), other, a)
        # Without mask registers, each lane shifts its own bit into the sign.
        copies = self.picked(self.spread(mask, 1), [0] * (2 * self.layout.lanes))
        shifts = self.patterns([31 - lane for lane in range(self.layout.lanes)])
        moved = builder.shl(builder.bitcast(copies, self.patterns), shifts)
        return self.xor(a, builder.and_(moved, self.patterns(SIGN)))

    def g(self, a: Value, b: Value, inverted: Value | None = None) -> Value:
        """The LLR of a bit that is seen twice, the first time `inverted` in that lane mask."""
        builder, given = self.builder, a
        a = a if inverted is None else self._inverted(a, inverted)
        if self.layout.narrow:
            return self.larger(self.integer("sadd.sat", a, b), a.type(-MOST_STEPS))
        if self.layout.odds:
            return self._g_of_odds(a, b, (self.size(given), self.size(b)))
        total = builder.fadd(a, b)
        if self.layout.min_sum:
            return self.clamp(total, float(MOST_STEPS))
        return self.unless_rounding(total, self.size(b))

    def unless_rounding(self, total: Value, scale: Value) -> Value:
        """0 where terms of about `scale` have cancelled but for their rounding."""
        noise = self.builder.fmul(scale, scale.type(TIE - 1))
        real = self.compare(self.size(total), ">", noise)
        return self.builder.select(real, total, total.type(None))

    def penalty(self, size: Value) -> Value:
        """-log of the probability of the likelier value of a bit: log(1 + exp(-size))."""
        if self.layout.min_sum:
            return size.type(None)
        odds, _ = self._exp(self.least(size, 30.0), -1)
        return self._log1p(odds, size.type(1.0))

    def _exact_size(self, low: Value, high: Value) -> Value:
        """log(1 + (e^low - 1)(1 - e^-high) / (1 + e^(low - high))), which cancels nowhere."""
        builder = self.builder
        near = self.least(low, 12.0)  # Past this, the result grows exactly as `low` does.
        far = builder.fadd(near, self.least(builder.fsub(high, low), 30.0))
        (up, up_less_one), (down, down_less_one) = self._exp(near, 1), self._exp(far, -1)
        above = builder.fmul(up_less_one, builder.fneg(down_less_one))
        size = self._log1p(above, self.multiply_add(up, down, low.type(1.0)))
        return self.most(builder.fadd(size, builder.fsub(low, near)), self.least(low, _FAINTEST))

    def _exp(self, x: Value, sign: int) -> tuple[Value, Value]:
        """exp(sign * x), and that less 1."""
        builder, floats = self.builder, x.type
        shifted = self.multiply_add(x, floats(sign / math.log(2)), floats(_ROUNDING))
        power = builder.fsub(shifted, floats(_ROUNDING))
        rest = self.multiply_add(power, floats(-sign * math.log(2)), x)
        series = floats(1 / math.factorial(6))
        for order in range(5, 0, -1):
            series = self.multiply_add(series, rest, floats(sign**order / math.factorial(order)))
        pattern = self.reinterpreted(shifted, INT)
        scale = builder.bitcast(builder.shl(pattern, pattern.type(FRACTION_BITS)), floats)
        part = builder.fmul(series, rest)
        less_one = self.multiply_add(scale, part, builder.fsub(scale, floats(1.0)))
        return self.multiply_add(scale, part, scale), less_one

    def _log1p(self, above: Value, below: Value) -> Value:
        """log(1 + above / below), with one division."""
        builder, floats = self.builder, above.type
        total = builder.fadd(above, below)
        high, low = (self.reinterpreted(one, INT) for one in (total, below))
        rounded = builder.add(builder.sub(high, low), low.type(1 << FRACTION_BITS - 1))
        octaves = builder.and_(rounded, low.type(-1 << FRACTION_BITS))
        near = builder.bitcast(builder.add(low, octaves), floats)
        s = builder.fdiv(builder.fadd(builder.fsub(below, near), above), builder.fadd(total, near))
        square, series = self.multiply_add(s, s, floats(_FAINTEST)), floats(2 / 7)
        for order in (5, 3, 1):
            series = self.multiply_add(series, square, floats(2 / order))
        whole = builder.sitofp(octaves, floats)
        unit = floats(math.log(2) / 2**FRACTION_BITS)
        return self.multiply_add(whole, unit, builder.fmul(series, s))
