"""From receptions of packets to their file, with no more reading and effort than that takes."""

from collections.abc import Sequence
from contextlib import nullcontext

from convpolar._base.reports import plural
from convpolar._base.warning import option, warn
from convpolar._formats.feed import Feed
from convpolar._formats.text import named_errors
from convpolar._packets.collector import Collector
from convpolar._streams.backlog import Backlog
from convpolar._streams.packet_sync import Batch, PacketSynchroniser
from convpolar._streams.reception import Reception
from convpolar._streams.recovery import Recovery
from convpolar._streams.sample_buffer import buffer_for
from convpolar._streams.setting_up import Request

_FIRST_USES = 1 << 19  # What is at hand of these is read in any case, to see which file it holds.
_MOST_BACKLOG = 1 << 30  # Bytes on disk. Past them, lists do not wait for the end of the input.
_MANY_FRAMES = 64  # So many packets of one file would show its key.


def decode_packets(feeds: Sequence[Feed], request: Request) -> Recovery:
    return _Gathering(feeds, request).recovery()


class _Gathering:
    def __init__(self, feeds: Sequence[Feed], request: Request) -> None:
        self._feeds, self._request = feeds, request
        self._collector, self._backlog = Collector(request.code.k), Backlog()
        self._reception = Reception(feeds[0], request)
        self._recovery = self._reception.new_recovery()
        self._uses = 0
        self._cause_of_slips: str | None = None

    def recovery(self) -> Recovery:
        first, recovery = self._reception, self._recovery
        self._read_inputs()
        while not self._collector.has_file(True) and self._backlog:
            self._retry_stage()
        self._reception.conclude(recovery)
        write_collected(self._collector, self._request, recovery)
        if not recovery.intact:
            has_little = 2 * len(self._collector) * first.receiver.uses <= self._uses
            better = first.advice() if has_little else None
            recovery.advice = better or self._cause_of_slips or recovery.advice
        return recovery

    def _read_inputs(self) -> None:
        for number, feed in enumerate(self._feeds):
            with named_errors(feed.name) if self._feeds[1:] else nullcontext():
                if number:
                    self._reception = Reception(feed, self._request, self._reception)
                if self._read():
                    if feed is not self._feeds[-1]:
                        self._recovery.unread = None
                    return

    def _read(self) -> bool:
        """Whether the file is whole."""
        reception = self._reception
        reception.report_to(self._recovery)
        buffer = buffer_for(reception.receiver, reception.source)
        synchroniser = PacketSynchroniser(buffer, reception.receiver)
        with reception.advising(lambda: not len(self._collector)):
            is_whole = any(self._take(batch, synchroniser) for batch in synchroniser)
        self._recovery.slips += synchroniser.slips.count
        self._cause_of_slips = synchroniser.slips.cause(buffer.turns > 1)
        self._recovery.mirrored |= buffer.mirrored
        if is_whole:
            left = reception.reader.values_left()
            samples = reception.source.samples_read + (left or 0)
            uses = max(int(samples / reception.given.samples_per_bit) - synchroniser.position, 0)
            self._recovery.unread = None if left is None else uses // synchroniser.stride
        return is_whole

    def _take(self, batch: Batch | None, synchroniser: PacketSynchroniser) -> bool:
        collector, backlog, receiver = self._collector, self._backlog, self._reception.receiver
        if batch is None:
            return self._use_a_pause()
        collector.add(batch.messages[batch.passed])
        self._recovery.any_verified = len(collector) > 0
        # Without a CRC, a model that is too timid passes nothing. So in the end all are taken,
        # unless a slip has shown that it can tell frames from noise.
        if receiver.code.crc or not self._recovery.slips + synchroniser.slips.count:
            stage = 1 if receiver.code.crc else 0
            for may_be_noise in (False, True):
                rows = ~batch.passed & (batch.may_be_noise == may_be_noise)
                backlog.add(receiver, batch.frames[rows], may_be_noise, stage)
        while backlog.bytes > _MOST_BACKLOG:
            collector.add(backlog.retry())
        self._uses += len(batch.frames) * receiver.uses
        return self._uses >= _FIRST_USES and collector.has_file(False)

    def _use_a_pause(self) -> bool:
        """A live link may never end, so the time until it goes on is spent on failed frames."""
        reader = self._reception.reader
        if reader.has_ended:
            return False
        while not self._collector.has_file(True):
            if not self._backlog or reader.is_flowing():
                return False
            self._collector.add(self._backlog.retry())
        return True

    def _retry_stage(self) -> None:
        effort = self._backlog.next_effort
        while self._backlog.next_effort == effort and not self._collector.has_file(False):
            self._collector.add(self._backlog.retry())
            self._request.on_progress(self._recovery)


def write_collected(collector: Collector, request: Request, recovery: Recovery) -> None:
    """The file, or else what is known of it."""
    recovery.intact = collector.has_file(True)
    content = collector.content or collector.partial()
    recovery.any_verified = recovery.ended = content is not None
    request.on_progress(recovery)
    others = " and ".join(f"{file.layout.capacity:,}" for file in collector.files()[1:])
    mixture = f"frames of another file or encoding, of about {others} bytes"
    if content is None:
        recovery.advice = _why_no_file(len(collector))
        return
    for piece in content.pieces():
        request.sink.write(piece)
    request.sink.flush()
    recovery.written, recovery.wrong = content.length, content.wrong
    for hole in content.holes():
        recovery.lost += len(hole)
        recovery.ranges += 1
        request.on_loss(hole)
    if recovery.intact:
        recovery.spare = content.spare
        recovery.surplus = any(file.may_be_whole for file in collector.files()[1:])
        if others:
            warn(f"the input also holds {mixture}; they were left out")
    else:
        recovery.needed = -content.spare
        recovery.advice = f"The input also holds {mixture}" if others else None


def _why_no_file(frames: int) -> str | None:
    if not frames:
        return None
    otherwise = f"without {option('packets')} or with {option('raw')}"
    if frames < _MANY_FRAMES:
        return (
            f"It has {plural(frames, 'good frame')}: more are needed, or some are wrong or of "
            f"another file, or it was encoded {otherwise}"
        )
    return (
        f"Its {frames:,} good frames are not packets of one file: it was encoded "
        f"{otherwise}, or with another code, or most of them are wrong"
    )
