"""Risks that are too rare to be seen: measured on harsher channels, and followed back.

A position's risk r falls with the distance from the channel on which it fails, about as
exp(-distance**2), but at its own pace: slowly if a few errors suffice. So a line is fitted to
sqrt(-log r) for each position, and read off at the true channel.
"""

import numpy as np

from convpolar._base.arrays import Floats
from convpolar._base.executors import Executor
from convpolar._channels.channel import Channel, model_of
from convpolar._codes.length import Length
from convpolar._decoding.posteriors import rate_one_code
from convpolar._design.genie import Harsher, default_frames
from convpolar._design.risks import DesignOptions, genie_risks

_SEEN = 0.05
"""A risk is seen if it adds up to this much over all frames."""
_DISTANCES = (3, 6, 9, 12, 15.5, 20, 26, 34, 44, 58)
"""How far a typical frame of each harsher channel is from one of the true, in deviations."""
_RISKY = 0.08
"""Up to here, the line holds."""
_MOST_EVENTS, _SLOPE_PRIOR = 100, 3


def deepened_risks(
    channel: Channel, length: Length, options: DesignOptions, executor: Executor, count: int
) -> Floats:
    """`genie_risks`, with enough positions ranked that the best `count` are not a guess."""
    frames = options.frames or default_frames(rate_one_code(length, options.family), channel)
    risks, paths = genie_risks(channel, length, options, executor), model_of(channel).paths()
    unseen = risks * frames < _SEEN
    if paths is None or unseen.sum() <= count:
        return risks
    # A slope needs thousands of frames, which the longest codes cannot afford.
    each = max(frames // 2, min(2 * frames, 8192) if frames > 1024 else 1)
    rungs: list[Floats] = []
    for distance in _DISTANCES:
        tilt = paths.at_distance(distance**2 / 2 / length.n)
        if tilt is None or (rungs and np.sort(rungs[-1])[count - 1] > _RISKY / 2):
            break
        harsher = Harsher(paths, tilt)
        rungs.append(genie_risks(channel, length, options._replace(frames=each), executor, harsher))
    if not rungs:
        return risks
    return np.where(
        unseen, np.minimum(_followed_back(np.array(rungs), each), _SEEN / frames), risks
    )


def tilted_risks(
    channel: Channel,
    length: Length,
    options: DesignOptions,
    executor: Executor,
    distance: float,
    usual: Floats,
) -> Floats | None:
    """The risks on frames that are `distance` deviations harsher, or milder; None if none are.

    Positions that show no risk there are ranked by their `usual` one.
    """
    paths = model_of(channel).paths()
    tilt = paths.at_distance(distance**2 / 2 / length.n) if paths else None
    if paths is None or tilt is None:
        return None
    frames = options.frames or default_frames(rate_one_code(length, options.family), channel)
    noise = Harsher(paths, tilt if distance > 0 else paths.towards(tilt, -1))
    risks = genie_risks(channel, length, options, executor, noise)
    return np.where(risks * frames < _SEEN, np.minimum(usual, _SEEN / frames), risks)


def _followed_back(rungs: Floats, frames: int) -> Floats:
    """The risks at distance 0, by weighted least squares; 0 where no rung shows any."""
    events, x = 2 * frames * rungs, np.array(_DISTANCES[: len(rungs)])[:, None]
    y = np.sqrt(-np.log(np.clip(2 * rungs, 1e-300, 2 * _RISKY)))
    # A position that leaps past the line's range at once still counts, by its first such rung.
    within = np.vstack([rungs[:1] >= 0, rungs[:-1] < _RISKY]) & (events >= 0.5)
    within &= (rungs < _RISKY) | (np.cumsum(within, axis=0) == 1)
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
