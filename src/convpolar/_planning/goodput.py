"""The payload that delivers most of a file in packets."""

from itertools import pairwise

import numpy as np

from convpolar._base.arrays import Floats
from convpolar._packets.layout import USUAL_REDUNDANCY, layout_for
from convpolar._planning.payload import NoPayload
from convpolar._planning.schemes import Scheme
from convpolar._planning.search import Search
from convpolar._planning.trials import Phase, Trials

_CLOSE, _MOST_TRIALS = 0.01, 14  # Trials tell goodputs apart to about that share.


def share_bits(k: int, file_bytes: int) -> int:
    """What a frame holds of the file, beside its address."""
    layout = layout_for(k, file_bytes, USUAL_REDUNDANCY)
    return layout.share_bits if layout else 0


def likely_payload(bound: Floats, file_bytes: int) -> int:
    """The best k for the random-coding `bound`, less what a real code falls short of that."""
    n = len(bound) - 1
    sizes = np.unique(np.linspace(1, n, 129).astype(int)).tolist()
    arriving = 1 - np.nan_to_num(bound)
    best = max(sizes, key=lambda k: share_bits(k, file_bytes) * arriving[k])
    return max(int(best) - n // 16, 1)


def best_payload(
    search: Search, scheme: Scheme, first: int, file_bytes: int, trials: Trials
) -> int:
    """The k that delivers most of a file. Bursts can give that several peaks.

    A larger k loses no fewer frames, which bounds the goodput between any two that were tried. The
    gap with the highest bound is tried next, until none could gain.
    """
    most, step = scheme.most_payload(), max(scheme.n // 128, 1)
    arriving = {0: 1.0}

    def goodput(k: int) -> float:
        return share_bits(k, file_bytes) * arriving[k]

    def promise(gap: tuple[int, int]) -> float:
        low, high = gap
        return share_bits(high - 1, file_bytes) * arriving[low] if high - low > step else 0

    k = min(first, most)
    while True:
        trials.bar.title = f"trying k = {k}"
        arriving[k] = 1 - search.rough_trial(scheme, k).fer
        best = max(arriving, key=goodput)
        gap = max(pairwise([*sorted(arriving), most + 1]), key=promise)
        is_late = len(arriving) > _MOST_TRIALS or not trials.has_time(Phase.SEARCH)
        if promise(gap) <= (1 + _CLOSE) * goodput(best) or (is_late and goodput(best)):
            break
        k = sum(gap) // 2
    if not goodput(best):
        raise NoPayload(
            f"at n = {scheme.n}, no k both decodes and leaves room for the addresses of a file of "
            f"{file_bytes:,} bytes"
        )
    return best
