"""A lowered code, as the C templates take it."""

from collections.abc import Callable
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np

from convpolar._base.arrays import SHORTENED, Array, Flags, Indices, Positions
from convpolar._channels.channel import likelihood_of
from convpolar._codes import crc as crcs
from convpolar._codes.code import lowered
from convpolar._codes.lowered import LoweredCode
from convpolar._codes.transform import transform
from convpolar._engine.leaves.lookups import ends_and_gaps, lookup_table
from convpolar._engine.llr.nodes import MIXED, RATE_ONE, node_kinds
from convpolar._engine.tree.terms import numbered_terms
from convpolar._engine.vectors import min_sum
from convpolar._engine.vectors.layout import Layout
from convpolar._export.device import Device
from convpolar._export.rendering import Table, bit_rows, integers, quads

_INSIDE = 255
Windows = Callable[[int, tuple[int, ...]], Array]
"""From a node's clock and decided inputs to its flat window, and then its exponent."""


def code_fields(device: Device) -> dict[str, Any]:
    code, form, size = device.code, lowered(device.code), device.size
    inputs, (positions, copies) = np.arange(size + 2), _positions(form, size)
    kind = "scrambled " * code.scramble + code.family
    fields: dict[str, Any] = {
        "summary": f"a {kind} ({code.n}, {code.k}) code with {crcs.described(code.crc)}.",
        "n": code.n,
        "k": code.k,
        "convolutional": int(form.convolutional),
        "steps": size.bit_length() - 1,
        "crc": bool(code.crc),
        "crc_bits": code.crc_bits,
        "crc_steps": _crc_steps(code.crc),
        "runs": integers(_runs(form.info)),
        "sent": integers(form.outputs.sent),
        "scrambled": code.scramble,
        "offset": form.offset is not None and bit_rows(form.offset),
        "free_inputs": bit_rows(np.isin(inputs, form.info)),
        "open_inputs": bit_rows(np.isin(inputs, np.union1d(form.info, form.parities))),
        "positions": integers(positions, signed=True),
        "repeats": (copies >= 0).any(),
        "copies": integers(copies),
        "pretransform": form.pretransform and bit_rows(form.pretransform[0].bits().T),
        "parities": len(form.parities),
    }
    if form.pretransform:
        checks = form.crc_columns >> np.arange(code.crc_bits)[:, None] & 1
        fields["payload_rows"] = bit_rows(form.pretransform[1].bits().T)
        fields["check_rows"] = code.crc and bit_rows(checks)
    if len(form.parities):
        fields["parity_inputs"] = integers(form.parities)
        fields["parity_rows"] = bit_rows(form.effects.bits().T)
    return fields | (_node_fields(form.free) if device.llr_tree else {})


def _crc_steps(crc: str | None) -> Table:
    """For a register that has its first bit in the highest of 32 places."""
    ones = crcs.columns(crc, 4 + crcs.width(crc))[:4].astype(np.int64) << 32 - crcs.width(crc)
    nibbles = np.arange(16)[:, None] >> np.arange(4)[::-1] & 1
    return Table("uint32_t", np.bitwise_xor.reduce(nibbles * ones, axis=1).astype(np.uint32))


def _runs(info: Indices) -> Indices:
    places = np.arange(len(info))
    begins = (np.diff(info, prepend=-2) > 1) | (info % 32 == 0) | (places % 32 == 0)
    return np.stack([info[begins], places[begins], np.diff(places[begins], append=len(info))], 1)


def _positions(form: LoweredCode, size: int) -> tuple[Positions, Indices]:
    """Where each output of the tree is first received; and each use's next copy, or -1."""
    sent, own = form.outputs.sent, form.outputs.positions()
    order, copies = np.argsort(sent, kind="stable"), np.full(len(sent), -1)
    again = sent[order[1:]] == sent[order[:-1]]
    copies[order[:-1][again]] = order[1:][again]
    if form.outputs.recombined:
        own[own >= 0] = np.unique(sent, return_index=True)[1][own[own >= 0]]
    positions = np.full(size, SHORTENED)
    positions[:: size // len(own)] = own
    return positions, copies


def _node_fields(free: Flags) -> dict[str, Table]:
    """The nodes that the library's engine on LLRs decides at once. Larger ones overwrite parts."""
    kinds, size = node_kinds(free), len(free)
    ends, starts = np.zeros(size, np.int64), np.zeros(size, np.int64)
    for level in range(1, size.bit_length()):
        own = kinds[size >> level : 2 * size >> level]
        starts[:: 1 << level][own == RATE_ONE] = level
        ends.reshape(len(own), -1)[(own != MIXED) & (own != RATE_ONE)] = np.append(
            np.full((1 << level) - 1, _INSIDE), level
        )
    return {"node_ends": integers(ends), "rate_one_starts": integers(starts)}


def lookup_fields(device: Device, positions: Positions) -> dict[str, Any]:
    lag = int(lowered(device.code).convolutional)
    states = device.channel.states
    uses = device.bottom_uses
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
