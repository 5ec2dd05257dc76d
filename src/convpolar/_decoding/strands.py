"""Several reads of a strand, each of which may be its reverse complement."""

from functools import partial
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Bits, Flags, Floats, Indices
from convpolar._base.threads import ordered_map, spans, worker_count
from convpolar._channels.channel import frames_of
from convpolar._channels.letters import reverse_complement, uneven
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


class StrandDecoder:
    """In a replay, each read is behind its row of `scramblers`."""

    def __init__(self, decoder: Decoder, reads: Array, scramblers: Bits | None = None) -> None:
        self._whole, self._reads, self._scramblers = stages_of(decoder), reads, scramblers
        self._code, self._channel = decoder.code, decoder.channel
        self._stages = [
            Stages(decoder.code, decoder.channel, size, False, arithmetic)
            for size, arithmetic in self._whole.steps
        ]

    def decode(self, owners: Indices, count: int) -> Attempt:
        """For each of `count` strands, the first read that is `ok`, or else the best guess.

        All reads get each stage of adaptive SCL before any gets the next, so that no long list is
        spent on the wrong way round, or on a poor read beside a good one.
        """
        turns, messages = turns_of(owners), np.zeros((count, self._code.k), np.uint8)
        best = Attempt(messages, np.zeros(count, np.bool_), np.full(count, -np.inf))
        for stage, turn in np.ndindex(len(self._stages), turns.max(initial=-1) + 1):
            pending = np.flatnonzero((turns == turn) & ~best.ok[owners])
            step = FRAMES_A_TASK // self._whole.steps[stage].list_size
            tasks = [pending[span] for span in spans(len(pending), step)]
            attempts = ordered_map(partial(self.attempt, stage=stage), tasks, worker_count(None))
            for rows, found in zip(tasks, attempts, strict=True):
                strands = owners[rows]
                better = found.ok | (found.information > best.information[strands])
                best.messages[strands[better]] = found.messages[better]
                best.information[strands[better]] = found.information[better]
                best.ok[strands] = found.ok
        return best

    def attempt(self, rows: Indices, stage: int = 0) -> Attempt:
        """Both ways round. The wrong way is noise, of which some passes a CRC.

        In a polar code it is even another codeword, so the first that passes need not be right.
        """
        reads = self._reads[rows]
        forward = self._one_way(stage, reads, rows)
        if self._whole.traits.bits == 1:
            return forward
        backward = self._one_way(stage, uneven(map(reverse_complement, reads)), rows)
        is_clear = ~np.isclose(forward.information, backward.information, 0, _CLEAR)
        turned = np.where(
            is_clear, backward.information > forward.information, backward.ok > forward.ok
        )
        return Attempt(
            np.where(turned[:, None], backward.messages, forward.messages),
            np.where(is_clear, np.where(turned, backward.ok, forward.ok), forward.ok ^ backward.ok),
            np.where(turned, backward.information, forward.information),
        )

    def _one_way(self, stage: int, reads: Array, rows: Indices) -> Attempt:
        own, code = self._stages[stage], self._code
        frames, _ = frames_of(self._channel, reads, code.n)
        frames = frames if self._scramblers is None else frames.behind(self._scramblers[rows])
        words, tied, _ = own.decode(frames)
        information = own.likelihood.information_density(own.code.codewords(words), frames)
        ok = own.verdicts.ok(words, tied, frames, information)
        ok &= information > code.k + (-_CLEAR if code.crc else _CLEAR)
        if self._stages[stage + 1 :]:
            ok[self._whole.unreliable(frames, words, np.flatnonzero(ok), stage)[0]] = False
        return Attempt(own.code.payloads(words), ok, information)
