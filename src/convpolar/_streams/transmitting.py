"""The bits of a file through a simulated channel."""

from collections.abc import Iterator
from functools import partial
from typing import BinaryIO

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array
from convpolar._base.capabilities import Kind, Use
from convpolar._base.randomness import STREAM, block_generator
from convpolar._base.threads import ordered_map, worker_count
from convpolar._channels.channel import Channel, require, traits_of
from convpolar._formats import resolver
from convpolar._formats.feed import Feed, Readable
from convpolar._formats.samples.reader import SampleReader
from convpolar._formats.samples.writer import SampleWriter
from convpolar._streams.reads import checked_for_reads
from convpolar._streams.sequencing import Coverage, transmit_strands

_CHUNK_BYTES = 1 << 17  # Each has its own random numbers, so another size changes the output.
_OVERLAP_BYTES = 1
"""Sent again before each chunk, so that interference reaches across its start.

This and the next are for each bit of a use.
"""
_WAVEFORM_BYTES = 32
"""The longest pulse. A waveform's chunks overlap by three of them, and fade over the middle one,
since a jump in coloured noise would come out of the filter as an impulse."""


def transmit_stream(
    source: Readable,
    sink: BinaryIO,
    channel: Channel,
    *,
    format: str | None = None,
    source_format: str | None = None,
    seed: int = 0,
    workers: int | None = None,
    depth: float | None = None,
    spread: float | None = None,
    dropout: float | None = None,
) -> None:
    """Send the bits of a file through a simulated channel, and write what arrives.

    The channel's state is drawn afresh every 2**20 bits, but interference reaches across.

    Args:
        source: A binary file object. With insertions and deletions it holds strands, and a read of
            each is written as FASTA.
        sink: A binary file object for the outputs.
        channel: The channel.
        format: One of `read_samples`, but not "mat", "sigmf" or complex integers. By default a name
            of floats, .npy or .wav decides, or else it is "bits", "float32" or "complex64", as
            suits the channel.
        source_format: That of `source`. By default its bytes are sent, unless its name and its
            content both show one value a bit.
        seed: Of the noise.
        workers: Threads, by default one for each core. The output does not depend on them.
        depth: Reads for each strand, by default the channel's. With this or the next two, the reads
            are a pool's: shuffled, either way round, and with no name of a strand.
        spread: How uneven the strands' abundances are: their deviation over their mean. Each then
            gets a Poisson number of reads. By default all get the same number.
        dropout: The share of the strands that get no read.

    Examples:
        >>> from io import BytesIO
        >>> cp.transmit_stream(BytesIO(bytes(2)), got := BytesIO(), cp.BSC(1.0))
        >>> list(got.getvalue())
        [255, 255]
    """
    checks.instance("channel", channel, Channel)
    seed, threads = checks.integer("seed", seed, 0, checks.MAX_SEED), worker_count(workers)
    coverage = Coverage.of(channel, depth, spread, dropout)
    if Kind.READS in traits_of(channel).kinds or resolver.names_fasta(format):
        given = {"format": format, "source_format": source_format}
        others = {name: one and not resolver.names_fasta(one) for name, one in given.items()}
        transmit_strands(Feed(source), sink, checked_for_reads(channel, others), seed, coverage)
        return
    if coverage:
        raise ValueError(
            "depth, spread and dropout are for strands, under insertions and deletions"
        )
    require(channel, Use.TRANSMIT)
    kind = resolver.format_to_write(format, sink, resolver.OUTPUT_SUFFIXES, channel)
    resolver.check_holds_samples(kind, channel)
    traits, bits = traits_of(channel), traits_of(channel).bits
    fade = 8 * _WAVEFORM_BYTES * traits.samples_per_bit * bool(traits.equaliser)

    def overlapping() -> Iterator[tuple[int, bytes, bytes]]:
        before = b""
        for number, chunk in enumerate(
            _packed(Feed(source), source_format, _CHUNK_BYTES // bits * bits)
        ):
            yield number, before, chunk
            before = chunk[-bits * (3 * _WAVEFORM_BYTES if fade else _OVERLAP_BYTES) :]

    def transmit(item: tuple[int, bytes, bytes]) -> Array:
        number, before, chunk = item
        sent = np.unpackbits(np.frombuffer(before + chunk, np.uint8))
        whole_symbols = np.pad(sent, (0, -len(sent) % bits))
        received = channel.transmit(whole_symbols, block_generator(seed, STREAM, number))
        if received.ndim > 1 or received.dtype.kind not in "biuf" + "c" * traits.is_complex:
            raise ValueError(
                f"a stream holds one real number a use, and {channel!r} gives other outputs"
            )
        return received[(fade or 8 * _OVERLAP_BYTES) * bool(before) :]

    writer = SampleWriter(sink, kind, False, is_complex=traits.is_complex)
    chunks = ordered_map(transmit, overlapping(), threads)
    for received in _faded(chunks, fade) if fade else chunks:
        writer.write(received)
    writer.close()


def _faded(chunks: Iterator[Array], fade: int) -> Iterator[Array]:
    """Each chunk's first `2 * fade` samples are the last of the one before, drawn again."""
    held, shares = np.zeros(0), np.linspace(1, 0, fade)
    for chunk in chunks:
        if len(held):
            chunk[:fade] += shares * (held[:fade] - chunk[:fade])
        yield chunk[: -2 * fade]
        held = chunk[-2 * fade :]
    yield held


def _packed(feed: Feed, given: str | None, size: int) -> Iterator[bytes]:
    """The bits to send, in chunks of `size` bytes. The last byte is filled with zeros."""
    is_formatted = given or _holds_codewords(feed)
    kind = resolver.stream_format(given, feed, None, False) if is_formatted else "bits"
    if kind == "bits":
        yield from iter(partial(feed.exactly, size), b"")
        return
    reader, rest, signs = SampleReader(feed, kind), np.zeros(0, np.uint8), False
    while len(values := reader.gather(8 * size)):
        if not _are_bits(values):
            raise ValueError(f"read as {kind}, the input is neither 0 and 1, nor +1 and -1")
        signs = signs or bool((values.real < 0).any())
        rest = np.append(rest, values.real < 0 if signs else values.real > 0)
        while len(rest) >= 8 * size:
            chunk, rest = np.split(rest, [8 * size])
            yield np.packbits(chunk).tobytes()
    if len(rest):
        yield np.packbits(rest).tobytes()


def _holds_codewords(feed: Feed) -> bool:
    """As `encode` writes them with one value a bit."""
    if (named := resolver.format_by_suffix(feed.name)) is None or named not in resolver.BARE:
        return False
    values = resolver.BARE["bytes" if named == "uint8" else named].values(feed.peek(1 << 10))
    return len(np.unique(values)) == 2 and _are_bits(values)


def _are_bits(values: Array) -> bool:
    return bool(np.isin(values, (0, 1)).all() or np.isin(values, (-1, 1)).all())
