"""The trellis of a source times that of a channel. Its states are pairs of theirs."""

from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Flags, Floats, Indices
from convpolar._kernels.laws import Law
from convpolar._shaping.source import MarkovSource, is_soft

_SETTLING_USES = 16  # A shift register of 64 states forgets its start after 6.


class Product(NamedTuple):
    law: Law
    """A branch has the probability of its input and of its output."""
    start: Floats
    origins: Indices
    """For each branch, the source's own, in the order of `law[law > 0]`."""


def product(channel: Law, start: Floats, source: MarkovSource, merges: bool = True) -> Product:
    """Of a `channel` that has this `start`. Pairs that cannot be reached are left out.

    Before a frame, the two states are independent. If both remember the last inputs, they soon
    agree. With `merges` they do from the start: the inputs before a frame count as the source's.
    """
    x, before, after = np.argwhere(source.law).T
    origins, own = np.nonzero(x[:, None] == channel.ends[:, 0])
    ends = channel.ends[own]
    ends[:, 2] += before[origins] * len(start)
    ends[:, 3] += after[origins] * len(start)
    probabilities = source.law[source.law > 0][origins] * channel.probabilities[own]

    first = np.outer(source.start, start).ravel()
    is_kept = _reachable(ends, first)
    if merges and is_soft(source):
        agreeing = _agreeing(ends, probabilities, first, start)
        fewer = _reachable(ends, agreeing)
        if fewer.sum() < is_kept.sum():
            first, is_kept = agreeing, fewer

    rows = np.lexsort(ends.T[::-1])
    rows = rows[is_kept[ends[rows, 2]]]
    ends = ends[rows]
    ends[:, 2:] = np.cumsum(is_kept)[ends[:, 2:]] - 1
    states = int(is_kept.sum())
    law = Law(ends, probabilities[rows], (*channel.shape[:2], states, states))
    return Product(law, first[is_kept], origins[rows])


def _reachable(ends: Indices, start: Floats) -> Flags:
    reached, count = start > 0, 0
    while reached.sum() > count:
        count = reached.sum()
        reached[ends[reached[ends[:, 2]], 3]] = True
    return reached


def _agreeing(ends: Indices, probabilities: Floats, first: Floats, start: Floats) -> Floats:
    """The channel's own `start`, and beside it the source's state as it is later in a frame."""
    later = first
    for _ in range(_SETTLING_USES):
        later = np.bincount(ends[:, 3], later[ends[:, 2]] * probabilities, len(first)).astype(float)
    later = later.reshape(-1, len(start))
    pairs = np.where(later.any(axis=0), later, first.reshape(later.shape))
    totals = pairs.sum(axis=0)
    return np.asarray(pairs * start / np.where(totals > 0, totals, 1)).ravel()
