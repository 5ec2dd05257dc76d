"""Whether a decoded word can be trusted: it must pass its checks, and be no guess.

SC decides a tie for 0, which favours the word of zeros, and that word passes any CRC.
"""

from functools import cached_property

import numpy as np

from convpolar._base.arrays import Bits, Flags, Floats, Frames, Indices, as_reals
from convpolar._base.threads import spans
from convpolar._channels.channel import Channel, likelihood_of
from convpolar._channels.discrete import only_erases
from convpolar._channels.equaliser import values_of
from convpolar._codes.code import Code, lowered
from convpolar._codes.precoding import MAX_DENSE_LENGTH
from convpolar._decoding.engines import Decides, engine_for, observations_for
from convpolar._engine.candidates import EQUAL_FIT
from convpolar._engine.driver import Engine
from convpolar._kernels.binary_matrices import BinaryMatrix, syndromes
from convpolar._kernels.bit_slicing import remainders

TOO_MANY_TIES = 16  # So many guesses are all right once in 65,536 frames.
_LOOKED_AT = 128  # Among so many values, quantised ones repeat and continuous ones do not.


class Verdicts:
    """`unchecked` is the engine, if its SC decides with neither a list nor a CRC."""

    def __init__(
        self, code: Code, channel: Channel, unchecked: Decides | None, min_sum: bool
    ) -> None:
        self._lowered, self._likelihood = lowered(code), likelihood_of(channel)
        self._guesses, self._has_crc = Guesses(code, channel, min_sum), bool(code.crc)
        self._is_scrambled = code.scramble
        self._unchecked = None if only_erases(channel) else unchecked  # Elimination finds those.
        self.follows_ties = self._unchecked is not None

    def crc_holds(self, words: Bits) -> Flags:
        return np.asarray(remainders(words, self._lowered.crc_columns) == 0)

    def plausible(self, words: Bits, frames: Frames, logs: Floats | None = None) -> Flags:
        """Whether the CRC holds, and the channel allows the word. `logs` spare the second test."""
        if logs is not None:
            return self.crc_holds(words) & (logs > -np.inf) if self._has_crc else logs > -np.inf
        passed = self.crc_holds(words)
        if passed.any() and self._likelihood.rules_out(frames):
            codewords = self._lowered.sent(words[passed])
            passed[passed] = self._likelihood.log_likelihood(codewords, frames[passed]) > -np.inf
        return passed

    def ok(self, words: Bits, tied: Flags, frames: Frames, logs: Floats | None = None) -> Flags:
        """`Decoded.ok`, where `tied` is as in `Decisions`."""
        ok = self.plausible(words, frames, logs)
        ok = ok if self.follows_ties else ok & ~tied
        if (count := np.count_nonzero(ok)) == len(ok):
            ok = ~self._guesses.for_lack_of_signal(words, frames)
        elif count:
            ok[ok] = ~self._guesses.for_lack_of_signal(words[ok], frames[ok])
        if self._is_scrambled:
            ok[self._guesses.from_blank_frames(words, frames)] = False
        if self._unchecked and np.count_nonzero(rows := ok & tied):
            ok[rows] = ~self._guesses.at_a_tie(words[rows], frames[rows], self._unchecked)
        return ok


def too_many_ties(code: Code) -> int:
    """On the way to the word of zeros. Past k, ties favour it more than its CRC guards it."""
    return min(code.k + bool(code.crc), TOO_MANY_TIES)


