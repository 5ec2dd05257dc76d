"""Adaptive decoding: each stage takes the frames that the last one failed."""

import math
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Flags, Floats, Frames, Indices
from convpolar._base.threads import spans
from convpolar._channels.channel import Channel, likelihood_of, traits_of
from convpolar._channels.discrete import only_erases
from convpolar._codes.code import Code, with_design
from convpolar._decoding.agc import UNIT, agc_for
from convpolar._decoding.clean_reads import CleanReads
from convpolar._decoding.engines import (
    check_decodable,
    check_fits,
    fastest_engine,
    is_demapped,
    noise_accepted,
    with_source,
)
from convpolar._decoding.escalation import ADAPTIVE, ARITHMETICS, MaxStates, Stage, escalation
from convpolar._decoding.soft_output import Confidence, SoftOutput
from convpolar._decoding.verdicts import Verdicts
from convpolar._engine.lone import Lone

_LONGEST_WEAK_CRC = 20  # A longer one passes under one wrong word in a million.
_LEAST_WORK_PER_BIT = 100  # Handling a bit takes this much, however cheap the tree is.


class Retry(NamedTuple):
    """The `rows` that a stage passed on, its `words` for them, and which `failed` their checks."""

    rows: Indices
    words: Bits
    failed: Flags


class Decisions(NamedTuple):
    words: Bits
    tied: Flags  # Whether a word had an equal in its list, or SC without a CRC met a tie.
    retries: list[Retry]  # What each stage passed on to the next.


