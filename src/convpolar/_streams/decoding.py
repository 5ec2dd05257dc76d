"""From received samples back to a file, or to bare messages."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import BinaryIO, cast

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array
from convpolar._base.threads import limited_to, worker_count
from convpolar._base.warning import option, warn
from convpolar._channels.channel import Channel, gives_reads, traits_of
from convpolar._channels.copies import Copies
from convpolar._codes.code import Code
from convpolar._formats.columns import Column
from convpolar._formats.feed import Readable
from convpolar._formats.resolver import FRAME_SUFFIXES, format_to_write, names_fasta
from convpolar._formats.samples.reader import recording_feed
from convpolar._formats.samples.writer import SampleWriter
from convpolar._streams.advice import RAW_FRAMES, Options, advice, decodes
from convpolar._streams.copies import copies_of, decode_copies
from convpolar._streams.filtered_buffer import buffer_for
from convpolar._streams.front_end import FrontEnd, Outputs
from convpolar._streams.raw import rows_of, unmuted, write_messages
from convpolar._streams.receiver import Receiver
from convpolar._streams.recovery import Recovery
from convpolar._streams.setting_up import (
    check_list,
    decoder_for,
    frame_samples,
    front_end_for,
    model_for,
    opened,
)
from convpolar._streams.strands import check_for_reads, decode_reads
from convpolar._streams.whole_file import write_records


def decode_stream(
    source: Readable | Sequence[Readable],
    sink: BinaryIO,
    code: Code,
    channel: Channel | None = None,
    *,
    list_size: int | None = None,
    arithmetic: str | None = None,
    format: str | None = None,
    column: Column | Sequence[Column] | None = None,
    invert: bool = False,
    offset: float = 0.0,
    samples_per_bit: int = 1,
    learn: bool = False,
    raw: bool = False,
    message_format: str | None = None,
    ok: BinaryIO | None = None,
    workers: int | None = None,
    on_loss: Callable[[range], None] | None = None,
    on_progress: Callable[[Recovery], None] | None = None,
) -> Recovery:
    """Recover a file, or bare messages, from what arrived of `encode_stream`'s output.

    A stream may start anywhere, and have samples inserted or dropped. The phase of complex samples
    is found.

    Args:
        source: A binary file object. With insertions and deletions it holds reads. With `raw`, a
            list holds copies of the same frames, each over `channel` unless that is their `Copies`.
        sink: A binary file object for the result.
        code: The code that the stream was encoded with.
        channel: The decoder's model. By default the code's own.
        list_size: By default a plan's, or else 32 with a CRC and 1 without.
        arithmetic: As for `Decoder`. By default "mixed", or a plan's "mixed-lists", if the code has
            a CRC, which for raw frames must have 24 bits or more; otherwise "exact".
        format: One of `read_samples`, or "fasta" or "fastq" for reads. By default the content or
            the name of `source` decides, or else it is "bits" or "float32", as suits the channel.
        column: As for `read_samples`.
        invert: Whether positive means 1, as in GNU Radio and Sionna.
        offset: Subtracted from the samples. A `Waveform` has its own.
        samples_per_bit: How many samples to average for each bit. A `Waveform` weighs its own.
        learn: Whether to fit the channel and any offset as the frames come.
        raw: Whether `source` holds bare codewords, and `sink` gets bare messages.
        message_format: With `raw`: "bits", "bytes", "text" or "npy".
        ok: With `raw`: a binary file object that gets a line of 1 or 0 for each frame.
        workers: Threads, by default one for each core.
        on_loss: Called with each range of bytes, or of raw frames, that holds only a guess.
        on_progress: Called now and then with the result so far.

    Returns:
        How it went. Trust the output only if that is `intact`.

    Examples:
        >>> from io import BytesIO
        >>> code, sent, back = cp.Code(8, [3, 5, 6, 7], "polar"), BytesIO(), BytesIO()
        >>> cp.encode_stream(BytesIO(b"hello"), sent, code)
        >>> cp.decode_stream(BytesIO(sent.getvalue()), back, code, cp.BSC(0.1)).intact
        True
        >>> back.getvalue()
        b'hello'
    """
    checks.instance("code", code, Code)
    sources = list(source) if isinstance(source, list | tuple) else [cast(Readable, source)]
    if not sources:
        raise ValueError("source is an empty list")
    feeds, own = list(map(recording_feed, sources)), channel or code.channel
    feed, typed = feeds[0], Options(format or "", invert, offset, samples_per_bit, learn)
    if not raw and (ok or message_format):
        raise ValueError(f"ok and message_format are for {option('raw')}")
    if raw and learn and not code.crc:
        raise ValueError("learning from raw frames needs a CRC, to tell which of them are right")
    report = on_loss or (lambda _: None)

    def messages() -> SampleWriter:
        return SampleWriter(
            sink, format_to_write(message_format, sink, FRAME_SUFFIXES), True, code.k
        )

    if feeds[1:] or isinstance(own, Copies):
        own = copies_of(own, len(feeds), raw, learn)
        check_list(decoder := decoder_for(code, own, list_size, arithmetic, raw, workers))
        with limited_to(workers):
            return decode_copies(feeds, decoder, typed, column, messages(), ok, report)
    if gives_reads(own) or names_fasta(format, feed.name):
        others = {"column": column is not None, "invert": invert, "offset": offset, "learn": learn}
        others |= {"samples_per_bit": samples_per_bit != 1}
        others |= {"format": format not in (None, "text") and not names_fasta(format)}
        own = check_for_reads(own, raw, others)
        check_list(decoder := decoder_for(code, own, list_size, arithmetic, raw, workers))
        with limited_to(workers):
            return decode_reads(feed, decoder, messages(), ok, report)
    given, reader = opened(feed, code, own, raw, typed, column)
    model = model_for(own, channel is None, code, reader, given)
    decoder = decoder_for(code, model, list_size, arithmetic, raw, workers)
    soft = traits_of(model).outputs != "symbols"
    receiver = Receiver(
        decoder, worker_count(workers), learn, rescales=model is not channel and soft
    )
    recovery = Recovery(format=given.format, channel=model, raw=raw)
    # A waveform learns its own offset, but that of a complex signal is in the way of its phase.
    centres = learn and soft and (not receiver.learns_filter or np.iscomplexobj(reader.peek(1)))
    front = front_end_for(reader, decoder, given, raw, centres)
    if on_progress:
        front.on_gather = partial(on_progress, recovery)

    def advise() -> str | None:
        return advice(feed.head, front.head, code, model, raw, given)

    if raw or list_size is not None:  # Records have a CRC-32 of their own.
        check_list(decoder)
    with limited_to(workers):
        try:
            outputs = Outputs(model, invert)
            if raw:
                frames = map(outputs, unmuted(rows_of(front, frame_samples(decoder), "frame")))
                batches = _looked_at(frames, receiver, front, advise)
                write_messages(batches, receiver, messages(), ok, recovery, report)
            else:
                write_records(
                    buffer_for(receiver, front, outputs), receiver, sink, recovery, report
                )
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
