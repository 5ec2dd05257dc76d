"""The two matrices of each channel use, built in registers from packed observations."""

from collections.abc import Iterator
from typing import NamedTuple

from convpolar._base.arrays import Array, Masks
from convpolar._engine.vectors.emitter import FLOAT, Buffer, Fields, Value
from convpolar._engine.vectors.matrices import Matrices, Table

GAP, SYMBOLS, WEIGHTS, EXPLICIT, LLRS = range(5)


class Leaves(NamedTuple):
    """Observations of several groups of lanes, in one of four forms.

    The values in `basis` are those of the arithmetic; `logs` are floats.

    SYMBOLS:  `basis[y]` in the lanes of `masks[group, y, position]`.
    WEIGHTS:  the sum over k of `basis[k] * exp(logs[group, k, position * lanes + lane])`.
    EXPLICIT: `logs[group, position]` is the logarithm of the pair of matrices.
    LLRS:     `scale[0] * logs[group, 0, position * lanes + lane]` is a log-likelihood ratio.
    """

    form: int
    basis: Array
    masks: Masks
    logs: Array
    scale: Array
    scrambler: Masks  # (group, position): where the matrices swap. It may have no positions.


def _entries(m: Matrices, leaf: Table, constants: Value) -> Iterator[tuple[Value, Value]]:
    """Each vector of a leaf, with the matching constants spread over the lanes."""
    per_vector = m.width // m.layout.lanes
    for place in m.count(2 * m.layout.matrix_size // m.width):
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
        log = m.load(m.move(logs.at(term, 0), position, lanes), lanes, FLOAT)
        weight = m.spread(m.arithmetic.from_log(log), m.width)
        for target, value in _entries(m, leaf, basis.at(term, 0)):
            m.store(target, m.arithmetic.times(weight, value, m.load(target, m.width)))


def _exponentiate(m: Matrices, leaf: Table, logs: Buffer, position: Value) -> None:
    for place in m.count(2 * m.layout.matrix_size // m.width):
        log = m.load(m.move(logs.at(position, 0), place, m.width), m.width, FLOAT)
        m.store(m.move(leaf[0,], place, m.width), m.arithmetic.from_log(log))


def _split_llr(m: Matrices, leaf: Table, scale: Buffer, logs: Buffer, position: Value) -> None:
    builder, lanes = m.builder, m.layout.lanes
    values = m.load(m.move(logs.data, position, lanes), lanes, FLOAT)
    llr = builder.fmul(values, m.spread(scale[0], lanes))
    favours_one = builder.fcmp_ordered("<", llr, llr.type(None))
    lesser = m.arithmetic.from_log(builder.select(favours_one, llr, builder.fneg(llr)))
    greater = m.arithmetic.from_log(llr.type(None))
    m.store(leaf[0,], builder.select(favours_one, lesser, greater))
    m.store(leaf[1,], builder.select(favours_one, greater, lesser))


def leaf_table(m: Matrices, position: Value, gaps: Buffer, leaves: Fields) -> Table:
    """The matrices of the use at `position`, for a 0 and for a 1, from one group's `leaves`.

    `gaps` holds those of a punctured and of a shortened position.
    """
    builder, leaf, form = m.builder, m.table(1), leaves.form
    unsent = builder.icmp_signed("<", position, position.type(0))
    forms = range(LLRS + (m.layout.states == 1))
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
            _split_llr(m, leaf, leaves.scale, leaves.logs, position)
        if case in (GAP, SYMBOLS, WEIGHTS):
            m.rescale(leaf)
    scrambled = builder.icmp_unsigned("<", position, leaves.scrambler.length())
    with builder.if_then(scrambled, likely=False):
        m.exchange(leaf[0,], leaf[1,], *m.flags([leaves.scrambler[position]]))
    return leaf


def close_end(m: Matrices, leaf: Table, ends: Buffer, side: int) -> None:
    """Multiply the start into the frame's first leaf (`side` 0), or sum its last one's states.

    Every row, or every column, of the result is the same.
    """
    end, closed = m.table(1), m.table(1)
    _fill(m, end, ends.data)
    for key, matrix in leaf.items():
        m.multiply(closed[key], *((matrix, end[1,]) if side else (end[0,], matrix)))
        m.add(matrix, closed[key])
    m.rescale(leaf)
