"""Posteriors of a message and of its bits, from a list and from the paths that it dropped.

A dropped path stands for all words that begin with it. Of its mass, a share 2**-f is taken to obey
the f frozen inputs and check bits still to come, as in Yuan, Duffy and Medard's soft-output SCL.
Along a single word, each input at which it could have been otherwise stands for a dropped path.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Bits, Flags, Floats, Frames
from convpolar._base.capabilities import Use
from convpolar._base.threads import spans
from convpolar._channels.channel import Channel, supports
from convpolar._channels.detector import detected
from convpolar._channels.discrete import is_additive
from convpolar._codes.code import Code, lowered
from convpolar._decoding.engines import engine_for, table_engine
from convpolar._engine.candidates import Candidates
from convpolar._engine.driver import MAX_BYTES, Engine
from convpolar._kernels.bit_slicing import remainders
from convpolar._kernels.forward import NoiseLikelihoods
from convpolar._kernels.odds import dropped_masses, sum_odds

_SUSPECT_SHARE = 0.01  # The odds against a word cost 2 SC, so these add 2% to the time.
_CALIBRATION_USES = 1 << 21  # At n = 1024, 20 frames lie below that quantile.
_MOST_STATES_SCREENED = 8  # The screen's table has a matrix for each byte: 128 KiB.
_SETTLED = 1e-3  # A longer list is tried while the dropped paths have more of the mass than this.
_FLOOR, _BYTES_A_STEP = 1e-300, 128  # The second is for each path and decision.


class Confidence:
    def __init__(self, code: Code, channel: Channel, max_states: int | None = None) -> None:
        self._code, self._channel, self._max_states = code, channel, max_states
        self._lowered, usable = lowered(code), lowered(code).outputs.usable
        self._count, self._places = len(usable), np.searchsorted(usable, lowered(code).info)
        self._dynamic = np.searchsorted(usable, self._lowered.parities)
        self._is_free = np.isin(usable, lowered(code).info)

    @cached_property
    def _engine(self) -> Engine:
        return engine_for(self._code, self._channel, all_free=True, max_states=self._max_states)

    def unchecked_log_odds(self, frames: Frames, words: Bits) -> Floats:
        """Against each word, before any CRC is taken into account."""
        found = np.empty(len(words))
        for span in spans(len(words), min(self._engine.chunk_frames(), 64) if len(words) else 1):
            inputs = np.zeros((span.stop - span.start, self._count), np.uint8)
            inputs[:, self._places] = words[span]
            if len(self._dynamic):
                inputs[:, self._dynamic] = self._lowered.effects.after(words[span])
            weights = self._engine.weights_in_lanes(frames[span], inputs)
            sum_odds(weights, inputs, self._is_free, found[span])
        return found

    def log_odds_against(self, frames: Frames, messages: Bits) -> Floats:
        """That each of `messages`, with the CRC that suits it, is not the one sent."""
        odds = self.unchecked_log_odds(frames, self._lowered.information_bits(messages))
        return odds - self._code.crc_bits * math.log(2)

    def probabilities(self, frames: Frames, messages: Bits) -> Floats:
        return np.asarray(np.exp(-np.logaddexp(0, self.log_odds_against(frames, messages))))

    def suspects(self, frames: Frames, words: Bits) -> Flags:
        """The words that need more noise than 99% of frames have: far cheaper than their odds.

        Only a convolutional code under additive noise is looked at: elsewhere this would cost as
        much as decoding.
        """
        if self._screen is None:
            return np.zeros(len(words), np.bool_)
        likelihoods, least = self._screen
        sent = frames.sent(self._lowered.encode(self._lowered.payloads(words)))
        return likelihoods(sent ^ frames.outputs) < least

    @cached_property
    def _screen(self) -> tuple[NoiseLikelihoods, float] | None:
        code, channel = self._code, self._channel
        pays = self._lowered.convolutional and channel.states <= _MOST_STATES_SCREENED
        if not pays or not is_additive(channel):
            return None
        likelihoods = NoiseLikelihoods(channel.law[0].copy(), channel.start)
        shape = min(max(_CALIBRATION_USES // code.n, 8), 4096), code.n
        usual = likelihoods(channel.transmit(np.zeros(shape, np.uint8), rng=0))
        return likelihoods, float(np.quantile(usual, _SUSPECT_SHARE, method="lower"))


class Soft(NamedTuple):
    llrs: Floats
    confidence: Floats
    """In the given message."""
    dropped: Floats
    """The share of the mass that is not in the list."""

    @staticmethod
    def empty(frames: int, k: int) -> "Soft":
        return Soft(np.empty((frames, k)), np.empty(frames), np.empty(frames))


class SoftOutput:
    """It searches again, in exact arithmetic, with each of the `lists` that it needs."""

    def __init__(
        self, code: Code, channel: Channel, lists: list[int], confidence: Confidence
    ) -> None:
        self._code, self._channel, self._form = code, channel, lowered(code)
        self._confidence, self._last_decisions = confidence, self._form.last_decisions()
        paths = self._form.paths_in(lists[-1])
        sizes = {paths} if paths == 1 << len(self._form.info) else set(lists) - {1}
        self._engine, history = table_engine(code, channel), _BYTES_A_STEP * len(self._form.info)
        fitting = (
            one for one in sizes if self._engine.bytes_needed(one) + one * history < MAX_BYTES
        )
        self._lists = sorted(fitting) or [2]

    def fill(self, frames: Frames, messages: Bits, found: Soft) -> None:
        rows, priors = np.arange(len(frames)), self._priors(frames, messages)
        for size in self._lists:
            done = 0
            for lists, history, traceback in self._engine.histories(frames[rows], size):
                own, done = rows[done : done + len(lists.words)], done + len(lists.words)
                dropped = dropped_masses(history + self._log_shares[:, None, None], traceback)
                dropped = dropped[: len(own) * size].reshape(len(own), size, -1)
                parts = self._combined(lists, dropped, messages[own], priors[own])
                found.llrs[own], found.confidence[own], found.dropped[own] = parts
            rows = rows[(found.dropped[rows] > _SETTLED) | np.isnan(found.confidence[rows])]
        rows = np.flatnonzero(np.isnan(found.confidence))
        # Another search, such as one in min-sum, may have found a message that these lists lost.
        odds = self._confidence.log_odds_against(frames[rows], messages[rows])
        llrs = found.llrs[rows] * (signs := 1 - 2.0 * messages[rows])
        found.llrs[rows] = signs * np.logaddexp(llrs, np.logaddexp(0, llrs) - odds[:, None])
        found.confidence[rows] = np.exp(-np.logaddexp(0, odds))

    def _combined(self, lists: Candidates, dropped: Floats, given: Bits, priors: Floats) -> Soft:
        words = checks.rows(lists.words)
        passes = remainders(words, self._form.crc_columns).reshape(lists.metrics.shape) == 0
        messages = self._form.payloads(words).reshape(*passes.shape, -1)
        logs = np.dstack([dropped, np.where(passes, lists.metrics, -np.inf)])
        peaks = np.nan_to_num(logs.max(axis=(1, 2), keepdims=True), neginf=0)
        masses, last = np.exp(logs - peaks), self._last_decisions
        # A path that left after a bit was decided agrees in it, and one that left at it differs.
        agree = np.cumsum(masses[..., ::-1], axis=2)[..., ::-1][..., last + 1]
        differ, each = masses[..., last], masses.sum(axis=1)
        unknown = np.pad(np.cumsum(each, axis=1), ((0, 0), (1, 0)))[:, last]
        zero = np.where(messages, differ, agree).sum(axis=1) + unknown * (1 - priors)
        one = np.where(messages, agree, differ).sum(axis=1) + unknown * priors
        is_given = passes & (messages == given[:, None]).all(axis=2) & (lists.metrics > -np.inf)
        own, total = (masses[..., -1] * is_given).sum(axis=1), each.sum(axis=1) + _FLOOR
        return Soft(
            np.log(zero + _FLOOR) - np.log(one + _FLOOR),
            np.where(is_given.any(axis=1), own / total, np.nan),
            each[:, :-1].sum(axis=1) / total,
        )

    def _priors(self, frames: Frames, messages: Bits) -> Floats:
        """Of a message bit being 1, on a path that was dropped before it was decided.

        A systematic code's were sent. A frame in doubt is noisier than most, as its message shows.
        """
        places = self._code.systematic_positions
        if places is None or not supports(self._channel, Use.DETECTOR):
            return np.full((len(frames), 1), 0.5)
        leanings = np.tanh(detected(self._channel, frames)[:, places] / 2, dtype=float)
        seen, expected = (np.sign(leanings) * (1 - 2.0 * messages)).sum(1), abs(leanings).sum(1)
        return np.asarray(0.5 - leanings * np.clip(seen / (expected + _FLOOR), 0, 1)[:, None] / 2)

    @cached_property
    def _log_shares(self) -> Floats:
        """For each decision. A convolutional path has already met the next two frozen inputs."""
        form = self._form
        frozen = np.setdiff1d(form.outputs.usable, np.union1d(form.info, form.parities))
        ahead = len(frozen) - np.searchsorted(frozen, form.info + 2 * form.convolutional, "right")
        ahead += len(form.parities) - np.searchsorted(form.parities, form.info)
        return np.asarray(-math.log(2) * (ahead + self._code.crc_bits))
