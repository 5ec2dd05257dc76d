"""From a file, or from bare messages, to codewords."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import BinaryIO

import numpy as np

from convpolar._alignment.primers import Primers
from convpolar._base import checks
from convpolar._base.arrays import Array, Bits
from convpolar._base.capabilities import Kind
from convpolar._base.threads import interruptibly, limited_to, spans
from convpolar._base.warning import option
from convpolar._channels.channel import Channel, traits_of
from convpolar._channels.gaussian import AWGN
from convpolar._channels.modulation import BPSK, uses_of
from convpolar._codes.code import Code
from convpolar._formats.feed import Feed, Readable
from convpolar._formats.resolver import (
    FRAME_SUFFIXES,
    HARD_FORMATS,
    check_holds_samples,
    format_to_write,
    message_format_of,
    names_fasta,
)
from convpolar._formats.samples.reader import SampleReader
from convpolar._formats.samples.writer import SampleWriter
from convpolar._front_end.clock import checked_rate
from convpolar._front_end.resampling import resampled, root_raised_cosine
from convpolar._packets.layout import MOST_REDUNDANCY, USUAL_REDUNDANCY
from convpolar._packets.sending import Sender, checked_layout
from convpolar._streams.options import Form
from convpolar._streams.receiver import rows_of
from convpolar._streams.records import Framing
from convpolar._streams.strand_limits import StrandLimits
from convpolar._streams.strand_writer import StrandWriter

_CHUNK_BITS = 1 << 20


def encode_stream(
    source: Readable,
    sink: BinaryIO,
    code: Code,
    *,
    raw: bool = False,
    format: str | None = None,
    message_format: str | None = None,
    invert: bool = False,
    workers: int | None = None,
    modulation: str | None = None,
    packets: bool = False,
    redundancy: float | None = None,
    primers: str | Sequence[str] | None = None,
    max_run: int | None = None,
    gc: str | Sequence[float] | None = None,
    on_summary: Callable[[str], None] | None = None,
    samples_per_bit: float = 1,
) -> None:
    """Encode a file as a stream of codewords, in records or in packets.

    Args:
        source: A binary file object with any bytes.
        sink: A binary file object for the codewords.
        code: The code.
        raw: Whether `source` holds bare messages of k bits, to which nothing is added.
        format: "bits" (the default), "bytes", "text" or "npy" for 0 and 1. A type of samples, such
            as "int8", "float32", "complex64" or "wav", has +1 for 0 and -1 for 1. "fasta" writes
            strands of bases, or of bits if the code's channel drops those; unless they are `raw`,
            they are a pool of packets. With `raw`, a `sink` whose name ends in .txt, .csv, .npy,
            .f32 or .fasta sets the default.
        message_format: With `raw`: "bits", "bytes", "text" or "npy".
        invert: Whether to swap 0 and 1, so that positive means 1.
        workers: Threads, by default one for each core.
        modulation: One of `AWGN`'s. Its symbols are written, by default as "float32" or
            "complex64". They have unit mean energy, also if the code is shaped.
        packets: Whether each frame holds an address and a share of the file or of its parity, so
            that any frames may be lost. Formats are then as with `raw`. The file may have 1 GiB.
        redundancy: With `packets`: parity frames for each frame of the file, from 0 to 10. By
            default it is 0.25, with which a fifth of all frames may be lost.
        primers: For "fasta": the two sequences to put at a strand's ends, as they are to stand.
        max_run: For a pool: the longest run of one base that a strand may have, with its primers.
        gc: For a pool: the least and the greatest share of G and C, such as (0.4, 0.6).
        on_summary: Called with a sentence on a pool: its strands, its rate, and the limits' cost.
        samples_per_bit: For each symbol: from 2 on, whole or not. Root-raised-cosine pulses with a
            roll-off of 0.35 are then written, by default in the modulation of the code's channel.
            They have unit mean power in floats. Integers and WAV have their full scale at 2.

    Examples:
        >>> from io import BytesIO
        >>> code, sent = cp.Code(8, [3, 5, 6, 7], "polar"), BytesIO()
        >>> cp.encode_stream(BytesIO(bytes([0b1011_0000])), sent, code, raw=True, format="text")
        >>> print(sent.getvalue().decode(), end="")
        1 0 1 0 0 1 0 1
        0 0 0 0 0 0 0 0
    """
    checks.instance("code", code, Code)
    is_for_reads = bool(code.channel and Kind.READS in traits_of(code.channel).kinds)
    name = str(getattr(sink, "name", "")) if raw or packets or is_for_reads else ""
    is_fasta = names_fasta(format, name)
    form = Form.of(raw, packets or (is_fasta and not raw))
    ends, limits = Primers.of(primers), StrandLimits.of(max_run, gc)
    if redundancy is not None and form is not Form.PACKETS:
        raise ValueError(f"a redundancy is for {option('packets')}")
    if message_format is not None and not raw:
        raise ValueError("message_format is for raw messages")
    if (ends or limits) and not is_fasta:
        raise ValueError(f"primers and limits are for strands; give {option('format', 'fasta')}")
    if limits and raw:
        raise ValueError("limits are kept by the addresses of a pool, and raw strands have none")
    rate = checked_rate(samples_per_bit)
    if is_fasta and (invert or modulation or rate > 1):
        raise ValueError("invert and modulation are for samples, not for fasta, and so are pulses")
    feed = Feed(source)
    with limited_to(workers):
        if not is_fasta:
            suffixes = {} if form is Form.RECORDS else FRAME_SUFFIXES
            symbols = written_symbols(code, modulation, rate)
            kind = format_to_write(format, sink, suffixes, symbols)
            batches = _messages(feed, code, form, message_format, redundancy)
            _write_samples(batches, sink, code, kind, symbols, invert, rate)
        elif raw:
            batches = _messages(feed, code, form, message_format, redundancy)
            StrandWriter(code, ends, limits).write(batches, sink)
        else:
            writer = StrandWriter(code, ends, limits)
            summary = writer.write_pool(_sender(feed, code, redundancy), sink)
            if on_summary:
                on_summary(summary)


def written_symbols(code: Code, modulation: str | None, samples_per_bit: float) -> Channel | None:
    """A channel that has them. None if bits are written."""
    if modulation is None and samples_per_bit > 1:
        own = traits_of(code.channel).modulation if code.channel else None
        modulation = (own or BPSK).name
    return None if modulation is None else code.at_unit_energy(AWGN(1.0, modulation))


def _write_samples(
    batches: Iterator[Bits],
    sink: BinaryIO,
    code: Code,
    kind: str,
    symbols: Channel | None,
    invert: bool,
    rate: float,
) -> None:
    codewords = (interruptibly(partial(code.encode, messages)) for messages in batches)
    chunks: Iterator[Array]
    modulation = symbols and traits_of(symbols).modulation
    if symbols and modulation:
        is_complex = modulation.dimensions > 1
        uses = uses_of(code.n, modulation.bits)
        check_holds_samples(kind, symbols, are_scaled=rate > 1)
        chunks = ((-1) ** invert * modulation.mapped(words) for words in codewords)
        if rate > 1:
            chunks = resampled(map(np.ravel, chunks), root_raised_cosine, 1 / rate)
            writer = SampleWriter(sink, kind, False, None, is_complex, True, fills_integers=True)
        else:
            would_clip = bool(modulation.levels.max() > 1)
            writer = SampleWriter(sink, kind, False, uses, is_complex, halves_wav=would_clip)
    else:
        chunks = (words ^ np.uint8(invert) for words in codewords)
        if kind not in (*HARD_FORMATS, "text", "npy"):
            chunks = (1 - 2 * bits.view(np.int8) for bits in chunks)
        writer = SampleWriter(sink, kind, True, code.n)
    for chunk in chunks:
        writer.write(chunk)
    writer.close()


def _messages(
    feed: Feed, code: Code, form: Form, message_format: str | None, redundancy: float | None
) -> Iterator[Bits]:
    if form is Form.RAW:
        reader = SampleReader(feed, message_format_of(message_format, feed), code.k, bare=True)
        return rows_of(reader, code.k, "message")
    if form is Form.PACKETS:
        batches, step = _sender(feed, code, redundancy).messages(), _CHUNK_BITS // code.n
        return (batch[span] for batch in batches for span in spans(len(batch), step))
    framing = Framing(code)
    chunks = iter(partial(feed.gather, framing.chunk_records * framing.capacity), b"")
    return (framing.messages(records) for records in framing.records(chunks) if records)


def _sender(feed: Feed, code: Code, redundancy: float | None) -> Sender:
    given = USUAL_REDUNDANCY if redundancy is None else redundancy
    parity = checks.real("redundancy", given, 0, MOST_REDUNDANCY)
    checked_layout(code.k, feed.bytes_left() or 0, parity)  # Before any of it is read.
    return Sender(iter(partial(feed.exactly, _CHUNK_BITS // 8), b""), code.k, parity)
