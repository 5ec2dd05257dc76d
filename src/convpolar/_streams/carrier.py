"""What a complex channel's samples show of their carrier's phase, whatever the bits are."""

from typing import NamedTuple

import numpy as np

from convpolar._base.capabilities import Kind
from convpolar._channels.channel import Channel, traits_of


class Carrier(NamedTuple):
    """The samples look the same after each of so many `turns` of a circle.

    Their power of that order has its mean in the `direction`. With 1, no phase is looked for.
    """

    turns: int = 1
    direction: complex = 1

    @staticmethod
    def of(channel: Channel | None) -> "Carrier | None":
        """None if the channel takes real samples."""
        traits = channel and traits_of(channel)
        if not traits or not traits.is_complex:
            return None
        if not traits.modulation or Kind.KNOWN_START in traits.kinds:
            return Carrier()
        turns = 2 * traits.modulation.dimensions
        taps = traits.equaliser.link.pulse if traits.equaliser else traits.taps
        moment = np.mean(traits.modulation.points**turns) * (
            1 if taps is None else np.sum(taps**turns)
        )
        return Carrier(turns, complex(np.exp(1j * np.angle(moment))))
