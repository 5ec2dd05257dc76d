"""The windows of the bottom nodes under additive noise, by the inputs of that noise."""

from collections.abc import Callable
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np

from convpolar._base.arrays import Array, Positions
from convpolar._channels.channel import likelihood_of
from convpolar._codes.code import lowered
from convpolar._codes.transform import transform
from convpolar._engine.leaves.lookups import ends_and_gaps, lookup_table
from convpolar._engine.tree.terms import numbered_terms
from convpolar._engine.vectors import min_sum
from convpolar._engine.vectors.layout import Layout
from convpolar._export.device import Device
from convpolar._export.rendering import integers, quads

Windows = Callable[[int, tuple[int, ...]], Array]
"""From a node's clock and decided inputs to its flat window, and then its exponent."""


def lookup_fields(device: Device, positions: Positions) -> dict[str, Any]:
    lag, states, uses = (
        int(lowered(device.code).convolutional),
        device.channel.states,
        device.bottom_uses,
    )
    layout = Layout(bool(lag), states, 1, False, True, device.min_sum)
    ends, gaps = ends_and_gaps(device.channel.start)
    noise = likelihood_of(device.channel).observations().noise
    pages, kinds = lookup_table(layout, noise, gaps, ends, positions.astype(np.int64))

    @cache
    def of_four(kind: int, ticks: int, decided: tuple[int, ...]) -> Array:
        word = transform((*decided, 0, 0, 0, 0)[:4], "convolutional" if lag else "polar")
        return np.asarray(pages[kind, ticks].reshape(16, -1)[word @ 2 ** np.arange(4)])

    halves, of_node = np.unique(kinds.reshape(-1, uses // 4), axis=0, return_inverse=True)
    # A 1 and then the decided inputs, as a number. Number 0 is before the first input.
    keys = [(count + lag, bits) for count in range(uses) for bits in product((0, 1), repeat=count)]
    tables = []
    for own in halves:
        parts = [partial(of_four, kind) for kind in own]
        windows = parts[0] if uses == 4 else partial(_of_eight, layout, parts[0], parts[1])
        tables.append([windows(*key) for key in [(0, ()), *keys]])
    every: Array = np.array(tables)
    distinct, alike = np.unique(every, axis=0, return_inverse=True)
    matrices = distinct[..., :-1].reshape(-1, 4 if lag else 2, 1 + lag, states**2)
    lanes = matrices.transpose(0, 3, 2, 1).repeat(2 - lag, axis=3)
    return {
        "bottom_uses": uses,
        "bottom_kinds": integers(alike.ravel()[of_node.ravel()]),
        "bottom_windows": quads(lanes.astype(np.uint8 if device.min_sum else np.float32)),
        "bottom_exponents": integers(distinct[..., -1]),
    }


def _of_eight(
    layout: Layout, left: Windows, right: Windows, ticks: int, decided: tuple[int, ...]
) -> Array:
    """One contraction in min-sum, with the engine's own saturation."""
    lag, states = layout.lag, layout.states
    first = ticks // 2 - lag  # The children's next input.
    inputs, count = np.array(decided, np.int64), max(first, 0)
    b = inputs[1::2][:count] ^ (inputs[2::2][:count] if lag else 0)
    windows = [
        child(ticks // 2, tuple(own.tolist())).astype(np.int64)
        for child, own in ((left, inputs[::2][:count] ^ b), (right, b))
    ]
    lefts, rights = (one[:-1].reshape(-1, states, states) for one in windows)
    known = (0, 0, *decided)[2 + 2 * first :]  # From u[2j] on.
    keys, terms = numbered_terms(layout.convolutional)
    flipped = terms[:, 0] ^ (4 * known[0] if lag else 0)
    products = lefts[flipped][..., None] + rights[terms[:, 1]][:, :, None]
    table = products.min(axis=(0, 3))[np.argsort(keys)]
    halves = table.reshape(2, -1), table.reshape(-1, 2, states**2)
    window = halves[0][known[-1]] if ticks & 1 else halves[1].min(axis=1)
    found = min_sum.in_range(window.reshape(1, -1), states)[0]
    found[-1] += windows[0][-1] + windows[1][-1]
    return np.asarray(found)