class Guesses:
    """`min_sum` is whether some stage decides in that arithmetic."""

    def __init__(self, code: Code, channel: Channel, min_sum: bool = False) -> None:
        self._code, self._channel, self._min_sum = code, channel, min_sum
        self._lowered, self._likelihood = lowered(code), likelihood_of(channel)

    def for_lack_of_signal(self, words: Bits, frames: Frames) -> Flags:
        """Which words differ from another only at erasures, or are zeros that ties decided.

        Where a word first differs from such another, SC has a tie. So few frames need elimination.
        """
        erased, zeros = self._likelihood.erased(frames), np.bitwise_or.reduce(words, axis=1) == 0
        guessed = np.zeros(len(words), np.bool_)
        if not np.count_nonzero(zeros) + np.count_nonzero(erased):
            return guessed
        rows = np.flatnonzero(zeros | erased.any(axis=1))
        for span in spans(len(rows), self._tables.chunk_frames()):
            part = rows[span]
            ties = self._ties(words[part], frames[part], self._tables)
            guessed[part] = zeros[part] & (ties >= too_many_ties(self._code))
            if self._rounded_tables and len(left := part[zeros[part] & ~guessed[part]]):
                rounded = self._ties(words[left], frames[left], self._rounded_tables)
                guessed[left] = rounded >= too_many_ties(self._code)
            if self._code.n > MAX_DENSE_LENGTH:  # Then only a CRC with bits to spare settles ties.
                guessed[part] |= (ties > self._code.crc_bits // 2) & erased[part].any(axis=1)
            elif len(unsure := part[(ties > 0) & ~guessed[part]]):
                guessed[unsure] = self._syndromes.dependent(erased[unsure])
        return guessed

    def from_blank_frames(self, words: Bits, frames: Frames) -> Indices:
        """The rows whose outputs are all alike, although the bits of their word are not.

        Every blank frame is the same noise, so if one passed the CRC by chance then all would.
        """
        rows = np.flatnonzero(self._likelihood.blank(frames.outputs))
        if not len(rows):
            return rows
        sent = frames[rows].sent(self._lowered.sent(words[rows]))
        return np.asarray(rows[sent.min(axis=1) < sent.max(axis=1)])

    def at_a_tie(self, words: Bits, frames: Frames, engine: Decides) -> Flags:
        """Which of SC's `words` fit no better than the one that it finds past another tie.

        Behind a scrambler that ends in ones, ties decide 1. Each pass follows the word one tie on.
        """
        guessed, places = np.zeros(len(words), np.bool_), np.arange(words.shape[1])
        rows = np.flatnonzero(_quantised(frames))
        settled = np.zeros(len(rows), np.int64)
        for _ in range(TOO_MANY_TIES):
            if not len(rows):
                break
            own, part = words[rows], frames[rows]
            favoured = own | (places >= settled[:, None])
            others, scrambled = np.empty_like(own), part.behind(self._lowered.codewords(favoured))
            for span in spans(len(rows), engine.chunk_frames()):
                engine.decide(scrambled[span], others[span])
            others ^= favoured
            tied = np.flatnonzero((others != own).any(axis=1))
            rows, own, others, part = rows[tied], own[tied], others[tied], part[tied]
            ours = self._likelihood.log_weight(self._lowered.sent(own), part)
            theirs = self._likelihood.log_weight(self._lowered.sent(others), part)
            guessed[rows] = theirs > ours - EQUAL_FIT
            first = np.maximum((others != own).argmax(axis=1), settled[tied])
            settled, rows = first[~guessed[rows]] + 1, rows[~guessed[rows]]
        return guessed

    def _ties(self, words: Bits, frames: Frames, engine: Engine) -> Indices:
        code = self._lowered
        decided = np.isin(np.union1d(code.info, code.parities), code.info)
        ties = engine.ties(frames.behind(code.codewords(words)))
        return np.asarray(ties[:, decided].sum(axis=1))

    @cached_property
    def _tables(self) -> Engine:
        return engine_for(self._code, self._channel)

    @cached_property
    def _rounded_tables(self) -> Engine | None:
        """Min-sum rounds a faint signal to ties, unless it takes LLRs, which it scales first."""
        if not self._min_sum or observations_for(self._code, self._channel)[0].llr_scale:
            return None
        return engine_for(self._code, self._channel, min_sum=True)

    @cached_property
    def _syndromes(self) -> BinaryMatrix:
        units = self._lowered.information_bits(np.eye(self._code.k, dtype=np.uint8))
        return syndromes(self._lowered.codewords(units))


def _quantised(frames: Frames) -> Flags:
    """The frames in which values repeat. In others, no two words fit equally."""
    if (values := values_of(frames.outputs)).dtype.kind not in "fc":
        return np.ones(len(frames), np.bool_)
    sizes = np.sort(abs(as_reals(values[:, :_LOOKED_AT])).reshape(len(frames), -1), axis=1)
    return np.asarray((sizes[:, 1:] == sizes[:, :-1]).any(axis=1) | (frames.n < _LOOKED_AT))
