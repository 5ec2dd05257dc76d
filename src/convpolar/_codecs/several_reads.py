"""Several reads of a strand, each of which may be its reverse complement."""

from functools import partial

import numpy as np

from convpolar._alignment.clustering import the_same_way
from convpolar._base.arrays import Bits, Flags, Frames, Indices
from convpolar._channels.channel import traits_of
from convpolar._channels.clusters import LONGEST_STRAND, MOST_DEPTH
from convpolar._channels.letters import lengths_of
from convpolar._codecs.cluster_decoder import ClusterDecoder
from convpolar._codecs.codec import Received, Wrapper
from convpolar._codecs.either_way import Ways
from convpolar._codecs.polar import PolarCodec
from convpolar._codecs.votes import Votes
from convpolar._decoding.decoder import Decoder


class SeveralReads(Wrapper):
    """The outputs of a frame are an array of its reads. They vote, or are decoded together."""

    delivers_guesses = False

    def __init__(self, decoder: Decoder) -> None:
        super().__init__(PolarCodec(decoder))
        self._clusters = ClusterDecoder(decoder)

    def decode(self, frames: Frames) -> Received:
        owners = np.repeat(np.arange(len(frames)), lengths_of(frames.outputs))
        reads = Frames(np.concatenate(frames.outputs), self.n)
        if frames.scrambler is not None:
            reads = reads.behind(frames.scrambler[owners])
        votes = self.decode_reads(reads, owners, len(frames))
        return Received(votes.messages, votes.ok)

    def decode_reads(self, reads: Frames, owners: Indices, count: int) -> Votes:
        """For each of `count` strands, its message or the best guess.

        Where the code is for single reads, only the strands that those leave are decoded together.
        """
        votes, fewest = Votes(owners, count, self.k), 1
        if traits_of(self.channel).depth == 1:
            self._vote(reads, votes)
            fewest = 2
        if self.n <= LONGEST_STRAND * self.channel.bits_per_use:
            self._decode_together(reads, owners, votes, fewest)
        return votes

    def _decode_together(self, reads: Frames, owners: Indices, votes: Votes, fewest: int) -> None:
        """Those strands that have so many reads, and no proposal."""
        order = np.argsort(owners, kind="stable")
        sizes = np.bincount(owners, minlength=len(votes.messages))
        firsts = np.cumsum(sizes) - sizes
        strands = np.flatnonzero((votes.proposers[:, 0] < 0) & (sizes >= fewest))
        rows = [order[firsts[one] :][: min(sizes[one], MOST_DEPTH)] for one in strands]
        clusters = [[read.tobytes() for read in reads.outputs[own]] for own in rows]
        if self.channel.bits_per_use > 1:
            clusters = list(map(the_same_way, clusters))
        scrambler = reads[order[firsts[strands]]].scrambler
        votes.settle(strands, self._clusters.decode(clusters, scrambler))

    def _vote(self, reads: Frames, votes: Votes) -> None:
        """A read that is `ok` proposes its message, and those that bear it out need no decoding.

        Reads without errors go first. All others get each stage before any gets the next, so that
        no long list is spent on the wrong way round, or on reads that cannot turn the vote.
        """
        decoder, ways = self._clusters.at_depth(1), Ways(reads, self.channel)
        clean = decoder.without_errors(ways, len(reads))

        def bear_out(rows: Indices, messages: Bits) -> Flags:
            agree: Flags = clean.ok[rows] & (clean.messages[rows] == messages).all(axis=1)
            agree[~agree] = decoder.bear_out(ways, rows[~agree], messages[~agree])
            return agree

        votes.take_turns(np.flatnonzero(clean.ok), clean.of, bear_out)
        for stage in range(len(decoder.lists)):
            waiting = votes.undecided & (votes.could_change() | (stage == 0))
            votes.take_turns(
                np.flatnonzero(waiting), partial(decoder.attempts, ways, stage), bear_out
            )
