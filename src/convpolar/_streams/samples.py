"""One stream of samples back to its file, or to bare messages."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain

import numpy as np

from convpolar._base.arrays import Array
from convpolar._base.threads import worker_count
from convpolar._base.warning import quietly, warn
from convpolar._channels.channel import traits_of
from convpolar._decoding.decoder import Decoder
from convpolar._formats.feed import Feed
from convpolar._streams.advice import RAW_FRAMES, advice, decodes
from convpolar._streams.front_end import FrontEnd, Outputs
from convpolar._streams.receiver import Receiver, raw_messages, rows_of, unmuted
from convpolar._streams.recovery import Recovery, write_file
from convpolar._streams.sample_buffer import SampleBuffer, buffer_for
from convpolar._streams.setting_up import Request, frame_samples, front_end_for, model_for
from convpolar._streams.synchroniser import FrameSynchroniser

_MOST_AFTER, _LIST_AFTER = 1 << 21, 4
"""A live radio never ends, so only so many samples after a file are searched, with a short list."""


def decode_samples(feeds: Sequence[Feed], request: Request) -> Recovery:
    (feed,), code, raw = feeds, request.code, request.raw
    given, reader = request.opened(feed, request.channel)
    model = model_for(request.channel, request.given_channel is None, code, reader, given)
    decoder = request.decoder(model)
    soft = traits_of(model).outputs != "symbols"
    rescales = soft and model is not request.given_channel
    receiver = Receiver(decoder, worker_count(request.workers), given.learn, rescales)
    recovery = Recovery(format=given.format, channel=model, raw=raw)
    # A waveform learns its own offset, but that of a complex signal is in the way of its phase.
    centres = (
        given.learn and soft and (not receiver.learns_filter or np.iscomplexobj(reader.peek(1)))
    )
    front = front_end_for(reader, decoder, given, raw, centres)
    if request.on_progress:
        front.on_gather = partial(request.on_progress, recovery)

    def advise() -> str | None:
        return advice(feed.head, front.head, code, model, raw, given)

    outputs = Outputs(model, given.invert)
    try:
        if raw:
            rows: Iterator[Array] = map(
                outputs, unmuted(rows_of(front, frame_samples(decoder), "frame"))
            )
            rows = _looked_at(rows, receiver, front, advise)
            request.write_messages(raw_messages(rows, receiver), recovery)
        else:
            _write_records(buffer_for(receiver, front, outputs), receiver, request, recovery)
    except ValueError as error:
        better = None if recovery.written else advise()
        raise ValueError(f"{error}. {better}" if better else error) from None
    recovery.channel = receiver.final_channel()
    recovery.offset = front.conditioner.learned_offset
    if 2 * recovery.lost > recovery.written or not (recovery.any_verified and recovery.ended):
        recovery.advice = advise()
    return recovery


def _looked_at(
    batches: Iterator[Array], receiver: Receiver, front: FrontEnd, advise: Callable[[], str | None]
) -> Iterator[Array]:
    """Without a CRC every frame is `ok`, so see whether the first are anything like codewords."""
    first, code, channel = next(batches, None), receiver.code, receiver.decoder.channel
    if first is None:
        return batches
    if not code.crc and front.conditioner.turns > 1:
        warn("without a CRC nothing tells a phase from its opposite, and the one nearer 0 is taken")
    if not code.crc and not decodes(first[:RAW_FRAMES], code, channel) and first.any():
        warn(
            "the first frames are nothing like codewords. "
            f"{advise() or 'Check the code and the channel'}"
        )
    return chain([first], batches)


def _write_records(
    buffer: SampleBuffer, receiver: Receiver, request: Request, recovery: Recovery
) -> None:
    framing = receiver.framing
    synchroniser = FrameSynchroniser(buffer, receiver, framing)
    write_file(synchroniser, framing.capacity, request.sink, recovery, request.on_loss)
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
