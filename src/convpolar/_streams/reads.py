"""Codewords as strands, and reads back to messages. Each is bare: a frame with a name."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import BinaryIO

import numpy as np

from convpolar._base.arrays import Array, Bits, Frames, Indices, symbol_labels, symbol_numbers
from convpolar._base.capabilities import Kind, Use, check_use
from convpolar._base.randomness import STREAM, block_generator
from convpolar._base.warning import option, warn
from convpolar._channels.channel import Channel, frames_of, require, traits_of
from convpolar._channels.letters import alphabet_of
from convpolar._codecs.several_reads import SeveralReads
from convpolar._codecs.votes import Votes
from convpolar._codes.code import Code
from convpolar._decoding.decoder import Decoder, warn_of_misfit
from convpolar._formats.fasta import Sequences, clusters_of, fasta_of, read_sequences
from convpolar._formats.feed import Feed
from convpolar._formats.resolver import MOST_MEBIBYTES, names_fasta
from convpolar._formats.text import named_errors, shown, unpacked
from convpolar._packets.collector import Collector
from convpolar._streams.options import Form
from convpolar._streams.packets import write_collected
from convpolar._streams.recovery import Recovery
from convpolar._streams.setting_up import Request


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


def alphabet_for(code: Code, form: Form) -> int:
    """Bases, unless the code is for insertions and deletions of bits."""
    if form is Form.RECORDS:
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
    """Write a message for each strand, or the file whose packets those are."""
    format, invert, offset, samples_per_bit, learn = request.typed
    others = {"column": request.column is not None, "invert": invert, "offset": offset}
    others["samples_per_bit"] = samples_per_bit != 1
    others["format"] = format not in ("", "text") and not names_fasta(format)
    channel = checked_for_reads(request.channel, others)
    if request.form is Form.RECORDS:
        require(channel, Use.RECORDS)
    if learn:
        require(channel, Use.LEARNING)
    decoder = request.decoder(channel)
    if request.raw:
        format, votes = _votes_in(feeds[0], decoder)
        recovery = Recovery(format=format, channel=channel, raw=True)
        request.write_messages([(votes.messages, votes.ok)], recovery)
        return recovery
    collector = Collector(request.code.k)
    for feed in feeds:
        format, votes = _votes_in(feed, decoder)
        collector.add(votes.messages[votes.ok])
    recovery = Recovery(format=format, channel=channel, packets=True)
    write_collected(collector, request, recovery)
    return recovery


def _votes_in(feed: Feed, decoder: Decoder) -> tuple[str, Votes]:
    """And the file's format."""
    found, symbols = sequences_in(feed, decoder.channel)
    owners, count = clusters_of(found)
    warn_of_misfit(decoder, frames_of(decoder.channel, symbols[:1000], decoder.code.n)[0])
    votes = SeveralReads(decoder).decode_reads(Frames(symbols, decoder.code.n), owners, count)
    _check_names(found, owners, votes.proposers)
    return found.format, votes


def _check_names(found: Sequences, owners: Indices, proposers: Indices) -> None:
    """Where names group the reads of different strands, all but one of those would vanish."""
    contested = proposers[proposers[:, 1] >= 0]
    if not len(contested):
        return
    first, second = (found.records[row] for row in np.sort(contested[0, :2]))
    cause = (
        f"{shown(first.title)} and {shown(second.title)} are taken for reads of one strand, but "
        "hold different messages"
    )
    grouped = np.count_nonzero((np.bincount(owners) > 1) & (proposers[:, 0] >= 0))
    is_one_bad_read = len(contested) == 1 and contested[0, 2] < 0
    if 2 * len(contested) > grouped and not is_one_bad_read:
        raise found.text.error(second.line, f"{cause}; name reads as STRAND/READ")
    warn(
        f"{found.text.name}, line {second.line}: {cause}. In {len(contested):,} of {grouped:,} "
        "such groups a vote decided, and any other strand among them is missing"
    )
