"""Putting a file together from the records that were recovered."""

import hashlib
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import BinaryIO

from convpolar._base.reports import plural
from convpolar._channels.channel import Channel
from convpolar._streams.records import Record, file_digest

_MOST_GUESSES, _ZEROS = 4096, 1 << 20  # Either takes about 1 MiB, however long the outage.
_LIKELY = "The code or the channel may be the wrong one, or the stream too short or too noisy"


@dataclass(kw_only=True)
class Recovery:
    """What `decode_stream` returns. `print` says in a sentence how it went.

    Attributes:
        intact: Whether everything was recovered, and passed its checks.
        written: The bytes that were written or, for raw frames, the frames.
        lost: Those of them that hold only the decoder's best guess, or zeros.
        any_verified: Whether anything passed its checks.
        ended: Whether the last record was read, and with it the file's length.
        surplus: Whether another stream follows the last record or, of packets, whether those that
            were read may hold all of another file too.
        slips: How often the records had to be found again.
        advice: If little or nothing passed, options with which more would.
        format: How the samples were read.
        raw: Whether they were bare frames.
        channel: The decoder's model at the end: the learned one, if it was learning.
        offset: What learning took off the samples, on average.
        mirrored: Whether the spectrum of the samples was mirrored, which was undone.
        packets: Whether the file came in packets. Unless it is `intact`, only their frames' own
            checks vouch for the bytes that are not `lost`.
        spare: Of packets: how many more of the frames that were decoded could have been lost.
        wrong: The packets that passed their checks, and that the outer code found to be wrong.
        unread: About how many frames, or stretches of noise as long, were left once the file was
            whole. None if a pipe or further inputs were left, which may hold any number.
        needed: About how many more packets would make the file whole, if that can be told.
        ranges: Of packets: the stretches of bytes that are `lost`.
        clock_ppm: By how much the recording had more samples for each bit than was given, on
            average. It is 0 for a clock that is locked.
        carrier_offset: That of complex samples, in turns a symbol, on average.

    Examples:
        >>> from io import BytesIO
        >>> code, sent = cp.Code(8, [3, 5, 6, 7], "polar"), BytesIO()
        >>> cp.encode_stream(BytesIO(b"hello"), sent, code)
        >>> print(cp.decode_stream(BytesIO(sent.getvalue()), BytesIO(), code, cp.BSC(0.1)))
        all 5 bytes are recovered
    """

    format: str
    channel: Channel = field(repr=False)
    raw: bool = False
    written: int = 0
    lost: int = 0
    any_verified: bool = False
    ended: bool = False
    intact: bool = False
    surplus: bool = False
    slips: int = 0
    advice: str | None = None
    offset: float = 0.0
    mirrored: bool = False
    packets: bool = False
    spare: int = 0
    wrong: int = 0
    unread: int | None = 0
    needed: int | None = None
    ranges: int = 0
    clock_ppm: float = 0.0
    carrier_offset: float = 0.0

    def __str__(self) -> str:
        unit = "frames" if self.raw else "bytes"
        if self.intact:
            return f"all {self.written:,} {unit} are recovered{self._margin()}"
        if not self.any_verified:
            stream = f"the stream, read as {self.format},"
            if self.packets:
                cause = f"{stream} gave no file"
            else:
                cause = f"nothing in {stream} passed its checks"
            return f"all {unit} are lost: {cause}. {self.advice or _LIKELY}"
        return f"{self._losses(unit)}. {self.advice}" if self.advice else self._losses(unit)

    def _margin(self) -> str:
        if not self.packets:
            return ""
        said = f", with {plural(self.spare, 'good frame')} to spare"
        if self.unread is None:
            said += ", and the rest of the input left unread"
        elif self.unread:
            said += f" and about {self.unread:,} more left unread"
        if self.wrong:
            said += f"; {self.wrong:,} that passed were wrong, or of another file"
        return said

    def _losses(self, unit: str) -> str:
        if self.needed:
            missing = f"{self.lost:,} of {self.written:,} bytes are missing"
            missing += f", in {plural(self.ranges, 'range')}"
            cause = missing if self.lost else "the file's checksum fails"
            return f"{cause}: it needs about {plural(self.needed, 'more frame')}"
        if not self.ended:
            return (
                f"lost bytes {self.written}-end, if there were any: the stream is cut off, or its "
                "end is damaged"
            )
        if not self.lost:
            last = max(self.written - 1, 0)
            return f"lost bytes, somewhere in 0-{last}: the file's checksum fails"
        return f"{self.lost:,} of {self.written:,} {unit} are lost, and hold the best guess"


def write_file(
    records: Iterable[Record],
    capacity: int,
    sink: BinaryIO,
    recovery: Recovery,
    on_loss: Callable[[range], None],
) -> None:
    """Every byte keeps its place. Guesses wait until a verified record shows what is missing."""
    whole, guesses = hashlib.sha256(), dict[int, bytes]()

    def fill(end: int) -> None:
        lost = range(recovery.written, end)
        while (missing := end - recovery.written) > 0:
            guess = guesses.pop(recovery.written // capacity, b"")[:missing]
            if not guess and missing > _ZEROS and sink.seekable():
                sink.seek(missing - 1, os.SEEK_CUR)
                recovery.written, missing = end - 1, 1
            recovery.written += sink.write(guess or bytes(min(missing, _ZEROS)))
        guesses.clear()
        if lost:
            recovery.lost += len(lost)
            on_loss(lost)

    for record in records:
        if not record.verified:
            if len(guesses) < _MOST_GUESSES:
                guesses[record.number] = record.content
            continue
        start = record.number * capacity
        fill(start if record.length is None else min(start, record.length))
        sink.write(record.content)
        sink.flush()
        whole.update(record.content)
        recovery.written, recovery.any_verified = recovery.written + len(record.content), True
        if record.length is not None:
            recovery.ended = True
            recovery.intact = not recovery.lost and record.digest == file_digest(whole)
            return
    if recovery.any_verified:
        fill(recovery.written + capacity * len(guesses))
