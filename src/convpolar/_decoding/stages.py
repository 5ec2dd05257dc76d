"""The inside of a `Decoder`: ever longer lists, each for the frames that the last one failed."""

import math
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Flags, Floats, Indices
from convpolar._base.threads import spans
from convpolar._channels.channel import Channel, model_of
from convpolar._codes.code import Code, words_of
from convpolar._codes.pretransform import MatrixPreTransform
from convpolar._decoding.confidence import Confidence
from convpolar._decoding.engines import Decides, check_fits, engine_for, fastest_engine
from convpolar._engine.driver import Engine
from convpolar._kernels.bit_slicing import remainders

ARITHMETICS = ("exact", "min-sum", "mixed")
_GROWING_LISTS = (1, 4, 16, 64, 256, 1024, 4096)
_LONGEST_DOUBTED_CRC = 20
_TOO_MANY_TIES = 16
_LEAST_WORK_PER_BIT = 100


class Mistakes(NamedTuple):
    """For each frame that came out wrong: its row, its wrong bits, and whether it is not `ok`."""

    rows: Indices
    bits: Indices
    detected: Flags
    fooled: Flags
    """Whether an early stage took a word that is less likely than the right one, by the CRC."""


class Stage(NamedTuple):
    engine: Decides
    list_size: int

    def decode(
        self, frames: Array, crc_columns: Array, out: Bits, one_by_one: bool = False
    ) -> None:
        """Fill each row of `out` with as many decided bits as it holds."""
        for span in spans(len(frames), self.engine.chunk_frames(self.list_size)):
            if self.list_size == 1:
                self.engine.decide(frames[span], out[span], one_by_one)
            else:
                words = self.engine.decide_with_list(frames[span], self.list_size, crc_columns)
                out[span] = words[:, : out.shape[1]]


