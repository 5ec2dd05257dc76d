"""From sent bits and what was received to a measurement: errors, or a capture of samples."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from convpolar._alignment.matching import matched
from convpolar._alignment.recording import aligned_capture
from convpolar._alignment.signal import Signal
from convpolar._base import checks
from convpolar._base.arrays import Array, as_doubles, dimensions_of, symbol_labels
from convpolar._base.warning import warn_unused
from convpolar._channels.modulation import MODULATIONS, checked_modulation
from convpolar._front_end.clock import checked_rate
from convpolar._measurements.packet_bits import PacketBits
from convpolar._measurements.recorded import Recorded
from convpolar._measurements.trace import ErrorTrace

_OVERRANGE = 9e37  # SCPI has 9.9e37 for infinity, and 9.91e37 for NaN.
_ROUNDING, _MOST_ROUNDED = 1e-5, 2048  # Of the largest symbol; and 8 spellings of each point.
_FEWEST_INVERTED = 64  # Fewer bits may be mostly wrong by chance.


def aligned(
    sent: Any, received: Any, modulation: str | None = None, samples_per_bit: float | None = None
) -> ErrorTrace | Recorded:
    """From arrays: one sequence of each, or several."""
    words = _sequences("sent", sent)
    if not sum(map(len, words)):
        raise ValueError("sent holds no bits")
    signs = any((one < 0).any() for one in words) and all((one**2 == 1).all() for one in words)
    bits = bits_of_symbols(words) or PacketBits.of(
        [checks.bits("sent", one < 0 if signs else one) for one in words]
    )
    return measurement(bits, _sequences("received", received), None, modulation, samples_per_bit)


def measurement(
    sent: PacketBits,
    rows: Sequence[Array],
    invert: bool | None = None,
    modulation: str | None = None,
    samples_per_bit: float | None = None,
) -> ErrorTrace | Recorded:
    if not sum(map(len, rows)):
        raise ValueError("received holds no samples")
    given = None if modulation is None else checked_modulation(modulation)
    rate = None if samples_per_bit is None else checked_rate(samples_per_bit)
    if (hard := as_bits(rows)) is None:
        rows = list(map(_without_padding, rows))
        every = np.concatenate(rows)
        checks.refuse_where("received", every, ~np.isfinite(every), "it must be finite")
        reason = "instruments write that for a value out of their range; record it again"
        checks.refuse_where("received", every, abs(every) > _OVERRANGE, reason)
        given = given or sent.modulation
        if given and given.dimensions > dimensions_of(every):
            raise ValueError(f"{given.name} needs complex samples, and those received are real")
        rows = [-row.astype(np.result_type(row, "f4")) for row in rows] if invert else rows
        return aligned_capture(sent, rows, given, rate)
    warn_unused({"modulation": given, "samples_per_bit": rate}, "on hard decisions")
    return ErrorTrace(aligned_errors(sent, hard, invert))


def _without_padding(row: Array) -> Array:
    """Oscilloscopes pad with NaN. A constant takes its place, so that delays do not change."""
    missing = np.isnan(row)
    if missing.all() or not missing.any():
        return row
    known = np.flatnonzero(~missing)
    inner = row[known[0] : known[-1] + 1]
    return np.pad(inner, (known[0], len(row) - 1 - known[-1]), constant_values=row[known].mean())


def as_bits(rows: Sequence[Array]) -> PacketBits | None:
    """Values on two levels are bits. Of signs, the negative one is 1; else the greater."""
    if len(np.unique(rows[0][:1000])) > 2:
        return None
    values = np.concatenate(rows)
    low, high = values.real.min(), values.real.max()
    if not ((values == low) | (values == high)).all():
        return None
    ones = values.real < 0 if low < 0 <= high else values.real > (low if low < high else 0)
    return PacketBits(ones.view(np.uint8), np.cumsum([len(row) for row in rows]))


def aligned_errors(sent: PacketBits, received: PacketBits, invert: bool | None) -> PacketBits:
    """Unless `invert` says, the sign that gives fewer errors is taken."""
    signs = 1 - 2 * received.bits.view(np.int8)
    rows = np.split(signs, received.ends[:-1])
    pairs = matched(sent, rows, Signal(is_hard=True))
    bits, values = pairs.end_to_end()
    errors = bits ^ (values.sum(axis=1) < 0)
    found = invert is None and len(errors) >= _FEWEST_INVERTED and bool(errors.mean() > 0.6)
    errors ^= np.uint8(found or bool(invert))
    alignment = replace(pairs.alignment, inverted=found)
    return PacketBits(errors, pairs.packet_ends, alignment=alignment, sent=bits)


def _sequences(name: str, values: Any) -> list[Array]:
    def checked(one: Any) -> Array:
        return np.asarray(one) if np.iscomplexobj(one) else checks.words(name, one)

    if isinstance(values, list | tuple) and values and np.ndim(values[0]) == 1:
        return [checked(one).ravel() for one in values]
    return list(checks.rows(np.atleast_1d(checked(values).squeeze())))


def bits_of_symbols(rows: Sequence[Array]) -> PacketBits | None:
    """If the values are all the points of a constellation, at any scale and offset."""
    values = np.concatenate(rows)
    spellings = np.unique(values)
    if not 2 < len(spellings) <= _MOST_ROUNDED or not np.isfinite(spellings).all():
        return None
    exact = as_doubles(spellings)
    alike = abs(exact[:, None] - exact) <= _ROUNDING * abs(exact).max()
    distinct = exact[np.unique(alike.argmax(axis=1))]
    for one in MODULATIONS.values():
        if len(distinct) == len(one.points) > 2:
            centred = (exact - distinct.mean()) / distinct.std()
            distances = abs(centred[:, None] - one.points)
            if distances.min(axis=1).max() < 0.01:
                numbers = distances.argmin(axis=1)[np.searchsorted(spellings, values)]
                ends = np.cumsum([len(row) for row in rows]) * one.bits
                return PacketBits(symbol_labels(one.bits)[numbers].ravel(), ends, modulation=one)
    return None
