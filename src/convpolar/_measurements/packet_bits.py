"""The bits of a measurement, packet after packet."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from convpolar._base.arrays import Bits, Indices
from convpolar._measurements.alignment import Alignment

_FEW = 64  # Fewer bits or rows may look odd by chance.


@dataclass(frozen=True, eq=False)
class PacketBits:
    """Checked sequences of bits, none of them empty, laid end to end: the inside of a `Trace`."""

    bits: Bits
    ends: Indices
    read_as: str | None = None
    """How a file was understood."""
    of_losses: bool = False
    """Whether the file itself calls its ones losses."""
    layout: str | None = None
    """That of its file."""
    alignment: Alignment | None = None
    """If they come from a pair of what was sent and what was received."""
    sent: Bits | None = None
    """Of such a pair, if `bits` are its errors."""

    @staticmethod
    def of(sequences: Sequence[Bits] | Bits) -> "PacketBits":
        """From checked sequences or rows. A column of single bits is one sequence."""
        if isinstance(sequences, np.ndarray):
            bits, lengths = sequences.flatten(), np.full(len(sequences), sequences.shape[1])
        else:
            bits = np.concatenate([np.zeros(0, np.uint8), *sequences])
            lengths = np.array([len(sequence) for sequence in sequences], np.int64)
        ends = np.cumsum(lengths[lengths > 0], dtype=np.int64)
        return PacketBits(bits, ends[-1:] if len(ends) == len(bits) else ends)

    @property
    def too_dense(self) -> bool:
        """Whether so many bits are wrong that the link would carry next to nothing."""
        return len(self.bits) >= _FEW and bool(self.bits.mean() >= 0.4)

    @property
    def too_narrow(self) -> bool:
        """Whether the sequences look like the rows of a table of two or three columns."""
        return len(self.ends) >= _FEW and bool(self.lengths.max() <= 3)

    @property
    def lengths(self) -> Indices:
        return np.diff(self.ends, prepend=0)

    def frame_starts(self, n: int, numbers: range | None = None) -> Indices:
        """Where the frames that `Trace.frames(n)` counts begin, or some of them."""
        counts = self.lengths // n
        before, wanted = np.cumsum(counts) - counts, np.asarray(numbers or range(counts.sum()), int)
        sequences = np.searchsorted(before, wanted, side="right") - 1
        return np.asarray((self.ends - self.lengths)[sequences] + (wanted - before[sequences]) * n)

    def frames(self, n: int) -> Bits:
        frames: Bits = sliding_window_view(self.bits, n)[self.frame_starts(n)]
        return frames

    def inner(self, before: int, after: int) -> Indices:
        """The places that have so many bits `before` and `after` them in their own sequence."""
        counts = np.maximum(self.lengths - before - after, 0)
        firsts = self.ends - self.lengths + before - (np.cumsum(counts) - counts)
        return np.asarray(np.repeat(firsts, counts) + np.arange(counts.sum()))

    def stretches(self, size: int, least: int = 1) -> list[slice]:
        """Each sequence in steps of `size`. A rest of under `least` joins the one before."""
        pieces = list[slice]()
        for end, length in zip(self.ends.tolist(), self.lengths.tolist(), strict=True):
            starts = list(range(end - length, end - least + 1, size))
            pieces += map(slice, starts, [*starts[1:], end])
        return pieces

    def part(self, pieces: list[slice]) -> "PacketBits":
        return PacketBits.of([self.bits[piece] for piece in pieces])

    def check_holds(self, n: int) -> None:
        if self.lengths.max() < n:
            raise ValueError(
                f"the measurement holds no frame of n = {n} bits: its longest sequence "
                f"has {self.lengths.max()}"
            )

    def reading_rows(self) -> dict[str, object]:
        """For a report: how the measurement was read and aligned."""
        rows = {"read as": self.read_as, "aligned": self.alignment}
        return {name: value for name, value in rows.items() if value}

    def reading_fields(self, of_samples: bool = False) -> dict[str, Any]:
        """For JSON, which has no `alignment` if it left errors as they were."""
        said = self.alignment
        telling = said and (of_samples or said.moved or said.inverted)
        return {
            "read_as": self.read_as,
            **({"alignment": asdict(said)} if said and telling else {}),
        }
