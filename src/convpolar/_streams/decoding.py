"""Files through a code and a channel, in constant memory."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import BinaryIO

import numpy as np

from convpolar._base.arrays import Array
from convpolar._base.randomness import STREAM, block_generator
from convpolar._base.threads import ordered_map
from convpolar._channels.channel import Channel
from convpolar._codes.code import Code
from convpolar._decoding.decoder import Decoder
from convpolar._formats.samples import Readable, read_exactly, read_samples, write_samples
from convpolar._streams.records import Framing, Record, file_digest

_CHUNK_BITS = 1 << 20
_OVERLAP_BYTES = 1
"""Sent again before each chunk, so that interference reaches across its start."""


def _chunk_records(code: Code, framing: Framing) -> int:
    """A multiple of 8, so that a chunk's codewords fill whole bytes."""
    return 8 * max(_CHUNK_BITS // (8 * framing.frames * code.n), 1)


def _chunks(source: Readable, size: int) -> Iterator[bytes]:
    return iter(partial(read_exactly, source, size), b"")


def encode_stream(source: Readable, sink: BinaryIO, code: Code, workers: int) -> None:
    framing = Framing(code)
    count = _chunk_records(code, framing)
    records = framing.records(_chunks(source, count * framing.capacity))

    def encode(batch: list[bytes]) -> bytes:
        return np.packbits(code.encode(framing.messages(batch))).tobytes()

    for encoded in ordered_map(encode, iter(lambda: list(islice(records, count)), []), workers):
        sink.write(encoded)


def transmit_stream(
    source: Readable, sink: BinaryIO, channel: Channel, kind: str, seed: int, workers: int
) -> None:
    def overlapping() -> Iterator[tuple[int, bytes, bytes]]:
        before = b""
        for number, chunk in enumerate(_chunks(source, _CHUNK_BITS // 8)):
            yield number, before, chunk
            before = chunk[-_OVERLAP_BYTES:]

    def transmit(item: tuple[int, bytes, bytes]) -> Array:
        number, before, chunk = item
        sent = np.unpackbits(np.frombuffer(before + chunk, np.uint8))
        return channel.transmit(sent, block_generator(seed, STREAM, number))[8 * len(before) :]

    write_samples(sink, kind, ordered_map(transmit, overlapping(), workers))


@dataclass
class Recovery:
    """How decoding a stream went."""

    written: int = 0
    lost: int = 0
    """Bytes among those written that are only the decoder's best guess."""
    any_verified: bool = False
    ended: bool = False
    """Whether the last record was read, and with it the file's length."""
    intact: bool = False
    surplus: bool = False
    """Whether a frame or more follows the last record."""


def _decoded_records(
    source: Readable, decoder: Decoder, kind: str, workers: int
) -> Iterator[tuple[Record, bool]]:
    """Each record, and whether at least a frame and a byte of the stream follow it."""
    code, framing = decoder.code, Framing(decoder.code)
    count, record_samples = _chunk_records(code, framing), framing.frames * code.n

    def decode(item: tuple[int, Array]) -> list[tuple[Record, bool]]:
        chunk, samples = item
        whole = samples[: len(samples) - len(samples) % record_samples]
        try:
            messages = decoder.decode(whole.reshape(-1, code.n))
        except ValueError as error:
            first = chunk * count * framing.frames
            raise ValueError(f"counting frames from frame {first} of the stream, {error}") from None
        records = framing.opened(chunk * count, messages)
        spare = len(samples) - code.n - 8
        return [
            (record, place * record_samples <= spare) for place, record in enumerate(records, 1)
        ]

    chunks = enumerate(read_samples(source, kind, count * record_samples))
    for records in ordered_map(decode, chunks, workers):
        yield from records


def decode_stream(
    source: Readable,
    sink: BinaryIO,
    decoder: Decoder,
    kind: str,
    workers: int,
    on_loss: Callable[[range], None],
) -> Recovery:
    """Write the file in `source`, with best guesses in the ranges that are passed to `on_loss`."""
    recovery, whole, lost = Recovery(), hashlib.sha256(), range(0)

    def write(record: Record, length: int | None = None) -> None:
        nonlocal lost
        content = record.content[: None if length is None else max(length - recovery.written, 0)]
        sink.write(content)
        whole.update(content)
        first, recovery.written = recovery.written, recovery.written + len(content)
        recovery.any_verified |= record.verified
        if not record.verified:
            recovery.lost += len(content)
            lost = range(lost.start if lost else first, recovery.written)
        elif lost:
            on_loss(lost)
            lost = range(0)

    # A record is held back until the next one tells whether the file ends inside it.
    held: Record | None = None
    records = _decoded_records(source, decoder, kind, workers)
    for record, followed in records:
        if held:
            write(held, record.length)
        held = record
        if record.length is not None:
            recovery.ended, recovery.surplus = True, followed or next(records, None) is not None
            break
    if held:
        write(held)
        recovery.intact = not recovery.lost and held.digest == file_digest(whole)
    if lost and recovery.any_verified:
        on_loss(lost)
    return recovery
