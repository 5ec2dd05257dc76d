"""A batch of received frames: what passes from a channel's checks to the engine."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from convpolar._base.arrays import Array, Bits, Flags, Indices, end_to_end


@dataclass(frozen=True, eq=False, slots=True)
class Frames:
    """Checked `outputs` of `n` code bits each. Only their channel reads past their first axis.

    Behind a `scrambler` (frames, n), each codeword plus its row was sent. So any recording is a
    true reception of any codeword.
    """

    outputs: Array
    n: int
    scrambler: Bits | None = None

    @staticmethod
    def joined(parts: "Sequence[Frames]") -> "Frames":
        scramblers = [part.scrambler for part in parts if part.scrambler is not None]
        outputs = end_to_end([part.outputs for part in parts])
        return Frames(outputs, parts[0].n, end_to_end(scramblers) if scramblers else None)

    def deinterleaved(self, order: Indices | None) -> "Frames":
        """In place, where use i of a frame carried its code bit `order[frame, i]`."""
        for values in (self.outputs, self.scrambler):
            if order is not None and values is not None:
                np.put_along_axis(values, order, values.copy(), axis=1)
        return self

    def sent(self, codewords: Bits) -> Bits:
        """The channel's inputs, if the frames are of these `codewords`."""
        return codewords if self.scrambler is None else codewords ^ self.scrambler

    def behind(self, scrambler: Bits) -> "Frames":
        """The same outputs, as frames of other codewords: their own plus `scrambler`."""
        return Frames(self.outputs, self.n, self.sent(scrambler))

    def __len__(self) -> int:
        return len(self.outputs)

    def __getitem__(self, rows: slice | Indices | Flags) -> "Frames":
        scrambler = None if self.scrambler is None else self.scrambler[rows]
        return Frames(self.outputs[rows], self.n, scrambler)
