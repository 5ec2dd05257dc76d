"""The two matrices of each channel use, built in registers from packed observations."""

from collections.abc import Iterator
from typing import NamedTuple

from convpolar._arrays import Array, Masks
from convpolar._engine.emitter import Buffer, Value, emitted
from convpolar._engine.matrices import Matrices, Table
from convpolar._engine.nodes import tabulate_words

GAP, SYMBOLS, WEIGHTS, EXPLICIT = range(4)
PUNCTURED, SHORTENED = -1, -2
"""What stands in place of a received position where nothing was sent."""


class Leaves(NamedTuple):
    """Observations of several groups of lanes, in one of three forms.

    SYMBOLS:  `basis[y]` in the lanes of `masks[group, y, position]`.
    WEIGHTS:  the sum over k of `basis[k]` times `weights[group, k, position * lanes + lane]`.
    EXPLICIT: `weights[group, position]` is the pair of matrices itself.
    """

    form: int
    basis: Array
    masks: Masks
    weights: Array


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


def _mix(m: Matrices, leaf: Table, basis: Buffer, weights: Buffer, position: Value) -> None:
    lanes = m.layout.lanes
    for matrix in leaf.values():
        m.add(matrix)
    for term in m.loop(basis.length()):
        weight = m.spread(m.load(m.move(weights.at(term, 0), position, lanes), lanes), m.width)
        for target, value in _entries(m, leaf, basis.at(term, 0)):
            m.store(target, m.multiply_add(weight, value, m.load(target, m.width)))


@emitted(Matrices)
def plant(
    m: Matrices,
    out: Buffer,
    positions: Buffer,
    gaps: Buffer,
    form: Value,
    basis: Buffer,
    masks: Buffer,
    weights: Buffer,
) -> None:
    """Compute a bottom node's table from the observations at its `positions`.

    `gaps` holds the leaves of a punctured and of a shortened position.
    """
    builder = m.builder
    leaves = [m.table(1) for _ in range(m.layout.table_bits)]
    for use, leaf in enumerate(leaves):
        position = positions[use]
        unsent = builder.icmp_signed("<", position, position.type(0))
        for case in m.cases(builder.select(unsent, form.type(GAP), form), range(4)):
            if case == GAP:
                _fill(m, leaf, gaps.at(builder.not_(position), 0))
            elif case == SYMBOLS:
                _look_up(m, leaf, basis, masks, position)
            elif case == WEIGHTS:
                _mix(m, leaf, basis, weights, position)
            else:
                for key, matrix in m.table(1, weights.at(position, 0)).items():
                    m.add(leaf[key], matrix)
    tabulate_words(m, out, leaves)
