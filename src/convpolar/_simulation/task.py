"""One point to simulate, as a pure function from frame numbers to errors. It draws every frame."""

import time
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Bits, Flags, Floats, Frames, Indices, end_to_end
from convpolar._base.capabilities import Use, check_use
from convpolar._base.randomness import SIMULATION, block_frames, block_generator, random_bits
from convpolar._base.warning import option, warn
from convpolar._channels.channel import Channel, middle_frames, require, traits_of
from convpolar._channels.detector import detected
from convpolar._channels.symmetry import is_symmetric
from convpolar._channels.tilted import Mixture
from convpolar._channels.traits import Traits
from convpolar._codecs.codec import FrameCodec, FrameErrors
from convpolar._codes.transform import FAMILIES
from convpolar._measurements.measurement import (
    Replay,
    Source,
    check_outputs_suit,
    check_source,
    check_symbols_suit,
)

SAMPLINGS = ("plain", "importance")
_BLOCKS_FOR_LISTS = 4
"""Decoded together, so that the few frames that reach a later stage fill its lanes."""
_MOST_KEPT_USES = 1 << 25  # 256 MiB of samples.


class Errors(NamedTuple):
    """The `FrameErrors` among `frames`, with their numbers in place of their rows."""

    frames: range
    numbers: Indices
    bits: Indices
    detected: Flags
    seconds: float
    drawing_seconds: float
    weights: Floats | None = None
    failed_tries: Indices | None = None
    by_ml: Flags | None = None


