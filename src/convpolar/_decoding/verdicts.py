"""Whether a decoded word can be trusted."""

from functools import cached_property

import numpy as np

from convpolar._base.arrays import Bits, Flags
from convpolar._base.frames import Frames
from convpolar._base.threads import spans
from convpolar._channels.channel import Channel
from convpolar._channels.model import Model
from convpolar._codes.code import Code, lowered
from convpolar._decoding.engines import engine_for
from convpolar._engine.driver import Engine
from convpolar._kernels.bit_slicing import remainders

_TOO_MANY_TIES = 16  # So many guesses are all right once in 65,536 frames.


class Verdicts:
    def __init__(self, code: Code, channel: Channel) -> None:
        self._code, self._channel = code, channel
        self._lowered, self._model = lowered(code), Model(channel)

    def crc_holds(self, words: Bits) -> Flags:
        return np.asarray(remainders(words, self._lowered.crc_columns) == 0)

    def plausible(self, words: Bits, frames: Frames) -> Flags:
        """Whether the CRC holds, and the channel allows the word."""
        ok = self.crc_holds(words)
        if self._model.rules_out(frames):
            codewords = self._lowered.encode(self._lowered.payloads(words))
            ok &= self._model.log_likelihood(codewords, frames) > -np.inf
        return ok

    def guessed(self, words: Bits, frames: Frames) -> Flags:
        """Which words rest on ties. A tie decides 0, and a word of zeros passes any CRC."""
        guessed = np.zeros(len(words), np.bool_)
        zeros = np.flatnonzero(~words.any(axis=1))
        for span in spans(len(zeros), self._tables.chunk_frames() if len(zeros) else 1):
            ties = self._tables.ties(frames[zeros[span]], words[zeros[span]])
            guessed[zeros[span]] = ties >= min(words.shape[1], _TOO_MANY_TIES)
        return guessed

    def ok(self, words: Bits, frames: Frames) -> Flags:
        """`Decoded.ok`."""
        return self.plausible(words, frames) & ~self.guessed(words, frames)

    @cached_property
    def _tables(self) -> Engine:
        return engine_for(self._code, self._channel)
