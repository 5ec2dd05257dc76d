"""From reads to the file of their pool or, if they are bare and have names, to messages."""

from collections.abc import Mapping, Sequence

import numpy as np

from convpolar._base.arrays import Array, Frames, Indices
from convpolar._base.capabilities import Kind, Use
from convpolar._base.warning import option, warn
from convpolar._channels.channel import Channel, frames_of, likelihood_of, require, traits_of
from convpolar._channels.insertion_deletion import InsertionDeletion, with_depth
from convpolar._channels.letters import alphabet_of
from convpolar._codecs.several_reads import SeveralReads
from convpolar._formats.fasta import Sequences, read_sequences
from convpolar._formats.feed import Feed
from convpolar._formats.resolver import MOST_MEBIBYTES, names_fasta
from convpolar._formats.strand_names import clusters_of, without
from convpolar._formats.text import named_errors, shown, unpacked
from convpolar._streams.pool import decode_pool
from convpolar._streams.recovery import Recovery
from convpolar._streams.setting_up import Request

_FIRST_GUESS = InsertionDeletion(0.01, 0.02, 0.02, 4, max_drift=5)  # For a code that names none.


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


def sequences_in(feed: Feed, channel: Channel) -> tuple[Sequences, Array]:
    with named_errors(feed.name):
        raw = unpacked(feed.whole(MOST_MEBIBYTES), "file of reads", MOST_MEBIBYTES)
    found, alphabet = read_sequences(raw, feed.name), 2 * channel.bits_per_use
    if alphabet == 2 and alphabet_of(one.letters for one in found.records) == 4:
        raise ValueError(f"{feed.name} holds bases, and the channel bits; give it alphabet=4")
    return found, found.symbols(alphabet)


def decode_reads(feeds: Sequence[Feed], request: Request) -> Recovery:
    """Write a message for each strand, or else the file whose packets those are."""
    format, invert, offset, samples_per_bit, learn = request.typed
    others = {"column": request.column is not None, "invert": invert, "offset": offset}
    others["samples_per_bit"] = samples_per_bit != 1
    others["format"] = format not in ("", "text") and not names_fasta(format)
    if not request.raw:
        learns = learn or request.given_channel is None
        is_known = request.channel and Kind.READS in traits_of(request.channel).kinds
        model = _FIRST_GUESS if learns and not is_known else request.channel
        return decode_pool(feeds, request, checked_for_reads(model, others), learns)
    channel = checked_for_reads(request.channel, others)
    if learn:
        require(channel, Use.LEARNING)
    decoder, n = request.decoder(channel), request.code.n
    found, symbols = sequences_in(feeds[0], channel)
    if request.primers:
        alphabet = 2 * channel.bits_per_use
        symbols = without(request.primers, symbols, traits_of(channel).uses(n), alphabet)
    owners, count = clusters_of(found)
    single = with_depth(channel, 1)
    if misfit := likelihood_of(single).misfit(frames_of(single, symbols[:1000], n)[0], 0, False):
        warn(misfit)
    votes = SeveralReads(decoder).decode_reads(Frames(symbols, n), owners, count)
    _check_names(found, owners, votes.proposers)
    recovery = Recovery(format=found.format, channel=channel, raw=True)
    request.write_messages([(votes.messages, votes.ok)], recovery)
    return recovery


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
