"""Following a stream of packets from frame to frame, through gaps and slips.

A search tries SC at every offset, and so costs as much as n frames. Most failures are only noise,
so searches are made at once only while they succeed, and else after ever longer runs of failures.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from convpolar._base.arrays import Bits, Flags, Frames, Indices
from convpolar._streams.receiver import Receiver
from convpolar._streams.sample_buffer import SampleBuffer
from convpolar._streams.slips import Slips
from convpolar._streams.synchroniser import frame_shifts

_FIRST_BATCH, _MOST_USES = 2, 1 << 20
_CREDIT, _CREDIT_USES = 16, 1 << 24
"""At the start and after a slip, the next so many frames are searched as soon as they fail."""
_LEAST_PATIENCE, _MOST_PATIENCE = 4, 64  # Failures in a row before a search.
_DECODINGS_A_FRAME = 64  # What searching may cost during an outage.
_OUTAGE, _LONG_OUTAGE = 16, 256
"""Failures in a row. Past the second, searches grow rarer in proportion."""
_OVERLAP = 8  # A frame may still decode if a slip has taken one part in so many.
_WITNESSES = 3  # Frames that are asked about an offset.
_CERTAIN_BITS = 8  # Chance confirms an offset in one search of 256, at most.


class Batch(NamedTuple):
    """Consecutive frames after the first stage."""

    frames: Frames
    messages: Bits
    passed: Flags
    may_be_noise: Flags


def frames_around(
    buffer: SampleBuffer, receiver: Receiver, slot: int, probes: int, bits: int = _CERTAIN_BITS
) -> Iterator[int]:
    """Where frames begin, at `slot` or less than a frame before it, with odds of so many `bits`."""
    n, code = receiver.uses, receiver.code
    for shift in frame_shifts(buffer, receiver, slot, probes):
        start = slot - shift
        count = min((buffer.end - start) // n, _WITNESSES)
        if count < 1 or start < buffer.start:
            continue
        frames = receiver.checked(buffer[start : start + count * n])
        messages, passed = receiver.sc(frames, strict=True)
        evidence = np.maximum(receiver.bits_to_spare(messages, frames), code.crc_bits)
        if passed[0] and evidence[0] and evidence[passed].sum() >= math.log2(n) + bits:
            yield start


class PacketSynchroniser:
    """Yields batches, and None whenever it would have to wait for more samples."""

    def __init__(self, buffer: SampleBuffer, receiver: Receiver) -> None:
        self._buffer, self._receiver, self._n = buffer, receiver, receiver.uses
        self.position = 0
        """Of the next slot: where a frame is expected."""
        self.stride = self._n
        """From one slot to the next. It is longer if a preamble stands between frames."""
        self.slips = Slips(self._n)
        self._explained = 0  # The end of the last good frame.
        self._next_search = self._searched_end = self._last_period = 0
        self._found = -self._n
        self._full_credit = min(max(_CREDIT_USES // self._n**2, 2), _CREDIT)
        self._credit, self._patience = self._full_credit, _LEAST_PATIENCE
        self._outage_patience = max(self._n // _DECODINGS_A_FRAME, 1)
        self._most_patience = max(_MOST_PATIENCE, self._outage_patience)

    def __iter__(self) -> Iterator[Batch | None]:
        buffer, n, size = self._buffer, self._n, _FIRST_BATCH
        most = max(_MOST_USES // n, 1)
        while True:
            size = self._receiver.batch_frames(size)
            looks_back = (self._most_patience + 1) * self.stride
            buffer.forget(max(self._explained, self.position - looks_back) - n)
            wanted = self.position + (size + _WITNESSES) * self.stride
            buffer.fill(wanted)
            slips = self.slips.count
            slots = range(self.position, buffer.end - n + 1, self.stride)[:size]
            if slots:
                yield self._batch(slots)
            elif not self._found_at_the_end():
                yield None
                if not buffer.extend(wanted):
                    return
            size = min(2 * size, most) if self.slips.count == slips else _FIRST_BATCH

    def _batch(self, slots: range) -> Batch:
        """Of all these `slots`, or only of those before a slip."""
        receiver, n = self._receiver, self._n
        windows = sliding_window_view(self._buffer[slots[0] : slots[-1] + n], n)[:: slots.step]
        frames = receiver.checked_at(np.require(windows, requirements=("C", "W")), slots[0])
        messages, passed = receiver.first_try(frames)
        if not receiver.code.crc:
            passed &= receiver.bits_to_spare(messages, frames) > _CERTAIN_BITS
        ends = np.array(slots) + n
        explained = np.maximum.accumulate(np.where(passed, ends, self._explained))
        may_be_noise = ends - explained > _OUTAGE * slots.step
        if self.slips.count and self._credit > 0:  # What follows the last good frame may be a gap.
            may_be_noise |= ends > explained[-1]
        kept = slice(self._follow(slots, passed, explained))
        return Batch(frames[kept], messages[kept], passed[kept], may_be_noise[kept])

    def _follow(self, slots: range, passed: Flags, explained: Indices) -> int:
        """Move past `slots`, or to where a search finds a slip. Returns how many came before it."""
        self.position = slots[-1] + slots.step
        runs = np.flatnonzero(np.diff(passed, prepend=True, append=True)).reshape(-1, 2)
        if self._credit <= 0:  # Most are too short, unless they go on in another batch.
            is_long = runs[:, 1] - runs[:, 0] >= min(self._patience, _OUTAGE)
            runs = runs[is_long | (runs[:, 0] == 0) | (runs[:, 1] == len(slots))]
        done = 0
        for first, end in runs.tolist():
            self._credit -= first - done
            self._explained = int(explained[first])
            # Where the stream soon resumes, it has hardly slipped. Later, noise may have passed.
            resumes = end < len(slots) and end - first <= _OUTAGE
            if self._search_run(slots[first:end], resumes):
                return int(first)
            done = end
        self._credit -= len(slots) - done
        self._explained = int(explained[-1])
        return len(slots)

    def _search_run(self, slots: range, resumes: bool) -> bool:
        for slot in slots:
            patience = 1 if self._credit > 0 else self._patience
            if not resumes:
                failures = (slot - self._explained) // slots.step
                patience = min(patience, max(self._outage_patience, failures // _LONG_OUTAGE))
            if slot < max(self._explained, self._next_search) + (patience - 1) * slots.step:
                continue
            if self._search(slot):
                return True
            if self._credit <= 0:
                self._patience = min(2 * self._patience, self._most_patience)
            self._credit -= 1
            self._next_search = slot + slots.step
        return False

    def _found_at_the_end(self) -> bool:
        """A stream that pauses or ends may have slipped since the last search."""
        buffer, last = self._buffer, self._buffer.end - self._n
        if last < self._explained or buffer.end == self._searched_end or buffer.is_flowing():
            return False
        self._searched_end = buffer.end
        slots = {min(self._explained + self._n, last), last}
        return any(self._search(slot) for slot in sorted(slots) if slot >= buffer.start)

    def _search(self, slot: int) -> bool:
        buffer = self._buffer
        self._receiver.suit(buffer[slot : slot + self._n])
        for anew in buffer.readings():
            for start in frames_around(buffer, self._receiver, slot, probes=1):
                has_moved = anew or (start - self.position) % self.stride
                if has_moved and start > self._found:
                    self._move_to(start)
                    return True
        return False

    def _move_to(self, start: int) -> None:
        """To the earliest unexplained slot that is in step with the frame at `start`."""
        n = self._n
        self.slips.note(self.position, start)
        period = start - self._explained + n
        # A longer period might be that of two frames, of which SC has missed the first.
        is_regular = period == self._last_period and n < period < 2 * n - n // _OVERLAP
        self.stride, self._last_period = period if is_regular else n, period
        earliest = max(self._explained - n // _OVERLAP, self._buffer.start)
        self.position = start - max(start - earliest, 0) // n * n
        self._explained, self._found, self._next_search = self.position, start, start + n
        self._credit, self._patience = self._full_credit + 1, _LEAST_PATIENCE
