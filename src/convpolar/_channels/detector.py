"""The usual receiver for a channel with memory: a detector, and behind it a decoder without any."""

import numpy as np

from convpolar._base.arrays import Array, Bits, Frames
from convpolar._base.capabilities import Use
from convpolar._base.randomness import interleaver
from convpolar._channels.channel import (
    Channel,
    drawn_frames,
    likelihood_of,
    require,
    supports,
    traits_of,
)
from convpolar._channels.discrete import is_additive, only_erases
from convpolar._channels.llr import LLR
from convpolar._channels.traits import Traits


def needs_detector(model: Channel) -> bool:
    """Under uniform inputs, flips and erasures say nothing of their neighbours."""
    if not supports(model, Use.DETECTOR):
        return False
    with_memory = model.states > 1 and not is_additive(model) and not only_erases(model)
    return with_memory or traits_of(model).bits > 1


def detected(model: Channel, frames: Frames) -> Array:
    """The LLR of each code bit, given all of its frame."""
    if needs_detector(model):
        values, scale = likelihood_of(model).demapper().llrs(frames)
    else:
        values, scale = likelihood_of(model.memoryless()).observations().llrs(frames)
    return np.asarray(scale * values, np.float32)


def interleaved(codewords: Bits) -> Bits:
    return codewords[:, interleaver(codewords.shape[1])[0]]


def deinterleaved_llrs(model: Channel, frames: Frames) -> Frames:
    """Of words that were `interleaved`."""
    return Frames(detected(model, frames).take(interleaver(frames.n)[1], axis=1), frames.n)


class Interleaved(LLR):
    """What a design sees of `model`, between an interleaver and a detector."""

    def __init__(self, model: Channel) -> None:
        super().__init__()
        self.model = model

    def sample(self, sent: Bits, rng: np.random.Generator) -> Array:
        received = drawn_frames(self.model, interleaved(sent), rng)
        return deinterleaved_llrs(self.model, received).outputs

    def _traits(self) -> Traits:
        return Traits("llrs")

    def _trellis(self) -> None:  # type: ignore[override]
        return None


def behind_an_interleaver(channel: Channel) -> Channel:
    """The decoder's model there. That of symbols keeps its memory, for their detector."""
    require(channel, Use.DETECTOR)
    return channel if traits_of(channel).bits > 1 else channel.memoryless()
