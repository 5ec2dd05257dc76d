"""Every window that a bottom node can have when the channel adds binary noise.

Known inputs then merely shift the outputs, so a window depends on the phase and on 4 bits.
"""

from functools import reduce
from itertools import product

import numpy as np
from llvmlite import ir

from convpolar._base.arrays import Array, Floats, Indices, Positions, aligned
from convpolar._engine.vectors import min_sum, sum_product
from convpolar._engine.vectors.emitter import INDEX, Buffer, Value
from convpolar._engine.vectors.layout import Layout
from convpolar._engine.vectors.matrices import Matrices, Table

_USES = 4
_PATTERNS = 1 << _USES
_ROWS = {False: (0b0001, 0b0101, 0b0011, 0b1111), True: (0b0001, 0b0101, 0b0110, 0b1111)}
"""The polar and the convolutional transform of size 4; use i is bit i of a row."""


def ends_and_gaps(start: Floats, bits: int = 1) -> tuple[Floats, Floats]:
    """The matrices that close a frame's ends; and the leaves of punctured and shortened uses."""
    identity = np.eye(len(start))
    ends = np.array([np.tile(start, (len(start), 1)), np.ones_like(identity)])
    return ends, np.multiply.outer([np.ones(1 << bits), np.arange(1 << bits) == 0], identity)


def lookup_table(
    layout: Layout, noise: Floats | None, gaps: Floats, ends: Floats, positions: Positions
) -> tuple[Array, Indices]:
    """Pages `[kind, phase + lag]` of windows in range with their exponents, and each node's kind.

    With several lanes the pattern is the innermost index of a page, and otherwise the outermost.
    Nodes differ in how many of their uses are unsent, and in being the first or the last.
    """
    nodes = positions.reshape(-1, layout.bottom_uses)
    if noise is None or not layout.additive:
        return aligned(0, 0, 0, dtype=layout.dtype), np.zeros(len(nodes), np.int64)
    traits = (nodes < 0).sum(axis=1)
    traits[0], traits[-1] = -1, -2
    _, examples, kinds = np.unique(traits, return_index=True, return_inverse=True)
    phases, size = range(-layout.lag, _USES), (layout.states**2 << layout.window_bits) + 1
    pages = aligned(len(examples), len(phases), _PATTERNS * size, dtype=layout.dtype)
    in_range = min_sum.in_range if layout.min_sum else sum_product.in_range
    for page, node in zip(pages, examples, strict=True):
        uses = [noise if position >= 0 else gaps[~position] for position in nodes[node]]
        words = _words(layout, uses, ends, first=node == 0, last=node == len(nodes) - 1)
        for phase in phases:
            windows = in_range(_windows(layout, words, phase), layout.states)
            page[phase + layout.lag] = (windows if layout.lanes == 1 else windows.T).ravel()
    return pages, kinds


def _words(layout: Layout, uses: list[Floats], ends: Floats, first: bool, last: bool) -> Array:
    """The matrix of each noise word, which counts with use 0 as its lowest bit."""

    def times(left: Array, right: Array) -> Array:
        if layout.min_sum:
            return np.asarray((left[..., None] + right[..., None, :, :]).min(axis=-2))
        return left @ right

    def own(values: Array) -> Array:
        return min_sum.costs(values, min_sum.MOST_SYMBOL_STEPS) if layout.min_sum else values

    leaves = list(map(own, uses))
    leaves[0] = times(own(ends[0]), leaves[0]) if first else leaves[0]
    leaves[-1] = times(leaves[-1], own(ends[1])) if last else leaves[-1]
    leaves = [leaf - leaf.min() if layout.min_sum else leaf for leaf in leaves]
    return reduce(lambda early, use: np.concatenate([times(early, one) for one in use]), leaves)


def _windows(layout: Layout, words: Array, phase: int) -> Floats:
    """The window for each pattern, from the matrix of each noise word."""
    plus, zero = (np.minimum, np.inf) if layout.min_sum else (np.add, 0.0)
    windows = np.full((_PATTERNS, 1 << layout.window_bits, *words.shape[1:]), zero)
    first = max(phase, 0)
    for undecided in product((0, 1), repeat=_USES - first):
        outputs = np.bitwise_xor.reduce(np.multiply(_ROWS[layout.convolutional][first:], undecided))
        bits = (*undecided, 0, 0)
        for key in [(0, *bits), (1, *bits)] if phase < 0 else [bits]:
            entry = int("".join(map(str, key[: layout.window_bits])), 2)
            windows[:, entry] = plus(windows[:, entry], words[np.arange(_PATTERNS) ^ outputs])
    return windows.reshape(_PATTERNS, -1)


