"""The two matrices of each channel use, built in registers from packed observations."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from llvmlite import ir

from convpolar._base.arrays import Array, Masks
from convpolar._engine.vectors.emitter import INT, Buffer, Fields, Value
from convpolar._engine.vectors.matrices import (
    FLOOR_EXPONENT,
    FRACTION_BITS,
    Matrices,
    Table,
    top_exponent,
)

GAP, SYMBOLS, WEIGHTS, EXPLICIT, RATIOS = range(5)


class Leaves(NamedTuple):
    """Observations of several groups of lanes, in one of four forms.

    SYMBOLS:  `basis[y]` in the lanes of `masks[group, y, position]`.
    WEIGHTS:  the sum over k of `basis[k] * exp(logs[group, k, position * lanes + lane])`.
    EXPLICIT: `logs[group, position]` is the logarithm of the pair of matrices.
    RATIOS:   `basis[0, 0] * logs[group, 0, position * lanes + lane]` is a log-likelihood ratio.
    """

    form: int
    basis: Array
    masks: Masks
    logs: Array


def _exp(m: Matrices, log: Value) -> Value:
    """exp(log) to a few ulp for log <= 0, scaled so that it runs from the top to the floor."""
    builder, floats, top = m.builder, log.type, top_exponent(m.layout.states)
    lowest = floats((FLOOR_EXPONENT + 0.01 - top) * math.log(2))
    log = builder.select(builder.fcmp_ordered(">", log, lowest), log, lowest)
    nearest = m.multiply_add(log, floats(1 / math.log(2)), floats(-0.5))
    power = builder.fptosi(nearest, ir.VectorType(INT, floats.count))
    rest = log
    for part in (0.693359375, math.log(2) - 0.693359375):  # The first product is exact.
        rest = m.multiply_add(builder.sitofp(power, floats), floats(-part), rest)
    series = floats(1 / math.factorial(6))
    for order in reversed(range(6)):
        series = m.multiply_add(series, rest, floats(1 / math.factorial(order)))
    shift = builder.shl(builder.add(power, power.type(top)), power.type(FRACTION_BITS))
    return builder.bitcast(builder.add(builder.bitcast(series, power.type), shift), floats)


def _entries(m: Matrices, leaf: Table, constants: Value) -> Iterator[tuple[Value, Value]]:
    """Each vector of a leaf, with the matching constants spread over the lanes."""
    per_vector = m.width // m.layout.lanes
    for place in m.count(2 * m.layout.matrix_floats // m.width):
        values = m.load(m.move(constants, place, per_vector), per_vector)
        yield m.move(leaf[0,], place, m.width), m.spread(values, m.width)


def _fill(m: Matrices, leaf: Table, constants: Value) -> None:
    for target, value in _entries(m, leaf, constants):
        m.store(target, value)


def _look_up(m: Matrices, leaf: Table, basis: Buffer, masks: Buffer, position: Value) -> None:
    _fill(m, leaf, basis.data)
    for symbol in m.loop(basis.length(), start=1):
        seen = m.spread(m.lane_flags(masks[symbol, position]), m.width)
        for target, value in _entries(m, leaf, basis.at(symbol, 0)):
            m.store(target, m.builder.select(seen, value, m.load(target, m.width)))


def _mix(m: Matrices, leaf: Table, basis: Buffer, logs: Buffer, position: Value) -> None:
    lanes = m.layout.lanes
    for matrix in leaf.values():
        m.add(matrix)
    for term in m.loop(basis.length()):
        log = m.load(m.move(logs.at(term, 0), position, lanes), lanes)
        weight = m.spread(_exp(m, log), m.width)
        for target, value in _entries(m, leaf, basis.at(term, 0)):
            m.store(target, m.multiply_add(weight, value, m.load(target, m.width)))


def _exponentiate(m: Matrices, leaf: Table, logs: Buffer, position: Value) -> None:
    for place in m.count(2 * m.layout.matrix_floats // m.width):
        log = m.load(m.move(logs.at(position, 0), place, m.width), m.width)
        m.store(m.move(leaf[0,], place, m.width), _exp(m, log))


def _split_ratio(m: Matrices, leaf: Table, basis: Buffer, logs: Buffer, position: Value) -> None:
    builder, lanes = m.builder, m.layout.lanes
    ratio = builder.fmul(
        m.load(m.move(logs.data, position, lanes), lanes), m.spread(basis[0, 0], lanes)
    )
    favours_one = builder.fcmp_ordered("<", ratio, ratio.type(None))
    lesser = _exp(m, builder.select(favours_one, ratio, builder.fneg(ratio)))
    greater = ratio.type(2.0 ** top_exponent(1))
    m.store(leaf[0,], builder.select(favours_one, lesser, greater))
    m.store(leaf[1,], builder.select(favours_one, greater, lesser))


def leaf_table(m: Matrices, position: Value, gaps: Buffer, leaves: Fields) -> Table:
    """The matrices of the use at `position`, for a 0 and for a 1, from one group's `leaves`.

    `gaps` holds those of a punctured and of a shortened position.
    """
    builder, leaf, form = m.builder, m.table(1), leaves.form
    unsent = builder.icmp_signed("<", position, position.type(0))
    forms = range(RATIOS + (m.layout.states == 1))
    for case in m.cases(builder.select(unsent, form.type(GAP), form), forms):
        if case == GAP:
            _fill(m, leaf, gaps.at(builder.not_(position), 0))
        elif case == SYMBOLS:
            _look_up(m, leaf, leaves.basis, leaves.masks, position)
        elif case == WEIGHTS:
            _mix(m, leaf, leaves.basis, leaves.logs, position)
        elif case == EXPLICIT:
            _exponentiate(m, leaf, leaves.logs, position)
        else:
            _split_ratio(m, leaf, leaves.basis, leaves.logs, position)
        if case in (GAP, SYMBOLS, WEIGHTS):
            m.rescale(leaf)
    return leaf
