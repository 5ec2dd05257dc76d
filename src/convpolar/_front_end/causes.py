"""What the front end cannot follow, in the words of both `fit` and `decode`."""

import numpy as np

from convpolar._base.arrays import Array
from convpolar._front_end.carrier import MOST_OFFSET
from convpolar._front_end.rates import carrier_offset

UNSEEN_CLOCK = (
    "cannot be followed: that takes 2 or more samples a symbol, and a signal that reaches past "
    "half the symbol rate"
)
WILD_CARRIER = "it wanders too fast to be followed, or the signal is too weak or too short"
_FEWEST_SAMPLES = 1000


def too_few_samples(rate: float) -> str:
    return f"clock gives about {rate:.4g} samples a symbol, and {UNSEEN_CLOCK}"


def far_carrier(samples: Array, turns: int, rate: float) -> str | None:
    """If `samples` at this `rate` show one that is out of reach."""
    if samples.dtype.kind != "c" or len(samples) < _FEWEST_SAMPLES:
        return None
    offset = rate * (carrier_offset(np.nan_to_num(samples, posinf=0, neginf=0), turns) or 0)
    if abs(offset) < MOST_OFFSET:
        return None
    return (
        f"carrier drifts, by about {offset:.2g} turns a symbol, and at most {MOST_OFFSET} can be "
        "followed; tune nearer to it"
    )