class Stages:
    """Decodes on the calling thread. `frames` are checked outputs (frames, n)."""

    def __init__(
        self, code: Code, channel: Channel, list_size: int, adaptive: bool, arithmetic: str
    ) -> None:
        checks.choice("arithmetic", arithmetic, ARITHMETICS)
        engine = fastest_engine(code, channel, arithmetic == "min-sum")
        check_fits(engine, code, channel, list_size)
        self.model = model_of(channel)
        self._code, self._channel, self._words = code, channel, words_of(code)
        self._crc_columns = self._words.crc_columns
        self.adaptive = checks.flag("adaptive", adaptive) and bool(code.crc) and list_size > 1
        shorter = [size for size in _GROWING_LISTS if self.adaptive and size < list_size]
        own = "exact" if arithmetic == "mixed" else arithmetic
        self.steps = [(size, own) for size in (*shorter, list_size)]
        """The list size and the arithmetic of each stage."""
        engines = {own: engine}
        if arithmetic == "mixed":
            if not code.crc:
                raise ValueError(
                    "the mixed arithmetic needs a CRC, to tell when min-sum has failed"
                )
            # Min-sum replaces a first SC, so that wrong words get no extra try at the CRC.
            self.steps[: self.adaptive] = [(1, "min-sum")]
            engines["min-sum"] = fastest_engine(code, channel, True)
        self.stages = [Stage(engines[kind], size) for size, kind in self.steps]
        self.confidence, first = Confidence(code, channel), self.stages[0]
        self.frame_work = max(engine.work, _LEAST_WORK_PER_BIT * code.n) * first.list_size
        """Nominal multiply-adds for a frame that the first stage settles."""
        self.chunk_frames = first.engine.chunk_frames(first.list_size)

    def fill_messages(self, frames: Array, out: Bits, one_by_one: bool) -> None:
        if len(self.stages) > 1 or isinstance(self._words, MatrixPreTransform):
            out[:] = self.payloads(self.words(frames, one_by_one))
        else:
            self.stages[0].decode(frames, self._crc_columns, out, one_by_one)

    def words(
        self,
        frames: Array,
        one_by_one: bool = False,
        chances: Floats | None = None,
        early: Flags | None = None,
    ) -> Bits:
        """The inputs at the information positions.

        To `chances` is added how likely it was, for each frame, that a stage which lost it would
        have been fooled by the CRC, if a wrong word passes that at random. `early` is cleared
        for the frames that reach the last stage.
        """
        words = np.empty((len(frames), len(self._code.info)), np.uint8)
        self.stages[0].decode(frames, self._crc_columns, words, one_by_one)
        pending, latest = np.arange(len(frames)), words
        standings = np.full(len(frames), -np.inf)  # Of words that passed, and went on all the same.
        for earlier, stage in pairwise(self.stages):
            failed = ~self._plausible(latest, frames)
            judged = np.flatnonzero(~failed if chances is None else np.ones_like(failed))
            doubtful, logs = self._doubts(frames, latest, judged, earlier, stage)
            if chances is not None:
                exposed = np.setdiff1d(np.flatnonzero(failed), doubtful)
                chances[pending[exposed]] += earlier.list_size / 2**self._code.crc_bits
            rows, logs = pending[doubtful[~failed[doubtful]]], logs[~failed[doubtful]]
            standings[rows] = np.maximum(standings[rows], logs)
            failed[doubtful] = True
            if not failed.any():
                break
            pending, frames, latest = pending[failed], frames[failed], latest[failed]
            stage.decode(frames, self._crc_columns, latest)
            self._keep_likelier(frames, latest, words[pending], standings[pending])
            words[pending] = latest
            if early is not None and stage is self.stages[-1]:
                early[pending] = False
        return words

    def _doubts(
        self, frames: Array, words: Bits, rows: Indices, earlier: Stage, stage: Stage
    ) -> tuple[Indices, Floats]:
        """Those of `rows` whose words are worth the next `stage`, and their log posteriors.

        A word goes on if the odds against it are so high that the stage is cheap beside them.
        The odds count words that the `earlier` list has ruled out, so a long one needs higher ones.
        """
        if (
            self._code.crc_bits > _LONGEST_DOUBTED_CRC
            or self.steps[-1][1] != "exact"
            or stage.list_size == 1
        ):
            rows = rows[:0]
        elif earlier.list_size == 1:
            rows = rows[self.confidence.suspects(frames, words)[rows]]
        standing = self.confidence.standing(frames[rows], words[rows])
        least_odds = math.sqrt(earlier.list_size) * stage.list_size / 4
        doubtful = standing.log_odds_against > math.log(least_odds)
        return rows[doubtful], standing.log_posterior[doubtful]

    def _keep_likelier(self, frames: Array, latest: Bits, before: Bits, standings: Floats) -> None:
        """A word that passed the CRC gives way only to a likelier one that does."""
        rows = np.flatnonzero((standings > -np.inf) & (latest != before).any(axis=1))
        logs = self.confidence.standing(frames[rows], latest[rows]).log_posterior
        worse = rows[~self.crc_holds(latest[rows]) | (logs < standings[rows])]
        latest[worse] = before[worse]

    def mistakes(self, received: Array, messages: Bits, chances: Floats | None = None) -> Mistakes:
        """Where `received`, which is checked here, does not decode to `messages`."""
        frames = checks.rows(self.model.checked(received, self._code.n))
        early = np.ones(len(frames), np.bool_)
        words = self.words(frames, chances=chances, early=early)
        differences = self.payloads(words) ^ messages
        wrong = np.flatnonzero(differences.max(axis=1))
        bits = differences[wrong].sum(axis=1, dtype=np.int64)
        words, frames = words[wrong], frames[wrong]
        detected = ~self.ok(words, frames)
        fooled = early[wrong] & ~detected & (chances is not None and len(self.stages) > 1)
        if fooled.any():
            taken, right = (
                self.model.log_likelihood(self._code.encode(one[fooled]), frames[fooled])
                for one in (self.payloads(words), messages[wrong])
            )
            fooled[fooled] = taken < right
        return Mistakes(wrong, bits, detected, fooled)

    def probabilities(self, frames: Array, messages: Bits) -> Floats:
        """`Decoded.confidence`."""
        return self.confidence.probabilities(frames, self._words.of(messages))

    def payloads(self, words: Bits) -> Bits:
        return self._words.payloads(words)

    def ok(self, words: Bits, frames: Array) -> Flags:
        """`Decoded.ok`."""
        return self._plausible(words, frames) & ~self.guessed(words, frames)

    def crc_holds(self, words: Bits) -> Flags:
        return np.asarray(remainders(words, self._crc_columns) == 0)

    def guessed(self, words: Bits, frames: Array) -> Flags:
        """Which words rest on ties. A tie decides 0, and a word of zeros passes any CRC."""
        guessed = np.zeros(len(words), np.bool_)
        zeros = np.flatnonzero(~words.any(axis=1))
        for span in spans(len(zeros), self._tables.chunk_frames() if len(zeros) else 1):
            ties = self._tables.ties(frames[zeros[span]], words[zeros[span]])
            guessed[zeros[span]] = ties >= min(words.shape[1], _TOO_MANY_TIES)
        return guessed

    @cached_property
    def _tables(self) -> Engine:
        return engine_for(self._code, self._channel)

    def _plausible(self, words: Bits, frames: Array) -> Flags:
        """Whether the CRC holds, and the channel allows the word."""
        ok = self.crc_holds(words)
        if self.model.rules_out(frames):
            codewords = self._code.encode(self.payloads(words))
            ok &= self.model.log_likelihood(codewords, frames) > -np.inf
        return ok
