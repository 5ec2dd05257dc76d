"""A `Code` and its `Decoder` as a codec."""

import math
from itertools import product
from typing import Any

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Bits, Floats, Frames, Indices
from convpolar._channels.channel import Channel
from convpolar._channels.llr import LLR
from convpolar._codecs.codec import Cost, FrameCodec, FrameErrors, Received
from convpolar._codes.code import Code, definition_of, kinds_of, lowered
from convpolar._decoding.decoder import Decoder, decode_frames, decoder_like, levelled, stages_of
from convpolar._decoding.engines import is_demapped
from convpolar._decoding.stages import Decisions, Retry
from convpolar._formats.results_file import Parameter

_BYPASSED = (Code, "encode"), (Decoder, "decode"), (Decoder, "decode_detailed")
_SHORTEST_MODELLED_CRC, _SHORTEST_MODELLED_WORD = 8, 64
"""From here on, false accepts are too rare to sample, and wrong words are as good as random."""


class PolarCodec(FrameCodec):
    """It decodes on the calling thread."""

    def __init__(self, decoder: Decoder) -> None:
        scaled = decoder.code.at_unit_energy(decoder.channel)
        if scaled is not decoder.channel:
            decoder = decoder_like(decoder, channel=scaled, adaptive=decoder.adaptive)
        stages = stages_of(decoder)
        lists = tuple(stage.list_size for stage in stages.steps)
        encoding = stages.code.encoding_work
        cost = Cost(stages.frame_work + encoding, lists, stages.last_tree_work, encoding)
        super().__init__(decoder.code.n, decoder.code.k, decoder.channel, cost)
        self.decoder, self.kinds = decoder, kinds_of(decoder.code)

    def digest(self) -> str:
        return definition_of(self.decoder.code).digest.hex()

    def settings(self) -> list[Any]:
        decoder = self.decoder
        arithmetic = [] if decoder.arithmetic == "exact" else [decoder.arithmetic]
        states = [{"max_states": decoder.max_states}] if decoder.max_states else []
        return [decoder.list_size, decoder.adaptive, *arithmetic, *states] + ["agc"] * decoder.agc

    def parameters(self) -> dict[str, Parameter]:
        code = self.decoder.code
        return super().parameters() | {
            **{name: getattr(code, name) for name in ("family", "crc", "order", "rate_matching")},
            "method": code.settings.get("method"),
            "precoder": oct(code.precoder) if code.precoder else None,
            "systematic": "yes" if code.systematic else "no",
            "scramble": "yes" if code.scramble else "no",
            "source": code.source and str(code.source),
            "design_seed": _whole(code.settings.get("seed")),
            "design_frames": _whole(code.settings.get("frames")),
            "adaptive": "yes" if self.decoder.adaptive else "no",
            "arithmetic": self.decoder.arithmetic,
            "max_states": self.decoder.max_states,
            "agc": "yes" if self.decoder.agc else "no",
        }

    def at_unit_energy(self, channel: Channel) -> Channel:
        return self.decoder.code.at_unit_energy(channel)

    def encode(self, messages: Bits) -> Bits:
        return lowered(self.decoder.code).encode(messages)

    def decode(self, frames: Frames) -> Received:
        return Received(*decode_frames(self.decoder, levelled(self.decoder, frames), strict=True))

    def errors(self, messages: Bits, frames: Frames) -> FrameErrors:
        frames = levelled(self.decoder, frames)
        return self._errors_in(stages_of(self.decoder).decode(frames), messages, frames)

    def weighted_errors(self, messages: Bits, frames: Frames, weights: Floats) -> FrameErrors:
        """False accepts of early stages count by their probability."""
        code, stages = self.decoder.code, stages_of(self.decoder)
        frames = levelled(self.decoder, frames)
        decisions = stages.decode(frames)
        errors = self._errors_in(decisions, messages, frames)
        bits = np.zeros(len(frames), np.int64)
        bits[errors.rows] = errors.bits
        detected = np.zeros(len(frames), np.bool_)
        detected[errors.rows] = errors.detected
        expected = np.zeros(len(frames))
        modelled = code.crc_bits >= _SHORTEST_MODELLED_CRC and code.k >= _SHORTEST_MODELLED_WORD
        if modelled and stages.steps[1:]:
            expected = self._exposed_words(frames, decisions.retries) / 2**code.crc_bits
            # Those that happened are among the expected already.
            bits[self._false_accepts(decisions, errors, messages, frames)] = 0
        shares = np.where(bits > 0, 1, -np.expm1(-expected))
        rows = np.flatnonzero(shares)
        by_ml = np.isin(rows, errors.rows[errors.by_ml]) & (bits[rows] > 0)
        return FrameErrors(rows, bits[rows], detected[rows], (shares * weights)[rows], by_ml=by_ml)

    def on_llrs(self) -> FrameCodec:
        return PolarCodec(decoder_like(self.decoder, channel=LLR(), adaptive=self.decoder.adaptive))

    def with_list(self, list_size: int) -> FrameCodec:
        narrowed = [one.max_states for one in stages_of(self.decoder).steps if one.max_states]
        states = max(narrowed, default=None)
        return PolarCodec(decoder_like(self.decoder, list_size=list_size, max_states=states))

    def warm_ups(self) -> tuple[list[Any], list[FrameCodec]]:
        code, model = self.decoder.code, self.channel
        family = "convolutional" if lowered(code).convolutional else "polar"
        is_apart = is_demapped(code, model) or code.order == "interleaved"
        order = "interleaved" if is_apart else "bit-reversed"
        constraints = {6: [5]} if len(lowered(code).parities) else None
        n = math.lcm(8, model.bits_per_use)
        options: dict[str, Any] = {"constraints": constraints}
        if code.source:
            options = {"source": code.source, "shaping": [3, 4, 6]}
        tiny = Code(n, [5, 7], family, None, order, **options)
        steps = stages_of(self.decoder).steps
        kernels = list(dict.fromkeys((min(size, 2), kind, states) for size, kind, states in steps))
        decoders = (
            Decoder(tiny, model, size, arithmetic=kind, max_states=states)
            for size, kind, states in kernels
        )
        return [repr(tiny), tiny.constraints, kernels], list(map(PolarCodec, decoders))

    def _errors_in(self, decisions: Decisions, messages: Bits, frames: Frames) -> FrameErrors:
        """Only the wrong words are judged, which is far cheaper than `decode`."""
        stages = stages_of(self.decoder)
        decoded = stages.code.payloads(decisions.words)
        differences = decoded ^ messages
        rows = np.flatnonzero(differences.max(axis=1))
        ok = stages.verdicts.ok(decisions.words[rows], decisions.tied[rows], frames[rows])
        passed = rows[stages.verdicts.crc_holds(decisions.words[rows])]
        as_likely = self.as_likely(decoded[passed], messages[passed], frames[passed])
        by_ml = np.isin(rows, passed[as_likely])
        return FrameErrors(rows, differences[rows].sum(axis=1, dtype=np.int64), ~ok, by_ml=by_ml)

    def _false_accepts(
        self, decisions: Decisions, errors: FrameErrors, messages: Bits, frames: Frames
    ) -> Indices:
        """The rows in which an early stage took a word that is less likely than the sent one."""
        stages, retries = stages_of(self.decoder), decisions.retries
        rows = errors.rows[~errors.detected]
        if len(retries) == len(stages.steps) - 1:
            rows = np.setdiff1d(rows, retries[-1].rows)  # These reached the last stage.
        decided = stages.code.payloads(decisions.words[rows])
        taken = self.log_likelihood(decided, frames[rows])
        right = self.log_likelihood(messages[rows], frames[rows])
        return np.asarray(rows[taken < right])

    def _exposed_words(self, frames: Frames, retries: list[Retry]) -> Floats:
        """For each frame, the wrong words that would have ended its decoding by passing the CRC."""
        stages, counts = stages_of(self.decoder), np.zeros(len(frames))
        for number, (rows, words, failed) in enumerate(retries):
            caught = stages.unreliable(frames[rows], words, np.flatnonzero(failed), number)
            counts[np.setdiff1d(rows[failed], rows[caught])] += stages.steps[number].list_size
        return counts


def check_not_overridden(*given: Code | Decoder) -> None:
    """A `PolarCodec` runs the engine itself, so it would measure another code than the user's."""
    for one, (base, name) in product(given, _BYPASSED):
        if isinstance(one, base) and getattr(type(one), name) is not getattr(base, name):
            raise ValueError(
                f"a simulation would not call {type(one).__name__}.{name}, which overrides that of "
                f"{base.__name__}, and so cannot measure it; wrap it in a convpolar.Codec"
            )


def _whole(setting: object) -> int | None:
    """Settings are free text in a code file."""
    return setting if type(setting) is int and 0 <= setting <= checks.MAX_SEED else None
