"""The usual receiver for a channel with memory: a detector, and behind it a decoder without any."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from convpolar._base.arrays import Array, Bits, Indices
from convpolar._base.frames import Frames
from convpolar._base.threads import raise_if_stopped, spans
from convpolar._channels.channel import Channel, Traits
from convpolar._channels.discrete import is_additive, only_erases
from convpolar._channels.llr import LLR
from convpolar._channels.measurement import Measurement, Source
from convpolar._channels.model import Model
from convpolar._channels.recorded import Recorded
from convpolar._fitting.refitting import refitted
from convpolar._kernels.bcjr import posterior_llrs

_FLOATS_AT_A_TIME = 1 << 20  # 8 MiB.


def needs_detector(model: Channel) -> bool:
    """Under uniform inputs, flips and erasures say nothing of their neighbours."""
    return model.states > 1 and not is_additive(model) and not only_erases(model)


def detected(model: Channel, frames: Frames) -> Array:
    """The LLR of each code bit, given all of its frame."""
    if not needs_detector(model):
        values, scale = Model(model.memoryless()).observations().llrs(frames)
        return np.asarray(scale * values, np.float32)
    llrs = np.empty((len(frames), frames.n), np.float32)
    for span in spans(len(frames), _FLOATS_AT_A_TIME // (2 * model.states**2 * frames.n)):
        raise_if_stopped()
        llrs[span] = posterior_llrs(model.start.copy(), Model(model).branches(frames[span]))
    return llrs if frames.scrambler is None else np.where(frames.scrambler, -llrs, llrs)


@cache
def _interleaver(n: int) -> tuple[Indices, Indices]:
    """A fixed random order, and its inverse."""
    order = np.random.default_rng(0).permutation(n)
    return order, np.argsort(order)


class Interleaved(LLR):
    """What a decoder sees of `model`, between an interleaver and a detector."""

    def __init__(self, model: Channel) -> None:
        super().__init__()
        self.model = model

    def sample(self, sent: Bits, rng: np.random.Generator) -> Array:
        order, inverse = _interleaver(sent.shape[1])
        frames = Model(self.model).drawn(sent[:, order], rng)
        return detected(self.model, frames).take(inverse, axis=1)

    def around(self, source: Source) -> Source:
        """The same receiver on `source`: the model itself, or a measurement."""
        return (
            self if isinstance(source, Channel) else _Replay(source.sequences, source, self.model)
        )

    def _traits(self) -> Traits:
        return Traits("llrs")

    def _trellis(self) -> None:  # type: ignore[override]
        return None


@dataclass(frozen=True, eq=False)
class _Replay(Measurement):
    measured: Measurement
    model: Channel

    def replayed(self, codewords: Bits, starts: Indices, model: Channel) -> Frames:
        order, inverse = _interleaver(codewords.shape[1])
        frames = self.measured.replayed(codewords[:, order], starts, self.model)
        return Model(model).frames(detected(self.model, frames).take(inverse, axis=1))[0]

    def part(self, pieces: list[slice]) -> "_Replay":
        measured = self.measured.part(pieces)
        return replace(self, sequences=measured.sequences, measured=measured)

    def digest(self) -> str:
        return f"interleaved {self.measured.digest()}"


def without_memory(model: Channel, training: Source) -> Channel:
    """A waveform gets the linear equaliser that its measurement gives, if there is one."""
    if Model(model).traits.equaliser and isinstance(training, Recorded):
        return refitted(model, training, memory=0)
    return model.memoryless()


def lesser_receiver(
    row: str, model: Channel, training: Source, source: Source
) -> tuple[Channel, Source]:
    """The decoder's channel in a `row` of the comparison, and what it sees of `source`."""
    if row == "interleaved":
        return (between := Interleaved(model)), between.around(source)
    return without_memory(model, training) if row == "memory ignored" else model, source
