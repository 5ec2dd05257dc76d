"""Codewords as strands, and reads back to messages. Each is bare: a frame with a name."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import BinaryIO

import numpy as np

from convpolar._base.arrays import Array, Bits, Indices, symbol_labels, symbol_numbers
from convpolar._base.randomness import STREAM, block_generator
from convpolar._base.threads import interruptibly
from convpolar._base.warning import option
from convpolar._channels.channel import Channel, frames_of, gives_reads
from convpolar._channels.letters import alphabet_of
from convpolar._codes.code import Code
from convpolar._decoding.decoder import Decoder, warn_of_misfit
from convpolar._decoding.strands import StrandDecoder, turns_of
from convpolar._formats.fasta import Sequences, clusters_of, fasta_of, read_sequences
from convpolar._formats.feed import Feed
from convpolar._formats.samples.formats import MOST_MEBIBYTES
from convpolar._formats.samples.writer import SampleWriter
from convpolar._formats.text import named_errors, shown, unpacked
from convpolar._streams.raw import finish, write_batch
from convpolar._streams.recovery import Recovery

_CHECKED_STRANDS = 64  # Enough to see whether names group the reads rightly.


def check_for_reads(channel: Channel | None, raw: bool, others: Mapping[str, object]) -> Channel:
    if channel is None or not gives_reads(channel):
        raise ValueError(
            f"reads need a channel with insertions and deletions, such as "
            f"{option('channel', 'indel:p_insert=0.01,p_delete=0.02,p_substitute=0.02,alphabet=4')}"
        )
    _check_raw(raw)
    if names := [option(name, ...).rstrip("=") for name, value in others.items() if value]:
        raise ValueError(f"{' and '.join(names)} cannot be used with insertions and deletions")
    return channel


def _check_raw(raw: bool) -> None:
    if not raw:
        raise ValueError(
            "strands and their reads are bare frames, because nothing would mark the ends of those "
            f"in a stream; give {option('raw')} and {option('format', 'fasta')}"
        )


def alphabet_for(code: Code, raw: bool) -> int:
    """Bases, unless the code is for insertions and deletions of bits."""
    _check_raw(raw)
    if code.channel and gives_reads(code.channel):
        return 2 * code.channel.bits_per_use
    if code.n % 2:
        raise ValueError(f"a base takes 2 bits, and n = {code.n} is odd")
    return 4


def write_strands(batches: Iterable[Bits], sink: BinaryIO, alphabet: int) -> None:
    numbers = itertools.count()
    for codewords in batches:
        sink.write(fasta_of(symbol_numbers(codewords, alphabet // 2), alphabet, numbers))


def sequences_in(feed: Feed, channel: Channel) -> tuple[Sequences, Array]:
    with named_errors(feed.name):
        raw = unpacked(feed.whole(MOST_MEBIBYTES), "file of reads", MOST_MEBIBYTES)
    found, alphabet = read_sequences(raw, feed.name), 2 * channel.bits_per_use
    if alphabet == 2 and alphabet_of(one.letters for one in found.records) == 4:
        raise ValueError(f"{feed.name} holds bases, and the channel bits; give it alphabet=4")
    return found, found.symbols(alphabet)


def transmit_strands(feed: Feed, sink: BinaryIO, channel: Channel, seed: int) -> None:
    """A read has the name of its strand, and then a / and the `seed`."""
    found, strands = sequences_in(feed, channel)
    labels, rng = symbol_labels(channel.bits_per_use), block_generator(seed, STREAM, 0)
    names = [f"strand{one}" for one in found.titles] if found.clusters else found.names
    for record, name, strand in zip(found.records, names, strands, strict=True):
        if (strand == len(labels)).any():
            raise found.text.error(record.line, "a strand cannot have an unknown symbol")
        read = channel.transmit(labels[strand].ravel(), rng)
        sink.write(fasta_of([read], len(labels), [f"{name}/{seed}"]))


def decode_reads(
    feed: Feed,
    decoder: Decoder,
    writer: SampleWriter,
    ok: BinaryIO | None,
    on_loss: Callable[[range], None],
) -> Recovery:
    """Write a message for each strand."""
    found, reads = sequences_in(feed, decoder.channel)
    (owners, count), strands = clusters_of(found), StrandDecoder(decoder, reads)
    warn_of_misfit(decoder, frames_of(decoder.channel, reads[:1000], decoder.code.n)[0])
    _check_names(found, owners, strands)
    messages, passed, _ = strands.decode(owners, count)
    recovery = Recovery(format=found.format, channel=decoder.channel, raw=True)
    write_batch(messages, passed, writer, ok, recovery, on_loss)
    finish(writer, recovery)
    return recovery


def _check_names(found: Sequences, owners: Indices, strands: StrandDecoder) -> None:
    """If names that differ in a last number were of different strands, all but one would vanish."""
    seconds = np.flatnonzero(turns_of(owners) > 0)[:_CHECKED_STRANDS]
    if not len(seconds):
        return
    rows = np.flatnonzero(np.isin(owners, owners[seconds]))[: 2 * _CHECKED_STRANDS]
    messages, ok, _ = interruptibly(lambda: strands.attempt(rows))
    order = np.flatnonzero(ok)[np.argsort(owners[rows[ok]], kind="stable")]
    pairs = np.column_stack([order[:-1], order[1:]])
    pairs = pairs[owners[rows[pairs[:, 0]]] == owners[rows[pairs[:, 1]]]]
    unlike = pairs[(messages[pairs[:, 0]] != messages[pairs[:, 1]]).mean(axis=1) > 0.25]
    if len(unlike) > 0.9 * len(pairs):
        first, second = (found.records[row] for row in rows[unlike[0]])
        raise found.text.error(
            second.line,
            f"{shown(first.title)} and {shown(second.title)} are taken for reads of one strand, "
            "but hold different messages; name reads as STRAND/READ",
        )
