"""From received samples back to a file, or to bare messages."""

from collections.abc import Callable, Sequence
from typing import BinaryIO, cast

from convpolar._base import checks
from convpolar._base.capabilities import Kind
from convpolar._base.threads import limited_to
from convpolar._base.warning import option
from convpolar._channels.channel import Channel, traits_of
from convpolar._codes.code import Code
from convpolar._formats.columns import Column
from convpolar._formats.feed import Readable
from convpolar._formats.resolver import names_fasta
from convpolar._formats.samples.reader import recording_feed
from convpolar._streams.advice import Options
from convpolar._streams.copies import decode_copies
from convpolar._streams.reads import decode_reads
from convpolar._streams.recovery import Recovery
from convpolar._streams.samples import decode_samples
from convpolar._streams.setting_up import Request

_PROGRAMS = {Kind.COPIES: decode_copies, Kind.READS: decode_reads}
"""For the kinds of link whose outputs are not one stream of samples."""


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
    if not raw and (ok or message_format):
        raise ValueError(f"ok and message_format are for {option('raw')}")
    if raw and learn and not code.crc:
        raise ValueError("learning from raw frames needs a CRC, to tell which of them are right")
    feeds = list(map(recording_feed, sources))
    typed = Options(format or "", invert, offset, samples_per_bit, learn)
    request = Request(
        sink, code, channel, list_size, arithmetic, typed, column, raw, message_format, ok,
        workers, on_loss or (lambda _: None), on_progress,
    )  # fmt: skip
    kinds = set(traits_of(request.channel).kinds if request.channel else ())
    if feeds[1:]:
        kinds.add(Kind.COPIES)
    elif names_fasta(format, feeds[0].name):
        kinds.add(Kind.READS)
    decode = next((_PROGRAMS[kind] for kind in _PROGRAMS if kind in kinds), decode_samples)
    with limited_to(workers):
        return decode(feeds, request)
