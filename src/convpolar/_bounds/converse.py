"""The meta-converse, with the outputs of uniform inputs as its auxiliary channel.

If the noise does not depend on the word, the information density i has one law for all of them.
Every code then loses at least E[min(1, 2**(t - i))] - 2**(t - k), whatever the threshold t is.
"""

import math

import numpy as np

from convpolar._base.arrays import Floats
from convpolar._bounds.densities import Bound, Drawn, batches, densities_of, source_near
from convpolar._channels.channel import Channel, traits_of
from convpolar._channels.discrete import only_erases
from convpolar._channels.symmetry import is_symmetric

_LEAST_TILT = 0.02
_THRESHOLDS = 200
_PILOT_SHARE = 4


def converse(
    channel: Channel, n: int, k: int, samples: int, rng: np.random.Generator
) -> Bound | None:
    """The threshold is chosen on other frames, so that chance does not raise the bound.

    None without symmetry, and for LLRs: scaled or rounded, they are no true likelihoods.
    """
    if not is_symmetric(channel) or traits_of(channel).outputs == "llrs":
        return None
    if only_erases(channel):
        source = source_near(channel, n, k - 1, rng, densities_of, _LEAST_TILT)
        terms = [_unresolved(drawn, k) for drawn in batches(source, n, samples, rng)]
        return Bound.mean_of(np.concatenate(terms))
    source = source_near(channel, n, k, rng, _divergences, _LEAST_TILT)
    count = max(samples // _PILOT_SHARE, 2)
    pilots = [drawn.without_frames() for drawn in batches(source, n, count, rng)]
    densities = np.concatenate([drawn.densities for drawn in pilots])
    thresholds = np.minimum(np.quantile(densities, np.linspace(0, 1, _THRESHOLDS)), k)
    best = max(thresholds, key=lambda one: sum(_terms(drawn, k, one).sum() for drawn in pilots))
    terms = [_terms(drawn, k, best) for drawn in batches(source, n, samples, rng)]
    return Bound.mean_of(np.concatenate(terms))


def _terms(drawn: Drawn, k: int, threshold: float) -> Floats:
    return np.asarray(drawn.terms(threshold) - 2.0 ** (threshold - k))


def _divergences(drawn: Drawn) -> Floats:
    """From the auxiliary channel. At the best threshold they are about k."""
    return drawn.densities - drawn.log_weights / math.log(2)


def _unresolved(drawn: Drawn, k: int) -> Floats:
    """Under erasures, i bits arrive, and they tell at most 2**i messages apart."""
    missing = np.maximum(k - np.rint(drawn.densities), 0)
    return np.asarray((1 - np.exp2(-missing)) * np.exp(drawn.log_weights))
