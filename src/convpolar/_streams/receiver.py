"""The decoders of one stream, from the quickest to the most careful, and what they learn."""

from collections.abc import Iterator

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Flags, Floats, Frames
from convpolar._base.warning import warn
from convpolar._channels.channel import Channel, frames_of, traits_of
from convpolar._channels.likelihood import Likelihood
from convpolar._channels.traits import Traits
from convpolar._codes.code import Code
from convpolar._decoding.decoder import (
    Decoder,
    decode_frames,
    decoder_like,
    stages_of,
    warn_of_misfit,
)
from convpolar._decoding.engines import allows_memory
from convpolar._decoding.escalation import Stage
from convpolar._fitting.learning import Learner
from convpolar._formats.samples.reader import SampleReader
from convpolar._streams.records import Framing
from convpolar._streams.source import SampleSource

_FAILED_AT_A_TIME, _HARD_AT_A_TIME = 8, 2  # Each takes a list, so few are worth a thread.
LIST_IN_AN_OUTAGE = 32  # A frame of noise takes the time of every list.
_SEAMS = 256  # Between frames: enough to tell whether they are real.
_FIRST_USES, _MOST_USES = 1 << 15, 1 << 20  # Batches double, so that the first output comes soon.


class Receiver:
    """Each way of decoding gives messages, and whether their CRCs hold."""

    def __init__(self, decoder: Decoder, workers: int, learn: bool, rescales: bool = False) -> None:
        self._rescales = rescales
        self.code, self.decoder, self._looked = decoder.code, decoder, learn
        self.uses = self.traits.uses(self.code.n)
        """Those of a frame, by which a stream's positions count."""
        self.framing = Framing(self.code, self.traits.bits)
        with_memory = allows_memory(self.code.order, decoder.channel)
        self._learner = Learner(decoder.channel, with_memory) if learn else None
        self._workers = workers
        self._variants: dict[object, Decoder] = {}
        self._hopeless: tuple[Decoder, bytes] | None = None
        self.in_outage = False

    def checked(self, values: Array) -> Frames:
        """Only the first frames are looked at, and none if the model is still to be learned."""
        n = self.code.n
        if values.dtype.names:  # They have been through the filter.
            frames = Frames(checks.rows(values.reshape(-1, self.uses)), n)
        else:
            rows = values.reshape(-1, self.uses * self.traits.samples_per_bit)
            frames, _ = frames_of(self.decoder.channel, rows, n)
        if not self._looked:
            warn_of_misfit(self.decoder, frames)
        self._looked |= len(frames) > 0
        return frames

    def checked_at(self, values: Array, position: int) -> Frames:
        try:
            return self.checked(values)
        except checks.BadElement as error:
            first = position // self.uses
            raise ValueError(f"counting frames from frame {first} of the stream, {error}") from None

    def raw_frames(self, rows: Array) -> Frames:
        """A filter reaches across their ends, if the samples show that they follow each other."""
        alone = self.checked(rows)
        if not (equaliser := self.traits.equaliser) or not equaliser.reach or len(rows) < 2:
            return alone
        joined = self.checked(equaliser(rows.reshape(1, -1)))
        side = min(equaliser.reach, self.uses)

        def evidence(frames: Frames) -> float:
            outputs = frames.outputs[:_SEAMS]
            seams = np.hstack([outputs[:-1, -side:], outputs[1:, :side]])
            n = 2 * side * self.traits.bits
            return float(self.likelihood.log_evidence(Frames(seams, n)).sum())

        muted = ~rows.any(axis=1)
        joined.outputs[muted] = alone.outputs[muted]
        return max(alone, joined, key=evidence)

    @property
    def traits(self) -> Traits:
        return stages_of(self.decoder).traits

    @property
    def likelihood(self) -> Likelihood:
        return stages_of(self.decoder).likelihood

    @property
    def stages(self) -> list[Stage]:
        return stages_of(self.decoder).steps

    @property
    def learns_filter(self) -> bool:
        return bool(self._learner and self._learner.has_filter)

    def batch_frames(self, most: int) -> int:
        """So many, or fewer if what it learns would fall behind."""
        uses = self._learner and self._learner.most_uses
        return min(max(uses // self.uses, 1), most) if uses else most

    def quick(self, frames: Frames) -> tuple[Bits, Flags]:
        """By the first stage alone."""
        return decode_frames(self._only(self.stages[0]), frames)

    def sc(self, frames: Frames, strict: bool = False) -> tuple[Bits, Flags]:
        """With all states: a search that misses a frame loses many."""
        stage = Stage(1, self.stages[0].arithmetic, self.stages[-1].max_states)
        return decode_frames(self._only(stage), frames, strict)

    def tried(self, stage: Stage, frames: Frames) -> tuple[Bits, Flags]:
        """Which are `ok` after this stage alone. The receiver learns from them, if it is to."""
        if self.learns_filter:  # It may have changed since.
            frames, _ = frames_of(self.decoder.channel, _samples_in(frames))
        step = 0 if stage == self.stages[0] else max(-(-len(frames) // (4 * self._workers)), 1)
        messages, passed = decode_frames(self._only(stage), frames, True, step)
        self.note(messages[passed], frames[passed])
        self.update(urgent=not passed.all())
        return messages, passed

    def first_try(self, frames: Frames) -> tuple[Bits, Flags]:
        messages, passed = self.tried(self.stages[0], frames)
        few = slice(-_FAILED_AT_A_TIME, None)
        if not passed.any() and (generic := self.generic(frames[few])):
            messages[few], passed[few] = generic
            self.note(messages[passed], frames[passed])
            self.update(urgent=True)
        return messages, passed

    def bits_to_spare(self, messages: Bits, frames: Frames) -> Floats:
        """By how much each word fits its frame better than the best of a random code would."""
        return self.likelihood.information_density(self.code.encode(messages), frames) - self.code.k

    def usual(self, frames: Frames) -> tuple[Bits, Flags]:
        return decode_frames(self.decoder, frames, step=_FAILED_AT_A_TIME)

    def is_hopeless(self, frame: Frames) -> bool:
        """Whether one frame fails its CRC at every stage. A search asks twice about the same."""
        decoder = self.decoder
        if self.in_outage:  # Once a record is found again, those before it get the full list.
            decoder = self._variant(list_size=min(decoder.list_size, LIST_IN_AN_OUTAGE))
        asked = decoder, frame.outputs.tobytes()
        if self.code.crc and asked != self._hopeless and decode_frames(decoder, frame)[1].all():
            return False
        self._hopeless = asked
        return bool(self.code.crc)

    def careful(self, frames: Frames) -> tuple[Bits, Flags]:
        """By the last stage alone, so that no early one can make a false accept."""
        last = self._only(self.stages[-1])
        return decode_frames(last, frames, step=_HARD_AT_A_TIME)

    def generic(self, frames: Frames) -> tuple[Bits, Flags] | None:
        """When learning: under a generic model, in case the link has changed past recognition."""
        if not self._learner:
            return None
        decoder = self._with_model(self._learner.generic(frames.outputs))
        if self.learns_filter:
            frames, _ = frames_of(decoder.channel, _samples_in(frames))
        return decode_frames(decoder, frames, strict=True, step=_HARD_AT_A_TIME)

    def codeword_like(self, frames: Frames, most: int) -> list[int]:
        """The rows that look most like codewords under SC, and not by being a word of zeros."""
        messages, passed = self.sc(frames)
        rows = np.flatnonzero(passed & messages.any(axis=1))
        if len(rows) > most or not self.code.crc:
            logs = self.likelihood.log_likelihood(self.code.encode(messages[rows]), frames[rows])
            rows = rows[np.argsort(-logs, kind="stable")[:most]]
        return list(rows.tolist())

    def note(self, messages: Bits, frames: Frames) -> None:
        if self._learner and len(messages):
            self._learner.note(frames.sent(self.code.encode(messages)), frames.outputs)

    def final_channel(self) -> Channel:
        if self._learner:
            self._learner.catch_up()
        return (self._learner or self.decoder).channel

    def update(self, urgent: bool) -> bool:
        """Whether the model has changed."""
        if not self._learner or not self._learner.update(urgent):
            return False
        self.decoder, self._variants = self._with_model(self._learner.channel), {}
        return True

    def suit(self, values: Array) -> None:
        """With `rescales`, the model has the size of the first samples, which may be only noise."""
        if self._learner and self._rescales and len(values) and self._learner.suit(values):
            self.decoder, self._variants = self._with_model(self._learner.channel), {}

    def _with_model(self, channel: Channel) -> Decoder:
        return decoder_like(self.decoder, channel=channel, workers=self._workers)

    def _only(self, stage: Stage) -> Decoder:
        return self._variant(adaptive=False, **stage._asdict())

    def _variant(self, **changes: object) -> Decoder:
        key = tuple(changes.items())
        if key not in self._variants:
            self._variants[key] = decoder_like(self.decoder, workers=self._workers, **changes)
        return self._variants[key]


def _samples_in(filtered: Frames) -> Array:
    return np.asarray(filtered.outputs["samples"].reshape(len(filtered), -1))


def rows_of(reader: SampleReader | SampleSource, length: int, what: str) -> Iterator[Array]:
    """Batches (rows, length), as they come. Only the zeros that fill a byte may be left over."""
    if reader.row_length not in (None, length):
        raise ValueError(f"its rows have {reader.row_length} values, and a {what} has {length}")
    rest, wanted, rows = np.zeros(0, np.uint8), _FIRST_USES, 0
    while len(values := reader.gather(max(wanted, length))):
        values = np.concatenate([rest, values]) if len(rest) else values
        whole, rest = np.split(values, [len(values) // length * length])
        wanted, rows = min(2 * wanted, _MOST_USES), rows + len(whole) // length
        if len(whole):
            yield whole.reshape(-1, length)
    if len(rest) >= (8 if reader.is_packed else 1):
        raise ValueError(f"{len(rest):,} values are left after {rows:,} {what}s of {length:,}")


def frame_samples(code: Code, channel: Channel) -> int:
    traits = traits_of(channel)
    return traits.uses(code.n) * traits.samples_per_bit


def raw_rows(source: SampleSource, decoder: Decoder) -> Iterator[Array]:
    rows = rows_of(source, frame_samples(decoder.code, decoder.channel), "frame")
    return map(source.outputs, _unmuted(rows))


def _unmuted(batches: Iterator[Array]) -> Iterator[Array]:
    """The same batches, with a warning if they are constant: zeros are a codeword of most codes."""
    constant = 0
    for values in batches:
        yield values
        constant = constant + values.size if (values == values[:, :1]).all() else 0
        if not 0 < constant < _FIRST_USES:  # A live link may never end.
            break
    if constant:
        warn(
            f"the input is constant for its first {constant:,} values, as from a muted or "
            "saturated receiver; a frame of it that is ok may never have been sent"
        )
    yield from batches


def _paced(batches: Iterator[Array], receiver: Receiver) -> Iterator[Array]:
    for values in batches:
        while len(values):
            batch, values = np.split(values, [receiver.batch_frames(len(values))])
            yield batch


def raw_messages(batches: Iterator[Array], receiver: Receiver) -> Iterator[tuple[Bits, Flags]]:
    """And which are `ok`. The receiver learns from them, if it is to."""
    for values in _paced(batches, receiver):
        frames = receiver.raw_frames(values)
        messages, passed = decode_frames(receiver.decoder, frames, strict=True)
        receiver.note(messages[passed], frames[passed])
        if receiver.update(urgent=not passed.all()) and not passed.all():
            failed, frames = np.flatnonzero(~passed), receiver.raw_frames(values)
            messages[failed], passed[failed] = decode_frames(receiver.decoder, frames[failed], True)
        elif not passed.any() and (generic := receiver.generic(frames)):
            messages, passed = generic
            receiver.note(messages[passed], frames[passed])
        yield messages, passed
