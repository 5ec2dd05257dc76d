"""What other packages ask of a channel, in place of its class."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Floats
from convpolar._base.capabilities import Kind
from convpolar._channels.equaliser import Equaliser, Levels
from convpolar._channels.modulation import Modulation, uses_of
from convpolar._kernels.alignments import Edits


class Traits(NamedTuple):
    outputs: Literal["symbols", "samples", "llrs", "reads", "unknown"] = "unknown"
    kinds: frozenset[Kind] = frozenset()
    bits: int = 1  # Of each use.
    law: Floats | None = None  # Of a channel whose outputs are symbols.
    taps: Array | None = None  # Of one with interference.
    awgn_sigma: float | None = None  # Of one that only adds white Gaussian noise.
    can_transmit: bool = True
    alphabet: float = math.inf  # How many different outputs there are.
    equaliser: Equaliser | None = None  # Of one whose samples are filtered before decoding.
    levels: Levels | None = None  # What that filter leaves.
    modulation: Modulation | None = None  # Of one whose outputs are samples.
    is_complex: bool = False
    is_centred: bool = False  # Whether its outputs are samples, with no place for an offset.
    edits: Edits | None = None  # Of one with insertions and deletions.
    depth: int = 1  # Its reads of each strand.
    steady_sigma: float = 0.0  # Of Gaussian noise: in each sample, and in its quietest state.
    recorded_rate: float | None = None  # Of a waveform that was fitted behind the front end.
    ebn0: tuple[float, float] | None = None  # In dB, with the code rate, if it was made so.

    @property
    def shows_its_length(self) -> bool:
        """Whether the shape of a frame's outputs tells how many bits were sent."""
        return self.outputs not in ("reads", "unknown")

    @property
    def gain(self) -> float:
        """Of a constellation that is scaled for a shaped code."""
        return self.modulation.gain if self.modulation else 1.0

    @property
    def samples_per_bit(self) -> int:
        return self.equaliser.samples_per_bit if self.equaliser else 1

    @property
    def stream_rate(self) -> float:
        """The samples for each use in a stream, unless the user says otherwise."""
        return self.recorded_rate or self.samples_per_bit

    def uses(self, n: int) -> int:
        """Of a frame of `n` bits, which must be whole symbols."""
        return uses_of(n, self.bits)

    def takes_unchecked(self, dtype: np.dtype[Any]) -> bool:
        """Whether the checks would leave outputs of this type as they are, if they are in range."""
        own_type = {"symbols": np.uint8, "llrs": np.int8}.get(self.outputs, object)
        return Kind.OWN_CLASS not in self.kinds and dtype == own_type
