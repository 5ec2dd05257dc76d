"""Any block length, cut from the next power of two.

Output bitrev(j) of either transform is u[j] plus later inputs. So freezing the last inputs makes
as many outputs known zeros (shortening), and the outputs that the first inputs reach can be left
out at the cost of those inputs alone (puncturing).

Both leave out single outputs. A symbol is two or four neighbours, so for those there is a
puncturing that takes whole pairs or fours. No shortening does that for a convolutional code.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import PUNCTURED, SHORTENED, Flags, Indices, Positions
from convpolar._base.randomness import interleaver
from convpolar._codes.transform import MAX_LENGTH, bit_reversal, is_convolutional

BY_SYMBOLS = {2: "puncture-pairs", 4: "puncture-fours"}
_TOGETHER = {"shorten": 1, "puncture": 1} | {kind: bits for bits, kind in BY_SYMBOLS.items()}
RATE_MATCHINGS = tuple(_TOGETHER)
ORDERS = ("bit-reversed", "natural", "interleaved")


class OutputMap(NamedTuple):
    """Which outputs of the transform are sent, and in what order."""

    size: int  # Of the transform.
    sent: Indices  # For each sent position, the j for which it carries output bitrev(j).
    usable: Indices  # The inputs that can carry information.
    rate_matching: str
    order: str
    recombined: bool = False  # Whether LLRs are sorted, and copies added, before decoding.

    def positions(self) -> Positions:
        absent = PUNCTURED if self.rate_matching.startswith("puncture") else SHORTENED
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
        kind = str(checks.choice("rate_matching", self.kind, RATE_MATCHINGS))
        object.__setattr__(self, "kind", "shorten" if self.n == self.size else kind)
        object.__setattr__(self, "order", str(checks.choice("order", self.order, ORDERS)))
        if self.n % _TOGETHER[self.kind]:
            raise ValueError(f"{kind} needs n to be a multiple of {_TOGETHER[kind]}, not {self.n}")

    @property
    def size(self) -> int:
        """The length of the transform."""
        return 1 << (self.n - 1).bit_length()

    def usable(self, family: str) -> Indices:
        """The n inputs that can carry information: those that SC can decide without noise."""
        if family == "convolutional" and self.kind == "puncture-pairs":
            return np.arange(self.size - self.n, self.size)
        if family == "convolutional" and self.kind == "puncture-fours":
            quarter, first = self.size // 4, np.arange((self.size - self.n) // 2)
            lost = np.concatenate([first, quarter + first[1::2], 2 * quarter + first[1::2]])
            return np.setdiff1d(np.arange(self.size), lost)
        return np.flatnonzero(self._is_sent(np.arange(self.size)))

    def outputs(self) -> OutputMap:
        order = np.arange(self.size) if self.order == "natural" else bit_reversal(self.size)
        sent = order[self._is_sent(order)]
        if self.order == "interleaved":
            sent = sent[interleaver(self.n)[0]]
        # A precoder runs through the useless inputs that lie among the others.
        usable = np.arange(self.size) if _TOGETHER[self.kind] > 1 else np.sort(sent)
        return OutputMap(self.size, sent, usable, self.kind, self.order)

    def _is_sent(self, outputs: Indices) -> Flags:
        if self.kind == "shorten":
            return outputs < self.n
        together = _TOGETHER[self.kind]
        return outputs % (self.size // together) >= (self.size - self.n) // together


def checked_rate_matching(n: int, family: str, order: str, kind: str) -> RateMatching:
    matching = RateMatching(n, kind, order)
    if is_convolutional(family) and order == "natural":
        raise ValueError("order='natural' is for the polar family only")
    return matching
