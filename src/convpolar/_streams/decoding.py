"""From received samples back to a file, or to bare messages."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import BinaryIO, cast

from convpolar._alignment.primers import Primers
from convpolar._base import checks
from convpolar._base.arrays import Array
from convpolar._base.capabilities import Kind, Use, check_use
from convpolar._base.threads import limited_to, worker_count
from convpolar._base.warning import option, quietly, warn
from convpolar._channels.channel import Channel, traits_of
from convpolar._codes.code import Code, kinds_of
from convpolar._decoding.decoder import decoder_like
from convpolar._formats.columns import Column
from convpolar._formats.feed import Feed, Readable
from convpolar._formats.resolver import names_fasta
from convpolar._formats.samples.reader import recording_feed
from convpolar._streams.advice import RAW_FRAMES, decodes
from convpolar._streams.copies import decode_copies
from convpolar._streams.options import Form, Options
from convpolar._streams.packets import decode_packets
from convpolar._streams.reads import decode_reads
from convpolar._streams.receiver import Receiver, raw_messages, raw_rows
from convpolar._streams.reception import Reception
from convpolar._streams.recovery import Recovery, write_file
from convpolar._streams.sample_buffer import SampleBuffer, buffer_for
from convpolar._streams.setting_up import Request
from convpolar._streams.synchroniser import FrameSynchroniser

_MOST_AFTER, _LIST_AFTER = 1 << 21, 4
"""A live radio never ends, so only so many samples after a file are searched, with a short list."""


def decode_stream(
    source: Readable | Sequence[Readable],
    sink: BinaryIO,
    code: Code,
    channel: Channel | None = None,
    *,
    list_size: int | None = None,
    arithmetic: str | None = None,
    max_states: int | str | None = None,
    format: str | None = None,
    column: Column | Sequence[Column] | None = None,
    invert: bool = False,
    offset: float = 0.0,
    samples_per_bit: float = 1,
    learn: bool = False,
    raw: bool = False,
    message_format: str | None = None,
    ok: BinaryIO | None = None,
    workers: int | None = None,
    on_loss: Callable[[range], None] | None = None,
    on_progress: Callable[[Recovery], None] | None = None,
    packets: bool = False,
    primers: str | Sequence[str] | None = None,
) -> Recovery:
    """Recover a file, or bare messages, from what arrived of `encode_stream`'s output.

    A stream may start anywhere, and have samples inserted or dropped. Its clock and its carrier are
    followed, and a mirrored spectrum is undone.

    Args:
        source: A binary file object. With insertions and deletions it holds reads, which need names
            only if they are `raw`. For packets or a pool, a list holds any receptions of the file.
            With `raw`, it holds copies of the same frames, each over `channel` unless that is their
            `Copies`.
        sink: A binary file object for the result.
        code: The code that the stream was encoded with.
        channel: The decoder's model. By default the code's own.
        list_size: By default a plan's, or else 32 with a CRC and 1 without.
        arithmetic: As for `Decoder`. Raw frames get a plan's by default. Otherwise it is "mixed",
            or a plan's "mixed-lists", if the code has a CRC, which for raw frames other than reads
            must have 24 bits or more; and else "exact".
        max_states: As for `Decoder`. Raw frames get a plan's by default. Otherwise it is "adaptive"
            under such a CRC, and else "all".
        format: One of `read_samples`, or "fasta" or "fastq" for reads. By default the content or
            the name of `source` decides, or else it is "bits" or "float32", as suits the channel.
        column: As for `read_samples`.
        invert: Whether positive means 1, as in GNU Radio and Sionna.
        offset: Subtracted from the samples. A `Waveform` has its own.
        samples_per_bit: For each bit or symbol: any number from 2 to 4,096, whole or not. With 1,
            it is the channel's own, which only a `Waveform` has more of.
        learn: Whether to fit the channel and any offset as the frames come.
        raw: Whether `source` holds bare codewords, and `sink` gets bare messages.
        message_format: With `raw`: "bits", "bytes", "text" or "npy".
        ok: With `raw`: a binary file object that gets a line of 1 or 0 for each frame.
        workers: Threads, by default one for each core.
        on_loss: Called with each range of bytes, or of raw frames, that holds only a guess.
        on_progress: Called now and then with the result so far.
        packets: Whether the file was encoded in packets. Their frames may come in any order, twice
            or not at all, and reading stops once there are enough. The reads of a pool always are.
        primers: As for `encode_stream`. They are found despite errors, and cut off the reads.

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
    if not raw and (ok or message_format):
        raise ValueError(f"ok and message_format are for {option('raw')}")
    form = Form.of(raw, packets)
    if form is not Form.RECORDS and learn and not code.crc:
        frames = "raw frames" if raw else "packets"
        raise ValueError(f"learning from {frames} needs a CRC, to tell which of them are right")
    if learn:
        check_use(kinds_of(code), Use.LEARNING)
    channel = channel and code.at_unit_energy(channel)
    feeds = list(map(Feed, sources))
    typed = Options(format or "", invert, offset, samples_per_bit, learn)
    request = Request(
        sink, code, channel, list_size, arithmetic, max_states, typed, column, form, message_format,
        ok, workers, on_loss or (lambda _: None), on_progress or (lambda _: None),
        Primers.of(primers),
    )  # fmt: skip
    kinds = set(traits_of(request.channel).kinds if request.channel else ())
    if names_fasta(format, feeds[0].name):
        kinds.add(Kind.READS)
    if feeds[1:] and (raw or not (packets or Kind.READS in kinds)):
        kinds.add(Kind.COPIES)
    if Kind.READS not in kinds:
        if primers:
            raise ValueError("primers are for reads")
        feeds = list(map(recording_feed, feeds))
    with limited_to(workers):
        if Kind.COPIES in kinds:
            return decode_copies(feeds, request)
        if Kind.READS in kinds:
            return decode_reads(feeds, request)
        return decode_packets(feeds, request) if packets else _decode_samples(feeds[0], request)


