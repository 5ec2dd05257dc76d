"""Bit-channel error probabilities too low to be seen: measured on tilted channels, extrapolated.

Such a probability p falls with the distance from the channel on which its position fails, about as
exp(-distance**2), but at its own pace: slowly if a few errors suffice. So a line is fitted to
sqrt(-log p) for each position, and read off at the true channel.
"""

import numpy as np

from convpolar._base.arrays import Floats
from convpolar._channels.model import Model
from convpolar._design.genie import Genie, Tilted

_SEEN = 0.05  # A probability is seen if it adds up to this much over all frames.
_DISTANCES = (3, 6, 9, 12, 15.5, 20, 26, 34, 44, 58)
"""How far a typical frame of each tilted channel is from one of the true, in deviations."""
_HIGHEST_ON_LINE = 0.08  # Up to here, the line holds.
_MOST_EVENTS = 100  # Past this many errors, the line's own bend matters more than their count.
_SLOPE_PRIOR = 3  # The weight of the usual slope, which decides where only one level shows errors.


def extrapolated_probabilities(genie: Genie, count: int) -> Floats:
    """The genie's, with enough positions ranked that the best `count` are not a guess."""
    frames, seen, trellis = genie.frames, genie.probabilities(), Model(genie.channel).trellis()
    if trellis is None or (seen * frames < _SEEN).sum() <= count:
        return seen
    # A slope needs thousands of frames, which the longest codes cannot afford.
    each = max(frames // 2, min(2 * frames, 8192) if frames > 1024 else 1)
    levels: list[Floats] = []
    for distance in _DISTANCES:
        tilt = trellis.at_distance(distance**2 / 2 / genie.n)
        if tilt is None or (levels and np.sort(levels[-1])[count - 1] > _HIGHEST_ON_LINE / 2):
            break
        levels.append(genie.probabilities(Tilted(trellis, tilt), each))
    return _filled_in(seen, frames, _extrapolated(np.array(levels), each)) if levels else seen


def tilted_probabilities(genie: Genie, distance: float, usual: Floats) -> Floats | None:
    """Those on frames that are `distance` deviations noisier, or quieter; None if none are."""
    trellis = Model(genie.channel).trellis()
    tilt = trellis.at_distance(distance**2 / 2 / genie.n) if trellis else None
    if trellis is None or tilt is None:
        return None
    noise = Tilted(trellis, tilt if distance > 0 else trellis.towards(tilt, -1))
    return _filled_in(genie.probabilities(noise), genie.frames, usual)


def _filled_in(seen: Floats, frames: int, others: Floats) -> Floats:
    """Positions that showed no error are ranked by the `others`, below all that did."""
    return np.where(seen * frames < _SEEN, np.minimum(others, _SEEN / frames), seen)


def _extrapolated(levels: Floats, frames: int) -> Floats:
    """The probabilities at distance 0, by weighted least squares; 0 where no level shows any."""
    events, x = 2 * frames * levels, np.array(_DISTANCES[: len(levels)])[:, None]
    y = np.sqrt(-np.log(np.clip(2 * levels, 1e-300, 2 * _HIGHEST_ON_LINE)))
    # A position that leaps past the line's range at once still counts, by its first such level.
    within = np.vstack([levels[:1] >= 0, levels[:-1] < _HIGHEST_ON_LINE]) & (events >= 0.5)
    within &= (levels < _HIGHEST_ON_LINE) | (np.cumsum(within, axis=0) == 1)
    weights = np.minimum(events, _MOST_EVENTS) * y**2 * within
    total = weights.sum(axis=0) + 1e-300
    x_mean, y_mean = (weights * x).sum(axis=0) / total, (weights * y).sum(axis=0) / total
    spread = (weights * (x - x_mean) ** 2).sum(axis=0)
    falls = -(weights * (x - x_mean) * (y - y_mean)).sum(axis=0)
    known = (within & (events >= 10)).sum(axis=0) >= 2
    usual = max(float(np.median(falls[known] / spread[known])), 0.01) if known.any() else 0.2
    prior = _SLOPE_PRIOR / usual**2
    slopes = np.maximum((falls + prior * usual) / (spread + prior), 0)
    heights = np.minimum(y_mean + slopes * x_mean, 25)
    return np.where(within.any(axis=0), np.exp(-(heights**2)) / 2, 0)
