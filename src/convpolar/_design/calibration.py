"""Error probabilities of a long code's inputs, far below what its few frames show one by one.

The mean of a posterior's fourth root rests on many frames, where the mean of the posterior itself
rests on the worst one. The inputs are so many that together they show how the two are related.
"""

import numpy as np

from convpolar._base.arrays import Floats

_EVENTS_A_GROUP, _FEWEST_A_GROUP = 2, 16  # Errors over all frames; and inputs.
_SLOPE_GROUPS = 12  # The lowest, from which the curve goes on downwards.
_TRUST = 3  # The curve counts as so many errors of an input's own.


def calibrated(means: Floats, frames: int) -> Floats:
    """From the `means` (2, input) of the posteriors, and of their roots."""
    seen: Floats = means[0]
    roots = means[1]
    order = np.argsort(roots)[(roots == 0).sum() :]
    events = np.cumsum(seen[order]) * frames
    ends = [0]
    while ends[-1] < len(order):
        before = events[ends[-1] - 1] if ends[-1] else 0
        enough = int(np.searchsorted(events, before + _EVENTS_A_GROUP)) + 1
        ends.append(max(enough, ends[-1] + _FEWEST_A_GROUP))
    groups = np.split(order, ends[1:-1])[1:]  # The first spans many decades.
    if len(groups) < 2:
        return seen
    xs = np.log([roots[group].mean() for group in groups])
    ys = np.maximum.accumulate(np.log([seen[group].mean() + 1e-300 for group in groups]))
    low = slice(_SLOPE_GROUPS)
    slope = np.clip(np.cov(xs[low], ys[low])[0, 1] / (xs[low].var(ddof=1) + 1e-12), 1, 4)
    logs = np.log(roots + 1e-300)
    usual = np.exp(np.interp(logs, xs, ys) + slope * np.minimum(logs - xs[0], 0))
    return np.asarray(usual * (_TRUST + frames * seen) / (_TRUST + frames * usual) * (roots > 0))