@dataclass(frozen=True)
class Task:
    source: Source
    codec: FrameCodec
    interleave: bool
    seed: int
    importance: bool = False
    mixture: Mixture | None = None
    """For importance sampling, once it is found. The results do not depend on it but by chance."""

    def __post_init__(self) -> None:
        source, model = self.source, self.codec.channel
        if self.interleave:
            require(model, Use.INTERLEAVER)
            check_use(self.codec.kinds, Use.INTERLEAVER)
        if self.importance:
            check_source(source, Use.IMPORTANCE_SAMPLING)
        if isinstance(source, Replay):
            check_use(self.codec.kinds, Use.REPLAY)
            source.check_replay(self.codec.n, model)
            return
        check_outputs_suit(source, model)
        if traits_of(source).bits != traits_of(model).bits:
            raise ValueError(
                f"a use of {source!r} takes {source.bits_per_use} bits, and one of the decoder's "
                f"channel {model.bits_per_use}"
            )
        if traits_of(source).outputs == "symbols":
            check_symbols_suit(source, model)
        else:
            _check_filters(traits_of(source), traits_of(model), self.importance)

    @cached_property
    def channel(self) -> Channel:
        """The source at unit energy or, in a replay, the codec's model of it."""
        if isinstance(self.source, Channel):
            return self.codec.at_unit_energy(self.source)
        return self.codec.channel

    @cached_property
    def last_codec(self) -> FrameCodec:
        """The one that gets the frames. Behind an interleaver, symbols are first made LLRs."""
        detects = self.interleave and self.codec.channel.bits_per_use > 1
        return self.codec.on_llrs() if detects else self.codec

    @cached_property
    def trace_frames(self) -> int | None:
        return self.source.frames(self.codec.n) if isinstance(self.source, Replay) else None

    @property
    def is_scrambled_by_replay(self) -> bool:
        """Whether it measures the code as if that were scrambled, although it is not."""
        scrambles = isinstance(self.source, Replay) and self.source.scrambles
        return scrambles and self.codec.parameters()["scramble"] == "no"

    def warn_if_flattered(self) -> None:
        """5G scrambles its codewords itself, beyond the code."""
        is_ours = self.codec.parameters()["family"] in FAMILIES
        if self.is_scrambled_by_replay and is_ours and not is_symmetric(self.channel):
            warn(
                "a replay of a recording measures the code as if it were scrambled. Here the noise "
                "depends on the input, so its plain codewords may lose far more frames; make the "
                f"code with {option('scramble')}"
            )

    def __call__(self, frames: range) -> Errors:
        began, drawing = time.perf_counter(), 0.0
        size = block_frames(self.codec.n)
        step = size * _BLOCKS_FOR_LISTS if self.codec.cost.lists[1:] else size
        parts = []
        for start in range(frames.start // size * size, frames.stop, step):
            batch = range(max(start, frames.start), min(start + step, frames.stop))
            started = time.perf_counter()
            drawn = self.frames(batch)
            drawing += time.perf_counter() - started
            errors = self._errors(*drawn)
            parts.append(errors._replace(rows=batch.start + errors.rows))
        fields: list[Any] = [
            None if values[0] is None else np.concatenate(values)
            for values in zip(*parts, strict=True)
        ]
        numbers, bits, detected, *others = fields
        seconds = time.perf_counter() - began
        return Errors(frames, numbers, bits, detected, seconds, drawing, *others)

    def frames(self, numbers: range) -> tuple[Bits, Frames, Floats]:
        """The messages, what arrives of them, and the weights of these frames."""
        size = block_frames(self.codec.n)
        first, skipped = divmod(numbers.start, size)
        blocks = [self._draw(block, size) for block in range(first, -(-numbers.stop // size))]
        messages, received, weights = zip(*blocks, strict=True)
        wanted = slice(skipped, skipped + len(numbers))
        frames = Frames.joined(received)[wanted]
        return end_to_end(messages)[wanted], frames, end_to_end(weights)[wanted]

    def first_frames(self, most: int) -> range:
        """As many as there are, and as can be kept in memory."""
        fitting = max(_MOST_KEPT_USES // self.codec.n, 100)
        return range(min(most, self.trace_frames or most, fitting))

    def noise(self, numbers: range) -> tuple[Bits, Frames]:
        """The codewords and what arrives of them, for what is judged without decoding."""
        messages, frames, _ = self.frames(numbers)
        return self.codec.encode(messages), frames

    def codewords(self, rng: np.random.Generator, frames: int) -> tuple[Bits, Bits, Indices | None]:
        """Random messages, their codewords as they are sent, and the order of an interleaver."""
        messages = random_bits(rng, frames, self.codec.k)
        sent = self.codec.encode(messages)
        if not self.interleave:
            return messages, sent, None
        order = rng.permuted(np.broadcast_to(np.arange(self.codec.n), sent.shape), axis=1)
        return messages, np.take_along_axis(sent, order, axis=1), order

    def arrived(self, sent: Bits, numbers: range, rng: np.random.Generator) -> Frames:
        """What the source makes of any words, in the frames of these `numbers`."""
        if isinstance(self.source, Replay):
            return self.source.replayed(sent, numbers, self.codec.channel)
        return self.codec.drawn(self.channel, sent, rng)

    def received(self, outputs: Array, order: Indices | None) -> Frames:
        """What the codec gets of the `outputs` of a tilted channel."""
        return self._in_order(middle_frames(self.codec.channel, outputs, self.codec.n), order)

    def _errors(self, messages: Bits, frames: Frames, weights: Floats) -> FrameErrors:
        if not self.mixture:
            return self.last_codec.errors(messages, frames)
        kept = np.flatnonzero(weights)
        errors = self.last_codec.weighted_errors(messages[kept], frames[kept], weights[kept])
        return errors._replace(rows=kept[errors.rows])

    def _in_order(self, frames: Frames, order: Indices | None) -> Frames:
        if self.last_codec is not self.codec:
            frames = Frames(detected(self.codec.channel, frames), frames.n)
        return frames.deinterleaved(order)

    def _draw(self, block: int, size: int) -> tuple[Bits, Frames, Floats]:
        rng, first = block_generator(self.seed, SIMULATION, block), block * size
        numbers = range(first, min(first + size, self.trace_frames or first + size))
        messages, sent, order = self.codewords(rng, len(numbers))
        if self.mixture:
            outputs, weights, _ = self.mixture.draw(sent, rng)
            return messages, self.received(outputs, order), weights
        frames = self.arrived(sent, numbers, rng)
        return messages, self._in_order(frames, order), np.ones(len(numbers))


def _check_filters(source: Traits, model: Traits, importance: bool) -> None:
    if source.samples_per_bit != model.samples_per_bit:
        raise ValueError(
            f"the channel gives {source.samples_per_bit} samples a bit, and the decoder takes "
            f"{model.samples_per_bit}"
        )
    if importance and model.equaliser and not source.equaliser:
        raise ValueError("importance sampling with a waveform's decoder needs a waveform channel")
