"""One point to simulate, as a pure function from frame numbers to errors."""

import hashlib
import json
import time
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Flags, Floats, Indices
from convpolar._base.randomness import SIMULATION, block_frames, block_generator, random_bits
from convpolar._base.warning import warn
from convpolar._channels.capture import Capture
from convpolar._channels.channel import Channel, Restarted, model_of
from convpolar._channels.discrete import FiniteStateChannel, is_additive, only_erases, replayed
from convpolar._channels.gaussian import GaussianChannel
from convpolar._channels.llr import LLR
from convpolar._channels.trace import Trace, joined
from convpolar._codes.code import Code, digest, words_of
from convpolar._decoding.decoder import Decoder, stages_of
from convpolar._formats.channel_file import definition_of, describe
from convpolar._formats.channel_spec import spec_of
from convpolar._formats.results_file import UNNAMED, Parameter
from convpolar._simulation.mixture import Mixture

SAMPLINGS = ("plain", "importance")
_BLOCKS_FOR_LISTS = 4
"""Decoded together, so that the few frames that reach a later stage fill its lanes."""
_SHORTEST_MODELLED_CRC, _SHORTEST_MODELLED_WORD = 8, 64
"""From here on, false accepts are too rare to sample, and wrong words are as good as random."""


class Errors(NamedTuple):
    """The wrong frames among `frames`: their numbers, their wrong bits, and whether detected."""

    frames: range
    numbers: Indices
    bits: Indices
    detected: Flags
    seconds: float
    weights: Floats | None = None
    """Under importance sampling. A frame of no wrong bits then stands for its false accepts."""


