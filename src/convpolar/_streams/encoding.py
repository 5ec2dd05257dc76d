"""From a file, or from bare messages, to codewords."""

from collections.abc import Iterator
from functools import partial
from typing import BinaryIO

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Bits
from convpolar._base.threads import interruptibly, limited_to, spans, worker_count
from convpolar._base.warning import option
from convpolar._channels.channel import traits_of
from convpolar._channels.gaussian import AWGN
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
from convpolar._packets.layout import MOST_REDUNDANCY, USUAL_REDUNDANCY
from convpolar._packets.sending import checked_layout, packet_messages
from convpolar._streams.options import Form
from convpolar._streams.reads import alphabet_for, write_strands
from convpolar._streams.receiver import rows_of
from convpolar._streams.records import Framing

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
) -> None:
    """Encode a file as a stream of codewords, in records or in packets.

    Args:
        source: A binary file object with any bytes.
        sink: A binary file object for the codewords.
        code: The code.
        raw: Whether `source` holds bare messages of k bits, to which nothing is added.
        format: "bits" (the default), "bytes", "text" or "npy" for 0 and 1. A type of samples, such
            as "int8", "float32", "complex64" or "wav", has +1 for 0 and -1 for 1. With `raw`,
            "fasta" writes strands of bases, or of bits if the code's channel drops those; and a
            `sink` whose name ends in .txt, .csv, .npy, .f32 or .fasta sets the default.
        message_format: With `raw`: "bits", "bytes", "text" or "npy".
        invert: Whether to swap 0 and 1, so that positive means 1.
        workers: Threads, by default one for each core.
        modulation: One of `AWGN`'s. Its symbols are written, by default as "float32" or
            "complex64".
        packets: Whether each frame holds an address and a share of the file or of its parity, so
            that any frames may be lost. Formats are then as with `raw`. The file may have 1 GiB.
        redundancy: With `packets`: parity frames for each frame of the file, from 0 to 10. By
            default it is 0.25, with which a fifth of all frames may be lost.

    Examples:
        >>> from io import BytesIO
        >>> code, sent = cp.Code(8, [3, 5, 6, 7], "polar"), BytesIO()
        >>> cp.encode_stream(BytesIO(bytes([0b1011_0000])), sent, code, raw=True, format="text")
        >>> print(sent.getvalue().decode(), end="")
        1 0 1 0 0 1 0 1
        0 0 0 0 0 0 0 0
    """
    checks.instance("code", code, Code)
    worker_count(workers)
    form = Form.of(raw, packets)
    if redundancy is not None and not packets:
        raise ValueError(f"a redundancy is for {option('packets')}")
    feed, symbols = Feed(source), None if modulation is None else AWGN(1.0, modulation)
    has_rows = form is not Form.RECORDS

    def codewords() -> Iterator[Bits]:
        batches = _messages(feed, code, form, message_format, redundancy)
        return (interruptibly(partial(code.encode, messages)) for messages in batches)

    if names_fasta(format, str(getattr(sink, "name", "")) if has_rows else ""):
        if invert or modulation:
            raise ValueError("invert and modulation are for samples, not for fasta")
        alphabet = alphabet_for(code, form)
        write_strands(codewords(), sink, alphabet)
        return
    kind = format_to_write(format, sink, FRAME_SUFFIXES if has_rows else {}, symbols)
    length = code.n
    as_bits, traits = kind in (*HARD_FORMATS, "text", "npy"), symbols and traits_of(symbols)
    if symbols:
        check_holds_samples(kind, symbols)
        length = traits_of(symbols).uses(code.n)
    batches = codewords()
    would_clip = bool(traits and traits.modulation and traits.modulation.levels.max() > 1)
    is_complex = bool(traits and traits.is_complex)
    writer = SampleWriter(sink, kind, not symbols, length, is_complex, halves_wav=would_clip)
    with limited_to(workers):
        for words in batches:
            if traits and traits.modulation:
                writer.write((-1) ** invert * traits.modulation.mapped(words))
            else:
                bits = words ^ np.uint8(invert)
                writer.write(bits if as_bits else 1 - 2 * bits.view(np.int8))
    writer.close()


def _messages(
    feed: Feed,
    code: Code,
    form: Form,
    message_format: str | None,
    redundancy: float | None,
) -> Iterator[Bits]:
    if form is Form.RAW:
        reader = SampleReader(feed, message_format_of(message_format, feed), code.k, bare=True)
        return rows_of(reader, code.k, "message")
    if message_format is not None:
        raise ValueError("message_format is for raw messages")
    if form is Form.PACKETS:
        given = USUAL_REDUNDANCY if redundancy is None else redundancy
        parity = checks.real("redundancy", given, 0, MOST_REDUNDANCY)
        checked_layout(code.k, feed.bytes_left() or 0, parity)
        chunks = iter(partial(feed.exactly, _CHUNK_BITS // 8), b"")
        batches = packet_messages(chunks, code.k, parity)
        return (
            batch[span] for batch in batches for span in spans(len(batch), _CHUNK_BITS // code.n)
        )
    framing = Framing(code)
    chunks = iter(partial(feed.gather, framing.chunk_records * framing.capacity), b"")
    return (framing.messages(records) for records in framing.records(chunks) if records)
