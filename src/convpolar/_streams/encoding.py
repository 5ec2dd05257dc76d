"""From a file to codewords."""

from itertools import islice
from typing import BinaryIO

import numpy as np

from convpolar._base import checks
from convpolar._base.threads import ordered_map, worker_count
from convpolar._codes.code import Code
from convpolar._formats.samples import Readable, chunks
from convpolar._streams.records import Framing


def encode_stream(
    source: Readable, sink: BinaryIO, code: Code, *, workers: int | None = None
) -> None:
    """Write the bytes of the binary file `source` to `sink` as codewords, packed 8 bits a byte."""
    checks.instance("code", code, Code)
    framing, threads = Framing(code), worker_count(workers)
    records = framing.records(chunks(source, framing.chunk_records * framing.capacity))
    batches = iter(lambda: list(islice(records, framing.chunk_records)), [])

    def encode(batch: list[bytes]) -> bytes:
        return np.packbits(code.encode(framing.messages(batch))).tobytes()

    for encoded in ordered_map(encode, batches, threads):
        sink.write(encoded)
