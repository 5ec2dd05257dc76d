"""From sent bits and received samples to a capture of them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from convpolar._alignment.correlation import (
    averaged,
    packed_symbols,
    standardised,
    unpacked_symbols,
)
from convpolar._alignment.drift import (
    check_carrier,
    check_clock,
    check_cycle_slips,
    has_steady_phase,
)
from convpolar._alignment.following import best_setting, followed
from convpolar._alignment.matching import Matched, check_count, matched
from convpolar._alignment.patterns import continued
from convpolar._alignment.phases import turned_by_pieces, turned_by_the_code
from convpolar._alignment.signal import Signal, signal_in
from convpolar._base.arrays import Array, Floats, Indices
from convpolar._base.warning import quietly
from convpolar._channels.modulation import BPSK, Modulation
from convpolar._front_end.chain import step_for
from convpolar._front_end.courses import Courses
from convpolar._front_end.matched_filter import has_rounded_pulses
from convpolar._measurements.packet_bits import Alignment, PacketBits
from convpolar._measurements.recorded import Recorded

_OFFSET_SAMPLES, _OFFSET_LAGS = 1 << 17, range(-3, 9)
"""Enough for an offset of 1% of the noise; and the bits whose echoes could pass for one."""
_LEAST_OFFSET, _CERTAIN = 0.01, 4.5  # Of the signal's size; and in deviations.
_FEWEST_REPEATED = 128  # Symbols. Chance can carry a signal some way past its end.
_FEWEST_CHECKED = 100
_AS_GOOD, _FAR_BETTER = 1.02, 0.89  # The noise without the front end, over that behind it.
_NEARLY_ALL = 0.98


class _Paired(NamedTuple):
    capture: Recorded
    alignment: Alignment
    upright: Array
    """A value for each symbol, turned so that the signal is real and positive."""
    cuts: Indices


def aligned_capture(
    sent: PacketBits, rows: Sequence[Array], given: Modulation | None, rate: float | None
) -> Recorded:
    """Real samples keep their sign, so that a model of them decodes the link as it is."""
    plain = Signal(given or BPSK)
    if rate is None or rate == step_for(rate):
        plain = signal_in(sent, rows, given, None if rate is None else step_for(rate))
    setting = best_setting(sent, np.concatenate(rows), given, rate, plain)
    behind = followed(sent, rows, setting)
    if not behind:
        return _checked(_paired(sent, rows, plain))
    check_count(sum(map(len, rows)))
    as_they_are = None
    if setting.rate == plain.likely_step and 2 * plain.share >= setting.signal.share:
        with suppress(ValueError), quietly():
            as_they_are = _paired(sent, rows, plain)
    try:
        best = _paired(sent, *behind)
    except ValueError:
        return _checked(_paired(sent, rows, plain))
    return _checked(as_they_are if as_they_are and _needs_none(as_they_are, best) else best)


def _needs_none(plain: _Paired, behind: _Paired) -> bool:
    """Whether the front end found nothing of use, or lost packets that the sent bits place."""
    if len(plain.upright) < _NEARLY_ALL * len(behind.upright):
        return False
    steady = [has_steady_phase(one.capture.symbols, one.upright) for one in (plain, behind)]
    if steady == [False, True]:
        return False
    most = _FAR_BETTER if plain.alignment.is_aided else _AS_GOOD
    return plain.capture.unexplained_power() < most * behind.capture.unexplained_power()


def _checked(paired: _Paired) -> Recorded:
    capture, alignment, upright, cuts = paired
    if len(upright) > _FEWEST_CHECKED:
        check_cycle_slips(alignment.cycle_slips, len(upright))
        check_carrier(capture.symbols, upright)
        slipped = sum(size for _, size in alignment.slips if abs(size) == 1)
        if slipped or not (alignment.courses and alignment.courses.clock):
            check_clock(np.sign(capture.symbols.real), upright, cuts, slipped)
    return replace(capture, is_rounded=has_rounded_pulses(capture.raw))


def _paired(
    sent: PacketBits, rows: Sequence[Array], signal: Signal, courses: Courses | None = None
) -> _Paired:
    """With `courses`, the `rows` have come out of the front end."""
    modulation = signal.modulation
    if signal.mirrored:
        rows = [row.conj() for row in rows]
    found = _matched_symbols(sent, rows, signal)
    packed, raw = found.end_to_end()
    bits = unpacked_symbols(packed, modulation.bits)
    symbols = modulation.mapped(bits)
    raw = raw.astype(np.result_type(raw, "f4"), copy=False)
    cuts = np.cumsum([len(one) for one, _ in found.pieces])[:-1]
    ends = found.packet_ends
    alignment = replace(found.alignment, modulation=modulation.name, mirrored=signal.mirrored)
    is_complex = raw.dtype.kind == "c"
    centre = 0j
    if courses:
        alignment = alignment.behind(courses)
    if is_complex and courses:
        raw, slips = turned_by_the_code(symbols, raw, cuts, 2 * modulation.dimensions)
        ends = np.union1d(ends, slips)
        alignment = replace(alignment, cycle_slips=len(slips))
    elif is_complex:
        raw, alignment, centre = turned_by_pieces(symbols, raw, cuts, alignment)

    samples = averaged(raw.ravel(), raw.shape[1])
    upright = standardised(samples)
    offset = 0.0
    if is_complex or bits.min() < bits.max():  # Else an offset would look like signal.
        signs = np.sign(symbols.real)
        inverted = bool(upright.real @ (signs - signs.mean()) < 0)
        upright = -upright if inverted else upright
        offset = _offset(symbols.real, samples.real.astype(np.float64) + centre.real)
        alignment = replace(alignment, inverted=inverted, offset=offset)
    else:
        upright = upright[:0]
    if is_complex and modulation.dimensions == 1:
        raw = raw.real if courses else raw.real + (centre.real - offset)
    if is_complex and not courses:  # Its offset turns with the phase, so it is no part of the link.
        offset = 0.0
    sequences = PacketBits(bits, ends * modulation.bits, alignment=alignment)
    rate = courses.rate if courses else None
    capture = Recorded(sequences, raw, offset, modulation=modulation, recorded_rate=rate)
    return _Paired(capture, alignment, upright, cuts)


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
