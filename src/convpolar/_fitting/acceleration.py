"""Expectation-maximisation with SQUAREM steps (Varadhan and Roland, 2008)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Floats
from convpolar._base.threads import raise_if_stopped

Step = Callable[[Floats], tuple[float, Floats]]
"""From parameters, which may be any real numbers, to their score and to better ones."""


class Climbed(NamedTuple):
    score: float
    parameters: Floats


def maximise(step: Step, parameters: Floats, most_steps: int, tolerance: float) -> Climbed:
    """Take two steps, leap along their trend, and keep the leap unless it loses."""
    score, once = step(parameters)
    reach = 4.0
    for _ in range(most_steps // 2):
        raise_if_stopped()
        middle, twice = step(once)
        change, bend = once - parameters, twice - 2 * once + parameters
        stride = min(max(math.sqrt(change @ change / (bend @ bend + 1e-300)), 1), reach)
        with np.errstate(all="ignore"):
            leap = step(parameters + 2 * stride * change + stride**2 * bend)[1]
            landed, onward = step(leap) if np.isfinite(leap).all() else (-math.inf, leap)
        if landed >= middle:
            reach *= 4 if stride == reach else 1
        else:
            reach, leap, landed, onward = max(stride / 4, 1), once, middle, twice
        gain, parameters, score, once = landed - score, leap, landed, onward
        if abs(gain) < tolerance:
            break
    return Climbed(score, parameters)
