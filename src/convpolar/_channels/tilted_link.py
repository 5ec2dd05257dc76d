"""The noise of a linear link, tilted before it is coloured and filtered."""

from dataclasses import dataclass, field

import numpy as np

from convpolar._base.arrays import Array, Bits, Floats, Indices
from convpolar._channels.equaliser import longest_reach
from convpolar._channels.levels import Levels
from convpolar._channels.linear_link import Drawn, LinearLink, within_a_stream
from convpolar._channels.tilted import Trellis

_MEMORY = 3  # Each pattern of 4 bits learns its own shift of the noise, against its signal.


@dataclass(frozen=True, eq=False)
class LinkTrellis(Trellis):
    """It draws raw samples, with those of as many random bits on either side as a filter needs."""

    link: LinearLink = field(kw_only=True)

    @staticmethod
    def of(link: LinearLink) -> "LinkTrellis":
        kind = link.modulation
        each = kind.patterns(_MEMORY // kind.bits)[:, 0] + (0j if link.dimensions > 1 else 0)
        means = np.outer(link.gains * np.linalg.norm(link.pulse), each)  # They only rank states.
        levels = Levels(means, np.outer(link.sigmas, np.ones(len(each))), link.transitions, kind)
        return LinkTrellis(
            *levels.law(), False, means.ravel(), levels.deviations.ravel(), link=link
        )

    def _outputs(
        self, sent: Bits, drawn: Indices, noise: Floats, rng: np.random.Generator
    ) -> Array:
        link, reach = self.link, longest_reach(self.link.samples_per_bit)
        bits, memory = link.modulation.bits, _MEMORY // link.modulation.bits
        # A pattern's latest bit should be the first that the sample plainly depends on.
        powers = (abs(link.pulse) ** 2).sum(axis=1)
        late = int(np.convolve(powers, np.linspace(0.99, 1, memory + 1))[memory:].argmax())
        first = reach + int(np.clip(late - link.precursors, -reach, reach))
        paths = Drawn(first, drawn >> bits * (memory + 1), self._as_samples(noise))
        return link.sample(within_a_stream(sent, reach * bits, rng), rng, paths)
