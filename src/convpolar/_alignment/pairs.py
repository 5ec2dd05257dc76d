"""From sent bits and what was received to a measurement: errors, or a capture of samples."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from convpolar._alignment.correlation import (
    averaged,
    packed_symbols,
    standardised,
    unpacked_symbols,
)
from convpolar._alignment.drift import check_carrier, check_clock, check_image
from convpolar._alignment.matching import Matched, matched
from convpolar._alignment.patterns import continued
from convpolar._alignment.signal import Signal, signal_in
from convpolar._base import checks
from convpolar._base.arrays import (
    Array,
    Bits,
    Flags,
    Floats,
    as_doubles,
    dimensions_of,
    symbol_labels,
)
from convpolar._base.warning import quietly, warn_unused
from convpolar._channels.modulation import MODULATIONS, checked_modulation
from convpolar._measurements.packet_bits import PacketBits
from convpolar._measurements.recorded import Recorded, wild_samples
from convpolar._measurements.trace import ErrorTrace

_OFFSET_SAMPLES, _OFFSET_LAGS = 1 << 17, range(-3, 9)
"""Enough for an offset of 1% of the noise; and the bits whose echoes could pass for one."""
_LEAST_OFFSET, _CERTAIN = 0.01, 4.5  # Of the signal's size; and in deviations.
_UNTURNED = 0.01  # Half a degree, or an offset of 1%.
_OVERRANGE = 9e37  # SCPI has 9.9e37 for infinity, and 9.91e37 for NaN.
_ROUNDING, _MOST_ROUNDED = 1e-5, 2048  # Of the largest symbol; and 8 spellings of each point.
_FEWEST_REPEATED = 128  # Symbols. Chance can carry a signal some way past its end.
_FEWEST_INVERTED = 64  # Fewer bits may be mostly wrong by chance.


def aligned(sent: Any, received: Any, modulation: str | None = None) -> ErrorTrace | Recorded:
    """From arrays: one sequence of each, or several."""
    words = _sequences("sent", sent)
    if not sum(map(len, words)):
        raise ValueError("sent holds no bits")
    signs = any((one < 0).any() for one in words) and all((one**2 == 1).all() for one in words)
    bits = bits_of_symbols(words) or PacketBits.of(
        [checks.bits("sent", one < 0 if signs else one) for one in words]
    )
    return measurement(bits, _sequences("received", received), None, modulation)


def measurement(
    sent: PacketBits,
    rows: Sequence[Array],
    invert: bool | None = None,
    modulation: str | None = None,
) -> ErrorTrace | Recorded:
    if not sum(map(len, rows)):
        raise ValueError("received holds no samples")
    given = None if modulation is None else checked_modulation(modulation)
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
        return aligned_capture(sent, rows, signal_in(sent, rows, given))
    warn_unused({"modulation": given}, "on hard decisions")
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
    pieces, alignment, ends = matched(sent, rows, Signal(is_hard=True))
    bits, values = _end_to_end(pieces)
    errors = bits ^ (values.sum(axis=1) < 0)
    found = invert is None and len(errors) >= _FEWEST_INVERTED and bool(errors.mean() > 0.6)
    errors ^= np.uint8(found or bool(invert))
    return PacketBits(errors, ends, alignment=replace(alignment, inverted=found), sent=bits)


def _end_to_end(pieces: list[tuple[Bits, Array]]) -> tuple[Bits, Array]:
    """The bits, and a row of samples for each. If their number varies, a row has only the mean."""
    rows = [samples.reshape(len(bits), -1) for bits, samples in pieces if len(bits)]
    if len({one.shape[1] for one in rows}) > 1:
        rows = [one.mean(axis=1, keepdims=True) for one in rows]
    return np.concatenate([bits for bits, _ in pieces]), np.concatenate(rows)


def aligned_capture(sent: PacketBits, rows: Sequence[Array], signal: Signal) -> Recorded:
    """Real samples keep their sign, so that a model of them decodes the link as it is."""
    modulation = signal.modulation
    rows = [row.conj() for row in rows] if signal.mirrored else rows
    pieces, alignment, ends = _matched_symbols(sent, rows, signal)
    packed, raw = _end_to_end(pieces)
    bits = unpacked_symbols(packed, modulation.bits)
    raw = raw.astype(np.result_type(raw, "f4"), copy=False)
    cuts, signs = np.cumsum([len(one) for one, _ in pieces])[:-1], 1 - 2.0 * (packed & 1)
    alignment = replace(alignment, modulation=modulation.name, mirrored=signal.mirrored)
    ends = ends * modulation.bits
    if bits.min() == bits.max() and raw.dtype.kind != "c":  # An offset would look like signal.
        return Recorded(PacketBits(bits, ends, alignment=alignment), raw, modulation=modulation)
    centre, symbols = 0j, modulation.mapped(bits)
    if raw.dtype.kind == "c":
        is_wild = np.asarray(wild_samples(raw).any(axis=1))
        turned, phase, centre = _turned_back(symbols, raw, cuts, is_wild)
        # A receiver of symbols has often found the phase already, and they then stay as they are.
        change, size = (np.linalg.norm(one[~is_wild]) for one in (turned - raw, raw))
        near = modulation.dimensions > 1 and change < _UNTURNED * size
        raw, alignment = (raw, alignment) if near else (turned, replace(alignment, phase=phase))
    samples = averaged(raw.ravel(), raw.shape[1])
    clipped = standardised(samples)
    inverted = bool(clipped.real @ (signs - signs.mean()) < 0)
    upright = clipped * (-1) ** inverted
    pairs = list(zip(np.split(signs, cuts), np.split(upright, cuts), strict=True))
    if len(signs) > 100:
        check_carrier(symbols, upright)
        if modulation.dimensions > 1:
            check_image(symbols, upright)
        check_clock(pairs, sum(size for _, size in alignment.slips if abs(size) == 1))
    offset = _offset(symbols.real, samples.real.astype(np.float64) + centre.real)
    sent = PacketBits(bits, ends, alignment=replace(alignment, inverted=inverted, offset=offset))
    if raw.dtype.kind == "c":  # Its offset turns with the phase, so it is no part of the link.
        raw, offset = (raw if modulation.dimensions > 1 else raw.real + (centre.real - offset)), 0.0
    return Recorded(sent, raw, offset, modulation=modulation)


def _matched_symbols(sent: PacketBits, rows: Sequence[Array], signal: Signal) -> Matched:
    """As repeats of the `sent` pattern, if the signal plainly goes on past its end."""
    bits, uses = signal.modulation.bits, sum(map(len, rows)) // (signal.step or 1)
    may_differ = signal.step or len(sent.bits) % bits
    repeated = continued(sent, bits, uses) if may_differ else None
    if repeated:
        with suppress(ValueError), quietly():
            found = matched(packed_symbols(repeated, bits), rows, signal._replace(repeats=True))
            followed = bits * int(found.packet_ends[-1])
            if followed > len(sent.bits) + bits * _FEWEST_REPEATED:
                alignment = replace(found.alignment, repeats=followed / len(sent.bits))
                return found._replace(alignment=alignment)
    return matched(packed_symbols(sent, bits), rows, signal)


def _turned_back(
    symbols: Array, raw: Array, cuts: Array, is_wild: Flags
) -> tuple[Array, float, complex]:
    """With a real gain for each piece; the first phase; and the centre, turned."""
    samples = raw.mean(axis=1, dtype=complex)
    samples[is_wild] = samples[~is_wild].mean()
    symbols = symbols * ~is_wild
    parts = list(zip(np.split(symbols, cuts), np.split(samples, cuts), strict=True))
    spreads = [(own - own.mean() if own.var() else own).conj() for own, _ in parts]
    pieces = zip(spreads, parts, strict=True)
    gains = np.array([spread @ values / (spread @ own) for spread, (own, values) in pieces])
    each = np.repeat(gains, [len(own) for own, _ in parts])
    centre, turns = complex(np.mean(samples - each * symbols)), np.exp(-1j * np.angle(each))
    return (raw - centre) * turns[:, None], float(np.angle(gains[0], deg=True)), centre * turns[0]


def _offset(symbols: Floats, samples: Floats) -> float:
    """By least squares, with less weight on impulses. 0 unless it is certain."""
    step = len(symbols) // _OFFSET_SAMPLES + 1
    places, values = np.arange(0, len(symbols), step), samples[::step]
    lags = _OFFSET_LAGS if len(values) > 50 * len(_OFFSET_LAGS) else [0]
    lagged = [symbols[(places - lag) % len(symbols)] for lag in lags]
    terms, weights = np.column_stack([np.ones(len(values)), *lagged]), np.ones(len(values))
    for _ in range(4):
        inverse = np.linalg.pinv(terms.T @ (terms * weights[:, None]))
        offset, *taps = found = inverse @ (terms.T @ (values * weights))
        residues = values - terms @ found
        weights = 1 / np.maximum(abs(residues) / (3 * np.median(abs(residues)) + 1e-300), 1)
    error = np.sqrt(inverse[0, 0] * np.mean((residues * weights) ** 2) / weights.mean())
    is_certain = abs(offset) > max(_CERTAIN * error, _LEAST_OFFSET * max(np.abs(taps)))
    return float(offset) * bool(is_certain)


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