@dataclass(frozen=True)
class Task:
    channel: Channel | Trace | Capture
    decoder: Decoder
    interleave: bool
    seed: int
    importance: bool = False
    mixture: Mixture | None = None
    """For importance sampling, once it is found. The results do not depend on it but by chance."""

    def __post_init__(self) -> None:
        source, model = self.channel, self.decoder.channel
        if isinstance(source, Trace | FiniteStateChannel) and isinstance(
            model, GaussianChannel | LLR
        ):
            raise ValueError(
                f"{source!r} gives symbols, but a decoder for {model!r} takes real samples"
            )
        if self.importance and not (isinstance(source, Channel) and model_of(source).trellis()):
            raise ValueError(f"importance sampling needs a built-in channel model, not {source!r}")
        if isinstance(source, Trace):
            joined(source).check_holds(self.code.n)
        if isinstance(source, Trace) and not only_erases(model):
            if joined(source).of_losses:
                warn(f"the trace marks losses, and under {model!r} they are replayed as flips")
            elif isinstance(model, FiniteStateChannel) and model.law.shape[1] > 2:
                warn(f"the trace is replayed as flips, so {model!r} sees only the outputs 0 and 1")

    @property
    def code(self) -> Code:
        return self.decoder.code

    @cached_property
    def trace_frames(self) -> int | None:
        return None if isinstance(self.channel, Channel) else self.channel.frames(self.code.n)

    def __call__(self, frames: range) -> Errors:
        began, stages, parts = time.perf_counter(), stages_of(self.decoder), []
        size = block_frames(self.code.n)
        step = size * (_BLOCKS_FOR_LISTS if stages.steps[1:] else 1)
        for start in range(frames.start // size * size, frames.stop, step):
            batch = range(max(start, frames.start), min(start + step, frames.stop))
            messages, received, weights = self.frames(batch)
            if self.mixture:
                wrong, *rest = self._weighted(messages, received, weights)
            else:
                wrong, *rest, _ = stages.mistakes(received, messages)
            parts.append((batch.start + wrong, *rest))
        numbers, bits, detected, *weighted = map(np.concatenate, zip(*parts, strict=True))
        return Errors(frames, numbers, bits, detected, time.perf_counter() - began, *weighted)

    def frames(self, numbers: range) -> tuple[Bits, Array, Floats]:
        """The messages, the received words and the weights of these frames."""
        size = block_frames(self.code.n)
        first, skipped = divmod(numbers.start, size)
        blocks = [self._draw(block, size) for block in range(first, -(-numbers.stop // size))]
        whole: Iterable[Array] = blocks[0]
        if blocks[1:]:
            whole = map(np.concatenate, zip(*blocks, strict=True))
        wanted: list[Array] = [one[skipped : skipped + len(numbers)] for one in whole]
        return wanted[0], wanted[1], wanted[2]

    def _weighted(self, messages: Bits, received: Array, weights: Floats) -> tuple[Array, ...]:
        """As `Mistakes`, with weights, and with the false accepts of early stages as a chance."""
        code, stages, kept = self.code, stages_of(self.decoder), np.flatnonzero(weights)
        modelled = code.crc_bits >= _SHORTEST_MODELLED_CRC and code.k >= _SHORTEST_MODELLED_WORD
        chances = np.zeros(len(kept))
        wrong = stages.mistakes(received[kept], messages[kept], chances if modelled else None)
        bits, detected = np.zeros(len(kept), np.int64), np.zeros(len(kept), np.bool_)
        bits[wrong.rows], detected[wrong.rows] = wrong.bits, wrong.detected
        if modelled:  # Those that happened are among the chances already.
            bits[wrong.rows[wrong.fooled]] = 0
        shares = np.where(bits > 0, 1, -np.expm1(-chances))
        rows = np.flatnonzero(shares)
        return kept[rows], bits[rows], detected[rows], (shares * weights[kept])[rows]

    def codewords(self, rng: np.random.Generator, frames: int) -> tuple[Bits, Bits, Indices | None]:
        """Random messages, their codewords as they are sent, and the order of an interleaver."""
        messages = random_bits(rng, frames, self.code.k)
        sent = self.code.encode(messages)
        if not self.interleave:
            return messages, sent, None
        order = rng.permuted(np.broadcast_to(np.arange(self.code.n), sent.shape), axis=1)
        return messages, np.take_along_axis(sent, order, axis=1), order

    def in_order(self, received: Array, order: Indices | None) -> Array:
        if order is not None:
            np.put_along_axis(received, order, received.copy(), axis=1)
        return received

    def _draw(self, block: int, size: int) -> tuple[Bits, Array, Floats]:
        rng, first = block_generator(self.seed, SIMULATION, block), block * size
        frames = range(first, min(first + size, self.trace_frames or first + size))
        messages, sent, order = self.codewords(rng, len(frames))
        weights = np.ones(len(frames))
        if self.mixture:
            received, weights, _ = self.mixture.draw(sent, rng)
        elif isinstance(self.channel, Trace):
            hits = joined(self.channel).frames(self.code.n, frames)
            received = replayed(sent, hits, self.decoder.channel)
        elif isinstance(self.channel, Capture):
            received = self.channel.replayed(sent, frames)
        else:
            received = self.channel.transmit(sent, rng)
        return messages, self.in_order(received, order), weights

    def warm_up(self) -> "WarmUp":
        """A tiny task for each kernel that this one needs."""
        code, model = self.code, self.decoder.channel
        family = "convolutional" if code.family == "convolutional" else "polar"
        tiny = Code(
            8, [5, 7], family, constraints={6: [5]} if len(words_of(code).dynamic) else None
        )
        source = self.channel if isinstance(self.channel, Channel) else model
        kernels = sorted({(min(size, 2), kind) for size, kind in stages_of(self.decoder).steps})
        decoders = (Decoder(tiny, model, size, arithmetic=kind) for size, kind in kernels)
        name = [repr(tiny), tiny.constraints, kernels, model.states, is_additive(model)]
        name += [type(one).__name__ for one in (source, model)]
        return WarmUp(short_hash(name), [Task(source, one, False, 0) for one in decoders])

    @cached_property
    def setup(self) -> str:
        """A hash of everything but the seed. Stored results rely on it never changing."""
        decoder = [_identity(self.decoder.channel), self.decoder.list_size, self.decoder.adaptive]
        decoder += [self.decoder.arithmetic] * (self.decoder.arithmetic != "exact")
        # Replays with different seeds share their noise, so they must never be added up.
        replay = self.seed if self.trace_frames else None
        parts = [digest(self.code).hex(), _identity(self.channel), decoder, self.interleave, replay]
        if self.trace_frames and only_erases(self.decoder.channel):
            parts.append("erasures")  # Rows without this mark had the losses replayed as flips.
        parts += ["importance"] * self.importance
        return f"s{short_hash(parts)}"

    @cached_property
    def key(self) -> str:
        return f"t{short_hash([self.setup, self.seed])}"

    @cached_property
    def definition(self) -> str:
        """What results need, beyond their parameters, to make the channel again."""
        return "" if spec_of(self._model) else definition_of(self._model)

    @property
    def _model(self) -> Channel:
        return self.channel if isinstance(self.channel, Channel) else self.decoder.channel

    def parameters(self) -> dict[str, Parameter]:
        code, decoder = self.code, self.decoder
        source = self._model
        if channel_hash(decoder.channel) == channel_hash(source):
            knows = "memory" if source.states > 1 else "memoryless"
        else:
            knows = "memoryless" if decoder.channel.states == 1 else "mismatched"
        return {
            "label": None,
            "channel": channel_name(source),
            **{name: getattr(code, name) for name in ("family", "n", "k", "rate", "crc", "order")},
            "rate_matching": code.rate_matching,
            "method": code.settings.get("method"),
            "precoder": oct(code.precoder) if code.precoder else None,
            "systematic": "yes" if code.systematic else "no",
            "design_channel": None,
            "design_seed": _whole(code.settings.get("seed")),
            "design_frames": _whole(code.settings.get("frames")),
            "code": f"{UNNAMED}{digest(code).hex()[:8]}",
            "decoder": "interleaved" if self.interleave else knows,
            "list_size": decoder.list_size,
            "adaptive": "yes" if decoder.adaptive else "no",
            "arithmetic": decoder.arithmetic,
            "sampling": "importance" if self.importance else "plain",
            "trace": f"trace {channel_hash(self.channel)[:8]}" if self.trace_frames else None,
            "trace_frames": self.trace_frames,
            "seed": self.seed,
        }


@dataclass(frozen=True)
class WarmUp:
    """Compiles, so that timing can leave that out. Those of one name compile the same."""

    name: str
    tasks: list[Task]

    def __call__(self, _: None) -> None:
        for task in self.tasks:
            task(range(1))


def checked_task(
    code: Code,
    channel: Channel | Trace,
    decoder: Decoder | None,
    interleave: bool,
    seed: int,
    sampling: str,
) -> Task:
    checks.instance("code", code, Code)
    interleave = checks.flag("interleave", interleave)
    if not isinstance(channel, Trace):
        checks.instance("channel", channel, Channel)
        decoder = decoder or Decoder(code, channel.memoryless() if interleave else channel)
    elif decoder is None:
        raise ValueError("replaying a trace needs a decoder, which brings the model of the channel")
    checks.instance("decoder", decoder, Decoder)
    if decoder.code != code:
        raise ValueError("decoder was made for another code than the one to simulate")
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    importance = checks.choice("sampling", sampling, SAMPLINGS) == "importance"
    return Task(channel, decoder, interleave, seed, importance)


def _whole(setting: object) -> int | None:
    """Settings are free text in a code file."""
    return setting if type(setting) is int and 0 <= setting <= checks.MAX_SEED else None


def channel_name(channel: Channel) -> str:
    return str(spec_of(channel) or f"{type(channel).__name__} {channel_hash(channel)[:8]}")


def channel_hash(channel: Channel | Trace | Capture) -> str:
    return short_hash(_identity(channel))


def short_hash(value: Any) -> str:
    # Twelve digits, because machines may differ in the last bits of a computed parameter.
    rounded = json.loads(json.dumps(value), parse_float=lambda text: f"{float(text):.12g}")
    return hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()[:20]


def _identity(channel: Channel | Trace | Capture) -> Any:
    if isinstance(channel, Trace):
        contents = (
            np.packbits(joined(channel).bits).tobytes()
            + joined(channel).ends.astype("<i8").tobytes()
        )
        return hashlib.sha256(contents).hexdigest()
    if isinstance(channel, Capture):
        return hashlib.sha256(channel.samples.tobytes() + channel.sent.bits.tobytes()).hexdigest()
    if isinstance(channel, Restarted):
        return ["memoryless", _identity(channel.channel)]
    return describe(channel) or _behaviour(channel)


def _behaviour(channel: Channel) -> Any:
    """A user's channel is known by its name, its numbers and what it does to a fixed word."""
    rng = block_generator(0, SIMULATION, 0)
    received = model_of(channel).checked(channel.transmit(random_bits(rng, 1, 64), rng))
    plain = (bool, int, float, str, list, tuple, np.ndarray, np.number)
    numbers = {
        name: repr(value)
        for name, value in vars(channel).items()
        if isinstance(value, plain) and name[0] != "_"
    }
    logs = np.exp(np.minimum(model_of(channel).log_matrices(received), 700))
    return [
        type(channel).__qualname__,
        numbers,
        channel.start.tolist(),
        received.tolist(),
        logs.tolist(),
    ]
