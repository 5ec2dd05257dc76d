"""Whether a decoded word can be trusted."""

import numpy as np

from convpolar._base.arrays import Bits, Flags, Floats
from convpolar._base.frames import Frames
from convpolar._channels.channel import Channel, likelihood_of
from convpolar._channels.discrete import only_erases
from convpolar._codes.code import Code, lowered
from convpolar._decoding.engines import Decides
from convpolar._decoding.guesses import Guesses
from convpolar._kernels.bit_slicing import remainders


class Verdicts:
    """`unchecked` is the engine, if its SC decides with neither a list nor a CRC."""

    def __init__(self, code: Code, channel: Channel, unchecked: Decides | None) -> None:
        self._lowered, self._likelihood = lowered(code), likelihood_of(channel)
        self._guesses, self._has_crc = Guesses(code, channel), bool(code.crc)
        self._unchecked = None if only_erases(channel) else unchecked  # Elimination finds those.
        self.follows_ties = self._unchecked is not None

    def crc_holds(self, words: Bits) -> Flags:
        return np.asarray(remainders(words, self._lowered.crc_columns) == 0)

    def plausible(self, words: Bits, frames: Frames, logs: Floats | None = None) -> Flags:
        """Whether the CRC holds, and the channel allows the word. `logs` spare the second test."""
        if logs is None and self._likelihood.rules_out(frames):
            codewords = self._lowered.encode(self._lowered.payloads(words))
            logs = self._likelihood.log_likelihood(codewords, frames)
        if logs is None:
            return self.crc_holds(words)
        return self.crc_holds(words) & (logs > -np.inf) if self._has_crc else logs > -np.inf

    def ok(self, words: Bits, tied: Flags, frames: Frames, logs: Floats | None = None) -> Flags:
        """`Decoded.ok`, where `tied` is as in `Decisions`."""
        ok = self.plausible(words, frames, logs)
        ok = ok if self.follows_ties else ok & ~tied
        if (count := np.count_nonzero(ok)) == len(ok):
            ok = ~self._guesses.for_lack_of_signal(words, frames)
        elif count:
            ok[ok] = ~self._guesses.for_lack_of_signal(words[ok], frames[ok])
        if self._unchecked and np.count_nonzero(rows := ok & tied):
            ok[rows] = ~self._guesses.at_a_tie(words[rows], frames[rows], self._unchecked)
        return ok
