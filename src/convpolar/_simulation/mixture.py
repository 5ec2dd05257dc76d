"""A mixture of tilted channels, whose frames stand in for rare ones of the true channel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from convpolar._base.arrays import Array, Bits, Floats
from convpolar._channels.tilted import Tilt, Trellis


@dataclass(frozen=True, eq=False)
class Mixture:
    """Frames take the `components` in turn, from a random one on. The first is the channel itself.

    A frame weighs its probability on the channel over its mean on the components, so any mixture is
    unbiased and no weight exceeds their number. Samples of a weight below `floor` are many, alike
    and slow, so each is kept with a probability in proportion, and then weighs `floor`.
    """

    trellis: Trellis
    components: list[Tilt]
    floor: float = 0.0

    @cached_property
    def _log_ratios(self) -> Floats:
        return self.trellis.log_ratios(self.components)

    def draw(
        self, sent: Bits, rng: np.random.Generator, with_features: bool = False
    ) -> tuple[Array, Floats, Floats]:
        """What arrives, each frame's weight (0 if it is dropped), and its features if wanted."""
        count = len(self.components)
        chosen = (rng.integers(count) + np.arange(len(sent))) % count
        projection = None if with_features else self._log_ratios
        received, found = self.trellis.draw(sent, self.components, chosen, rng, projection)
        logs = np.einsum("fi,ij->fj", found, self._log_ratios) if with_features else found
        weights = np.exp(np.maximum(np.log(count) - np.logaddexp.reduce(logs, axis=1), -700))
        kept = rng.random(len(sent)) * self.floor < weights
        return received, np.where(kept, np.maximum(weights, self.floor), 0), found
