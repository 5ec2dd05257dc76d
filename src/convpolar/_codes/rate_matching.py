"""Any block length, cut from the next power of two.

Output bitrev(j) of either transform is u[j] plus later inputs. So freezing the last inputs makes
as many outputs known zeros (shortening), and the outputs that the first inputs reach can be left
out at the cost of those inputs alone (puncturing).
"""

from dataclasses import dataclass

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import PUNCTURED, SHORTENED, Indices, Positions
from convpolar._codes.transform import MAX_LENGTH, bit_reversal

RATE_MATCHINGS = ("shorten", "puncture")
ORDERS = ("bit-reversed", "natural")


@dataclass(frozen=True)
class RateMatching:
    """Which outputs of the transform are sent, and in what order."""

    n: int
    kind: str = "shorten"
    order: str = "bit-reversed"

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", checks.integer("n", self.n, 2, MAX_LENGTH))
        checks.choice("rate_matching", self.kind, RATE_MATCHINGS)
        checks.choice("order", self.order, ORDERS)
        if self.n == self.size:
            object.__setattr__(self, "kind", "shorten")

    @property
    def size(self) -> int:
        """The length of the transform."""
        return 1 << (self.n - 1).bit_length()

    @property
    def usable(self) -> range:
        """The n inputs that can carry information."""
        first = self.size - self.n if self.kind == "puncture" else 0
        return range(first, first + self.n)

    def sent(self) -> Indices:
        """For each sent position, the j for which it carries output bitrev(j)."""
        order = np.arange(self.size) if self.order == "natural" else bit_reversal(self.size)
        return order[(order >= self.usable.start) & (order < self.usable.stop)]

    def positions(self) -> Positions:
        absent = PUNCTURED if self.kind == "puncture" else SHORTENED
        positions = np.full(self.size, absent, np.int64)
        positions[bit_reversal(self.size)[self.sent()]] = np.arange(self.n)
        return positions
