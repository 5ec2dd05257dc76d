"""Shares are coded block by block, but sent and written by their addresses."""

from collections.abc import Iterator

import numpy as np

from convpolar._base.arrays import Array, Indices
from convpolar._packets.layout import Layout
from convpolar._packets.spool import Buckets


class SharesInOrder:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._spans = Buckets(np.zeros((0, 1 + len(layout.widths)), np.uint32))

    def add(self, block: int, points: Indices, shares: Array) -> None:
        addresses = self._layout.addresses_of(block, points)
        rows = np.column_stack([addresses.astype(np.uint32), shares])
        self._spans.add(addresses // self._layout.span, rows)

    def below(self, end: int) -> Iterator[tuple[Indices, Array]]:
        """For each span of the layout, the addresses that were added, and their shares."""
        for first in range(0, end, self._layout.span):
            rows = self._spans[first // self._layout.span]
            yield rows[:, 0].astype(np.int64), rows[:, 1:]
