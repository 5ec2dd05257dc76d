"""One value a symbol, for a model that has no filter of its own.

Pulses are taken for squares or for root-raised cosines. Both filters pass the same white noise, so
the one that matches the pulse gives the greater power.
"""

import numpy as np

from convpolar._base.arrays import Array, end_to_end
from convpolar._front_end.follower import Flow
from convpolar._front_end.resampling import Resampler, root_raised_cosine

_CERTAIN = 4  # Deviations.
_VOTES = 1 << 14  # At a time.
_LOOKED_AT = 1 << 16  # Symbols.


def means_of(samples: Array, step: int) -> Array:
    """Of each `step` of them."""
    if step == 1:
        return samples
    return samples.reshape(-1, step) @ np.full(step, 1 / step, np.result_type(samples, "f4"))


def one_a_symbol(rows: Array, is_rounded: bool) -> Array:
    """Of rows (symbols, samples a symbol), in double precision."""
    kind = np.result_type(rows, "f8")
    if not is_rounded:
        return np.asarray(rows.mean(axis=1, dtype=kind))
    resampler = Resampler(root_raised_cosine, rows.shape[1], repeats_ends=True)
    return resampler(rows.ravel(), is_last=True).astype(kind)


def has_rounded_pulses(rows: Array) -> bool:
    if rows.shape[1] == 1:
        return False
    matched_filter = MatchedFilter(rows.shape[1])
    matched_filter(rows[:_LOOKED_AT].ravel(), Flow.ENDED)
    return matched_filter.is_rounded


class MatchedFilter:
    def __init__(self, step: int) -> None:
        self._step = step
        self._rounded = Resampler(root_raised_cosine, step, repeats_ends=True)
        self._means: Array = np.zeros(0, np.float32)
        self._lead = self._variance = 0.0
        self.is_rounded = False

    def __call__(self, values: Array, flow: Flow) -> Array:
        means = means_of(values, self._step)
        rounded = self._rounded(values, flow is Flow.ENDED)
        means, self._means = np.split(end_to_end([self._means, means]), [len(rounded)])
        if len(rounded):
            self._compare(rounded, means)
        return rounded if self.is_rounded else means

    def _compare(self, rounded: Array, means: Array) -> None:
        """Each symbol has one vote, however loud. The choice stands until the other is certain."""
        some = slice(None, None, len(means) // _VOTES + 1)
        rounded, means = rounded[some], means[some]
        centre = means.mean()
        own, other = abs(rounded - centre) ** 2, abs(means - centre) ** 2
        votes = np.nan_to_num((own - other) / (own + other + np.float32(1e-37)))
        self._lead += float(votes.sum())
        self._variance += float(votes @ votes)
        if self._lead**2 > _CERTAIN**2 * self._variance:
            self.is_rounded = self._lead > 0
            self._lead = self._variance = 0.0
