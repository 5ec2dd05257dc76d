"""A stream of records back to its file, and whether another stream follows it."""

from collections.abc import Callable
from contextlib import suppress
from typing import BinaryIO

from convpolar._base.threads import worker_count
from convpolar._base.warning import quietly, warn
from convpolar._decoding.decoder import Decoder
from convpolar._streams.receiver import Receiver
from convpolar._streams.recovery import Recovery, write_file
from convpolar._streams.sample_buffer import SampleBuffer
from convpolar._streams.synchroniser import FrameSynchroniser

_MOST_AFTER, _LIST_AFTER = 1 << 21, 4
"""A live radio never ends, so only so many samples after a file are searched, with a short list."""


def write_records(
    buffer: SampleBuffer,
    receiver: Receiver,
    sink: BinaryIO,
    recovery: Recovery,
    on_loss: Callable[[range], None],
) -> None:
    framing = receiver.framing
    synchroniser = FrameSynchroniser(buffer, receiver, framing)
    write_file(synchroniser, framing.capacity, sink, recovery, on_loss)
    recovery.slips = synchroniser.slips
    recovery.surplus = recovery.ended and _goes_on(buffer, synchroniser.position, receiver)
    if recovery.surplus:
        warn(
            "the stream goes on after the end of its first file, and the rest was ignored; "
            "decode streams one by one rather than joined"
        )


def _goes_on(buffer: SampleBuffer, position: int, receiver: Receiver) -> bool:
    """Whether a record follows `position`, rather than only noise."""
    framing, most = receiver.framing, position + _MOST_AFTER
    with suppress(ValueError), quietly():  # What follows a whole file need not be samples at all.
        while buffer.end < position + 2 * framing.samples or (
            buffer.end < most and buffer.is_flowing()
        ):
            if not buffer.extend(most):
                break
        rest, own = buffer.rest(position), receiver.decoder
        short = Decoder(
            own.code, own.channel, min(own.list_size, _LIST_AFTER), arithmetic=own.arithmetic
        )
        records = FrameSynchroniser(rest, Receiver(short, worker_count(None), False), framing)
        return any(record.verified for record in records)
    return False
