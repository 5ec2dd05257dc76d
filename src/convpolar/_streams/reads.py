"""Codewords as strands, and reads back to messages. Each is bare: a frame with a name."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import BinaryIO

import numpy as np

from convpolar._base.arrays import Array, Bits, Frames, Indices, symbol_labels, symbol_numbers
from convpolar._base.capabilities import Kind, Use, check_use
from convpolar._base.randomness import STREAM, block_generator
from convpolar._base.threads import interruptibly
from convpolar._base.warning import option
from convpolar._channels.channel import Channel, frames_of, require, traits_of
from convpolar._channels.letters import alphabet_of
from convpolar._codecs.several_reads import SeveralReads, turns_of
from convpolar._codes.code import Code
from convpolar._decoding.decoder import warn_of_misfit
from convpolar._formats.fasta import Sequences, clusters_of, fasta_of, read_sequences
from convpolar._formats.feed import Feed
from convpolar._formats.resolver import MOST_MEBIBYTES, names_fasta
from convpolar._formats.text import named_errors, shown, unpacked
from convpolar._streams.recovery import Recovery
from convpolar._streams.setting_up import Request

_CHECKED_STRANDS = 64  # Enough to see whether names group the reads rightly.


def checked_for_reads(channel: Channel | None, others: Mapping[str, object]) -> Channel:
    """`others` are options that must not be given."""
    if channel is None or Kind.READS not in traits_of(channel).kinds:
        raise ValueError(
            f"reads need a channel with insertions and deletions, such as "
            f"{option('channel', 'indel:p_insert=0.01,p_delete=0.02,p_substitute=0.02,alphabet=4')}"
        )
    if names := [option(name, ...).rstrip("=") for name, value in others.items() if value]:
        raise ValueError(f"{' and '.join(names)} cannot be used with insertions and deletions")
    return channel


def alphabet_for(code: Code, raw: bool) -> int:
    """Bases, unless the code is for insertions and deletions of bits."""
    if not raw:
        check_use({Kind.READS}, Use.RECORDS)
    if code.channel and Kind.READS in traits_of(code.channel).kinds:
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


def decode_reads(feeds: Sequence[Feed], request: Request) -> Recovery:
    """Write a message for each strand."""
    format, invert, offset, samples_per_bit, learn = request.typed
    others = {"column": request.column is not None, "invert": invert, "offset": offset}
    others["samples_per_bit"] = samples_per_bit != 1
    others["format"] = format not in ("", "text") and not names_fasta(format)
    channel = checked_for_reads(request.channel, others)
    if not request.raw:
        require(channel, Use.RECORDS)
    if learn:
        require(channel, Use.LEARNING)
    decoder = request.decoder(channel)
    found, symbols = sequences_in(feeds[0], channel)
    owners, count = clusters_of(found)
    warn_of_misfit(decoder, frames_of(channel, symbols[:1000], decoder.code.n)[0])
    codec = SeveralReads(decoder)
    reads = Frames(symbols, decoder.code.n)
    _check_names(found, reads, owners, codec)
    messages, passed, _ = codec.decode_reads(reads, owners, count)
    recovery = Recovery(format=found.format, channel=channel, raw=True)
    request.write_messages([(messages, passed)], recovery)
    return recovery


def _check_names(found: Sequences, reads: Frames, owners: Indices, codec: SeveralReads) -> None:
    """If names that differ in a last number were of different strands, all but one would vanish."""
    seconds = np.flatnonzero(turns_of(owners) > 0)[:_CHECKED_STRANDS]
    if not len(seconds):
        return
    rows = np.flatnonzero(np.isin(owners, owners[seconds]))[: 2 * _CHECKED_STRANDS]
    messages, ok, _ = interruptibly(lambda: codec.attempt(reads[rows]))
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
