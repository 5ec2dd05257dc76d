"""What a strand must keep to for its synthesis: short runs of one base, and a share of G and C."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Bits, Flags
from convpolar._formats.values import number


class StrandLimits(NamedTuple):
    max_run: int | None
    gc: tuple[float, float]

    @staticmethod
    def of(max_run: int | None, gc: str | Sequence[float] | None) -> "StrandLimits | None":
        if max_run is None and gc is None:
            return None
        ends = [number("gc", one) for one in gc.split(":")] if isinstance(gc, str) else gc
        if ends is not None and (np.ndim(ends) != 1 or len(ends) != 2):
            raise ValueError("gc must be the least and the greatest share, such as 0.4:0.6")
        low = 0.0 if ends is None else checks.probability("gc", ends[0])
        high = 1.0 if ends is None else checks.real("the upper end of gc", ends[1], low, 1)
        run = None if max_run is None else checks.integer("max_run", max_run, 1, 1 << 20)
        return StrandLimits(run, (low, high))

    def are_kept_by(self, strands: Bits) -> Flags:
        """By each row of bases."""
        share = ((strands == 1) | (strands == 2)).sum(axis=1) / strands.shape[1]
        return np.asarray(
            (self.gc[0] <= share) & (share <= self.gc[1]) & self.has_short_runs(strands)
        )

    def has_short_runs(self, strands: Bits) -> Flags:
        repeats = strands[:, 1:] == strands[:, :-1]
        for _ in range(min(self.max_run or 0, strands.shape[1]) - 1):
            repeats = repeats[:, 1:] & repeats[:, :-1]
        return np.asarray(~repeats.any(axis=1) | (self.max_run is None))
