"""The bits of a file through a simulated channel."""

from collections.abc import Iterator
from functools import partial
from typing import BinaryIO

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array
from convpolar._base.randomness import STREAM, block_generator
from convpolar._base.threads import ordered_map, worker_count
from convpolar._channels.channel import Channel
from convpolar._channels.model import Model
from convpolar._formats.feed import Feed, Readable
from convpolar._formats.samples import SampleWriter
from convpolar._streams.sample_formats import holds_outputs, sample_format

_CHUNK_BYTES = 1 << 17  # Each has its own random numbers, so another size changes the output.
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

    `format` is one of `decode_stream`'s; by default the name of `sink` decides, or else the
    channel. The output depends on `seed`, but not on `workers`.
    """
    checks.instance("channel", channel, Channel)
    kind, threads = sample_format(format, sink, channel), worker_count(workers)
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    if not holds_outputs(kind, channel):
        raise ValueError(f"the outputs of {channel!r} are not bits; use the format float32 or npy")
    if "int" in kind and Model(channel).traits.outputs not in ("symbols", "llrs"):
        raise ValueError(f"{kind} would round the samples away; use LLR(sigma, scale=), or float32")

    def overlapping() -> Iterator[tuple[int, bytes, bytes]]:
        before = b""
        for number, chunk in enumerate(iter(partial(Feed(source).exactly, _CHUNK_BYTES), b"")):
            yield number, before, chunk
            before = chunk[-_OVERLAP_BYTES:]

    def transmit(item: tuple[int, bytes, bytes]) -> Array:
        number, before, chunk = item
        sent = np.unpackbits(np.frombuffer(before + chunk, np.uint8))
        return channel.transmit(sent, block_generator(seed, STREAM, number))[8 * len(before) :]

    writer = SampleWriter(sink, kind, symbols=False)
    for received in ordered_map(transmit, overlapping(), threads):
        writer.write(received)
    writer.close()