def _decode_samples(feed: Feed, request: Request) -> Recovery:
    reception = Reception(feed, request)
    receiver, recovery = reception.receiver, reception.new_recovery()
    reception.report_to(recovery)
    with reception.advising(lambda: not recovery.written):
        if request.raw:
            rows = _looked_at(raw_rows(reception.source, receiver.decoder), reception)
            request.write_messages(raw_messages(rows, receiver), recovery)
        else:
            _write_records(buffer_for(receiver, reception.source), receiver, request, recovery)
    reception.conclude(recovery)
    if 2 * recovery.lost > recovery.written or not (recovery.any_verified and recovery.ended):
        better = reception.advice(has_nothing=not recovery.any_verified)
        recovery.advice = better or recovery.advice
    return recovery


def _looked_at(batches: Iterator[Array], reception: Reception) -> Iterator[Array]:
    """Without a CRC every frame is `ok`, so see whether the first are anything like codewords."""
    first, decoder = next(batches, None), reception.receiver.decoder
    front_end = reception.source.front_end
    code, channel = decoder.code, decoder.channel
    if first is None:
        return batches
    if not code.crc and front_end.turns > 1:
        mirror = ". A mirrored spectrum may go unnoticed too" * bool(front_end.carrier)
        warn(
            "without a CRC nothing tells a phase from its opposite, and the one nearer 0 is "
            f"taken{mirror}"
        )
    if not code.crc and not decodes(first[:RAW_FRAMES], code, channel) and first.any():
        better = reception.advice() or "Check the code and the channel"
        warn(f"the first frames are nothing like codewords. {better}")
    return chain([first], batches)


def _write_records(
    buffer: SampleBuffer, receiver: Receiver, request: Request, recovery: Recovery
) -> None:
    synchroniser = FrameSynchroniser(buffer, receiver)
    write_file(synchroniser, receiver.framing.capacity, request.sink, recovery, request.on_loss)
    recovery.slips = synchroniser.slips.count
    recovery.mirrored = buffer.mirrored
    if not recovery.intact:
        recovery.advice = synchroniser.slips.cause(buffer.turns > 1)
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
        short = decoder_like(own, list_size=min(own.list_size, _LIST_AFTER))
        records = FrameSynchroniser(rest, Receiver(short, worker_count(None), False))
        return any(record.verified for record in records)
    return False
