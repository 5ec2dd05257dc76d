"""The usual receiver for a channel with memory: a detector, and behind it a decoder without any."""

from dataclasses import dataclass, replace
from functools import cache, reduce

import numpy as np

from convpolar._base.arrays import Array, Bits, Indices
from convpolar._base.frames import Frames
from convpolar._base.threads import raise_if_stopped, spans
from convpolar._channels.channel import Channel, Traits
from convpolar._channels.discrete import is_additive, only_erases
from convpolar._channels.llr import LLR
from convpolar._channels.measurement import Measurement, Source
from convpolar._channels.model import Model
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
        llrs[span] = _bcjr(model, frames.outputs[span])
    return llrs if frames.scrambler is None else np.where(frames.scrambler, -llrs, llrs)


def _bcjr(model: Channel, outputs: Array) -> Array:
    trellis, states = Model(model).trellis(), model.states
    if trellis and trellis.means is not None and trellis.sigmas is not None:
        distances = (outputs[..., None] - trellis.means) / trellis.sigmas
        law, logs = trellis.law, -(distances**2) / 2 - np.log(trellis.sigmas)
        branches, chances = np.argwhere(law), law[law > 0]
    else:  # Each entry of the matrices is a branch, with a weight of its own.
        logs = Model(model).log_matrices(outputs).reshape(*outputs.shape[:2], -1)
        entries, chances = np.argwhere(np.ones((2, states, states))), np.ones(2 * states**2)
        branches = np.insert(entries, 1, np.arange(len(entries)), axis=1)
    peaks = reduce(np.maximum, np.moveaxis(logs, 2, 0))  # `max` is slow on a short axis.
    weights = np.exp(logs - np.maximum(peaks, -1e300)[..., None])
    return posterior_llrs(model.start.copy(), branches, chances, weights)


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
        frames, _ = Model(self.model).frames(self.model.transmit(sent[:, order], rng))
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

    def replayed(self, codewords: Bits, numbers: range, model: Channel) -> Frames:
        order, inverse = _interleaver(codewords.shape[1])
        frames = self.measured.replayed(codewords[:, order], numbers, self.model)
        return Model(model).frames(detected(self.model, frames).take(inverse, axis=1))[0]

    def part(self, pieces: list[slice]) -> "_Replay":
        measured = self.measured.part(pieces)
        return replace(self, sequences=measured.sequences, measured=measured)

    def digest(self) -> str:
        return f"interleaved {self.measured.digest()}"
