"""The bits of a file through a simulated channel."""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array
from convpolar._base.randomness import STREAM, block_generator
from convpolar._base.threads import ordered_map, worker_count
from convpolar._channels.channel import Channel
from convpolar._formats.samples import Readable, chunks, write_samples
from convpolar._streams.sample_formats import has_binary_outputs, sample_format

_CHUNK_BYTES = 1 << 17
_OVERLAP_BYTES = 1
"""Sent again before each chunk, so that interference reaches across its start."""


def transmit_stream(
    source: Readable,
    sink: BinaryIO,
    channel: Channel,
    *,
    format: str | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> None:
    """Send the bits of the binary file `source` through `channel`, and write what arrives.

    `format` is "bits", "float32" or "npy"; by default the name of `sink` decides, or else the
    channel. The output depends on `seed`, but not on `workers`.
    """
    checks.instance("channel", channel, Channel)
    kind, threads = sample_format(format, sink, channel), worker_count(workers)
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    if kind == "bits" and not has_binary_outputs(channel):
        raise ValueError(f"the outputs of {channel!r} are not bits; use the format float32 or npy")

    def overlapping() -> Iterator[tuple[int, bytes, bytes]]:
        before = b""
        for number, chunk in enumerate(chunks(source, _CHUNK_BYTES)):
            yield number, before, chunk
            before = chunk[-_OVERLAP_BYTES:]

    def transmit(item: tuple[int, bytes, bytes]) -> Array:
        number, before, chunk = item
        sent = np.unpackbits(np.frombuffer(before + chunk, np.uint8))
        return channel.transmit(sent, block_generator(seed, STREAM, number))[8 * len(before) :]

    write_samples(sink, kind, ordered_map(transmit, overlapping(), threads))
