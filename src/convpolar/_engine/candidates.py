"""What a list search ends with. Choosing among its words is no part of the search."""

from typing import NamedTuple

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Flags, Floats, Masks
from convpolar._kernels.bit_slicing import remainders, unpack

EQUAL_FIT = 1e-3
"""Words whose log-likelihoods are this close fit equally: rounding in float32 stays well below."""


class Candidates(NamedTuple):
    words: Bits  # (frame, path, information bit), in no order.
    metrics: Floats
    """(frame, path): log-likelihoods in nats, up to a constant for each frame; -inf for no path.

    Those of min-sum are its rounded costs, in the scale that it gave the frame's LLRs.
    """

    @staticmethod
    def of(masks: Masks, metrics: Floats, size: int, per_group: int, count: int) -> "Candidates":
        """`count` lists of `size`, from lane `masks` (group, block, bit) and metrics by slot."""
        (groups, slots), bits = metrics.shape, masks.shape[-1]
        words, used = np.empty((groups, slots, bits), np.uint8), per_group * size
        unpack(masks.reshape(-1, bits), words.reshape(-1, bits), slots // masks.shape[1])
        lists = words[:, :used].reshape(-1, size, bits), metrics[:, :used].reshape(-1, size)
        return Candidates(lists[0][:count], lists[1][:count])

    def best(self, crc_columns: Array) -> tuple[Bits, Flags]:
        """The likeliest word that passes the CRC, or else of all; and whether it had an equal."""
        fails = remainders(checks.rows(self.words), crc_columns).reshape(self.metrics.shape) != 0
        passing = np.where(fails, -np.inf, self.metrics)
        peaks = passing.max(axis=1, keepdims=True)
        chosen = np.where(peaks > -np.inf, passing, self.metrics).argmax(axis=1)
        tied = np.count_nonzero(passing > peaks - EQUAL_FIT, axis=1) > 1
        return self.words[np.arange(len(fails)), chosen], tied
