"""What a list search ends with. Choosing among its words is no part of the search."""

from typing import NamedTuple

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Floats, Masks
from convpolar._kernels.bit_slicing import remainders, unpack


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

    def best(self, crc_columns: Array) -> Bits:
        """The likeliest word that passes the CRC or, if none does, the likeliest."""
        fails = remainders(checks.rows(self.words), crc_columns).reshape(self.metrics.shape) != 0
        passing = np.where(fails, -np.inf, self.metrics)
        eligible = np.where(passing.max(axis=1, keepdims=True) > -np.inf, passing, self.metrics)
        best: Bits = self.words[np.arange(len(fails)), eligible.argmax(axis=1)]
        return best
