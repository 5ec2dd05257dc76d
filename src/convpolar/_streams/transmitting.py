"""The bits of a file through a simulated channel."""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array
from convpolar._base.capabilities import Kind, Use
from convpolar._base.randomness import STREAM, block_generator
from convpolar._base.threads import ordered_map, worker_count
from convpolar._channels.channel import Channel, require, traits_of
from convpolar._codes.code import Code
from convpolar._formats import resolver
from convpolar._formats.feed import Feed, Readable
from convpolar._formats.samples.writer import SampleWriter
from convpolar._streams.offsets import Offsets, recorded_like
from convpolar._streams.reads import checked_for_reads
from convpolar._streams.sent_bits import packed_bits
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
    samples_per_bit: float = 1,
    clock_ppm: float = 0.0,
    carrier_offset: float = 0.0,
    code: Code | None = None,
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
        samples_per_bit: From 2 on, whole or not. The outputs are then root-raised-cosine pulses in
            white noise, and a matched filter gives the channel's own. A `Waveform` of several
            samples a bit is resampled. `source` may hold `encode_stream`'s pulses at this rate.
        clock_ppm: The receiver takes so many parts in a million more samples.
        carrier_offset: In turns a symbol. The outputs are then complex.
        code: A shaped code whose words these are. PAM4 and QAM need it, to be sent at unit mean
            energy.

    Examples:
        >>> from io import BytesIO
        >>> cp.transmit_stream(BytesIO(bytes(2)), got := BytesIO(), cp.BSC(1.0))
        >>> list(got.getvalue())
        [255, 255]
    """
    checks.instance("channel", channel, Channel)
    if code is not None:
        checks.instance("code", code, Code)
        channel = code.at_unit_energy(channel)
    seed, threads = checks.integer("seed", seed, 0, checks.MAX_SEED), worker_count(workers)
    coverage = Coverage.of(channel, depth, spread, dropout)
    offsets = Offsets.of(channel, samples_per_bit, clock_ppm, carrier_offset)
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
    recorded = recorded_like(channel, carrier_offset)
    kind = resolver.format_to_write(format, sink, resolver.OUTPUT_SUFFIXES, recorded)
    resolver.check_holds_samples(kind, recorded)
    traits, bits = traits_of(channel), traits_of(channel).bits
    fade = 8 * _WAVEFORM_BYTES * traits.samples_per_bit * bool(traits.equaliser)

    def overlapping() -> Iterator[tuple[int, bytes, bytes]]:
        before = b""
        size = _CHUNK_BYTES // bits * bits
        chunks = packed_bits(Feed(source), source_format, size, channel, samples_per_bit)
        for number, chunk in enumerate(chunks):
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

    writer = SampleWriter(sink, kind, False, is_complex=traits_of(recorded).is_complex)
    chunks = ordered_map(transmit, overlapping(), threads)
    for received in offsets.applied(_faded(chunks, fade) if fade else chunks, traits, seed):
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
