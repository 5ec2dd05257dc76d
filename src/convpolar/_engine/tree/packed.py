"""The contraction for a single lane. With no frames side by side, a table's products are."""

from itertools import product

import numpy as np

from convpolar._engine.tree.terms import numbered_terms
from convpolar._engine.tree.windows import WindowMaker, lone_bit
from convpolar._engine.vectors.emitter import INDEX, Value
from convpolar._engine.vectors.matrices import Matrices

_REGISTER, _HALF = 32, 16  # Bytes. A shuffle within a half is the quickest.


def _in_range(m: Matrices, windows: list[Value]) -> tuple[list[Value], list[Value]]:
    """Two windows scaled, and their exponents. Each finds its peak in one half of a register."""
    arithmetic, size, peaks = m.arithmetic, windows[0].type.count, windows
    width = min(size, _HALF * m.layout.table_size // m.layout.table_bytes)
    while (count := peaks[0].type.count) > width:
        peaks = [
            arithmetic.peak(*(m.picked(one, half) for half in np.split(np.arange(count), 2)))
            for one in peaks
        ]
    both = m.joined(peaks)
    for step in 1 << np.arange(max(width.bit_length() - 1, 1)):
        both = arithmetic.peak(both, m.picked(both, np.arange(2 * width) ^ step % width))
    excess, own = arithmetic.excess(both), np.arange(size) % width
    scaled = [
        arithmetic.scaled(one, m.picked(excess, side * width + own))
        for side, one in enumerate(windows)
    ]
    return scaled, [arithmetic.wide(m.picked(excess, side * width)) for side in (0, 1)]


def contract_packed(
    m: Matrices, out: Value, below: WindowMaker, node: Value, way: int, u0: Value
) -> list[Value]:
    """Write the table of `node`, and return the exponents of its children's windows."""
    builder, layout = m.builder, m.layout
    keys, terms = numbered_terms(layout.convolutional)
    stored = np.arange(len(keys) // 2)
    # A convolutional product has b0 in both factors, so each half of a register keeps to one value.
    if layout.convolutional and layout.table_bytes == len(keys) * _HALF:
        stored, turns = (
            stored.reshape(2, -1).T.ravel(),
            np.arange(16).reshape(2, 2, 4).swapaxes(1, 2).ravel(),
        )
        keys, terms = keys[turns], terms[..., turns]
    size, factors, exponents = layout.matrix_size * len(stored), [], []
    places = np.arange(2 * size).reshape(-1, layout.states, layout.states)
    for side in (0, 1):
        child = builder.add(builder.add(node, node), INDEX(side))
        address, exponent = below.in_memory(child, way)
        swap = lone_bit(m, u0) if layout.convolutional and not side else INDEX(0)
        halves = (m.move(address, one, size // 2) for one in (swap, builder.xor(swap, INDEX(1))))
        factors.append(
            m.picked(m.joined([m.load(half, size // 2) for half in halves]), places[stored])
        )
        exponents.append(exponent)
    if exponents[0] is None:
        factors, exponents = _in_range(m, factors)
    entries, parts = places[np.argsort(stored)], []
    # A register at a time, or the sums of all would be under way at once.
    for part in np.split(np.arange(len(keys)), max(layout.table_bytes // _REGISTER, 1)):
        total = None
        for (a, b), inner in product(terms, range(layout.states)):
            column, row = entries[a[part], :, inner], entries[b[part], inner]
            total = m.outer_product(factors, column, row, total)
        parts.append(total)
    m.store(out, m.picked(m.joined(parts), places[np.argsort(keys)]))
    return exponents
