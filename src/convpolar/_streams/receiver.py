"""The decoders of one stream, from the quickest to the most careful, and what they learn."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Flags
from convpolar._base.threads import ordered_map, spans
from convpolar._base.warning import warn
from convpolar._channels.channel import Channel
from convpolar._codes.code import Code
from convpolar._decoding.stages import Stages
from convpolar._fitting.learning import Learner


class Receiver:
    """Each method takes outputs (frames, n), and gives messages and whether their CRCs hold."""

    def __init__(
        self,
        code: Code,
        channel: Channel,
        list_size: int,
        arithmetic: str,
        workers: int,
        learn: bool,
    ) -> None:
        self.code, self.channel, self._workers = code, channel, workers
        self._list_size, self._arithmetic, self._looked = list_size, arithmetic, False
        self._learner = Learner(channel, code.order != "natural") if learn else None
        self._usual = Stages(code, channel, list_size, True, arithmetic)

    @cached_property
    def _quick(self) -> Stages:
        size, arithmetic = self._usual.steps[0]
        return Stages(self.code, self.channel, size, False, arithmetic)

    @cached_property
    def _searching(self) -> Stages:
        return (
            self._quick
            if self.code.crc
            else Stages(self.code, self.channel, 1, False, self._arithmetic)
        )

    @cached_property
    def _careful(self) -> Stages:
        own = "min-sum" if self._arithmetic == "min-sum" else "exact"
        return Stages(self.code, self.channel, self._list_size, False, own)

    def checked(self, values: Array) -> Array:
        model = self._usual.model
        any_scale = self._arithmetic == "min-sum" and self.channel.states == 1
        frames = checks.rows(model.checked(values.reshape(-1, self.code.n), self.code.n))
        if not self._looked and len(frames) and not self._learner:
            self._looked, misfit = True, model.misfit(frames, self.code.rate, any_scale)
            if misfit:
                warn(misfit)
        return frames

    def quick(self, frames: Array) -> tuple[Bits, Flags]:
        return self._decode(self._quick, frames)

    def usual(self, frames: Array) -> tuple[Bits, Flags]:
        return self._decode(self._usual, frames, 8)

    def careful(self, frames: Array) -> tuple[Bits, Flags]:
        """The whole list at once, so that no early stage can be fooled."""
        return self._decode(self._careful, frames, 2)

    def generic(self, frames: Array) -> tuple[Bits, Flags] | None:
        """When learning: under a generic model, in case the link has changed past recognition."""
        if not self._learner:
            return None
        channel, size = self._learner.generic(frames), self._list_size
        return self._decode(Stages(self.code, channel, size, True, self._arithmetic), frames, 2)

    def ok(self, frames: Array) -> tuple[Bits, Flags]:
        """With `Decoded.ok` in place of the CRC alone."""
        return self._decode(self._usual, frames, judge=self._usual.ok)

    def codeword_like(self, frames: Array, most: int) -> list[int]:
        """The rows that look most like codewords under SC, and not by being a word of zeros."""
        messages, passed = self._decode(self._searching, frames)
        rows, model = np.flatnonzero(passed & messages.any(axis=1)), self._usual.model
        if len(rows) > most or not self.code.crc:
            logs = model.log_likelihood(self.code.encode(messages[rows]), frames[rows])
            rows = rows[np.argsort(-logs, kind="stable")[:most]]
        return list(rows.tolist())

    def note(self, messages: Bits, frames: Array) -> None:
        if self._learner and len(messages):
            self._learner.note(self.code.encode(messages), frames)

    def final_channel(self) -> Channel:
        if self._learner:
            self._learner.catch_up()
        return self._learner.channel if self._learner else self.channel

    def update(self, urgent: bool) -> bool:
        """Whether the model has changed."""
        if not self._learner or not self._learner.update(urgent):
            return False
        self.channel = self._learner.channel
        self._usual = Stages(self.code, self.channel, self._list_size, True, self._arithmetic)
        for name in ("_quick", "_searching", "_careful"):
            self.__dict__.pop(name, None)
        return True

    def _decode(
        self,
        stages: Stages,
        frames: Array,
        step: int | None = None,
        judge: Callable[[Bits, Array], Flags] | None = None,
    ) -> tuple[Bits, Flags]:
        messages = np.empty((len(frames), self.code.k), np.uint8)
        passed = np.empty(len(frames), np.bool_)

        def fill(span: slice) -> None:
            words = stages.words(frames[span])
            messages[span] = stages.payloads(words)
            passed[span] = judge(words, frames[span]) if judge else stages.crc_holds(words)

        size = step or min(stages.chunk_frames, 64 * -(-len(frames) // (64 * self._workers)))
        list(ordered_map(fill, spans(len(frames), size), self._workers))
        return messages, passed
