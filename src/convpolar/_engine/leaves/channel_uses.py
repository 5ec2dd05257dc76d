"""The matrices of each channel use, one for each input, built from packed observations."""

import math
from collections.abc import Iterator
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from llvmlite import ir

from convpolar._base.arrays import Array, Indices, Masks
from convpolar._engine.vectors.emitter import FLOAT, INDEX, INT, Buffer, Fields, Value
from convpolar._engine.vectors.matrices import Matrices, Table

GAP, EXPLICIT, BRANCHES, SYMBOLS, WEIGHTS, LLRS, DRIFTS = range(7)
LOOKED_UP = 16
"""The values in a row of the `basis` of DRIFTS."""


class Leaves(NamedTuple):
    """Observations of several groups of lanes, in the `leaf_form` of their layout.

    The values in `basis` are those of the arithmetic; `logs` are floats.

    EXPLICIT: `logs[group, use]` is the logarithm of the matrices.
    BRANCHES: as WEIGHTS, where term k adds `basis[b]` to the entry e for each `branches[b]` = k, e.
    SYMBOLS:  `basis[y]` in the lanes of `masks[group, y, position]`.
    WEIGHTS:  the sum over k of `basis[k] * exp(logs[group, k, position * lanes + lane])`.
    LLRS:     `scale[0] * logs[group, 0, position * lanes + lane]` is a log-likelihood ratio.
    DRIFTS:   `logs[group, use]` has a read's `sightings`. `branches[b]` is the width and the first
              entry of a block, whose entries are `basis[symbols taken * blocks + b, last symbol]`.
    """

    basis: Array
    masks: Masks
    logs: Array
    scale: Array
    scrambler: Masks  # (group, position): where the matrices swap. It may have no positions.
    branches: Indices = np.zeros((0, 2), np.int64)


def _vectors(m: Matrices, leaf: Table) -> Iterator[tuple[int | Value, Value]]:
    """The number and the address of each vector of a leaf."""
    count, first = len(leaf) * m.layout.matrix_size // m.width, leaf[min(leaf)]
    for place in m.count(count) if len(leaf) == 2 else m.loop(count):
        yield place, m.move(first, place, m.width)


def _entries(m: Matrices, leaf: Table, constants: Value) -> Iterator[tuple[Value, Value]]:
    """Each vector of a leaf, with the matching constants spread over the lanes."""
    per_vector = m.width // m.layout.lanes
    for place, target in _vectors(m, leaf):
        values = m.load(m.move(constants, place, per_vector), per_vector)
        yield target, m.spread(values, m.width)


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
    for place, target in _vectors(m, leaf):
        log = m.load(m.move(logs.at(position, 0), place, m.width), m.width, FLOAT)
        m.store(target, m.arithmetic.from_log(log))


def _scatter(m: Matrices, leaf: Table, leaves: Fields, use: Value) -> None:
    """The branches come term by term, so each weight is computed once."""
    builder, lanes = m.builder, m.layout.lanes
    for _, target in _vectors(m, leaf):
        m.store(target, m.constant(m.arithmetic.zero))
    latest, weight = m.variable(INDEX(-1)), m.variable(m.constant(m.arithmetic.zero, lanes))
    for branch in m.loop(leaves.branches.length()):
        term, target = leaves.branches[branch, 0], leaves.branches[branch, 1]
        with builder.if_then(m.compare(term, "!=", builder.load(latest))):
            log = m.load(m.move(leaves.logs.at(term, 0), use, lanes), lanes, FLOAT)
            builder.store(m.arithmetic.from_log(log), weight)
            builder.store(term, latest)
        value = m.spread(m.load(leaves.basis.at(branch, 0), 1), lanes)
        entry = m.move(leaf[min(leaf)], target, lanes)
        m.store(entry, m.arithmetic.times(builder.load(weight), value, m.load(entry, lanes)))


