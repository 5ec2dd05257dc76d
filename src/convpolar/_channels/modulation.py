"""The constellations. Each has Gray's labels and unit mean energy."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Floats, symbol_numbers
from convpolar._base.warning import warn
from convpolar._shaping.source import MarkovSource, symbol_shares

SMALLEST_SIGMA, LARGEST_SIGMA = 1e-12, 1e12  # Of the noise around a point.
_FAINT_MEAN = 0.03


@dataclass(frozen=True)
class Modulation:
    name: str
    bits: int
    dimensions: int
    gain: float = 1.0
    """What brings the points to unit mean energy, if they are not equally likely."""

    @cached_property
    def points(self) -> Array:
        """By the number of a symbol. The first half of a complex one's bits is on I."""
        levels = self.levels
        return levels if self.dimensions == 1 else np.add.outer(levels, 1j * levels).ravel()

    @cached_property
    def levels(self) -> Floats:
        """Of one dimension, by the number of its bits."""
        steps = np.arange(1 << self.bits // self.dimensions)
        levels = np.empty(len(steps))
        levels[steps ^ steps >> 1] = steps[-1] - 2 * steps
        return np.asarray(levels / np.sqrt(self.dimensions * np.mean(levels**2)) * self.gain)

    @property
    def has_levels(self) -> bool:
        """Whether its points differ in energy."""
        return self.bits > self.dimensions

    def at_unit_energy(self, shares: Floats | None) -> "Modulation":
        """Where its points have these `shares`, or else equal ones."""
        usual = MODULATIONS[self.name]
        if shares is None or not self.has_levels:
            return usual
        return replace(usual, gain=round(float(shares @ abs(usual.points) ** 2) ** -0.5, 4))

    @property
    def margin(self) -> float:
        """Half the distance between neighbours."""
        return float(abs(self.levels).min())

    @property
    def unit(self) -> str:
        return "bit" if self.bits == 1 else "symbol"

    def mapped(self, words: Bits) -> Array:
        return np.asarray(self.points.take(symbol_numbers(words, self.bits)))

    def patterns(self, memory: int) -> Array:
        """(patterns, memory + 1): the present symbol, and then each earlier one.

        A pattern's number has the present symbol in its lowest place.
        """
        numbers, places = np.arange(1 << self.bits * (memory + 1)), np.arange(memory + 1)
        return np.asarray(self.points[(numbers[:, None] >> self.bits * places) % len(self.points)])


BPSK = Modulation("bpsk", 1, 1)
MODULATIONS = {
    one.name: one
    for one in (
        BPSK,
        Modulation("pam4", 2, 1),
        Modulation("qpsk", 2, 2),
        Modulation("16qam", 4, 2),
        Modulation("64qam", 6, 2),
        Modulation("256qam", 8, 2),
    )
}


def checked_modulation(name: object) -> Modulation:
    if isinstance(name, Modulation):
        return name
    plain = name.lower().replace("-", "") if isinstance(name, str) else name
    return MODULATIONS[checks.choice("modulation", plain, MODULATIONS)]


def warn_of_mean(modulation: Modulation | None, source: MarkovSource) -> None:
    """Probabilities that were given level by level, and not by label, show as a mean."""
    if not modulation or not modulation.has_levels or source.states > 1:
        return
    mean = abs(symbol_shares(source) @ modulation.points)
    if mean > _FAINT_MEAN:
        warn(
            f"under this source the symbols have a mean of {mean:.2f}, which wastes energy. "
            "Probabilities go by Gray's labels: for pam4 they are those of +3, +1, -3 and -1"
        )


def uses_of(n: int, bits: int) -> int:
    if n % bits:
        raise ValueError(f"n = {n} is no whole number of symbols: a use takes {bits} bits")
    return n // bits
