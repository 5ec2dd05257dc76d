"""Every window that a bottom node can have when the channel adds binary noise.

Known inputs then merely shift the outputs, so a window depends on the phase and on 4 bits.
"""

from functools import reduce
from itertools import product

import numpy as np
from llvmlite import ir

from convpolar._base.arrays import MASK_BITS, Array, Floats, Indices, aligned
from convpolar._engine.vectors.emitter import INDEX, INT, Buffer, Value
from convpolar._engine.vectors.layout import Layout
from convpolar._engine.vectors.matrices import FLOOR_EXPONENT, Matrices, Table, top_exponent

_USES = 4
_PATTERNS = 1 << _USES
_ROWS = {False: (0b0001, 0b0101, 0b0011, 0b1111), True: (0b0001, 0b0101, 0b0110, 0b1111)}
"""The polar and the convolutional transform of size 4; use i is bit i of a row."""


def lookup_table(layout: Layout, noise: Floats | None, gaps: Floats, positions: Indices) -> Array:
    """Pages `[unsent uses, phase + lag]` of windows in range, each followed by its exponent.

    With several lanes the pattern is the innermost index of a page, and otherwise the outermost.
    Which uses of a node are unsent follows from how many are.
    """
    if noise is None or not layout.additive:
        return aligned(0, 0, 0)
    phases = range(-layout.lag, _USES)
    pages = aligned(
        _USES + 1, len(phases), _PATTERNS * ((layout.states**2 << layout.window_bits) + 1)
    )
    nodes = positions.reshape(-1, _USES)
    for kind, node in zip(*np.unique((nodes < 0).sum(axis=1), return_index=True), strict=True):
        # Patterns count with use 0 as their lowest bit.
        uses = [noise if position >= 0 else gaps[~position] for position in nodes[node]]
        words = reduce(lambda early, use: np.concatenate([early @ use[0], early @ use[1]]), uses)
        for phase in phases:
            windows = _in_range(layout, _windows(layout, words, phase))
            pages[kind, phase + layout.lag] = (windows if layout.lanes == 1 else windows.T).ravel()
    return pages


def _windows(layout: Layout, words: Floats, phase: int) -> Floats:
    """The window for each pattern, from the matrix of each noise word."""
    windows = np.zeros((_PATTERNS, 1 << layout.window_bits, *words.shape[1:]))
    first = max(phase, 0)
    for undecided in product((0, 1), repeat=_USES - first):
        outputs = np.bitwise_xor.reduce(np.multiply(_ROWS[layout.convolutional][first:], undecided))
        bits = (*undecided, 0, 0)
        for key in [(0, *bits), (1, *bits)] if phase < 0 else [bits]:
            entry = int("".join(map(str, key[: layout.window_bits])), 2)
            windows[:, entry] += words[np.arange(_PATTERNS) ^ outputs]
    return windows.reshape(_PATTERNS, -1)


def _in_range(layout: Layout, windows: Floats) -> Floats:
    peaks = np.maximum(windows.max(axis=1, keepdims=True), 2.0**-1000)
    excess = np.frexp(peaks)[1] - 1 - top_exponent(layout.states)
    return np.hstack([np.maximum(np.ldexp(windows, -excess), 2.0**FLOOR_EXPONENT), excess])


def _residue(m: Matrices, outputs: Value, partial_sums: Value, phase: Value) -> Value:
    """Each lane's noise pattern if all undecided inputs of a bottom node are 0."""
    builder, layout = m.builder, m.layout
    noise = outputs
    for place, row in enumerate(_ROWS[layout.convolutional][:3]):
        age = builder.sub(phase, INDEX(place + 1))
        copies = sum(1 << use * MASK_BITS for use in range(4) if row >> use & 1)
        copies = builder.select(builder.icmp_signed("<", age, INDEX(0)), INDEX(0), INDEX(copies))
        decided = builder.lshr(
            partial_sums, builder.mul(builder.and_(age, INDEX(3)), INDEX(MASK_BITS))
        )
        noise = builder.xor(
            noise, builder.mul(builder.and_(decided, INDEX((1 << MASK_BITS) - 1)), copies)
        )
    pattern = ir.VectorType(INT, layout.lanes)(None)
    for use in range(4):
        flipped = m.lane_flags(builder.lshr(noise, INDEX(use * MASK_BITS)))
        pattern = builder.select(flipped, builder.or_(pattern, pattern.type(1 << use)), pattern)
    return pattern


def look_up(
    m: Matrices, out: Table, lookup_table: Buffer, node: Value, partial_sums: Value, phase: Value
) -> Value:
    """Write the window of a bottom node under additive noise, and return its exponent."""
    builder, layout, lanes = m.builder, m.layout, m.layout.lanes
    record = builder.bitcast(node, INDEX.as_pointer())
    pattern = _residue(m, builder.load(record), partial_sums, phase)
    page = lookup_table.at(
        builder.load(m.move(record, 1)), builder.add(phase, INDEX(layout.lag)), 0
    )
    floats = layout.matrix_floats << layout.window_bits

    def fetch(place: int | Value) -> Value:
        choices = m.move(page, place, _PATTERNS)
        found = m.permute(m.load(choices, lanes), pattern)
        for first in range(lanes, _PATTERNS, lanes):
            later = m.permute(m.load(m.move(choices, first), lanes), pattern)
            found = builder.select(
                builder.icmp_signed(">=", pattern, pattern.type(first)), later, found
            )
        return found

    if lanes == 1:
        entry = m.move(page, builder.zext(builder.bitcast(pattern, INT), INDEX), floats + 1)
        for bits, matrix in m.table(layout.window_bits, entry).items():
            m.add(out[bits], matrix)
        exponent = m.load(m.move(entry, floats), 1)
    else:
        for place in m.count(floats // lanes):
            m.store(m.move(out[(0,) * layout.window_bits], place, lanes), fetch(place))
        exponent = fetch(floats // lanes)
    return builder.fptosi(exponent, pattern.type)


def note_outputs(m: Matrices, out: Buffer, positions: Buffer, masks: Buffer) -> None:
    """Record the lane masks of four outputs, and how many of them were not sent."""
    builder, outputs, kind = m.builder, INDEX(0), INDEX(0)
    for use in range(m.layout.bottom_uses):
        unsent = builder.icmp_signed("<", positions[use], INDEX(0))
        mask = builder.zext(masks[1, builder.select(unsent, INDEX(0), positions[use])], INDEX)
        mask = builder.select(unsent, INDEX(0), mask)
        outputs = builder.or_(outputs, builder.shl(mask, INDEX(use * MASK_BITS)))
        kind = builder.add(kind, builder.zext(unsent, INDEX))
    record = builder.bitcast(out.data, INDEX.as_pointer())
    builder.store(outputs, record)
    builder.store(kind, m.move(record, 1))
