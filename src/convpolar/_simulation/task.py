"""One point to simulate, as a pure function from frame numbers to errors."""

import time
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Bits, Flags, Floats, Indices, end_to_end
from convpolar._base.frames import Frames
from convpolar._base.randomness import SIMULATION, block_frames, block_generator, random_bits
from convpolar._channels.channel import (
    Channel,
    drawn_frames,
    gives_reads,
    middle_frames,
    traits_of,
    trellis_of,
)
from convpolar._channels.copies import Copies
from convpolar._channels.detector import detected
from convpolar._channels.llr import LLR
from convpolar._channels.traits import Traits
from convpolar._codes.code import Code, lowered
from convpolar._decoding.decoder import Decoder, stages_of
from convpolar._measurements.measurement import (
    Replay,
    Source,
    check_outputs_suit,
    check_symbols_suit,
)
from convpolar._simulation.frame_errors import frame_errors, weighted_errors
from convpolar._simulation.mixture import Mixture

SAMPLINGS = ("plain", "importance")
_BLOCKS_FOR_LISTS = 4
"""Decoded together, so that the few frames that reach a later stage fill its lanes."""


class Errors(NamedTuple):
    """The wrong frames among `frames`: their numbers, their wrong bits, and whether detected."""

    frames: range
    numbers: Indices
    bits: Indices
    detected: Flags
    seconds: float
    drawing_seconds: float
    weights: Floats | None = None
    """Under importance sampling. A frame of no wrong bits then stands for its false accepts."""


@dataclass(frozen=True)
class Task:
    source: Source
    decoder: Decoder
    interleave: bool
    seed: int
    importance: bool = False
    mixture: Mixture | None = None
    """For importance sampling, once it is found. The results do not depend on it but by chance."""

    def __post_init__(self) -> None:
        source, model = self.source, self.decoder.channel
        if self.importance and isinstance(source, Copies):
            raise ValueError("importance sampling does not work with Copies")
        if gives_reads(model) and (self.importance or self.interleave):
            what = "importance sampling" if self.importance else "an interleaver"
            raise ValueError(f"{what} does not work with insertions and deletions")
        if isinstance(source, Channel):
            check_outputs_suit(source, model)
        if self.importance and not (isinstance(source, Channel) and trellis_of(source)):
            raise ValueError(f"importance sampling needs a built-in channel model, not {source!r}")
        if isinstance(source, Channel) and traits_of(source).bits != traits_of(model).bits:
            raise ValueError(
                f"a use of {source!r} takes {source.bits_per_use} bits, and one of the decoder's "
                f"channel {model.bits_per_use}"
            )
        if isinstance(source, Replay):
            source.check_replay(self.code.n, model)
        elif traits_of(source).outputs == "symbols":
            check_symbols_suit(source, model)
        else:
            _check_filters(traits_of(source), traits_of(model), self.importance)

    @property
    def code(self) -> Code:
        return self.decoder.code

    @property
    def channel(self) -> Channel:
        """The source or, in a replay, the decoder's model of it."""
        return self.source if isinstance(self.source, Channel) else self.decoder.channel

    @cached_property
    def last_decoder(self) -> Decoder:
        """The one that gets the frames. Behind an interleaver, symbols are first made LLRs."""
        own = self.decoder
        if not self.interleave or traits_of(own.channel).bits == 1:
            return own
        return Decoder(own.code, LLR(), own.list_size, own.adaptive, arithmetic=own.arithmetic)

    @cached_property
    def trace_frames(self) -> int | None:
        return self.source.frames(self.code.n) if isinstance(self.source, Replay) else None

    def __call__(self, frames: range) -> Errors:
        began, stages, parts = time.perf_counter(), stages_of(self.last_decoder), []
        size, drawing = block_frames(self.code.n), 0.0
        step = size * (_BLOCKS_FOR_LISTS if stages.steps[1:] else 1)
        for start in range(frames.start // size * size, frames.stop, step):
            batch = range(max(start, frames.start), min(start + step, frames.stop))
            started = time.perf_counter()
            messages, received, weights = self.frames(batch)
            drawing += time.perf_counter() - started
            if self.mixture:
                rows, *rest = weighted_errors(self.last_decoder, messages, received, weights)
            else:
                rows, *rest = frame_errors(stages, messages, received, stages.decode(received))
            parts.append((batch.start + rows, *rest))
        numbers, bits, detected, *weighted = map(np.concatenate, zip(*parts, strict=True))
        seconds = time.perf_counter() - began
        return Errors(frames, numbers, bits, detected, seconds, drawing, *weighted)

    def frames(self, numbers: range) -> tuple[Bits, Frames, Floats]:
        """The messages, what arrives of them, and the weights of these frames."""
        size = block_frames(self.code.n)
        first, skipped = divmod(numbers.start, size)
        blocks = [self._draw(block, size) for block in range(first, -(-numbers.stop // size))]
        messages, received, weights = zip(*blocks, strict=True)
        wanted = slice(skipped, skipped + len(numbers))
        frames = Frames.joined(received)[wanted]
        return end_to_end(messages)[wanted], frames, end_to_end(weights)[wanted]

    def codewords(self, rng: np.random.Generator, frames: int) -> tuple[Bits, Bits, Indices | None]:
        """Random messages, their codewords as they are sent, and the order of an interleaver."""
        messages = random_bits(rng, frames, self.code.k)
        sent = lowered(self.code).encode(messages)
        if not self.interleave:
            return messages, sent, None
        order = rng.permuted(np.broadcast_to(np.arange(self.code.n), sent.shape), axis=1)
        return messages, np.take_along_axis(sent, order, axis=1), order

    def received(self, outputs: Array, order: Indices | None) -> Frames:
        """What the decoder gets of the `outputs` of a tilted channel."""
        return self._in_order(middle_frames(self.decoder.channel, outputs, self.code.n), order)

    def _in_order(self, frames: Frames, order: Indices | None) -> Frames:
        if self.last_decoder is not self.decoder:
            frames = Frames(detected(self.decoder.channel, frames), frames.n)
        return frames.deinterleaved(order)

    def _draw(self, block: int, size: int) -> tuple[Bits, Frames, Floats]:
        rng, first = block_generator(self.seed, SIMULATION, block), block * size
        numbers = range(first, min(first + size, self.trace_frames or first + size))
        (messages, sent, order), weights = self.codewords(rng, len(numbers)), np.ones(len(numbers))
        if isinstance(self.source, Replay):
            replayed = self.source.replayed(sent, numbers, self.decoder.channel)
            return messages, self._in_order(replayed, order), weights
        if self.mixture:
            outputs, weights, _ = self.mixture.draw(sent, rng)
            return messages, self.received(outputs, order), weights
        frames = drawn_frames(self.decoder.channel, sent, rng, self.source)
        return messages, self._in_order(frames, order), weights


def _check_filters(source: Traits, model: Traits, importance: bool) -> None:
    if source.samples_per_bit != model.samples_per_bit:
        raise ValueError(
            f"the channel gives {source.samples_per_bit} samples a bit, and the decoder takes "
            f"{model.samples_per_bit}"
        )
    if importance and model.equaliser and not source.equaliser:
        raise ValueError("importance sampling with a waveform's decoder needs a waveform channel")