def _chosen(m: Matrices, row: Value, choices: Value) -> Value:
    """For each lane, one of the first 8 values of a `row` of the basis."""
    lanes = m.layout.lanes
    if lanes == 1:
        return m.load(m.builder.gep(row, [m.builder.extract_element(choices, INT(0))]), 1)
    values = m.load(row, min(lanes, LOOKED_UP))
    return m.permute(m.joined([values] * max(lanes // LOOKED_UP, 1)), choices)


def _follow_drifts(m: Matrices, leaf: Table, leaves: Fields, use: Value) -> None:
    """From the drift s to t a use takes t - s symbols, and as many more as the line moves."""
    builder, lanes, blocks = m.builder, m.layout.lanes, leaves.branches.length()
    impossible = m.arithmetic.from_log(ir.VectorType(FLOAT, m.width)(-math.inf))
    for _, target in _vectors(m, leaf):
        m.store(target, impossible)

    def sighting(number: int | Value) -> Value:
        floats = m.load(m.move(leaves.logs.at(use, 0), number, lanes), lanes, FLOAT)
        return builder.fptosi(floats, ir.VectorType(INT, lanes))

    moves, width = sighting(0), leaves.branches[0, 0]
    least, most = (builder.sext(m.reduced(way, moves), INDEX) for way in ("smin", "smax"))
    for beyond in m.loop(builder.add(builder.sub(most, least), INDEX(1))):
        move = builder.add(least, beyond)
        moved = m.compare(moves, "==", m.spread(builder.trunc(move, INT), lanes))
        for t in m.loop(width):
            last = sighting(builder.add(t, INDEX(1)))
            last = builder.trunc(last, ir.VectorType(m.whole, lanes)) if m.layout.narrow else last
            reach = builder.add(builder.add(t, move), INDEX(1))
            for s in m.loop(m.least(reach, width)):
                first = builder.mul(builder.sub(builder.add(t, move), s), blocks)
                for block in m.loop(blocks):
                    value = _chosen(m, leaves.basis.at(builder.add(first, block), 0), last)
                    corner = m.move(leaf[min(leaf)], leaves.branches[block, 1], lanes)
                    entry = m.entry(corner, s, t)
                    m.store(entry, builder.select(moved, value, m.load(entry, lanes)))


def _split_llr(m: Matrices, leaf: Table, scale: Buffer, logs: Buffer, position: Value) -> None:
    builder, lanes = m.builder, m.layout.lanes
    values = m.load(m.move(logs.data, position, lanes), lanes, FLOAT)
    llr = builder.fmul(values, m.spread(scale[0], lanes))
    favours_one = m.compare(llr, "<", 0)
    lesser = m.arithmetic.from_log(builder.select(favours_one, llr, builder.fneg(llr)))
    greater = m.arithmetic.from_log(llr.type(None))
    m.store(leaf[0,], builder.select(favours_one, lesser, greater))
    m.store(leaf[1,], builder.select(favours_one, greater, lesser))


def leaf_table(m: Matrices, position: Value, gaps: Buffer, leaves: Fields) -> Table:
    """The matrices of the use whose first bit is at `position`, from one group's `leaves`.

    `gaps` holds those of a punctured and of a shortened position.
    """
    builder, bits = m.builder, m.layout.symbol_bits
    leaf, use = m.table(bits), builder.udiv(position, position.type(bits))
    unsent = m.compare(position, "<", 0)
    for is_unsent in m.either(unsent):
        case = GAP if is_unsent else m.layout.leaf_form
        if case == GAP:
            _fill(m, leaf, gaps.at(builder.not_(position), 0))
        elif case == SYMBOLS:
            _look_up(m, leaf, leaves.basis, leaves.masks, position)
        elif case == WEIGHTS:
            _mix(m, leaf, leaves.basis, leaves.logs, position)
        elif case == EXPLICIT:
            _exponentiate(m, leaf, leaves.logs, use)
        elif case == BRANCHES:
            _scatter(m, leaf, leaves, use)
        elif case == DRIFTS:
            _follow_drifts(m, leaf, leaves, use)
        else:
            _split_llr(m, leaf, leaves.scale, leaves.logs, position)
        # A leaf that is a whole bottom node enters no product before its windows are scaled.
        if case not in (EXPLICIT, LLRS, DRIFTS) and bits < m.layout.bottom_uses:
            m.rescale(leaf)
    scrambled = builder.icmp_unsigned("<", position, leaves.scrambler.length())
    with builder.if_then(scrambled, likely=False):
        for place in range(bits):
            flags = m.flags([leaves.scrambler[builder.add(position, position.type(place))]])
            for word in filter(itemgetter(place), leaf):
                m.exchange(leaf[*word[:place], 0, *word[place + 1 :]], leaf[word], *flags)
    return leaf


def close_end(m: Matrices, leaf: Table, ends: Buffer, side: int) -> None:
    """Multiply the start into the frame's first leaf (`side` 0), or sum its last one's states.

    Every row, or every column, of the result is the same.
    """
    end, closed = m.table(1), m.table(0)[()]
    _fill(m, end, ends.data)
    for matrix in leaf.values():
        m.multiply(closed, *((matrix, end[1,]) if side else (end[0,], matrix)))
        m.add(matrix, closed)
    m.rescale(leaf)
