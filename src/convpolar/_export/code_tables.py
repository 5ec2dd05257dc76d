"""A lowered code, as the C templates take it."""

from typing import Any

import numpy as np

from convpolar._base.arrays import SHORTENED, Flags, Indices, Positions
from convpolar._codes import crc as crcs
from convpolar._codes.code import lowered
from convpolar._codes.lowered import LoweredCode
from convpolar._engine.llr.nodes import MIXED, RATE_ONE, node_kinds
from convpolar._export.device import Device
from convpolar._export.rendering import Table, bit_rows, integers

_INSIDE = 255


def code_fields(device: Device) -> dict[str, Any]:
    code, form, size = device.code, lowered(device.code), device.size
    inputs, (positions, copies) = np.arange(size + 2), _positions(form, size)
    fields: dict[str, Any] = {
        "summary": f"a {code.family} ({code.n}, {code.k}) code with {crcs.described(code.crc)}.",
        "n": code.n,
        "k": code.k,
        "convolutional": int(form.convolutional),
        "steps": size.bit_length() - 1,
        "crc": bool(code.crc),
        "crc_bits": code.crc_bits,
        "crc_steps": _crc_steps(code.crc),
        "runs": integers(_runs(form.info)),
        "sent": integers(form.outputs.sent),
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
