"""Following a stream of packets from frame to frame, through gaps and slips.

A search tries SC at every offset, and so costs as much as n frames. Most failures are only noise,
so searches are made at once only while they succeed, and else after ever longer runs of failures.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Bits, Flags, Frames, Indices
from convpolar._streams.receiver import Receiver
from convpolar._streams.sample_buffer import SampleBuffer
from convpolar._streams.synchroniser import frame_shifts

_FIRST_BATCH, _MOST_USES, _FILTER_USES = 2, 1 << 20, 1 << 15  # A learned filter must keep up.
_CREDIT, _CREDIT_USES = 16, 1 << 24
"""At the start and after a slip, the next so many frames are searched as soon as they fail."""
_LEAST_PATIENCE, _MOST_PATIENCE = 4, 64  # Failures in a row before a search.
_DECODINGS_A_FRAME = 64  # What searching may cost during an outage.
_OUTAGE = 16  # Failures in a row.
_WITNESSES, _CERTAIN_BITS = 3, 8  # Chance confirms an offset in one search of 256, at most.


class Batch(NamedTuple):
    """Consecutive frames after the first stage."""

    frames: Frames
    messages: Bits
    passed: Flags
    in_outage: Flags


def frames_around(
    buffer: SampleBuffer, receiver: Receiver, slot: int, probes: int
) -> Iterator[int]:
    """Where frames surely begin, at `slot` or less than a frame before it."""
    n, code = receiver.uses, receiver.code
    for shift in frame_shifts(buffer, receiver, slot, probes):
        start = slot - shift
        count = min((buffer.end - start) // n, _WITNESSES)
        if count < 1 or start < buffer.start:
            continue
        frames = receiver.checked(buffer[start : start + count * n])
        messages, passed = receiver.sc(frames, strict=True)
        evidence = np.maximum(receiver.bits_to_spare(messages, frames), code.crc_bits)
        if passed[0] and evidence[0] and evidence[passed].sum() >= math.log2(n) + _CERTAIN_BITS:
            yield start


class PacketSynchroniser:
    """Yields batches, and None whenever it would have to wait for more samples."""

    def __init__(self, buffer: SampleBuffer, receiver: Receiver) -> None:
        self._buffer, self._receiver, self._n = buffer, receiver, receiver.uses
        self.position = 0
        """Of the next slot: where a frame is expected."""
        self.slips = 0
        self._explained = 0  # The end of the last good frame.
        self._next_search = self._searched_end = 0
        self._found = -self._n
        self._full_credit = min(max(_CREDIT_USES // self._n**2, 2), _CREDIT)
        self._credit, self._patience = self._full_credit, _LEAST_PATIENCE
        self._widest_gap = max(self._n // _DECODINGS_A_FRAME, 1)

    def __iter__(self) -> Iterator[Batch | None]:
        buffer, n, size = self._buffer, self._n, _FIRST_BATCH
        most = max((_FILTER_USES if self._receiver.learns_filter else _MOST_USES) // n, 1)
        while True:
            looks_back = (max(_MOST_PATIENCE, self._widest_gap) + 1) * n
            buffer.forget(max(self._explained, self.position - looks_back) - n)
            wanted = self.position + (size + _WITNESSES) * n
            while buffer.end < wanted and buffer.is_flowing() and buffer.extend(wanted):
                pass
            if self._explained == self.position:
                buffer.retime(self.position)
            count, slips = min((buffer.end - self.position) // n, size), self.slips
            if count > 0:
                yield self._slots(count)
            elif not self._found_at_the_end():
                yield None
                if not buffer.extend(wanted):
                    return
            size = min(2 * size, most) if self.slips == slips else _FIRST_BATCH

    def _slots(self, count: int) -> Batch:
        """So many, or only those before a slip."""
        receiver, start, n = self._receiver, self.position, self._n
        frames = receiver.checked_at(self._buffer[start : start + count * n], start)
        messages, passed = receiver.first_try(frames)
        if not receiver.code.crc:
            passed &= receiver.bits_to_spare(messages, frames) > _CERTAIN_BITS
        ends = start + n * np.arange(1, count + 1)
        explained = np.maximum.accumulate(np.where(passed, ends, self._explained))
        in_outage = ends - explained > _OUTAGE * n
        kept = slice(self._follow(passed, explained))
        return Batch(frames[kept], messages[kept], passed[kept], in_outage[kept])

    def _follow(self, passed: Flags, explained: Indices) -> int:
        """Move past these slots, or to where a search finds a slip. Returns how many came first."""
        start, n, count = self.position, self._n, len(passed)
        self.position += count * n
        runs = np.flatnonzero(np.diff(passed, prepend=True, append=True)).reshape(-1, 2)
        if self._credit <= 0:  # Most are too short, unless they go on in another batch.
            is_long = runs[:, 1] - runs[:, 0] >= min(self._patience, _OUTAGE)
            runs = runs[is_long | (runs[:, 0] == 0) | (runs[:, 1] == count)]
        done = 0
        for first, end in runs.tolist():
            self._credit -= first - done
            self._explained = int(explained[first])
            if self._search_run(range(start + first * n, start + end * n, n), end < count):
                return int(first)
            done = end
        self._credit -= count - done
        self._explained = int(explained[-1])
        return count

    def _search_run(self, slots: range, resumes: bool) -> bool:
        """Among failed `slots`. Where the stream `resumes` after them, it has hardly slipped."""
        is_brief = resumes and len(slots) <= _OUTAGE  # In a long run, noise may have passed.
        for slot in slots:
            patience = self._patience if is_brief else min(self._patience, self._widest_gap)
            gap = 0 if self._credit > 0 else (patience - 1) * self._n
            if slot < max(self._explained, self._next_search) + gap:
                continue
            if self._search(slot):
                return True
            if self._credit <= 0:
                self._patience = min(2 * self._patience, max(_MOST_PATIENCE, self._widest_gap))
            self._credit -= 1
            self._next_search = slot + self._n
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
        """Move to the earliest unexplained slot of the offset that is found, if any is."""
        buffer, n = self._buffer, self._n
        self._receiver.suit(buffer[slot : slot + n])
        for anew in buffer.readings(slot):
            for start in frames_around(buffer, self._receiver, slot, probes=1):
                has_moved = anew or (start - self.position) % n
                if start <= self._found or not has_moved:
                    continue
                earliest = max(self._explained - n // 8, buffer.start)
                self.position = start - max(start - earliest, 0) // n * n
                self._explained = self.position
                self._found, self._next_search = start, start + n
                self._credit, self._patience = self._full_credit + 1, _LEAST_PATIENCE
                self.slips += 1
                return True
        return False
