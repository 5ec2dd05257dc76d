"""From the options of `decode` to a reader, a model, a decoder and a writer."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import BinaryIO

import numpy as np

from convpolar._alignment.primers import Primers
from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Flags
from convpolar._base.capabilities import Kind
from convpolar._base.warning import option, quietly, warn
from convpolar._channels.channel import Channel, traits_of
from convpolar._channels.traits import Traits
from convpolar._codes.code import Code
from convpolar._decoding import engines
from convpolar._decoding.decoder import Decoder, stages_of
from convpolar._decoding.escalation import (
    ADAPTIVE,
    ALL,
    MaxStates,
    adapts_safely,
    planned_max_states,
)
from convpolar._fitting.learning import first_model, generic_channel
from convpolar._formats import resolver
from convpolar._formats.columns import Column, checked_columns
from convpolar._formats.feed import Feed
from convpolar._formats.samples.reader import SampleReader
from convpolar._formats.samples.writer import SampleWriter
from convpolar._front_end.chain import FrontEnd
from convpolar._front_end.clock import checked_rate
from convpolar._streams.advice import first_frames, sound_frames
from convpolar._streams.options import Form, Options
from convpolar._streams.recovery import Recovery
from convpolar._streams.source import Outputs, SampleSource, settings_for

_SHORTEST_STRONG_CRC = 24
"""Unlike records, bare frames have no CRC-32 to catch a false accept."""


@dataclass(frozen=True)
class Request:
    """The arguments of `decode_stream`."""

    sink: BinaryIO
    code: Code
    given_channel: Channel | None
    list_size: int | None
    arithmetic: str | None
    max_states: int | str | None
    typed: Options
    column: Column | Sequence[Column] | None
    form: Form
    message_format: str | None
    ok: BinaryIO | None
    workers: int | None
    on_loss: Callable[[range], None]
    on_progress: Callable[[Recovery], None]
    primers: Primers | None

    @property
    def raw(self) -> bool:
        return self.form is Form.RAW

    @property
    def packets(self) -> bool:
        return self.form is Form.PACKETS

    @property
    def channel(self) -> Channel | None:
        return self.given_channel or self.code.channel

    def opened(self, feed: Feed, channel: Channel | None) -> tuple[Options, SampleReader]:
        """The `typed` options once they are checked and have a format, and what reads by them."""
        format, invert, offset, samples_per_bit, learn = self.typed
        traits = traits_of(channel) if channel else Traits()
        kind = resolver.stream_format(format or None, feed, channel, self.form is not Form.RECORDS)
        rate = checked_rate(samples_per_bit)
        given = Options(
            kind,
            checks.flag("invert", invert),
            checks.real("offset", offset, -1e12, 1e12),
            rate,
            checks.flag("learn", learn),
        )
        if kind in resolver.HARD_FORMATS:
            if offset or rate > 1:
                raise ValueError(f"an offset and several samples a bit are for samples, not {kind}")
        elif rate == 1:
            given = given._replace(samples_per_bit=traits.stream_rate)
        length = round(traits.uses(self.code.n) * given.samples_per_bit)
        columns = checked_columns(self.column)
        return given, SampleReader(feed, given.format, length, columns, self.raw)

    def decoder(self, model: Channel) -> Decoder:
        code = self.code
        size = engines.usual_list_size(code, model) if self.list_size is None else self.list_size
        size = checks.integer("list_size", size, 1, engines.MAX_LIST_SIZE)
        arithmetic, max_states = self._usual_effort(model, size)
        decoder = Decoder(
            code,
            model,
            size,
            workers=self.workers,
            arithmetic=arithmetic if self.arithmetic is None else self.arithmetic,
            max_states=max_states if self.max_states is None else self.max_states,
        )
        if self.raw or self.list_size is not None:  # Records have a CRC-32 of their own.
            _check_list(decoder)
        return decoder

    def _usual_effort(self, model: Channel, list_size: int) -> tuple[str, MaxStates]:
        """Min-sum and few states fail more frames, and each is a chance to pass the CRC wrongly."""
        code = self.code
        engines.check_decodable(code, model)
        planned = code.settings if model is code.channel else {}  # It tried no other model.
        arithmetic = planned.get("arithmetic")
        if self.raw and "max_states" in planned and not self.typed.learn:
            return arithmetic or "exact", planned_max_states(code)  # The one that was measured.
        # A file has its own checks, and the word of a read must explain it better than chance does.
        is_guarded = not self.raw or Kind.READS in traits_of(model).kinds
        if code.crc_bits < (1 if is_guarded else _SHORTEST_STRONG_CRC):
            return "exact", None
        states = ADAPTIVE if adapts_safely(code, model, list_size) else None
        return "mixed-lists" if arithmetic == "mixed-lists" else "mixed", states

    def write_messages(self, batches: Iterable[tuple[Bits, Flags]], recovery: Recovery) -> None:
        """Bare messages, with which of them are `ok`."""
        kind = resolver.format_to_write(self.message_format, self.sink, resolver.FRAME_SUFFIXES)
        writer = SampleWriter(self.sink, kind, True, self.code.k)
        for messages, passed in batches:
            writer.write(messages)
            if self.ok:
                self.ok.write(b"".join(b"1\n" if one else b"0\n" for one in passed))
                self.ok.flush()
            edges = np.flatnonzero(np.diff(passed, prepend=True, append=True)) + recovery.written
            for first, end in edges.reshape(-1, 2).tolist():
                self.on_loss(range(first, end))
            recovery.written += len(passed)
            recovery.lost += int((~passed).sum())
            recovery.any_verified = recovery.lost < recovery.written
        writer.close()
        recovery.ended = True
        recovery.intact = recovery.any_verified and not recovery.lost


def source_for(
    reader: SampleReader, decoder: Decoder, given: Options, raw: bool, centres: bool = False
) -> SampleSource:
    settings = settings_for(decoder.channel, given, raw)._replace(centres=centres)
    if raw and reader.row_length:  # Each row begins with a symbol.
        settings = settings._replace(follows_clock=False)
    judge = partial(_judged, decoder, given.invert) if raw else None
    return SampleSource(reader, settings, Outputs(decoder.channel, given.invert), judge)


def _judged(decoder: Decoder, invert: bool, values: Array) -> int:
    """How many of the first raw frames in `values` decode."""
    code, model = decoder.code, decoder.channel
    with quietly():
        return sound_frames(Outputs(model, invert)(first_frames(values, code, model)), code, model)


def _check_list(decoder: Decoder) -> None:
    share, code = stages_of(decoder).noise_accepted(), decoder.code
    if not code.crc or decoder.list_size == 1 or share <= engines.MOST_NOISE_ACCEPTED:
        return
    safe = engines.longest_safe_list(code.crc_bits)
    search, remedy = f"a list of {decoder.list_size:,}", option("list_size", safe)
    if decoder.max_states == ADAPTIVE and decoder.list_size <= safe:
        search, remedy = f"{search} with adaptive states", option("max_states", ALL)
    warn(
        f"{search} is too long for {code.crc_bits} check bits: up to {share:.0%} of the frames "
        f"that hold only noise will pass the CRC; give {remedy}, or use a longer CRC"
    )


def model_for(
    model: Channel | None, own: bool, code: Code, reader: SampleReader, given: Options
) -> Channel:
    """When learning, a generic model stands in for one that is missing, or takes other outputs."""
    kind, memory = given.format, engines.allows_memory(code.order, model)
    if model and traits_of(model).equaliser and kind not in resolver.HARD_FORMATS:
        return model  # Its units are looked at once a frame has failed.
    in_any_units = given.learn and own and kind not in resolver.HARD_FORMATS
    if model is not None and resolver.holds_outputs(kind, model) and not in_any_units:
        return model
    if not given.learn or (model and model.bits_per_use > 1 and kind in resolver.HARD_FORMATS):
        if model is None:
            raise ValueError(f"the code does not name a channel; give one, or {option('learn')}")
        raise ValueError(
            f"the outputs of {model!r} are not bits; for hard decisions, give a channel such as bsc"
        )
    if kind in resolver.HARD_FORMATS:
        return generic_channel(None, memory)
    first = np.nan_to_num(reader.peek(round(code.n * given.samples_per_bit)), posinf=0, neginf=0)
    # Zeros alone are more likely the silence before a signal.
    expected = model and resolver.holds_outputs("bytes", model) and kind in ("text", "npy")
    if np.isin(first, (0, 1, 2)).all() and (first.any() or expected):
        return model or generic_channel(None, memory)
    settings = settings_for(model, given, raw=False)._replace(centres=True, offset=0)
    return first_model(FrontEnd(settings).whole(first), memory, model)
