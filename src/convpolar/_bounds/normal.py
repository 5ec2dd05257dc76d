"""The normal approximation, from a channel's information rate and its dispersion."""

import math

import numpy as np

from convpolar._base.capabilities import Kind
from convpolar._bounds.densities import Bound, batches, tilted_source
from convpolar._channels.channel import Channel, traits_of
from convpolar._channels.discrete import only_erases

_LONG_ROW, _SHORT_ROW = 2048, 8  # Uses, with memory and without.
_FEWEST_ROWS, _MOST_ROWS = 64, 1 << 22
_CHEAP_TRELLIS = 4  # States times inputs. A larger one gets fewer rows.
_CONSTANT = 1e-12  # A dispersion that is only rounding.


class InformationSpectrum:
    """The information density of rows that are long beside the channel's memory."""

    def __init__(self, channel: Channel, samples: int, rng: np.random.Generator) -> None:
        traits = traits_of(channel)
        length = _LONG_ROW if channel.states > 1 or traits.equaliser else _SHORT_ROW
        share = min(_CHEAP_TRELLIS / (channel.states << traits.bits), 1)
        rows = int(np.clip(share * samples * _LONG_ROW / length, _FEWEST_ROWS, _MOST_ROWS))
        n = length * traits.bits
        drawn = batches(tilted_source(channel, n), n, rows, rng)
        rates = np.concatenate([one.densities for one in drawn]) / length
        self._channel = channel
        self._rate = float(rates.mean())
        self._deviations = rates - self._rate
        self._squares = length * self._deviations**2

    @property
    def dispersion(self) -> Bound:
        error = self._squares.std() / math.sqrt(len(self._squares))
        return Bound(float(self._squares.mean()), float(error))

    def normal(self, n: int, k: int) -> Bound:
        """Under erasures, the third term of the expansion is a constant, and is left out."""
        traits = traits_of(self._channel)
        uses, dispersion = traits.uses(n), self.dispersion.value
        dimensions = uses * (traits.modulation.dimensions if traits.modulation else 1)
        third_term = 0 if only_erases(self._channel) else math.log2(dimensions) / 2
        spare = uses * self._rate + third_term - k
        if dispersion < _CONSTANT:
            return Bound(float(spare < -_CONSTANT * uses), 0.0)
        score = spare / math.sqrt(uses * dispersion)
        influences = math.sqrt(uses / dispersion) * self._deviations
        influences -= score / 2 * self._squares / dispersion
        slope = math.exp(-(score**2) / 2) / math.sqrt(math.tau)
        error = slope * float(influences.std()) / math.sqrt(len(influences))
        return Bound(math.erfc(score / math.sqrt(2)) / 2, error)


def has_dispersion(channel: Channel) -> bool:
    """The trellis of a read leaves out large drifts, and a long one has those."""
    return Kind.READS not in traits_of(channel).kinds