def note_outputs(
    m: Matrices, out: Value, positions: list[Value], masks: Buffer, kind: Value
) -> None:
    """Record the lane masks of a bottom node's four outputs, and then its kind."""
    builder = m.builder
    record = builder.bitcast(out, m.mask.as_pointer())
    for use in range(_USES):
        unsent = m.compare(positions[use], "<", 0)
        mask = masks[1, builder.select(unsent, INDEX(0), positions[use])]
        builder.store(builder.select(unsent, m.mask(0), mask), m.move(record, use))
    m.store_mask(m.move(record, _USES), kind)


def _residue(m: Matrices, record: Value, latest_sums: Value, phase: Value) -> list[Value]:
    """The lane masks of each use's noise, if all undecided inputs of a bottom node are 0."""
    builder, layout = m.builder, m.layout
    noise = [builder.load(m.move(record, use)) for use in range(_USES)]
    for place, row in enumerate(_ROWS[layout.convolutional][:3]):
        age = builder.sub(phase, INDEX(place + 1))
        decided = builder.load(m.move(latest_sums, builder.and_(age, INDEX(3))))
        decided = builder.select(m.compare(age, "<", 0), m.mask(0), decided)
        noise = [
            builder.xor(one, decided) if row >> use & 1 else one for use, one in enumerate(noise)
        ]
    return noise


def _pattern(m: Matrices, noise: list[Value]) -> Value:
    builder, pattern = m.builder, ir.VectorType(m.whole, m.layout.lanes)(None)
    for use, mask in enumerate(noise):
        marked = builder.or_(pattern, pattern.type(1 << use))
        pattern = builder.select(m.lane_flags(mask), marked, pattern)
    return pattern


def _page(m: Matrices, pages: Buffer, record: Value, phase: Value) -> Value:
    kind = m.builder.zext(m.builder.load(m.move(record, _USES)), INDEX)
    return pages.at(kind, m.builder.add(phase, INDEX(m.layout.lag)), 0)


def lone_entry(m: Matrices, pages: Buffer, node: Value, latest_sums: Value, phase: Value) -> Value:
    """For a single lane: the address of a bottom node's window, which its exponent follows."""
    builder, layout, pattern = m.builder, m.layout, INDEX(0)
    record = builder.bitcast(node, m.mask.as_pointer())
    for use, mask in enumerate(_residue(m, record, latest_sums, phase)):
        bit = builder.zext(builder.and_(mask, m.mask(1)), INDEX)
        pattern = builder.or_(pattern, builder.shl(bit, INDEX(use)))
    size = (layout.matrix_size << layout.window_bits) + 1
    return m.move(_page(m, pages, record, phase), pattern, size)


def look_up(
    m: Matrices, out: Table, pages: Buffer, node: Value, latest_sums: Value, phase: Value
) -> Value:
    """Write the window of a bottom node under additive noise, and return its exponent."""
    builder, layout, lanes = m.builder, m.layout, m.layout.lanes
    size = layout.matrix_size << layout.window_bits
    if lanes == 1:
        entry = lone_entry(m, pages, node, latest_sums, phase)
        for bits, matrix in m.table(layout.window_bits, entry).items():
            m.add(out[bits], matrix)
        return m.arithmetic.exponent(m.load(m.move(entry, size), 1))
    record = builder.bitcast(node, m.mask.as_pointer())
    noise = _residue(m, record, latest_sums, phase)
    # Half the patterns fill a vector of 8. The others are their complements, which is what the last
    # input makes of them: it is summed out of a polar window, or else exchanges its two matrices.
    folded = lanes == _PATTERNS // 2 and not layout.convolutional
    pattern = _pattern(m, [builder.xor(one, noise[-1]) for one in noise[:-1]] if folded else noise)
    page = _page(m, pages, record, phase)

    def fetch(place: int | Value) -> Value:
        choices = m.move(page, place, _PATTERNS)
        if layout.narrow:
            repeated = m.picked(m.load(choices, _PATTERNS), np.arange(lanes) % _PATTERNS)
            return m.permute(repeated, pattern)
        found = m.permute(m.load(choices, lanes), pattern)
        for first in range(lanes, _PATTERNS >> folded, lanes):
            later = m.permute(m.load(m.move(choices, first), lanes), pattern)
            is_later = m.compare(pattern, ">=", first)
            found = builder.select(is_later, later, found)
        return found

    for place in range(size // lanes) if layout.states <= 2 else m.loop(size // lanes):
        m.store(m.move(out[(0,) * layout.window_bits], place, lanes), fetch(place))
    for is_last in m.either(m.compare(phase, "==", _USES - 1)) if folded else ():
        if is_last:
            m.exchange(out[0,], out[1,], *m.flags(noise[-1:]))
    return m.arithmetic.exponent(fetch(size // lanes))
