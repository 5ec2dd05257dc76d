"""A channel together with the law of its inputs, for decoders, designs and bounds."""

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base.arrays import Array, Bits, Floats
from convpolar._base.capabilities import Kind
from convpolar._channels.channel import (
    Channel,
    at_unit_energy,
    likelihood_of,
    source_of_uses,
    traits_of,
    trellis_of,
)
from convpolar._channels.likelihood import Likelihood
from convpolar._channels.shaped_likelihood import ShapedLikelihood
from convpolar._channels.tilted import Trellis
from convpolar._channels.traits import Traits
from convpolar._shaping.source import MarkovSource, symbol_shares


class Shaped(Channel):
    """It has the outputs of `plain`, and the states of its product with the `source`."""

    def __init__(self, plain: Channel, source: MarkovSource, merges: bool = True) -> None:
        self.plain, self.bits_per_use = plain, plain.bits_per_use
        self.source = source_of_uses(plain, source)
        self._joint = ShapedLikelihood(likelihood_of(plain), self.source, merges)
        super().__init__(self._joint.start(0))

    def sample(self, sent: Bits, rng: np.random.Generator) -> Array:
        return self.plain.transmit(sent, rng)

    def log_matrices(self, received: Array) -> Floats:
        return self._joint.log_matrices(received)

    def _rows(self, received: ArrayLike, n: int | None) -> tuple[Array, tuple[int, ...]]:
        return self.plain._rows(received, n)  # noqa: SLF001

    def _traits(self) -> Traits:
        """What follows from the plain channel's symmetry no longer holds."""
        traits = traits_of(self.plain)
        return traits._replace(kinds=traits.kinds | {Kind.SHAPED}, law=None, awgn_sigma=None)

    def _likelihood(self) -> Likelihood:
        return self._joint

    def _trellis(self) -> Trellis | None:
        return trellis_of(self.plain)

    def __reduce__(self) -> tuple[type, tuple[Channel, MarkovSource]]:
        return Shaped, (self.plain, self.source)

    def __repr__(self) -> str:
        return f"{self.plain!r} with the source {self.source}"


def fed_by(channel: Channel, source: MarkovSource | None, merges: bool = True) -> Channel:
    """With a constellation of unit mean energy. Without a source, the inputs are uniform."""
    if source is None:
        return at_unit_energy(channel)
    scaled = at_unit_energy(channel, symbol_shares(source_of_uses(channel, source)))
    return Shaped(scaled, source, merges)


def random_words(channel: Channel, frames: int, n: int, rng: np.random.Generator) -> Bits:
    if isinstance(channel, Shaped):
        return channel.source.sample(frames, n, rng)
    return rng.integers(0, 2, (frames, n), np.uint8)
