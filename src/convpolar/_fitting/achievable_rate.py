"""What a model is worth on a capture: the information that its detector gets from the samples."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from convpolar._base.arrays import Floats, Frames
from convpolar._channels.channel import Channel, likelihood_of
from convpolar._measurements.recorded import Recorded, prepared

_BITS = 1 << 16  # A rate to 0.003, and the difference of two far better, as they share their noise.
_BLOCKS = 32  # Their spread gives the standard error.
_LEAST_GAIN, _LEAST_SHARE = 0.004, 0.25
"""More states must gain so many bits a use or, on a clean link, this share of what is missing."""
_CERTAIN = 2.5  # Standard errors.


class AchievableRate(NamedTuple):
    channel: Channel
    rates: Floats
    """For each code bit, in each block. Their mean is a rate that its decoder can reach."""

    @staticmethod
    def of(channel: Channel, capture: Recorded) -> "AchievableRate":
        part = capture.thinned(_BITS)
        uses, bits = max(len(part.raw) // _BLOCKS, 1), part.modulation.bits
        whole, n = len(part.raw) // uses * uses, uses * bits
        frames = Frames(prepared(part, channel)[:whole].reshape(-1, uses), n)
        sent = part.sequences.bits[: whole * bits].reshape(-1, n)
        return AchievableRate(channel, likelihood_of(channel).information_density(sent, frames) / n)

    @property
    def rate(self) -> float:
        return float(self.rates.mean())

    @property
    def std_error(self) -> float:
        return float(self.rates.std() / math.sqrt(len(self.rates)))

    def beats(self, other: "AchievableRate", cheap: bool = False) -> bool:
        """Surely, and by enough to pay for more states. `cheap` ones need a third of that."""
        gain = AchievableRate(self.channel, self.rates - other.rates)
        least = min(_LEAST_GAIN, _LEAST_SHARE * (1 - other.rate)) / (3 if cheap else 1)
        return gain.rate > max(least, _CERTAIN * gain.std_error, 1 / _BITS)


def worthwhile(worths: Iterable[AchievableRate], cheap_states: int = 0) -> list[AchievableRate]:
    """By rising states, each that beats the last one kept."""
    kept = list[AchievableRate]()
    for one in sorted(worths, key=lambda one: (one.channel.states, -one.rate)):
        if not kept or one.beats(kept[-1], one.channel.states <= cheap_states):
            kept.append(one)
    return kept
