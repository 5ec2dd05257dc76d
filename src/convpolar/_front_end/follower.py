"""A line in a stream, of which only so much is kept, and only so much can be waited for."""

from enum import Enum, auto

import numpy as np

from convpolar._base.arrays import Array
from convpolar._front_end.courses import Course
from convpolar._front_end.lines import Search, Track, track_of, whole_turns

LOOKAHEAD = 1 << 15
"""Symbols. They show the clock of BPSK at 0 dB behind an echo of 0.6. Twice as many are kept."""
_REPORTED_JUMP = 1.0  # Radians. Wander alone can leave a smaller step between two runs.
_EXTRA_BLOCKS = 3  # Past the last whole one, to which a track goes on.


class Flow(Enum):
    """Of the input, and so what a stage may hold back."""

    FLOWING = auto()  # All that more samples would help.
    PAUSED = auto()  # Only that in which no line is seen yet.
    ENDED = auto()  # Nothing, although more may come.


class Follower:
    def __init__(self, search: Search, block_symbols: float, lookahead: int, logs: bool) -> None:
        self._search = search
        self._block_symbols = block_symbols
        self._lookahead = max(round(lookahead / block_symbols), 1)
        self._sums: Array = np.zeros(0, np.complex64)
        self._first = 0  # The block of the first sum.
        self._phase = self._frequency = 0.0  # At the block `next`.
        self._log: list[tuple[Array, ...]] | None = [] if logs else None
        self._frequencies = 0.0
        self.next = 0
        """The first block that is not settled."""
        self.seen_blocks = 0
        self.is_seen = False
        """In any of the blocks that are kept."""

    @property
    def end(self) -> int:
        return self._first + len(self._sums)

    @property
    def drift(self) -> float:
        """The mean so far, in turns a symbol."""
        return self._frequencies / max(self.seen_blocks, 1) / (2 * np.pi * self._block_symbols)

    def add(self, sums: Array) -> None:
        finite = np.where(np.isfinite(sums), sums, 0).astype(np.complex64)
        self._sums = np.concatenate([self._sums, finite])

    def settle(self, flow: Flow) -> Track | None:
        """From the block `next` to a little past the last one. Then `next` moves on, as it can."""
        waiting = self.end - self.next
        if flow is Flow.FLOWING and waiting < 2 * self._lookahead:
            return None
        track = self._continued()
        count = waiting if flow is Flow.ENDED else max(waiting - self._lookahead, 0)
        if flow is Flow.PAUSED and track.seen.any():
            count = max(count, int(np.flatnonzero(track.seen)[-1]) + 1)
        self._note(track, count)
        return track

    def course(self, order: int = 1) -> Course | None:
        """Where the line was seen. It has `order` times the phase that is wanted."""
        if not self._log or not self.seen_blocks:
            return None
        blocks, phases, frequencies = map(np.concatenate, zip(*self._log, strict=True))
        turn = 2 * np.pi * order
        times = (blocks + 0.5) * self._block_symbols
        drifts = frequencies / turn / self._block_symbols
        return Course.of(times, phases / turn, drifts, _REPORTED_JUMP / turn)

    def _continued(self) -> Track:
        """Whole turns are free, and those are taken that go on from the settled blocks."""
        old, count = self.next - self._first, self.end - self.next
        whole = track_of(self._sums, self._search, self._frequency)
        self.is_seen = whole is not None
        if whole is None:
            phases = self._phase + self._frequency * np.arange(count + _EXTRA_BLOCKS)
            frequencies = np.full(len(phases), self._frequency)
            return Track(phases, frequencies, np.zeros(len(phases), np.bool_))
        beyond = whole.phases[-1] + whole.frequencies[-1] * np.arange(1, _EXTRA_BLOCKS + 1)
        phases = np.append(whole.phases[old:], beyond)
        phases += whole_turns(self._phase - phases[0])
        frequencies = np.pad(whole.frequencies, (0, _EXTRA_BLOCKS), "edge")[old:]
        return Track(phases, frequencies, np.pad(whole.seen[old:], (0, _EXTRA_BLOCKS)))

    def _note(self, track: Track, count: int) -> None:
        seen = np.flatnonzero(track.seen[:count])
        self.seen_blocks += len(seen)
        self._frequencies += float(track.frequencies[seen].sum())
        if self._log is not None:
            self._log.append((self.next + seen, track.phases[seen], track.frequencies[seen]))
        if count:
            self._phase = track.phases[count]
            self._frequency = track.frequencies[count]
        self.next += count
        forgotten = max(self.next - 2 * self._lookahead - self._first, 0)
        self._sums = self._sums[forgotten:]
        self._first += forgotten
