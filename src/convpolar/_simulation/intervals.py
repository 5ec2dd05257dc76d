"""95% intervals of error rates: of independent frames, of weighted ones, and of a measured link."""

import numpy as np

from convpolar._base.arrays import Indices

_TAIL = 0.025
_SIGNIFICANCE = 0.01  # For each of some ten scales: independent frames then seldom look otherwise.
_FEWEST_WINDOWS = 4  # With a longer window, the losses would only be compared with themselves.


def clopper_pearson(errors: float, trials: float, effect: float = 1.0) -> tuple[float, float]:
    """The exact interval of a binomial proportion, if `effect` trials are worth one."""
    from scipy.special import betaincinv

    errors, trials = errors / effect, trials / effect
    low = betaincinv(errors, trials - errors + 1, _TAIL) if errors > 0 else 0.0
    high = betaincinv(errors + 1, trials - errors, 1 - _TAIL) if errors < trials else 1.0
    return float(low), float(high)


def gamma_interval(total: float, squares: float, unseen: float, trials: int) -> tuple[float, float]:
    """Fay and Feuer's, for a weighted count. Its upper end allows for one `unseen` weight more."""
    from scipy.special import gammaincinv

    low = gammaincinv(total**2 / squares, _TAIL) * squares / total if squares else 0.0
    total, squares = total + unseen, squares + unseen**2
    high = gammaincinv(total**2 / squares, 1 - _TAIL) * squares / total
    return float(low) / trials, min(float(high) / trials, 1.0)


def design_effect(lost: Indices, frames: int) -> float:
    """How many consecutive frames are worth one independent frame, given the numbers of the `lost`.

    It is the variance of the count over a binomial's, from the autocovariances within a window.
    The window doubles up to twice the longest distance at which losses still cluster. Student's t
    then allows for how few windows and clusters there are.
    """
    from scipy.special import gammainc, ndtri, stdtrit

    if 2 * len(lost) > frames:
        lost = np.setdiff1d(np.arange(frames), lost)
    count, longest = len(lost), frames // _FEWEST_WINDOWS
    if count < 2:
        return 1.0
    around = np.concatenate([lost, lost + frames])  # On a circle, no frame has fewer neighbours.

    def pairs(window: int) -> tuple[int, float]:
        """Of losses up to `window` apart: how many there are, and how many chance would give."""
        ahead = np.searchsorted(around, lost + window, "right") - np.arange(1, count + 1)
        return int(ahead.sum()), count * (count - 1) * window / (frames - 1)

    def effect_within(window: int) -> float:
        found, expected = pairs(window)
        left = 1 - 2 * window / frames  # What estimating the mean leaves of the covariances.
        return (1 + 2 * (found - expected) / (count * (1 - count / frames))) / left

    effect, reach = 1.0, 0
    for far in (1 << power for power in range(longest.bit_length())):
        unit = (effect * (1 - count / frames)) ** 2  # Pairs of clusters come so many at a time.
        found, expected = np.subtract(pairs(far), pairs(reach)) / unit
        if found and gammainc(found, expected) < _SIGNIFICANCE:  # Poisson's tail.
            effect, reach = max(effect, effect_within(far)), far
    if not reach:
        return 1.0
    window = min(2 * reach, longest)
    effect = max(effect, effect_within(window))
    freedom = max(min(frames / window, 2 * count / effect), _FEWEST_WINDOWS)
    return min(effect * float(stdtrit(freedom, _TAIL) / ndtri(_TAIL)) ** 2, frames)
