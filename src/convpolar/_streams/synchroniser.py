"""Frame synchronisation: following a stream from record to record, through noise and slips.

A stream has no marks. But at the right offset a frame looks like a codeword, at the right frame a
record has its head, and its CRC then gives its number.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from convpolar._base.arrays import Bits, Flags, Frames
from convpolar._base.threads import spans
from convpolar._streams.receiver import Receiver
from convpolar._streams.records import Record
from convpolar._streams.sample_buffer import SampleBuffer
from convpolar._streams.slips import Slips

_NEAR_OFFSETS, _USES_AT_A_TIME = 64, 1 << 21  # Most slips are short; the rest go in a few MiB.
_MOST_SEARCH_USES = 1 << 28
"""Past n = 16384, this keeps the search to offsets near the old one."""
_CANDIDATES = 4  # Each costs the decoding of a record, and the right one is among the likeliest.
_FIRST_BATCH = 4  # Records. Batches double while all goes well, so a slip wastes little.
_EAGER_SLOTS, _WIDEST_GAP = 16, 64
"""Each of the first slots of an outage is searched, and then ever fewer, down to one in 64."""
_NEAR_NUMBERS = 16
"""A number this near the expected one is believed alone. Chance gives one in 10**8."""


class Found(NamedTuple):
    position: int
    record: Record


def records_around(
    buffer: SampleBuffer, receiver: Receiver, slot: int, probes: int
) -> Iterator[Found]:
    """What may be the record that holds the sample `slot`, at other offsets than that of `slot`.

    Each of the `probes` tries a different frame at every offset, in case one is too noisy.
    """
    n, framing = receiver.uses, receiver.framing
    tried = set[int]()
    for shift in frame_shifts(buffer, receiver, slot, probes):
        if shift in tried:
            continue
        tried.add(shift)
        last = slot - shift + min((buffer.end - framing.samples - slot + shift) // n * n, 0)
        starts = range(last, max(slot - framing.samples, buffer.start - 1), -n)[::-1]
        # Each of those records has the frame at `last`, and lists are dear on noise.
        if not starts or receiver.is_hopeless(receiver.checked(buffer[last : last + n])):
            continue
        messages, _ = receiver.usual(receiver.checked(buffer[starts[0] : last + framing.samples]))
        for place, position in enumerate(starts):
            if record := framing.identified(messages[place : place + framing.frames]):
                yield Found(position, record)


def frame_shifts(buffer: SampleBuffer, receiver: Receiver, slot: int, probes: int) -> Iterator[int]:
    """How far before `slot` a frame may begin: 0, and then whatever looks like a codeword."""
    yield 0
    n = receiver.uses
    turns = np.arange(1, min(n, _MOST_SEARCH_USES // n))
    nearest_first = np.where(turns % 2, (turns + 1) // 2, n - turns // 2)
    for frame in (0, 1, -1)[:probes]:
        starts = slot + frame * n - nearest_first
        starts = starts[(starts >= buffer.start) & (starts + n <= buffer.end)]
        near, far = starts[:_NEAR_OFFSETS], starts[_NEAR_OFFSETS:]
        for part in (near, *(far[span] for span in spans(len(far), _USES_AT_A_TIME // n))):
            if len(part):
                stretch = buffer[part.min() : part.max() + n]
                windows = sliding_window_view(stretch, n)[part - part.min()]
                for row in receiver.codeword_like(receiver.checked(windows), _CANDIDATES):
                    yield (slot - int(part[row])) % n


class FrameSynchroniser:
    """Yields verified records by rising number and, between them, guesses for those that failed.

    A guess has the number that its place in the stream implies, which a later slip may overturn.
    """

    def __init__(self, buffer: SampleBuffer, receiver: Receiver) -> None:
        self._buffer, self._receiver, self._framing = buffer, receiver, receiver.framing
        self.position = 0
        """Of the next slot: where a record is expected."""
        self._number, self._least_number, self._floor = 0, 0, 0
        self._failures = self._next_search = self._searched_end = 0
        self._unconfirmed: list[Found] = []
        self._visited: tuple[int, int] | None = None
        self.slips = Slips(receiver.uses)

    def __iter__(self) -> Iterator[Record]:
        buffer, size, batch = self._buffer, self._framing.samples, _FIRST_BATCH
        most = self._framing.chunk_records
        frames = self._framing.frames
        while True:
            batch = max(self._receiver.batch_frames(batch * frames) // frames, 1)
            buffer.forget(max(self._floor, self.position - (_WIDEST_GAP + 2) * size) - size)
            wanted = self.position + batch * size
            buffer.fill(wanted)
            count = min((buffer.end - self.position) // size, batch)
            if count > 0:
                start = self.position
                yield from self._slots(count)
                steady = self.position == start + count * size
                batch = min(2 * batch, most) if steady else _FIRST_BATCH
            # A stream that pauses or ends in the middle of a slot may have slipped.
            elif not self._found_at_the_end() and not buffer.extend(wanted):
                return

    def _found_at_the_end(self) -> bool:
        buffer = self._buffer
        unexplained = buffer.end - self._floor >= self._framing.samples
        if not unexplained or buffer.end == self._searched_end or buffer.is_flowing():
            return False
        self._searched_end = buffer.end
        return self._resynchronise(min(self.position, buffer.end - self._receiver.uses), probes=3)

    def _slots(self, count: int) -> Iterator[Record]:
        """Go through `count` slots, or stop early because the stream has slipped."""
        receiver, framing = self._receiver, self._framing
        frames = self._frames(self.position, count)
        messages, passed = receiver.quick(frames)
        alive = np.asarray(passed.reshape(count, -1).any(axis=1))
        # Lists are not spent on what follows a slot in which nothing passes: it may have slipped.
        reach = count if alive.all() else int(np.argmin(alive))
        failed = np.flatnonzero(~passed[: reach * framing.frames])
        messages[failed], passed[failed] = receiver.usual(frames[failed])
        records = framing.opened(self._number, messages)
        verified = np.repeat([one.verified for one in records], framing.frames)
        trusted = passed if receiver.code.crc else verified
        receiver.note(messages[trusted], frames[trusted])
        if receiver.update(urgent=not verified.all()) and receiver.learns_filter:
            frames = self._frames(self.position, count)
        for place, record in enumerate(records):
            own = slice(place * framing.frames, (place + 1) * framing.frames)
            due = self._failures >= self._next_search
            receiver.in_outage = self._failures >= _EAGER_SLOTS
            if not record.verified and (due or (alive[place] and receiver.code.crc)):
                record = self._retried(frames[own], messages[own], passed[own], due)
            resumes = any(one.verified for one in records[place + 1 : place + 2])
            if not record.verified and due and not resumes:
                if self._resynchronise(self.position, 3 if self._failures < 3 else 1):
                    return
                gap = 1 if self._failures < _EAGER_SLOTS else min(self._failures // 8, _WIDEST_GAP)
                self._next_search = self._failures + gap
            yield self._step(record)

    def _step(self, record: Record) -> Record:
        record = record._replace(number=self._number)
        self.position, self._number = self.position + self._framing.samples, self._number + 1
        self._failures += 1
        if record.verified:
            self._floor, self._least_number = self.position, self._number
            self._failures = self._next_search = 0
        return record

    def _frames(self, position: int, count: int) -> Frames:
        end = position + count * self._framing.samples
        return self._receiver.checked_at(self._buffer[position:end], position)

    def _retried(self, frames: Frames, messages: Bits, passed: Flags, hard: bool) -> Record:
        """The record, with ever more effort on its frames."""
        receiver, messages, passed = self._receiver, messages.copy(), passed.copy()

        def opened() -> Record:
            return self._framing.opened(self._number, messages)[0]

        rows = np.flatnonzero(~passed) if receiver.code.crc else np.arange(len(frames))
        if passed.any() or not receiver.is_hopeless(frames[:1]):
            messages[rows], passed[rows] = receiver.usual(frames[rows])
        rows = np.flatnonzero(~passed) if receiver.code.crc else rows
        unsolved = hard and len(rows) and not opened().verified
        if unsolved and (generic := receiver.generic(frames[rows])):
            messages[rows], passed[rows] = generic
            trusted = generic[1] & (bool(receiver.code.crc) or opened().verified)
            receiver.note(generic[0][trusted], frames[rows][trusted])
        if not opened().verified and hard and passed.all() and receiver.code.crc:
            messages, _ = receiver.careful(frames)
        return opened()

    def _resynchronise(self, slot: int, probes: int) -> bool:
        buffer = self._buffer
        self._receiver.suit(buffer[slot : slot + self._receiver.uses])
        return any(self._search(slot, probes, anew) for anew in buffer.readings())

    def _search(self, slot: int, probes: int, anew: bool) -> bool:
        """Move to the earliest record of the offset that `slot` turns out to have, if any."""
        size = self._framing.samples
        for found in records_around(self._buffer, self._receiver, slot, probes):
            position, number = found.position, found.record.number
            if number < self._least_number or not self._believable(found):
                continue
            # Slots before it that were not searched may have the same offset.
            earliest = max(self._floor - size + 1, self._buffer.start)
            while position - size >= earliest and number > self._least_number:
                messages, passed = self._receiver.usual(self._frames(position - size, 1))
                verified = self._framing.opened(number - 1, messages)[0].verified
                if not verified and not (
                    self._receiver.code.crc and passed.any() and position - 2 * size >= self._floor
                ):
                    break
                position, number = position - size, number - 1
            stays = (position, number) == (self.position, self._number) and not anew
            if stays or (position, number) == self._visited:
                continue
            self._visited, self._unconfirmed = (position, number), []
            self.slips.note(self.position, position)
            self.position, self._number, self._floor = position, number, position
            self._failures = self._next_search = 0
            return True
        return False

    def _believable(self, found: Found) -> bool:
        """Its number is near the expected one, fits the file's length, or continues another's."""
        (position, record), size = found, self._framing.samples
        expected = self._number + (position - self.position) // size
        if min(abs(record.number - one) for one in (expected, self._least_number)) <= _NEAR_NUMBERS:
            return True
        if record.length is not None:
            return 0 <= record.number - record.length // self._framing.capacity <= 1
        earlier = self._unconfirmed[-_WIDEST_GAP:]
        self._unconfirmed = [*earlier, found]
        return any(
            one.position < position
            and abs(record.number - one.record.number - (position - one.position) / size) <= 2
            for one in earlier
        )
