"""The min-sum arithmetic: costs, which are -log of probabilities, in saturating bytes.

A sum of probabilities becomes the least cost, and a product a sum of costs. Each lane of a window
has its least cost subtracted. docs/arithmetic.md defines every step.
"""

import numpy as np
from llvmlite import ir

from convpolar._base.arrays import Array, Floats, Indices
from convpolar._engine.vectors.emitter import BYTE, INT, Emitter, Value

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
    peak_operation = "umin"

    def __init__(self, e: Emitter) -> None:
        self._e, self._builder = e, e.builder

    def plus(self, a: Value, b: Value) -> Value:
        return self._e.integer("umin", a, b)

    def times(self, a: Value, b: Value, total: Value | None) -> Value:
        product = self._e.integer("uadd.sat", a, b)
        return product if total is None else self.plus(product, total)

    def beats(self, a: Value, b: Value, clearly: bool = False) -> Value:
        return self._builder.icmp_unsigned("<", a, b)

    peak = plus

    def excess(self, peak: Value) -> Value:
        return peak

    def scaled(self, value: Value, excess: Value) -> Value:
        return self._builder.sub(value, excess)

    def from_log(self, log: Value) -> Value:
        builder, floats = self._builder, log.type
        steps = builder.fsub(floats(0.5), builder.fmul(log, floats(STEPS_PER_NAT)))
        whole = builder.fptosi(self._e.least(steps, MOST_STEPS), ir.VectorType(INT, floats.count))
        return builder.trunc(whole, ir.VectorType(BYTE, floats.count))

    def exponent(self, stored: Value) -> Value:
        return self._builder.zext(stored, ir.VectorType(INT, stored.type.count))

    wide = exponent

    def metric(self, weight: Value, exponent: Value) -> Value:
        total = self._builder.add(self.wide(weight), exponent)
        return self._builder.sub(total.type(None), total)
