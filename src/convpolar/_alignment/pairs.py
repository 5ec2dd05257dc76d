"""From sent bits and what was received to a measurement: errors, or a capture of samples."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from convpolar._alignment.correlation import standardised
from convpolar._alignment.drift import check_carrier, check_clock
from convpolar._alignment.matching import matched
from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Floats
from convpolar._channels.measurement import Capture
from convpolar._channels.trace import Joined, Trace

_OFFSET_SAMPLES, _OFFSET_LAGS = 1 << 17, range(-3, 9)
"""Enough for an offset of 1% of the noise; and the bits whose echoes could pass for one."""
_LEAST_OFFSET, _CERTAIN = 0.01, 4.5  # Of the signal's size; and in deviations.
_FEWEST_INVERTED = 64  # Fewer bits may be mostly wrong by chance.


def aligned(sent: Any, received: Any) -> Trace | Capture:
    """From arrays: one sequence of each, or several."""
    words = _sequences("sent", sent)
    if not sum(map(len, words)):
        raise ValueError("sent holds no bits")
    signs = any((one < 0).any() for one in words) and all((abs(one) == 1).all() for one in words)
    bits = Joined.of([checks.bits("sent", one < 0 if signs else one) for one in words])
    return measurement(bits, _sequences("received", received))


def measurement(sent: Joined, rows: Sequence[Array], invert: bool | None = None) -> Trace | Capture:
    if not sum(map(len, rows)):
        raise ValueError("received holds no samples")
    if (hard := as_bits(rows)) is None:
        return aligned_capture(
            sent, [-row.astype(np.result_type(row, "f4")) for row in rows] if invert else rows
        )
    return Trace(aligned_errors(sent, hard, invert))


def as_bits(rows: Sequence[Array]) -> Joined | None:
    """Values on two levels are bits. Of signs, the negative one is 1; else the greater."""
    if len(np.unique(rows[0][:1000])) > 2:
        return None
    values = np.concatenate(rows)
    low, high = values.real.min(), values.real.max()
    if not ((values == low) | (values == high)).all():
        return None
    ones = values.real < 0 if low < 0 <= high else values.real > (low if low < high else 0)
    return Joined(ones.view(np.uint8), np.cumsum([len(row) for row in rows]))


def aligned_errors(sent: Joined, received: Joined, invert: bool | None) -> Joined:
    """Unless `invert` says, the sign that gives fewer errors is taken."""
    signs = 1 - 2 * received.bits.view(np.int8)
    pieces, alignment, ends = matched(sent, np.split(signs, received.ends[:-1]), hard=True)
    errors = np.concatenate([bits ^ (values < 0) for bits, values in pieces])
    found = invert is None and len(errors) >= _FEWEST_INVERTED and bool(errors.mean() > 0.6)
    errors ^= np.uint8(found or bool(invert))
    return Joined(errors, ends, alignment=replace(alignment, inverted=found))


def aligned_capture(sent: Joined, rows: Sequence[Array]) -> Capture:
    """Real samples keep their sign, so that a model of them decodes the link as it is."""
    every = np.concatenate(rows)
    checks.refuse_where("received", every, ~np.isfinite(every), "it must be finite")
    pieces, alignment, ends = matched(sent, rows, hard=False)
    bits, samples = (np.concatenate(part) for part in zip(*pieces, strict=True))
    cuts, signs = np.cumsum([len(one) for one, _ in pieces])[:-1], 1 - 2.0 * bits
    if bits.min() == bits.max() and samples.dtype.kind != "c":  # An offset would look like signal.
        return Capture(Joined(bits, ends, alignment=alignment), samples.astype(np.float64))
    centre = 0j
    if samples.dtype.kind == "c":
        samples, phase, centre = _turned_back(signs, samples, cuts)
        alignment = replace(alignment, phase=phase)
    clipped = standardised(samples)
    inverted = bool(clipped.real @ (signs - signs.mean()) < 0)
    pairs = list(
        zip(np.split(signs, cuts), np.split(clipped * (-1) ** inverted, cuts), strict=True)
    )
    if len(bits) > 100:
        check_carrier(pairs)
        check_clock(pairs, sum(size for _, size in alignment.slips if abs(size) == 1))
    real = samples.real.astype(np.float64)
    offset = _offset(bits, real + centre.real)
    alignment = replace(alignment, inverted=inverted, offset=offset)
    return Capture(Joined(bits, ends, alignment=alignment), real + (centre.real - offset))


def _turned_back(signs: Floats, samples: Array, cuts: Array) -> tuple[Array, float, complex]:
    """With the signal of each piece on the real axis; the first phase; and the centre, turned."""
    parts = list(zip(np.split(signs, cuts), np.split(samples.astype(complex), cuts), strict=True))
    spreads = [own - own.mean() if own.var() else own for own, _ in parts]
    gains = np.array(
        [one @ values / (one @ own) for one, (own, values) in zip(spreads, parts, strict=True)]
    )
    each = np.repeat(gains, [len(own) for own, _ in parts])
    centre, turns = complex(np.mean(samples - each * signs)), np.exp(-1j * np.angle(each))
    return (samples - centre) * turns, float(np.angle(gains[0], deg=True)), centre * turns[0]


def _offset(bits: Bits, samples: Floats) -> float:
    """By least squares, with less weight on impulses. 0 unless it is certain."""
    step = len(bits) // _OFFSET_SAMPLES + 1
    places, values = np.arange(0, len(bits), step), samples[::step]
    lags = _OFFSET_LAGS if len(values) > 50 * len(_OFFSET_LAGS) else [0]
    lagged = [1 - 2.0 * bits[(places - lag) % len(bits)] for lag in lags]
    terms, weights = np.column_stack([np.ones(len(values)), *lagged]), np.ones(len(values))
    for _ in range(4):
        inverse = np.linalg.pinv(terms.T @ (terms * weights[:, None]))
        offset, *taps = found = inverse @ (terms.T @ (values * weights))
        residues = values - terms @ found
        weights = 1 / np.maximum(abs(residues) / (3 * np.median(abs(residues)) + 1e-300), 1)
    error = np.sqrt(inverse[0, 0] * np.mean((residues * weights) ** 2) / weights.mean())
    return float(offset) * bool(
        abs(offset) > max(_CERTAIN * error, _LEAST_OFFSET * max(np.abs(taps)))
    )


def _sequences(name: str, values: Any) -> list[Array]:
    def checked(one: Any) -> Array:
        is_complex = name == "received" and np.iscomplexobj(one)
        return np.asarray(one) if is_complex else checks.words(name, one)

    if isinstance(values, list | tuple) and values and np.ndim(values[0]) == 1:
        return [checked(one).ravel() for one in values]
    return list(checks.rows(np.atleast_1d(checked(values).squeeze())))
