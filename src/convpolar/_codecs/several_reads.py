"""Several reads of a strand, each of which may be its reverse complement."""

from functools import partial
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Bits, Flags, Floats, Frames, Indices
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


class Attempt(NamedTuple):
    messages: Bits
    ok: Flags
    information: Floats
    """The bits that each read carries of its word."""


def turns_of(owners: Indices) -> Indices:
    """How many reads of its strand come before each."""
    order = np.argsort(owners, kind="stable")
    turns = np.empty(len(owners), np.int64)
    turns[order] = np.arange(len(owners)) - np.searchsorted(owners[order], owners[order])
    return turns


class SeveralReads(Wrapper):
    """The outputs of a frame are an array of its reads. The first that is `ok` is delivered."""

    delivers_guesses = False

    def __init__(self, decoder: Decoder) -> None:
        super().__init__(PolarCodec(decoder))
        self._adaptive = stages_of(decoder)
        self._has_crc = bool(decoder.code.crc)
        self._stages = [
            Stages(decoder.code, decoder.channel, size, False, arithmetic)
            for size, arithmetic in self._adaptive.steps
        ]

    def decode(self, frames: Frames) -> Received:
        owners = np.repeat(np.arange(len(frames)), lengths_of(frames.outputs))
        reads = Frames(np.concatenate(frames.outputs), self.n)
        if frames.scrambler is not None:
            reads = reads.behind(frames.scrambler[owners])
        return self.decode_reads(reads, owners, len(frames))

    def decode_reads(self, reads: Frames, owners: Indices, count: int) -> Received:
        """For each of `count` strands, the first read that is `ok`, or else the best guess.

        All reads get each stage of adaptive SCL before any gets the next, so that no long list is
        spent on the wrong way round, or on a poor read beside a good one.
        """
        turns = turns_of(owners)
        messages = np.zeros((count, self.k), np.uint8)
        ok = np.zeros(count, np.bool_)
        information = np.full(count, -np.inf)
        for stage, turn in np.ndindex(len(self._stages), turns.max(initial=-1) + 1):
            pending = np.flatnonzero((turns == turn) & ~ok[owners])
            step = FRAMES_A_TASK // self.cost.lists[stage]
            tasks = [pending[span] for span in spans(len(pending), step)]
            parts = (reads[rows] for rows in tasks)
            attempts = ordered_map(partial(self.attempt, stage=stage), parts, worker_count(None))
            for rows, attempt in zip(tasks, attempts, strict=True):
                strands = owners[rows]
                better = attempt.ok | (attempt.information > information[strands])
                messages[strands[better]] = attempt.messages[better]
                information[strands[better]] = attempt.information[better]
                ok[strands] = attempt.ok
        return Received(messages, ok)

    def attempt(self, reads: Frames, stage: int = 0) -> Attempt:
        """Both ways round. The wrong way is noise, of which some passes a CRC.

        In a polar code it is even another codeword, so the first that passes need not be right.
        """
        forward = self._one_way(stage, reads.outputs, reads.scrambler)
        if self.channel.bits_per_use == 1:
            return forward
        opposite = uneven(map(reverse_complement, reads.outputs))
        backward = self._one_way(stage, opposite, reads.scrambler)
        is_clear = ~np.isclose(forward.information, backward.information, 0, _CLEAR)
        says_more = backward.information > forward.information
        turned = np.where(is_clear, says_more, backward.ok > forward.ok)
        return Attempt(
            np.where(turned[:, None], backward.messages, forward.messages),
            np.where(is_clear, np.where(turned, backward.ok, forward.ok), forward.ok ^ backward.ok),
            np.where(turned, backward.information, forward.information),
        )

    def _one_way(self, number: int, reads: Array, scrambler: Bits | None) -> Attempt:
        stage = self._stages[number]
        frames = Frames(frames_of(self.channel, reads, self.n)[0].outputs, self.n, scrambler)
        words, tied, _ = stage.decode(frames)
        information = stage.likelihood.information_density(stage.code.codewords(words), frames)
        ok = stage.verdicts.ok(words, tied, frames, information)
        ok &= information > self.k + (-_CLEAR if self._has_crc else _CLEAR)
        if self._stages[number + 1 :]:
            ok[self._adaptive.unreliable(frames, words, np.flatnonzero(ok), number)[0]] = False
        return Attempt(stage.code.payloads(words), ok, information)
