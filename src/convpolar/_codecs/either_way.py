"""The stages of a decoder on reads, or on their consensuses, that may be reverse complements."""

import math
from functools import partial

import numpy as np

from convpolar._base.arrays import Bits, Flags, Frames, Indices
from convpolar._base.threads import ordered_map, spans, worker_count
from convpolar._channels.channel import Channel, frames_of, likelihood_of
from convpolar._codecs.votes import Attempt
from convpolar._decoding.clean_reads import CleanReads
from convpolar._decoding.decoder import Decoder, stages_of
from convpolar._decoding.stages import Stages

_CLEAR = 10
"""Bits of information: odds of 1,000 to 1. A read must have so many more than the payload or, if a
CRC holds, no more than so many fewer; and its two ways round must be so far apart."""
_CLEAN_AT_A_TIME, _PATHS_A_TASK = 2048, 256


class Ways:
    """Reads as the decoder takes them, each way round. Only bases have a reverse complement."""

    def __init__(self, reads: Frames, channel: Channel) -> None:
        forward = frames_of(channel, reads.outputs, reads.n)[0].outputs
        ways = [forward]
        if channel.bits_per_use > 1:
            ways.append(likelihood_of(channel).turned(forward))
        self._ways = [Frames(outputs, reads.n, reads.scrambler) for outputs in ways]

    def __getitem__(self, rows: Indices | slice) -> list[Frames]:
        """The way that seems the right one comes first."""
        return [frames[rows] for frames in self._ways]

    def swap(self, rows: Indices) -> None:
        first, second = (frames.outputs for frames in self._ways)
        first[rows], second[rows] = second[rows], first[rows]


class EitherWay:
    def __init__(self, decoder: Decoder) -> None:
        code, channel = decoder.code, decoder.channel
        self.channel, self._k, self._n = channel, code.k, code.n
        self._adaptive = stages_of(decoder)
        self._likelihood = self._adaptive.likelihood
        self._least_information = self._k + (-_CLEAR if code.crc else _CLEAR)
        # Noise gives a word with so much once in a million reads.
        self._sure_information = self._k + 2 * _CLEAR if code.scramble else math.inf
        self.lists = [stage.list_size for stage in self._adaptive.steps]
        self._stages = [
            Stages(code, channel, size, False, arithmetic, max_states)
            for size, arithmetic, max_states in self._adaptive.steps
        ]
        clean = CleanReads.of(code, channel)
        says_enough = clean and clean.least_information() > self._least_information
        self._clean = clean if says_enough else None

    def without_errors(self, ways: Ways, count: int) -> Attempt:
        """One that is a codeword both ways round is left to the stages."""
        messages, codewords = np.zeros((count, self._k), np.uint8), np.zeros(count, np.uint8)
        for span in spans(count if self._clean else 0, _CLEAN_AT_A_TIME):
            for frames in ways[span]:
                assert self._clean
                rows, payloads = self._clean.among(frames)
                messages[span][rows] = payloads
                codewords[span][rows] += 1
        return Attempt(messages, codewords == 1, np.full(count, float(self._n)))

    def attempts(self, ways: Ways, stage: int, rows: Indices) -> Attempt:
        step = _PATHS_A_TASK // self.lists[stage]
        parts = (rows[span] for span in spans(len(rows), step))
        attempts = ordered_map(partial(self._attempt, ways, stage), parts, worker_count(None))
        return Attempt(*map(np.concatenate, zip(*attempts, strict=True)))

    def bear_out(self, ways: Ways, rows: Indices, messages: Bits) -> Flags:
        """Whether each read, either way round, is far likelier under its message than by chance."""
        agree = np.zeros(len(rows), np.bool_)
        least = min(_CLEAR, self._least_information)  # So no message is proposed twice.

        def fill(span: slice) -> None:
            codewords, own = self._adaptive.code.encode(messages[span]), agree[span]
            for frames in ways[rows[span]]:
                left = np.flatnonzero(~own)
                information = self._likelihood.information_density(codewords[left], frames[left])
                own[left] = information > least

        list(ordered_map(fill, spans(len(rows), _PATHS_A_TASK), worker_count(None)))
        return agree

    def _attempt(self, ways: Ways, stage: int, rows: Indices) -> Attempt:
        """The wrong way is noise, of which some passes a CRC.

        In a plain polar code it is even another codeword, so the first that passes may be wrong.
        """
        likelier, *others = ways[rows]
        attempt = self._one_way(stage, likelier)
        unsure = np.flatnonzero(~attempt.ok | (attempt.information < self._sure_information))
        if not others or not len(unsure):
            return attempt
        first, second = attempt.of(unsure), self._one_way(stage, others[0][unsure])
        is_clear = ~np.isclose(first.information, second.information, 0, _CLEAR)
        says_more = second.information > first.information
        turned = np.where(is_clear, says_more, second.ok > first.ok)
        ok = np.where(is_clear, np.where(turned, second.ok, first.ok), first.ok ^ second.ok)
        attempt.ok[unsure] = ok
        attempt.messages[unsure[turned]] = second.messages[turned]
        attempt.information[unsure[turned]] = second.information[turned]
        ways.swap(rows[unsure[says_more]])
        return attempt

    def _one_way(self, number: int, frames: Frames) -> Attempt:
        stage = self._stages[number]
        words, tied, _ = stage.decode(frames)
        information = stage.likelihood.information_density(stage.code.sent(words), frames)
        ok = stage.verdicts.ok(words, tied, frames, information)
        ok &= information > self._least_information
        if self._stages[number + 1 :]:
            ok[self._adaptive.unreliable(frames, words, np.flatnonzero(ok), number)] = False
        return Attempt(stage.code.payloads(words), ok, information)
