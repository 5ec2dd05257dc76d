"""Any block length, cut from the next power of two.

Output bitrev(j) of either transform is u[j] plus later inputs. So freezing the last inputs makes
as many outputs known zeros (shortening), and the outputs that the first inputs reach can be left
out at the cost of those inputs alone (puncturing).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import PUNCTURED, SHORTENED, Indices, Positions
from convpolar._codes.transform import MAX_LENGTH, bit_reversal, is_convolutional

RATE_MATCHINGS = ("shorten", "puncture")
ORDERS = ("bit-reversed", "natural")


class OutputMap(NamedTuple):
    """Which outputs of the transform are sent, and in what order."""

    size: int  # Of the transform.
    sent: Indices  # For each sent position, the j for which it carries output bitrev(j).
    usable: Indices  # The inputs that can carry information.
    rate_matching: str
    order: str
    recombined: bool = False  # Whether LLRs are sorted, and copies added, before decoding.

    def positions(self) -> Positions:
        absent = PUNCTURED if self.rate_matching == "puncture" else SHORTENED
        received = np.unique(self.sent) if self.recombined else self.sent
        positions = np.full(self.size, absent, np.int64)
        positions[bit_reversal(self.size)[received]] = np.arange(len(received))
        return positions


@dataclass(frozen=True)
class RateMatching:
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

    def outputs(self) -> OutputMap:
        order = np.arange(self.size) if self.order == "natural" else bit_reversal(self.size)
        sent = order[(order >= self.usable.start) & (order < self.usable.stop)]
        usable = np.arange(self.usable.start, self.usable.stop)
        return OutputMap(self.size, sent, usable, self.kind, self.order)


def checked_rate_matching(n: int, family: str, order: str, kind: str) -> RateMatching:
    matching = RateMatching(n, kind, order)
    if is_convolutional(family) and order == "natural":
        raise ValueError("order='natural' is for the polar family only")
    return matching
