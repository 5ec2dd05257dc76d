"""From a file, or from bare messages, to codewords."""

from collections.abc import Iterator
from functools import partial
from typing import BinaryIO

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Bits
from convpolar._base.threads import interruptibly, worker_count
from convpolar._channels.gaussian import AWGN
from convpolar._channels.model import Model
from convpolar._codes.code import Code
from convpolar._formats.feed import Feed, Readable
from convpolar._formats.samples.formats import HARD_FORMATS
from convpolar._formats.samples.reader import SampleReader
from convpolar._formats.samples.writer import SampleWriter
from convpolar._streams.raw import rows_of
from convpolar._streams.records import Framing
from convpolar._streams.sample_formats import check_holds_samples, message_format_of, sample_format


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
) -> None:
    """Write the bytes of the binary file `source` to `sink` as codewords.

    `format` is "bits" (the default), "bytes" or "text" for 0 and 1, or one of samples, such as
    "int8", "float32", "complex64" or "wav", for +1 and -1. `invert` swaps the two. With `raw`,
    `source` holds bare messages in `message_format`, and nothing is added to them. With a
    `modulation`, its symbols are written, by default as "float32" or "complex64".
    """
    checks.instance("code", code, Code)
    worker_count(workers)
    feed, symbols = Feed(source), None if modulation is None else AWGN(1.0, modulation)
    kind, length = sample_format(format, sink if raw else None, symbols, raw), code.n
    as_bits, traits = kind in (*HARD_FORMATS, "text", "npy"), symbols and Model(symbols).traits
    if symbols:
        check_holds_samples(kind, symbols)
        length = Model(symbols).uses(code.n)
    if raw:
        reader = SampleReader(feed, message_format_of(message_format, feed), code.k)
        batches: Iterator[Bits] = rows_of(reader, code.k, "message")
    elif message_format is not None:
        raise ValueError("message_format is for raw messages")
    else:
        framing = Framing(code)
        chunks = iter(partial(feed.gather, framing.chunk_records * framing.capacity), b"")
        batches = (framing.messages(records) for records in framing.records(chunks) if records)
    writer = SampleWriter(sink, kind, not symbols, length, bool(traits and traits.is_complex))
    for messages in batches:
        codewords = interruptibly(partial(code.encode, messages))
        if traits and traits.modulation:
            writer.write((-1) ** invert * traits.modulation.mapped(codewords))
        else:
            codewords = codewords ^ np.uint8(invert)
            writer.write(codewords if as_bits else 1 - 2 * codewords.view(np.int8))
    writer.close()
