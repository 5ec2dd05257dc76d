"""Two channels of the literature that give out the present input or a held bit, at even odds."""

from itertools import product
from typing import Any

import numpy as np

from convpolar._channels.discrete import FiniteStateChannel


class _HeldBit(FiniteStateChannel):
    _KEEPS_THE_OTHER: bool

    def __init__(self) -> None:
        law = np.zeros((2, 2, 2, 2))
        for sent, held in product((0, 1), repeat=2):
            for output, other in ((sent, held), (held, sent)):
                law[sent, output, held, other if self._KEEPS_THE_OTHER else sent] += 0.5
        super().__init__(law, [0.5, 0.5])

    def _arguments(self) -> dict[str, Any]:
        return {}


class Ising(_HeldBit):
    """The Ising channel: the output is the present input or the one before it, at even odds.

    The input before a frame is unknown and uniform. The noise depends on the input, so scramble.

    Examples:
        >>> round(cp.Ising().information_rate().value, 2)
        0.45
    """

    _KEEPS_THE_OTHER = False


class Trapdoor(_HeldBit):
    """The trapdoor channel: the input joins a held bit, and either comes out, at even odds.

    The other is then held. The first that is held is unknown and uniform.

    Examples:
        >>> cp.Trapdoor().law[1, 0, 0].tolist()  # A 1 is sent, and the held 0 comes out.
        [0.0, 0.5]
    """

    _KEEPS_THE_OTHER = True
