"""A measurement of a link, on whose noise any code can be replayed."""

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from convpolar._base.arrays import Bits, Indices
from convpolar._base.capabilities import Kind
from convpolar._base.frames import Frames
from convpolar._base.warning import warn
from convpolar._channels.channel import Channel, frames_of, traits_of
from convpolar._channels.copies import Copies
from convpolar._channels.discrete import only_erases, replayed
from convpolar._channels.trace import Joined, Trace


@dataclass(frozen=True, eq=False)
class Measurement(ABC):
    sequences: Joined
    """The bits that were sent or, where only their sum with the received ones is kept, that."""

    def frames(self, n: int) -> int:
        return int((self.sequences.lengths // n).sum())

    def check_replay(self, n: int, model: Channel) -> None:
        check_outputs_suit(self, model)
        traits_of(model).uses(n)
        self.sequences.check_holds(n)

    @abstractmethod
    def replayed(self, codewords: Bits, starts: Indices, model: Channel) -> Frames:
        """What would have arrived of `codewords` from these `starts` on, as outputs of `model`."""

    @abstractmethod
    def part(self, pieces: list[slice]) -> "Measurement": ...

    @abstractmethod
    def digest(self) -> str:
        """Identifies it in results, so it must never change."""


class ErrorTrace(Measurement):
    def __repr__(self) -> str:
        return repr(Trace(self.sequences))

    def check_replay(self, n: int, model: Channel) -> None:
        check_symbols_suit(self, model)
        super().check_replay(n, model)
        if only_erases(model):
            return
        if self.sequences.of_losses:
            warn(f"the trace marks losses, and under {model!r} they are replayed as flips")
        elif 2 < traits_of(model).alphabet < np.inf:
            warn(f"the trace is replayed as flips, so {model!r} sees only the outputs 0 and 1")

    def replayed(self, codewords: Bits, starts: Indices, model: Channel) -> Frames:
        hits = sliding_window_view(self.sequences.bits, codewords.shape[1])[starts]
        return frames_of(model, replayed(codewords, hits, model))[0]

    def part(self, pieces: list[slice]) -> "ErrorTrace":
        return ErrorTrace(self.sequences.part(pieces))

    def digest(self) -> str:
        bits, ends = np.packbits(self.sequences.bits), self.sequences.ends.astype("<i8")
        return hashlib.sha256(bits.tobytes() + ends.tobytes()).hexdigest()


Source = Channel | Measurement
"""Where the noise of a simulation comes from."""


def check_symbols_suit(source: Source, model: Channel) -> None:
    if traits_of(model).outputs in ("samples", "llrs"):
        raise ValueError(
            f"{source!r} gives symbols, but a decoder for {model!r} takes real samples"
        )


def check_outputs_suit(source: Source, model: Channel) -> None:
    """For those that are not one value for each use."""
    if isinstance(source, Copies) != isinstance(model, Copies):
        raise ValueError(f"only one of {source!r} and the decoder's {model!r} has several copies")
    if (isinstance(source, Channel) and Kind.READS in traits_of(source).kinds) != (
        Kind.READS in traits_of(model).kinds
    ):
        raise ValueError(
            f"only one of {source!r} and the decoder's {model!r} has insertions and deletions, "
            "whose outputs are reads of uneven length"
        )
