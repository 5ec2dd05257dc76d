"""Bit-channel error probabilities too low to be seen: measured on tilted channels, extrapolated.

Such a probability p falls with the distance from the channel on which its position fails, about as
exp(-distance**2), but at its own pace: slowly if a few errors suffice. So a line is fitted to
sqrt(-log p) for each position, and read off at the true channel.
"""

from bisect import bisect_left
from functools import cache

import numpy as np

from convpolar._base.arrays import Floats, Indices
from convpolar._channels.channel import trellis_of
from convpolar._design.genie import Genie, Tilted
from convpolar._design.ranking import distances

_SEEN = 0.05  # A probability is seen if it adds up to this much over all frames.
_DISTANCES = (3, 6, 9, 12, 15.5, 20, 26, 34, 44, 58)
"""How far a typical frame of each tilted channel is from one of the true, in deviations."""
_SCOUTS_A_GENIE = 64
_HIGHEST_ON_LINE = 0.08  # Up to here, the line holds.
_MOST_EVENTS = 100  # Past this many errors, the line's own bend matters more than their count.
_CLASSES_AN_OCTAVE = 4  # Positions whose lightest words weigh about the same fall alike.
_SLOPE_PRIOR = 3  # The weight of the usual slope, which decides where only one level shows errors.


def extrapolated_probabilities(genie: Genie, count: int) -> Floats:
    """The genie's, with enough positions ranked that the best `count` are not a guess.

    All levels together get as many frames again, and a tilted frame costs under two plain ones.
    """
    frames, seen, trellis = genie.frames, genie.probabilities(), trellis_of(genie.channel)
    if trellis is None or (seen * frames < _SEEN).sum() <= count:
        return seen
    scouting, left = max(frames // _SCOUTS_A_GENIE, 1), frames

    @cache
    def tilted(level: int) -> Tilted | None:
        tilt = trellis.at_distance(_DISTANCES[level] ** 2 / 2 / genie.uses)
        return tilt and Tilted(trellis, tilt, 1 + level)

    def is_last(level: int) -> bool:
        """Probabilities this high show in few frames."""
        nonlocal left
        if not (noise := tilted(level)):
            return True
        left -= scouting
        found = genie.probabilities(noise, scouting, "looking for rare errors")
        return bool(np.sort(found)[count - 1] > _HIGHEST_ON_LINE / 2)

    last = bisect_left(range(len(_DISTANCES) - 1), True, key=is_last)
    if not (noises := [noise for level in range(last + 1) if (noise := tilted(level))]):
        return seen
    each = max(left // len(noises), 1)
    levels = [
        genie.probabilities(noise, each, f"designing for rare errors, {number} of {len(noises)}")
        for number, noise in enumerate(noises, 1)
    ]
    classes = np.rint(_CLASSES_AN_OCTAVE * np.log2(distances(genie.n, genie.options)))
    return _filled_in(seen, frames, _extrapolated(np.array(levels), each, classes.astype(int)))


def tilted_probabilities(genie: Genie, distance: float, usual: Floats) -> Floats | None:
    """Those on frames that are `distance` deviations noisier, or quieter; None if none are."""
    trellis = trellis_of(genie.channel)
    tilt = trellis.at_distance(distance**2 / 2 / genie.uses) if trellis else None
    if trellis is None or tilt is None:
        return None
    noise = Tilted(trellis, tilt if distance > 0 else trellis.towards(tilt, -1))
    return _filled_in(genie.probabilities(noise), genie.frames, usual)


def _filled_in(seen: Floats, frames: int, others: Floats) -> Floats:
    """Positions that showed no error are ranked by the `others`, below all that did."""
    return np.where(seen * frames < _SEEN, np.minimum(others, _SEEN / frames), seen)


def _extrapolated(levels: Floats, frames: int, classes: Indices) -> Floats:
    """The probabilities at distance 0, by weighted least squares; 0 where no level shows any.

    A slope that few errors support is drawn to that of the position's class.
    """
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
    usual = max(falls.sum() / spread.sum(), 0.01) if spread.sum() > 1 else 0.2
    prior = _SLOPE_PRIOR / usual**2
    pooled = (np.bincount(classes, falls) + prior * usual) / (np.bincount(classes, spread) + prior)
    slopes = np.maximum((falls + prior * pooled[classes]) / (spread + prior), 0)
    heights = np.minimum(y_mean + slopes * x_mean, 25)
    return np.where(within.any(axis=0), np.exp(-(heights**2)) / 2, 0)
