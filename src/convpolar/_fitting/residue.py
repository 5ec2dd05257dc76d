"""What is left of a capture behind a model's filter, once the sent bits are known."""

import math
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Floats, Indices, as_reals
from convpolar._channels.channel import Channel, traits_of
from convpolar._channels.equaliser import values_of
from convpolar._fitting.pulse import deviation
from convpolar._measurements.recorded import Recorded, prepared

_BITS = 1 << 17  # They show a tail down to 1e-5.
_FAR, _LAGS = 4, 32  # Deviations past which one normal value in 16,000 lies; and bits.


class Residue(NamedTuple):
    values: Array
    patterns: Indices
    symbols: Array  # Of each pattern.
    noise: Array
    """The values less the model's levels, in its usual state of the noise."""

    @staticmethod
    def of(channel: Channel, capture: Recorded) -> "Residue":
        capture, traits = capture.thinned(_BITS), traits_of(channel)
        levels, reach = traits.levels, traits.equaliser.reach if traits.equaliser else 0
        memory = levels.memory if levels else 0 if traits.taps is None else len(traits.taps) - 1
        places = capture.uses.inner(max(reach, memory), reach)
        values = values_of(prepared(capture, channel))[places]
        patterns = capture.patterns(places, memory)
        found = Residue(values, patterns, capture.modulation.patterns(memory), values)
        means = levels.usual_means() if levels else found.symbols @ found.taps()
        return found._replace(noise=values - means[patterns])

    def taps(self) -> Array:
        return np.asarray(np.linalg.lstsq(self.symbols[self.patterns], self.values)[0])

    def at_a_slicer(self) -> "Residue":
        """Less the earlier symbols, as behind a decision-feedback equaliser that is told them."""
        earlier, count = self.symbols[:, 1:] @ self.taps()[1:], len(np.unique(self.symbols))
        values = self.values - earlier[self.patterns]
        return Residue(values, self.patterns % count, self.symbols[:count, :1], self.noise)

    def snr_db(self) -> float:
        """At the slicer of a decision-feedback equaliser that is told the earlier bits."""
        taps = self.taps()
        left = self.values - (self.symbols @ taps)[self.patterns]
        power = abs(taps[0]) ** 2
        return 10 * math.log10((power + 1e-300) / (left.var() + 1e-24 * power + 1e-300))

    def standardised(self) -> Floats:
        """Of complex noise, I and then Q."""
        noise = as_reals(self.noise[:, None]).T.ravel()
        return np.asarray((noise - noise.mean()) / (noise.std() or 1))

    def __str__(self) -> str:
        noise = self.standardised()
        lags = range(1, min(_LAGS, len(noise) // 2) + 1)
        echo = max((abs(noise[lag:] @ noise[:-lag]) for lag in lags), default=0) / len(noise)
        far, usual = int((abs(noise) > _FAR).sum()), len(noise) * math.erfc(_FAR / 2**0.5)
        return (
            f"deviation {deviation(self.noise):.3g}, correlated by at most {echo:.3f}; {far:,} of "
            f"{len(noise):,} values are past {_FAR} deviations, and {usual:.1f} would be if normal"
        )
