"""Several reads of a strand, each of which may be its reverse complement."""

from functools import partial
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Bits, Flags, Floats, Frames, Indices
from convpolar._base.threads import ordered_map, spans, worker_count
from convpolar._channels.channel import frames_of
from convpolar._channels.letters import lengths_of, reverse_complement, uneven
from convpolar._codecs.codec import Received, Wrapper
from convpolar._codecs.polar import PolarCodec
from convpolar._decoding.decoder import Decoder, stages_of
from convpolar._decoding.results import FRAMES_A_TASK
from convpolar._decoding.stages import Stages

_CLEAR = 10
"""Bits of information: odds of 1,000 to 1. A read must have so many more than the payload or, if a
CRC holds, no more than so many fewer; and its two ways round must be so far apart."""
_MOST_PROPOSALS = 4  # With so many different messages, the reads are not of one strand.


class Attempt(NamedTuple):
    messages: Bits
    ok: Flags
    information: Floats
    """The bits that each read carries of its word."""


class Votes(NamedTuple):
    """For each strand."""

    messages: Bits
    ok: Flags
    proposers: Indices
    """(strands, `_MOST_PROPOSALS`): the read that gave each of its different messages, or -1."""


class SeveralReads(Wrapper):
    """The outputs of a frame are an array of its reads. They vote on its message."""

    delivers_guesses = False

    def __init__(self, decoder: Decoder) -> None:
        super().__init__(PolarCodec(decoder))
        self._adaptive = stages_of(decoder)
        self._likelihood = self._adaptive.likelihood
        self._least_information = self.k + (-_CLEAR if decoder.code.crc else _CLEAR)
        self._stages = [
            Stages(decoder.code, decoder.channel, size, False, arithmetic)
            for size, arithmetic in self._adaptive.steps
        ]

    def decode(self, frames: Frames) -> Received:
        owners = np.repeat(np.arange(len(frames)), lengths_of(frames.outputs))
        reads = Frames(np.concatenate(frames.outputs), self.n)
        if frames.scrambler is not None:
            reads = reads.behind(frames.scrambler[owners])
        messages, ok, _ = self.decode_reads(reads, owners, len(frames))
        return Received(messages, ok)

    def decode_reads(self, reads: Frames, owners: Indices, count: int) -> Votes:
        """For each of `count` strands, the message that most reads bear out, or the best guess.

        A read that is `ok` proposes its message, and those that bear it out need no decoding. All
        others get each stage of adaptive SCL before any gets the next, so that no long list is
        spent on the wrong way round, or on too few reads to change the vote.
        """
        messages = np.zeros((count, self.k), np.uint8)
        information = np.full(count, -np.inf)  # Of the best guess.
        proposers = np.full((count, _MOST_PROPOSALS), -1)
        votes = np.zeros((count, _MOST_PROPOSALS), np.int64)
        undecided = np.ones(len(reads), np.bool_)
        for stage in range(len(self._stages)):
            could_win = np.bincount(owners[undecided], minlength=count) >= votes.max(axis=1)
            waiting = np.flatnonzero(undecided & (could_win[owners] | (stage == 0)))
            while len(waiting):
                strands, firsts = np.unique(owners[waiting], return_index=True)
                rows = waiting[firsts]
                attempt = self._attempts(reads[rows], stage)
                better = ~votes[strands].any(axis=1) & (attempt.information > information[strands])
                messages[strands[better]] = attempt.messages[better]
                information[strands[better]] = attempt.information[better]

                rows, strands = rows[attempt.ok], strands[attempt.ok]
                proposed = attempt.messages[attempt.ok]
                undecided[rows] = False
                others = np.flatnonzero(undecided & np.isin(owners, strands))
                whose = np.searchsorted(strands, owners[others])
                agree = self._bear_out(reads[others], proposed[whose])
                undecided[others[agree]] = False
                support = 1 + np.bincount(whose[agree], minlength=len(strands))
                leads = support > votes[strands].max(axis=1)
                messages[strands[leads]] = proposed[leads]
                turns = np.count_nonzero(votes[strands], axis=1)
                votes[strands, turns], proposers[strands, turns] = support, rows

                undecided &= votes[owners, -1] == 0
                waiting = np.delete(waiting, firsts)
                waiting = waiting[undecided[waiting]]
        second, first = np.sort(votes, axis=1)[:, -2:].T
        return Votes(messages, (first > second) & (votes[:, -1] == 0), proposers)

    def _attempts(self, reads: Frames, stage: int) -> Attempt:
        parts = (reads[span] for span in spans(len(reads), FRAMES_A_TASK // self.cost.lists[stage]))
        attempts = ordered_map(partial(self.attempt, stage=stage), parts, worker_count(None))
        return Attempt(*map(np.concatenate, zip(*attempts, strict=True)))

    def _bear_out(self, reads: Frames, messages: Bits) -> Flags:
        """Whether each read, either way round, is far likelier under its message than by chance."""
        agree = np.zeros(len(reads), np.bool_)
        least = min(_CLEAR, self._least_information)  # So no message is proposed twice.

        def fill(span: slice) -> None:
            codewords = self.encode(messages[span])
            for frames in self._ways_round(reads[span]):
                agree[span] |= self._likelihood.information_density(codewords, frames) > least

        list(ordered_map(fill, spans(len(reads), FRAMES_A_TASK), worker_count(None)))
        return agree

    def _ways_round(self, reads: Frames) -> list[Frames]:
        """As the decoder takes them. Only bases have a reverse complement."""
        ways = [reads.outputs]
        if self.channel.bits_per_use > 1:
            ways.append(uneven(map(reverse_complement, reads.outputs)))
        checked = (frames_of(self.channel, way, self.n)[0] for way in ways)
        return [Frames(frames.outputs, self.n, reads.scrambler) for frames in checked]

    def attempt(self, reads: Frames, stage: int = 0) -> Attempt:
        """Both ways round. The wrong way is noise, of which some passes a CRC.

        In a polar code it is even another codeword, so the first that passes need not be right.
        """
        ways = [self._one_way(stage, frames) for frames in self._ways_round(reads)]
        if len(ways) == 1:
            return ways[0]
        forward, backward = ways
        is_clear = ~np.isclose(forward.information, backward.information, 0, _CLEAR)
        says_more = backward.information > forward.information
        turned = np.where(is_clear, says_more, backward.ok > forward.ok)
        return Attempt(
            np.where(turned[:, None], backward.messages, forward.messages),
            np.where(is_clear, np.where(turned, backward.ok, forward.ok), forward.ok ^ backward.ok),
            np.where(turned, backward.information, forward.information),
        )

    def _one_way(self, number: int, frames: Frames) -> Attempt:
        stage = self._stages[number]
        words, tied, _ = stage.decode(frames)
        information = stage.likelihood.information_density(stage.code.sent(words), frames)
        ok = stage.verdicts.ok(words, tied, frames, information)
        ok &= information > self._least_information
        if self._stages[number + 1 :]:
            ok[self._adaptive.unreliable(frames, words, np.flatnonzero(ok), number)[0]] = False
        return Attempt(stage.code.payloads(words), ok, information)
