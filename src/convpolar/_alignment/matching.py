"""Pairing each sent bit with its value, in one recording or packet by packet."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from convpolar._alignment.correlation import (
    Anchor,
    averaged,
    best_timing,
    find_anchor,
    signs_of,
    standardised,
)
from convpolar._alignment.drift import cause_of_no_match
from convpolar._alignment.patterns import period_of
from convpolar._alignment.signal import Signal
from convpolar._alignment.tracking import Piece, follow
from convpolar._base.arrays import Array, Bits, Indices
from convpolar._base.warning import warn
from convpolar._channels.waveform import MOST_SAMPLES_PER_BIT
from convpolar._measurements.packet_bits import Alignment, PacketBits

MOST_SAMPLES = 1 << 25  # The transforms of so many take 2 GiB.
_IN_PLACE, _CERTAIN = 0.15, 4
"""A pair of equal lengths stays as it is, if it correlates by this share of its best, for sure."""
_CLEAN = 0.6  # A packet that correlates this well, with 20% errors, is not searched for a slip.
_AS_USUAL = 0.65  # Nor is one with this share of the usual correlation, on a noisy link.
_SNAP = 16  # Bits. A gap this near the end of a packet is between two packets.
_TIMING_BITS = 1 << 14


class Unmatched(ValueError):
    """The samples follow the sent bits at no delay."""


class Matched(NamedTuple):
    pieces: list[tuple[Bits, Array]]
    """Sent bits and their samples, with nothing missing within a piece."""
    alignment: Alignment
    packet_ends: Indices
    """Where packets or pieces end, when all are laid end to end."""

    def end_to_end(self) -> tuple[Bits, Array]:
        """The bits, and a row of samples for each. If their number varies, a row has the mean."""
        rows = [samples.reshape(len(bits), -1) for bits, samples in self.pieces if len(bits)]
        if len({row.shape[1] for row in rows}) > 1:
            rows = [row.mean(axis=1, keepdims=True) for row in rows]
        return np.concatenate([bits for bits, _ in self.pieces]), np.concatenate(rows)


def check_count(samples: int) -> None:
    if samples > MOST_SAMPLES:
        raise ValueError(f"at most {MOST_SAMPLES:,} samples can be aligned; take a part of them")


def matched(sent: PacketBits, rows: Sequence[Array], signal: Signal) -> Matched:
    """`rows` are one recording, one that was cut up, or a packet each.

    `sent` has the packed symbols of the `signal`.
    """
    if len(rows) == len(sent.ends) > 1:
        return _by_packet(sent, rows, signal)
    if found := _in_recording(sent, np.concatenate(rows), signal):
        return found
    if len(rows) > 1 or len(rows[0]) != len(sent.bits):
        raise _unmatched(sent, rows)
    return Matched([(sent.bits, rows[0])], Alignment(), sent.ends)


def _unmatched(sent: PacketBits, rows: Sequence[Array]) -> Unmatched:
    values = sum(map(len, rows))
    return Unmatched(
        "they follow each other at no delay, and do not have the same lengths, sequence for "
        f"sequence: {len(sent.bits):,} sent bits in {len(sent.ends):,}, and {values:,} "
        f"received values in {len(rows):,}. Check that the two belong together"
    )


def _by_packet(sent: PacketBits, rows: Sequence[Array], signal: Signal) -> Matched:
    lengths, starts = np.array([len(row) for row in rows]), sent.ends - sent.lengths
    doubtful = lengths != sent.lengths
    if not doubtful.any():
        samples = np.concatenate(rows)
        values, signs = standardised(samples), signs_of(sent.bits, signal.modulation)
        if not _is_in_place(values, signs, range(-8, 9)):
            doubtful[:] = signs.any()
        elif signal.is_hard:
            agreements = np.add.reduceat(1 - 2.0 * ((samples < 0) != sent.bits), starts)
            shares = agreements * np.sign(agreements.sum()) / lengths
            doubtful = shares < min(_CLEAN, _AS_USUAL * np.median(shares))
        if not doubtful.any():
            return Matched([(sent.bits, samples)], Alignment(), sent.ends)
    parts, slips = list[Matched](), list[tuple[int, int]]()
    for start, end, row, search in zip(starts, sent.ends, rows, doubtful, strict=True):
        own = PacketBits(sent.bits[start:end], np.array([end - start]))
        found = _in_recording(own, row, signal, is_packet=True) if search else None
        if not found and len(row) != len(own.bits):
            raise ValueError(f"in sequence {len(parts) + 1:,}, {_unmatched(own, [row])}")
        parts.append(found or Matched([(own.bits, row)], Alignment(), own.ends))
        slips += [(int(start) + place, size) for place, size in parts[-1].alignment.slips]
    pieces, each = [one for part in parts for one in part.pieces], [p.alignment for p in parts]
    usual = sorted(each, key=lambda one: one.delay)[len(each) // 2]
    slips += [  # Packets that all lag alike are one delay, and a few that do are slips.
        (int(start), one.delay)
        for start, one in zip(starts, each, strict=True)
        if one.delay and not usual.delay
    ]
    ends = np.cumsum([len(bits) for bits, _ in pieces])
    totals: dict[str, Any] = {
        name: sum(getattr(one, name) for one in each) for name in ("left_out", "dead_bits")
    }
    share = sum(one.repeats for one in each) / len(each)
    is_aided = len({one.delay % one.samples_per_bit for one in each}) > 1
    alignment = replace(
        usual, slips=tuple(sorted(slips)), repeats=share, is_aided=is_aided, **totals
    )
    return Matched(pieces, alignment, ends)


def _is_in_place(values: Array, signs: Array, rivals: Sequence[int]) -> bool:
    """Whether each value depends on its own bit, even if more so on another, as under echoes."""
    own, *others = (abs(values @ np.roll(signs, lag)) for lag in (0, *rivals))
    return bool(own > max(_IN_PLACE * max(others), _CERTAIN * np.linalg.norm(values)))


def _in_recording(
    sent: PacketBits, samples: Array, signal: Signal, is_packet: bool = False
) -> Matched | None:
    count, alike = len(sent.bits), len(samples) == len(sent.bits)
    if alike and count > MOST_SAMPLES:
        return None
    check_count(max(len(samples), count))
    clipped, signs = standardised(samples), signs_of(sent.bits, signal.modulation)
    most = len(samples) // count + 1 - alike if is_packet else MOST_SAMPLES_PER_BIT
    steps = [signal.step] if signal.step else range(1, min(most, MOST_SAMPLES_PER_BIT) + 1)
    anchor = find_anchor(clipped, signs, steps, signal.is_in_step) if signs.any() else None
    if not anchor:
        if not is_packet and signs.any() and (cause := cause_of_no_match(clipped, signs)):
            if not alike or samples.dtype.kind == "c":
                raise ValueError(cause)
            warn(f"the two follow each other at no delay, as when {cause}")
        return None
    step, period = anchor.step, period_of(sent)
    values = averaged(clipped, step, anchor.timing)
    pieces, dead = follow(values, signs[:period], anchor, signal.repeats)
    if alike and step == len(pieces) == 1 and _is_in_place(clipped, signs, [anchor.lag]):
        pieces = [Piece(0, count, 0)]
    slips = _slips(pieces, period, np.append(0, sent.ends) if period == count else None)
    if signal.is_in_step:
        timed = [(piece, step * piece.start) for piece in pieces]
    else:
        timed = [_timed(piece, clipped, signs[:period], anchor) for piece in pieces]
    pieces = [piece for piece, _ in timed]
    cycle = sent.bits[:period]
    paired = [(piece.of(cycle), samples[start:][: step * len(piece)]) for piece, start in timed]
    first, last = pieces[0].first_bit, pieces[-1].first_bit + len(pieces[-1])
    to_bit_0 = -first % period if first // period != (last - 1) // period else -(first % period)
    alignment = Alignment(
        delay=timed[0][1] + step * to_bit_0,
        samples_per_bit=step,
        repeats=(last - first) / count,
        left_out=len(samples) - step * sum(map(len, pieces)),
        slips=slips,
        dead_bits=dead,
        is_aided=len({start % step for _, start in timed}) > 1,
    )
    return Matched(paired, alignment, _packet_ends(pieces, sent))


def _timed(piece: Piece, samples: Array, signs: Array, anchor: Anchor) -> tuple[Piece, int]:
    """Also its first sample. Each burst has its own timing, which may fit a bit more or less."""
    step, start = anchor.step, anchor.timing + anchor.step * piece.start
    if step == 1:
        return piece, start
    start, _ = best_timing(samples, piece.of(signs)[:_TIMING_BITS], start, step)
    earlier = not piece.start and start >= step and piece.first_bit % len(signs) > 0
    at_the_end = anchor.timing + step * (piece.stop + 1) > len(samples)
    later = at_the_end and (piece.stop - piece.lag) % len(signs) > 0
    stop = min(piece.stop + later, piece.start + (len(samples) - start) // step)
    return Piece(piece.start - earlier, stop, piece.lag), start - step * earlier


def _slips(pieces: list[Piece], period: int, ends: Indices | None) -> tuple[tuple[int, int], ...]:
    """A gap at one of the `ends` of packets is no slip, and its `pieces` are moved to meet it."""
    slips, origin = [], pieces[0].first_bit // period * period
    for number in range(len(pieces) - 1):
        before, after = pieces[number : number + 2]
        place, size = before.stop - before.lag - origin, after.lag - before.lag
        moves = [_SNAP + 1] if ends is None else ends - place % period
        move = int(moves[np.abs(moves).argmin()])
        if size > 1 and abs(move) <= _SNAP and -len(before) < move < len(after):
            pieces[number] = replace(before, stop=before.stop + move)
            pieces[number + 1] = replace(after, start=after.start + move)
        elif size:
            slips.append((place, size))
    return tuple(slips)


def _packet_ends(pieces: list[Piece], sent: PacketBits) -> Indices:
    is_last = np.zeros(len(sent.bits), np.bool_)
    is_last[sent.ends - 1] = len(sent.ends) > 1  # One pattern that repeats is one long sequence.
    marks = [np.append(piece.of(is_last)[:-1], True) for piece in pieces if len(piece)]
    return np.flatnonzero(np.concatenate(marks)) + 1
