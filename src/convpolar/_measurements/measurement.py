"""What every kind of measurement can do: be replayed, be split, and describe itself."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from convpolar._base.arrays import Array, Bits, Frames, Indices
from convpolar._base.capabilities import Kind, Use, check_use
from convpolar._base.reports import plural
from convpolar._channels.channel import Channel, require, traits_of
from convpolar._measurements.packet_bits import PacketBits

KEPT_BACK_SPACING = 3
_SIGNIFICANCE = 5e-3  # Strict, because a false alarm costs trust.
_FEWEST_FRAMES, _PIECES = 12, 120  # 4 frames for each part; and parts that all share any drift.


class Replay(ABC):
    """Numbered receptions that exist already. Any code can be simulated on them."""

    kinds: ClassVar[frozenset[Kind]] = frozenset({Kind.MEASUREMENT})
    scrambles: ClassVar[bool] = False
    """Whether it keeps the bits that were really sent, and takes each for a scrambled codeword."""

    @abstractmethod
    def frames(self, n: int) -> int:
        """How many of `n` bits it holds."""

    def check_replay(self, n: int, model: Channel) -> None:
        """Refuse a size or a decoder's `model` that does not suit it."""
        traits_of(model).uses(n)

    @abstractmethod
    def replayed(self, codewords: Bits, numbers: range, model: Channel) -> Frames:
        """What would have arrived of `codewords` in these frames, as outputs of `model`."""

    @abstractmethod
    def digest(self) -> str:
        """Identifies it in results, so it must never change."""


@dataclass(frozen=True, eq=False)
class Measurement(Replay):
    """A kind of measurement subclasses this, and has a line in `FITTERS`."""

    sequences: PacketBits
    """The bits that were sent or, where only their sum with the received ones is kept, that."""
    holds: ClassVar[str]
    """What was received, in a word or two."""
    has_offsets: ClassVar[bool] = True
    """Whether a frame may begin anywhere within a sequence."""

    @abstractmethod
    def replayed_from(self, codewords: Bits, starts: Indices, model: Channel) -> Frames:
        """As `replayed`, for frames that begin at these bits."""

    @abstractmethod
    def as_received(self, codewords: Bits, starts: Indices) -> Frames:
        """The same for a decoder that brings no model."""

    @abstractmethod
    def part(self, pieces: list[slice]) -> Self: ...

    @abstractmethod
    def received(self) -> list[Array]:
        """What arrived of each sequence."""

    def with_sent_bits(self) -> "Measurement":
        """As a `Capture` holds it."""
        return self

    def frames(self, n: int) -> int:
        return int((self.sequences.lengths // n).sum())

    def check_replay(self, n: int, model: Channel) -> None:
        require(model, Use.REPLAY)
        check_outputs_suit(self, model)
        super().check_replay(n, model)
        self.check_size(n)

    def check_size(self, n: int) -> None:
        self.sequences.check_holds(n)

    def at_depth(self, depth: int) -> Self:
        """With so many reads of a strand in each frame, if it holds reads."""
        return self

    def dropout_share(self) -> float:
        """Of what was sent, but of which nothing is here to be replayed."""
        return 0.0

    def unlike_any_codeword(self) -> str | None:
        """What keeps it from being descrambled into the reception of another word."""
        return None

    def replayed(self, codewords: Bits, numbers: range, model: Channel) -> Frames:
        starts = self.sequences.frame_starts(codewords.shape[1], numbers)
        return self.replayed_from(codewords, starts, model)

    def pieces(self, n: int) -> list[slice]:
        """What a split keeps together: a sequence or, of a few long ones, a stretch of frames."""
        self.check_size(n)
        frames = self.frames(n)
        check_splits(frames, f"the measurement holds {frames} frames of n = {n}")
        return self.sequences.stretches(n * max(frames // _PIECES, 1), n)

    def split(self, n: int) -> "Split[Self]":
        """Every third piece is kept back."""
        pieces = self.pieces(n)
        training = [piece for number, piece in enumerate(pieces) if number % KEPT_BACK_SPACING != 1]
        halves = [self.part(training[::2]), self.part(training[1::2])]
        return Split(self, self.part(training), halves, self.part(pieces[1::KEPT_BACK_SPACING]))

    @property
    def size(self) -> str:
        sequences = plural(len(self.sequences.ends), "sequence")
        return f"{len(self.sequences.bits):,} bits in {sequences}"

    @property
    def alignment(self) -> str:
        return str(self.sequences.alignment or "")

    def described(self) -> dict[str, str]:
        """The first rows of a report."""
        read_as = self.sequences.read_as
        rows = {"measurement": f"{self.size}, read as {read_as}" if read_as else self.size}
        if self.alignment:
            rows["aligned"] = self.alignment
        return rows | self.sequences.course_rows()

    def drift(self) -> str | None:
        """Says so, if the link plainly changes from its start to its end."""
        return None


Measured = TypeVar("Measured", bound=Measurement, covariant=True)


class Split(NamedTuple, Generic[Measured]):
    whole: Measured
    training: Measured
    halves: Sequence[Measured]  # Of the training.
    unseen: Measured


Source = Channel | Replay
"""Where the noise of a simulation comes from."""


def check_source(source: Source, use: Use) -> None:
    check_use(traits_of(source).kinds if isinstance(source, Channel) else source.kinds, use, source)


def check_symbols_suit(source: Source, model: Channel) -> None:
    if traits_of(model).outputs in ("samples", "llrs"):
        raise ValueError(
            f"{source!r} gives symbols, but a decoder for {model!r} takes real samples"
        )


def check_outputs_suit(source: Source, model: Channel) -> None:
    """For those that are not one value for each use."""
    kinds = traits_of(source).kinds if isinstance(source, Channel) else frozenset()
    unlike = kinds ^ traits_of(model).kinds
    both = f"only one of {source!r} and the decoder's {model!r}"
    if Kind.COPIES in unlike:
        raise ValueError(f"{both} has several copies")
    if Kind.READS in unlike:
        raise ValueError(
            f"{both} has insertions and deletions, whose outputs are reads of uneven length"
        )
    if isinstance(source, Channel) and (traits_of(source).depth > 1) != (
        traits_of(model).depth > 1
    ):
        raise ValueError(f"{both} has several reads of a strand")


def check_splits(pieces: int, said: str) -> None:
    if pieces < _FEWEST_FRAMES:
        raise ValueError(
            f"{said}, and a plan needs {_FEWEST_FRAMES} or more, so that some can be kept back"
        )


def drift_in(values: Array, what: str) -> str | None:
    """Say so if the mean of the first third of `values` is clearly not that of the last."""
    from scipy.special import stdtr

    third, blocks = len(values) // 3, 10
    if third < 10 * blocks:
        return None
    # The spread of long blocks allows for errors that come in bursts.
    early = np.array([block.mean() for block in np.array_split(values[:third], blocks)])
    late = np.array([block.mean() for block in np.array_split(values[-third:], blocks)])
    # In logarithms, one bad block cannot hide a change in all the others.
    logs = np.log(np.array([early, late]) + 0.1 * values.mean() + 1e-300)
    noise = math.sqrt(logs.var(axis=1, ddof=1).sum() / blocks) or 1e-300
    p_value = 2 * stdtr(2 * blocks - 2, -abs(np.ptp(logs.mean(axis=1))) / noise)
    low, high = sorted((early.mean(), late.mean()))
    if p_value > _SIGNIFICANCE or high < 1.2 * low:
        return None
    return (
        f"the link drifts: its {what} is {early.mean():.3g} in the first third of the "
        f"measurement and {late.mean():.3g} in the last"
    )
