"""A measurement of a link, on whose noise any code can be replayed."""

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from convpolar._base.arrays import Bits, Flags, Floats
from convpolar._base.frames import Frames
from convpolar._base.warning import warn
from convpolar._channels.channel import Channel
from convpolar._channels.discrete import only_erases, replayed
from convpolar._channels.model import Model
from convpolar._channels.trace import Joined, Trace, joined


@dataclass(frozen=True, eq=False)
class Measurement(ABC):
    sequences: Joined
    """The bits that were sent or, where only their sum with the received ones is kept, that."""

    def frames(self, n: int) -> int:
        return int((self.sequences.lengths // n).sum())

    def check_replay(self, n: int, model: Channel) -> None:
        self.sequences.check_holds(n)

    @abstractmethod
    def replayed(self, codewords: Bits, numbers: range, model: Channel) -> Frames:
        """What would have arrived of `codewords` in some of the frames, as outputs of `model`."""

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
        elif 2 < Model(model).traits.alphabet < np.inf:
            warn(f"the trace is replayed as flips, so {model!r} sees only the outputs 0 and 1")

    def replayed(self, codewords: Bits, numbers: range, model: Channel) -> Frames:
        hits = self.sequences.frames(codewords.shape[1], numbers)
        return Model(model).frames(replayed(codewords, hits, model))[0]

    def part(self, pieces: list[slice]) -> "ErrorTrace":
        return ErrorTrace(self.sequences.part(pieces))

    def digest(self) -> str:
        bits, ends = np.packbits(self.sequences.bits), self.sequences.ends.astype("<i8")
        return hashlib.sha256(bits.tobytes() + ends.tobytes()).hexdigest()


Source = Channel | Measurement
"""Where the noise of a simulation comes from."""


def as_source(given: Source | Trace) -> Source:
    return ErrorTrace(joined(given)) if isinstance(given, Trace) else given


def check_symbols_suit(source: Source, model: Channel) -> None:
    if Model(model).traits.outputs in ("samples", "llrs"):
        raise ValueError(
            f"{source!r} gives symbols, but a decoder for {model!r} takes real samples"
        )


@dataclass(frozen=True, eq=False)
class Capture(Measurement):
    samples: Floats
    taps: Floats | None = None
    """The interference that replay takes out of the samples, and puts in again for other bits."""

    @property
    def symbols(self) -> Floats:
        return 1 - 2.0 * self.sequences.bits

    def lagged(self, lag: int) -> Floats:
        """The symbol `lag` uses before each sample; 0 where that is outside its sequence."""
        lengths, ends = self.sequences.lengths, self.sequences.ends
        places = np.arange(len(self.samples)) - np.repeat(ends - lengths, lengths) - lag
        inside: Flags = (places >= 0) & (places < np.repeat(lengths, lengths))
        return np.roll(self.symbols, lag) * inside

    def part(self, pieces: list[slice]) -> "Capture":
        samples = np.concatenate([self.samples[piece] for piece in pieces])
        return replace(self, sequences=self.sequences.part(pieces), samples=samples)

    def replayed(self, codewords: Bits, numbers: range, model: Channel) -> Frames:
        n = codewords.shape[1]
        samples = sliding_window_view(self.samples, n)[self.sequences.frame_starts(n, numbers)]
        sent = self.sequences.frames(n, numbers)
        if self.taps is None:
            return replace(Model(model).frames(samples)[0], scrambler=sent ^ codewords)
        for lag, tap in enumerate(self.taps):
            samples[:, lag:] += tap * (2.0 * sent - 2.0 * codewords)[:, : n - lag]
        return Model(model).frames(samples)[0]

    def digest(self) -> str:
        return hashlib.sha256(self.samples.tobytes() + self.sequences.bits.tobytes()).hexdigest()
