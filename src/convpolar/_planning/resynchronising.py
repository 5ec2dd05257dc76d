"""The reads that Reed-Solomon loses, if its receiver tries out where they slipped.

Each trial shifts the rest of the read at some symbols of the code, and erases those. It corrects as
many errors as leave under one wrong codeword expected among all trials, and is credited with never
taking that one.
"""

import math

import numpy as np

from convpolar._base.arrays import Array, Bits, Flags, symbol_labels
from convpolar._channels.letters import END
from convpolar._planning.block_codes import BlockCode, reed_solomon_codes
from convpolar._planning.counting import Counted, uncoded

MOST_SLIPS = 3  # Among 30 symbols, that is 20 million decodings for one read.
_FARTHEST = 8  # Symbols by which the read may be shifted.
_USUAL_SHIFTS = 4  # Nearly all slips are of one or two symbols. The length gives the last.
_NEVER = 1 << 20


class SlipCounter:
    """Holds rows with the `reads` of the bits `sent` (frames, n). A symbol has so many `bits`."""

    def __init__(self, reads: Bits, sent: Bits, bits: int) -> None:
        uses, self._n = sent.shape[1] // bits, sent.shape[1]
        rows = np.pad(reads, ((0, 0), (_FARTHEST, uses + _FARTHEST)), constant_values=END)
        self._uneven, shifts = (reads != END).sum(axis=1) != uses, range(2 * _FARTHEST + 1)
        shifted = np.stack([rows[:, shift : shift + uses] for shift in shifts], axis=1)
        known = np.repeat(shifted < 1 << bits, bits, axis=2)
        got = symbol_labels(bits)[shifted & (1 << bits) - 1].reshape(known.shape)
        self._marks = np.where(known, got != sent[:, None], np.uint8(2))  # Wrong, or erased.
        self._taken = dict[int, Array]()

    def best(self, k: int, work: int) -> dict[str, Counted]:
        """As `Counter.best`."""
        wrong = self._marks[:, _FARTHEST].any(axis=1) | self._uneven
        found = uncoded(self._n, wrong)
        how = f"at best: bounded distance, trying up to {MOST_SLIPS} slips"
        codes = sorted(reed_solomon_codes(self._n, k), key=lambda one: -one.roots / one.length)
        if options := [Counted(code.name, how, self.lost(code)) for code in codes]:
            found["Reed-Solomon"] = min(options, key=lambda one: int(one.lost.sum()))
        return found

    def lost(self, code: BlockCode) -> Flags:
        if code.symbol_bits not in self._taken:
            self._taken[code.symbol_bits] = self._distance_taken(code)
        return np.asarray((_budgets(code) < self._taken[code.symbol_bits].T).all(axis=1))

    def _distance_taken(self, code: BlockCode) -> Array:
        """[slips, frame], by the best trial: 2 for each wrong symbol, and 1 for each erased one."""
        frames, shifts, _ = self._marks.shape
        marks = (
            self._marks[..., : code.length].reshape(frames, shifts, code.symbols, -1).max(axis=3)
        )
        least = np.full((MOST_SLIPS + 1, frames, shifts), _NEVER, np.int32)
        least[:, :, _FARTHEST] = 0
        for symbol in np.moveaxis(np.array([0, 2, 1], np.int32)[marks], 2, 0):
            slipped = least[:-1].min(axis=2, keepdims=True) + 1
            least += symbol
            least[1:] = np.minimum(least[1:], slipped)
        return np.asarray(least.min(axis=2))


def _budgets(code: BlockCode) -> list[int]:
    """The distance that a trial may take, for each number of slips."""
    size, budgets = 1 << code.symbol_bits, [code.roots]
    for slips in range(1, MOST_SLIPS + 1):
        trials = math.comb(code.symbols, slips) * _USUAL_SHIFTS ** (slips - 1)
        kept, checks = code.symbols - slips, code.roots - slips
        safe = (
            min(slips + 2 * errors + 1, code.roots)
            for errors in range(checks // 2, -1, -1)
            if trials * math.comb(kept, errors) * (size - 1) ** errors <= size**checks
        )
        budgets.append(next(safe, -1))
    return budgets
