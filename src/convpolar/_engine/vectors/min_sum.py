"""The min-sum arithmetic: costs, which are -log of probabilities, in saturating bytes.

A sum of probabilities becomes the least cost, and a product a sum of costs. Each lane of a window
has its least cost subtracted. docs/arithmetic.md defines every step.
"""

import numpy as np
from llvmlite import ir

from convpolar._base.arrays import Array, Floats, Indices
from convpolar._engine.vectors.emitter import INDEX, INT, Emitter, Value

STEPS_PER_NAT = 4
MOST_STEPS = 127
"""The highest cost of a real sample, and the largest LLR."""
MOST_SYMBOL_STEPS = 50
"""The highest cost of a symbol. Four of these and a start cannot saturate."""
SATURATED = 255


def costs(probabilities: Floats, most: int) -> Indices:
    """Against the largest of `probabilities`."""
    with np.errstate(divide="ignore"):
        logs = np.log(probabilities / (probabilities.max() or 1))
    return np.asarray(np.minimum(np.floor(0.5 - STEPS_PER_NAT * logs), most), np.int64)


def costs_of_logs(logs: Array) -> Indices:
    """As `MinSum.from_log` rounds them, in float32."""
    with np.errstate(over="ignore"):
        steps = np.float32(0.5) - logs.astype(np.float32) * np.float32(STEPS_PER_NAT)
    return np.asarray(np.minimum(steps, MOST_STEPS), np.int64)


def in_range(windows: Array, _: int) -> Array:
    """Each row less its least cost, and then that cost."""
    saturated = np.minimum(windows, SATURATED)
    least = saturated.min(axis=1, keepdims=True)
    return np.hstack([saturated - least, least])


class MinSum:
    zero, one, lowest_peak = SATURATED, 0, SATURATED

    def __init__(self, e: Emitter) -> None:
        self._e, self._builder = e, e.builder

    def plus(self, a: Value, b: Value) -> Value:
        return self._e.integer("umin", a, b)

    def times(self, a: Value, b: Value, total: Value | None) -> Value:
        if self._e.layout.narrow:
            product = self._e.integer("uadd.sat", a, b)
            return product if total is None else self.plus(product, total)
        return self.plus(self._builder.add(a, b), a.type(SATURATED) if total is None else total)

    def beats(self, a: Value, b: Value, clearly: bool = False) -> Value:
        return self._builder.icmp_unsigned("<", a, b)

    peak = plus

    def excess(self, peak: Value) -> Value:
        if self._e.layout.lanes > 1:
            return peak
        name = f"llvm.vector.reduce.umin.v{peak.type.count}i32"
        return self._e.spread(self._e.call(name, INT, peak), 1)

    def scaled(self, value: Value, excess: Value) -> Value:
        return self._builder.sub(value, excess)

    def from_log(self, log: Value) -> Value:
        builder, floats = self._builder, log.type
        steps = builder.fsub(floats(0.5), builder.fmul(log, floats(STEPS_PER_NAT)))
        most = floats(MOST_STEPS)
        steps = builder.select(builder.fcmp_ordered("<", steps, most), steps, most)
        whole = builder.fptosi(steps, ir.VectorType(INT, floats.count))
        return builder.trunc(whole, ir.VectorType(self._e.whole, floats.count))

    def exponent(self, stored: Value) -> Value:
        return stored

    def metric(self, weight: Value, exponent: Value) -> Value:
        total = self._builder.add(weight, exponent)
        wide = ir.VectorType(INDEX, weight.type.count)
        return self._builder.sub(wide(None), self._builder.sext(total, wide))