class Stages:
    """Decodes on the calling thread."""

    def __init__(
        self,
        code: Code,
        channel: Channel,
        list_size: int,
        adaptive: bool,
        arithmetic: str,
        max_states: MaxStates = None,
        agc: bool = False,
    ) -> None:
        checks.choice("arithmetic", arithmetic, ARITHMETICS)
        self.code = check_decodable(code, channel)
        self._given = code, channel
        self.traits = traits_of(channel)
        self.agc = agc_for(code, channel, arithmetic == "min-sum") if agc else None
        channel = with_source(code, channel)
        self.adaptive = checks.flag("adaptive", adaptive) and bool(code.crc) and list_size > 1
        self.steps = escalation(code, channel, list_size, self.adaptive, arithmetic, max_states)
        factors = self.agc.retry_factors(code) if self.agc else []
        self._factors = dict(enumerate(factors, len(self.steps)))  # By the number of the stage.
        self.steps += self.steps[-1:] * len(factors)
        engine_with = cache(partial(fastest_engine, code, channel))
        self.engines = {
            stage: engine_with(stage.arithmetic == "min-sum", stage.max_states)
            for stage in self.steps
        }
        for stage, engine in reversed(self.engines.items()):
            check_fits(engine, code, channel, stage.list_size, stage.max_states)
        self.likelihood = likelihood_of(channel)
        self._crc_bits, self._is_shaped = code.crc_bits, bool(code.source)
        self._only_erases, self._redundancy = only_erases(channel), code.n - code.k
        first = self.steps[0]
        unchecked = None if code.crc or list_size > 1 else self.engines[first]
        self.verdicts = Verdicts(code, channel, unchecked, arithmetic != "exact")
        self._confidence_with = cache(partial(Confidence, code, channel))
        self.confidence = self._confidence_with(None)
        self._clean_reads = CleanReads.of(code, channel) if max_states == ADAPTIVE else None
        self._options = list_size, adaptive, arithmetic, max_states, agc
        self._trusts_crc = code.crc_bits > _LONGEST_WEAK_CRC or arithmetic == "min-sum"
        self.last_tree_work = self.engines[self.steps[-1]].work
        # Growing states save up to three quarters of the time, where some frames need them all.
        work = min(max(2 * self.engines[first].work, self.last_tree_work // 4), self.last_tree_work)
        self.frame_work = max(work, _LEAST_WORK_PER_BIT * code.n) * first.list_size
        """Nominal multiply-adds for a frame that needs no long list."""
        if channel.states > 1 and is_demapped(code, channel):
            self.frame_work += self.likelihood.detector_work(code.n)
        self.chunk_frames = self.engines[first].chunk_frames(first.list_size)

    def __reduce__(self) -> tuple[Any, ...]:
        """Without what the code was designed for, which may be a class that cannot be pickled."""
        code, channel = self._given
        return Stages, (with_design(code, None, {}), channel, *self._options)

    @cached_property
    def soft_output(self) -> SoftOutput:
        lists = [stage.list_size for stage in self.steps[0 if self.adaptive else -1 :]]
        return SoftOutput(*self._given, lists, self.confidence)

    def ranked(self, frames: Frames, count: int) -> tuple[Bits, Floats, Flags]:
        """The last stage's `count` paths: payloads, exact log-likelihoods and CRC verdicts."""
        last, code = self.steps[-1], self.code
        if last.list_size == 1:
            words = np.empty((len(frames), len(code.info)), np.uint8)
            self._run(last, frames, words)
        else:
            found = self.engines[last].search(frames, last.list_size)
            filled = np.argsort(-found.metrics, axis=1, kind="stable")[:, :count, None]
            words = checks.rows(np.take_along_axis(found.words, filled, axis=1))
        each, codewords = np.arange(len(words)) // count, code.sent(words)
        logs = self.likelihood.log_likelihood(codewords, frames[each])
        weights = self.likelihood.log_weight(codewords, frames[each]) if self._is_shaped else logs
        order = np.lexsort((-weights, each)).reshape(-1, count)
        return code.payloads(words)[order], logs[order], self.verdicts.crc_holds(words)[order]

    def noise_accepted(self) -> float:
        if self._only_erases:  # However long the list, the bits must be a codeword as they stand.
            return 2.0**-self._redundancy
        return noise_accepted([stage.list_size for stage in self.steps], self._crc_bits)

    def lone(self, like: Array) -> Lone | None:
        """The first stage for single frames of unchecked outputs, if there is a quick way."""
        first = self.steps[0]
        takes_them = first.list_size == 1 and self.traits.takes_unchecked(like.dtype)
        return self.engines[first].lone(like) if takes_them else None

    def fill_messages(self, frames: Frames, out: Bits, few: bool) -> None:
        if self.steps[1:] or not self.code.payload_is_first or self._clean_reads:
            out[:] = self.code.payloads(self.decode(frames, few).words)
        else:
            self._run(self.steps[0], frames, out, few)

    def decode(self, frames: Frames, few: bool = False, done: Lone | None = None) -> Decisions:
        """For a single frame, the first stage may be `done` already."""
        words, retries = np.empty((len(frames), len(self.code.info)), np.uint8), list[Retry]()
        if done:
            words[0], tied = done.inputs, done.ties.astype(np.bool_) & self.verdicts.follows_ties
        else:
            tied = self._run_first(frames, words, few)
        if not self.steps[1:]:
            return Decisions(words, tied, retries)
        pending, latest = np.arange(len(frames)), words
        has_passed = np.zeros(len(frames), np.bool_)  # And yet went on.
        for number, stage in enumerate(self.steps[1:]):
            failed = ~self.verdicts.plausible(latest, frames)
            rows = self.unreliable(frames, latest, np.flatnonzero(~failed), number)
            has_passed[pending[rows]] = True
            again = np.union1d(np.flatnonzero(failed), rows)
            if not len(again):
                break
            pending, frames = pending[again], frames[again]
            retries.append(Retry(pending, latest[again], failed[again]))
            factor = self._factors.get(number + 1)
            if self.agc and factor:
                frames = self.agc.scaled(frames, np.full((len(frames), 1), factor / UNIT))
            latest = np.empty((len(frames), words.shape[1]), np.uint8)
            tied[pending] = self._run(stage, frames, latest, few)
            if factor:  # Among words that fail, that of the likeliest gain is the best.
                kept = np.flatnonzero(~self.verdicts.crc_holds(latest))
            else:
                kept = self._worse(frames, latest, words[pending], has_passed[pending])
            latest[kept], tied[pending[kept]] = words[pending[kept]], False
            words[pending] = latest
        return Decisions(words, tied, retries)

    def unreliable(self, frames: Frames, words: Bits, rows: Indices, number: int) -> Indices:
        """Those `rows` whose words from stage `number` are worth the next."""
        done, following = self.steps[number : number + 2]
        if self._trusts_crc or following.list_size == done.list_size:
            return rows[:0]
        if done.list_size == 1:
            rows = rows[self.confidence.suspects(frames, words)[rows]]
        odds = self._confidence_with(done.max_states).unchecked_log_odds(frames[rows], words[rows])
        # The odds against a word must pay for the next stage, in units of the first list, of 4.
        # They count words that the last list ruled out, so they must grow with that list too.
        price = following.list_size / 4 * self.engines[following].work / self.engines[done].work
        return np.asarray(rows[odds > math.log(math.sqrt(done.list_size) * price)])

    def _run_first(self, frames: Frames, words: Bits, few: bool) -> Flags:
        if not self._clean_reads:
            return self._run(self.steps[0], frames, words, few)
        clean, payloads = self._clean_reads.among(frames)
        words[clean] = self.code.information_bits(payloads)
        others = np.delete(np.arange(len(frames)), clean)
        decided, tied = words[others], np.zeros(len(frames), np.bool_)
        tied[others] = self._run(self.steps[0], frames[others], decided, few)
        words[others] = decided
        return tied

    def _run(self, stage: Stage, frames: Frames, out: Bits, few: bool = False) -> Flags:
        """Fill each row of `out` with as many decided bits as it holds. Returns which are tied."""
        engine, tied = self.engines[stage], np.zeros(len(frames), np.bool_)
        for span in spans(len(frames), engine.chunk_frames(stage.list_size)):
            if stage.list_size == 1:
                met_ties = engine.decide(frames[span], out[span], few)
                tied[span] = met_ties if self.verdicts.follows_ties else False
            else:
                candidates = engine.search(frames[span], stage.list_size, few)
                words, tied[span] = candidates.best(self.code.crc_columns)
                out[span] = words[:, : out.shape[1]]
        return tied

    def _worse(self, frames: Frames, latest: Bits, before: Bits, has_passed: Flags) -> Indices:
        """The rows to put back: a word that passed the CRC yields only to a likelier that does."""
        rows = np.flatnonzero(has_passed & (latest != before).any(axis=1))
        if not len(rows):
            return rows
        new, old = (
            self.likelihood.log_weight(self.code.sent(words[rows]), frames[rows])
            for words in (latest, before)
        )
        return rows[~self.verdicts.crc_holds(latest[rows]) | (new < old)]
