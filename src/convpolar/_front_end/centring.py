"""An offset that may come and go with the signal, for a receiver that learns."""

import numpy as np

from convpolar._base.arrays import Array

_BLOCK = 64  # Values that share an estimate.
_NEAR, _FAR = 2, 32
"""Blocks on a side: to see where an offset changes, and to know it to 2%."""
_CERTAIN = 4  # Deviations.


class Centring:
    def __init__(self) -> None:
        self._history: Array = np.zeros(0, np.float32)
        self._total = 0.0
        self._count = 0

    @property
    def offset(self) -> float:
        """The mean of its real part, where there was one."""
        return self._total / max(self._count, 1)

    def __call__(self, values: Array) -> Array:
        if not len(values):
            return values
        whole = np.concatenate([self._history, values])
        offsets = _local_offsets(whole)[len(self._history) :]
        self._history = whole[-_FAR * _BLOCK :]
        self._total += float(offsets.real.sum())
        self._count += int(np.count_nonzero(offsets))
        return values - offsets if offsets.any() else values


def _block_sums(values: Array) -> Array:
    finite = np.nan_to_num(values, posinf=0, neginf=0)
    starts = np.arange(0, len(values), _BLOCK)
    return np.add.reduceat(finite, starts, dtype=np.result_type(finite, "f8"))


def _window_sums(blocks: Array, before: int, after: int) -> Array:
    sums, places = np.append(0, np.cumsum(blocks)), np.arange(len(blocks))
    ends = np.minimum(places + after + 1, len(blocks))
    return np.asarray(sums[ends] - sums[np.maximum(places - before, 0)])


def _local_offsets(values: Array) -> Array:
    """Codewords are balanced. Where an offset comes or goes, it is that of the nearer side."""
    sums, powers = _block_sums(values), _block_sums(abs(values).astype(np.float64) ** 2)
    counts = np.diff(np.minimum(np.arange(len(sums) + 1) * _BLOCK, len(values)))

    def mean(before: int, after: int) -> tuple[Array, Array]:
        count, total, power = (_window_sums(one, before, after) for one in (counts, sums, powers))
        return total / count, np.sqrt(abs(power - abs(total) ** 2 / count)) / count

    (near, _), (both, error) = mean(_NEAR, _NEAR), mean(_FAR, _FAR)
    (past, past_error), (future, future_error) = mean(_FAR, 0), mean(0, _FAR)
    changes = abs(past - future) > _CERTAIN * np.hypot(past_error, future_error)
    offsets = np.where(changes, np.where(abs(past - near) < abs(future - near), past, future), both)
    offsets = np.where(abs(offsets) > _CERTAIN * error, offsets, 0)
    return np.repeat(offsets.astype(np.result_type(values, "f4")), _BLOCK)[: len(values)]
