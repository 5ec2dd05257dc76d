"""Information rates that have a formula. Each is in bits for each use."""

import math

import numpy as np

from convpolar._base import markov
from convpolar._base.arrays import Floats

_BLOCK = 4096  # Gaps a step: enough for NumPy's time a call not to matter.
_MOST_BLOCKS = 4096  # Past gaps of 2**24 uses, the rate is simulated instead.


def _entropy(probabilities: Floats) -> float:
    positive = probabilities[probabilities > 0]
    return float(-(positive * np.log2(positive)).sum())


def memoryless_rate(law: Floats, shares: Floats) -> float:
    """Of `law[x, y]`, with independent inputs in these `shares`."""
    return _entropy(shares @ law) - float(shares @ list(map(_entropy, law)))


def discrete_rate(law: Floats, start: Floats, noise: Floats | None) -> float | None:
    """With uniform inputs, or None if it must be simulated. `noise` is the law's symmetric form."""
    mean = markov.averaged(law, start)[:, :, 0, 0]
    only_erases = noise is not None and not noise[1].any()
    if len(start) == 1 or only_erases:
        return memoryless_rate(mean, np.full(2, 0.5))
    if noise is None or len(noise) != 2:
        return None
    shares = markov.long_run(noise.sum(axis=0), start)
    for event in (1, 0):
        entropy = _renewal_entropy(noise[event], noise[1 - event], shares)
        if entropy is not None:
            return 1 - entropy
    return None


def _renewal_entropy(event: Floats, other: Floats, shares: Floats) -> float | None:
    """Entropy rate of binary noise in which every `event` leaves the same state distribution.

    The gaps between events are then independent, and the rate is H(gap) / E[gap].
    """
    frequency = float(shares @ event.sum(axis=1))
    if frequency == 0:
        return 0.0
    after = shares @ event / frequency
    if not np.allclose(np.outer(event.sum(axis=1), after), event, rtol=1e-12, atol=0):
        return None
    # Row g of `endings` is the chance, from each state, that the next event is g + 1 uses away.
    endings, stride = event.sum(axis=1)[None], other
    while len(endings) < _BLOCK:
        endings, stride = np.concatenate([endings, endings @ stride.T]), stride @ stride
    entropy = 0.0
    for _ in range(_MOST_BLOCKS):
        entropy += _entropy(endings @ after)
        after = after @ stride
        if after.sum() < 1e-16:
            return entropy * frequency
    return None


def mixture_rate(
    weights: Floats, means: Floats, sigmas: Floats, shares: Floats | None = None
) -> float:
    """The rate without memory, where input x draws component k with probability `weights[x, k]`.

    The trapezoid rule converges geometrically here; its step resolves the narrowest component.
    """
    shares = np.full(len(weights), 1 / len(weights)) if shares is None else shares
    with np.errstate(divide="ignore"):
        log_heights = np.log(weights / sigmas)
        log_shares = np.log(shares)[:, None]
    rate = 0.0
    for symbol, component in np.argwhere(weights > 0):
        points = int(min(sigmas[component] / sigmas.min(), 500) * 500)
        z = np.linspace(-10, 10, points)
        outputs = means[component] + sigmas[component] * z
        logs = log_heights[:, :, None] - 0.5 * ((outputs - means[:, None]) / sigmas[:, None]) ** 2
        densities = np.logaddexp.reduce(logs, axis=1)
        nats = -np.logaddexp.reduce(log_shares + densities - densities[symbol])
        mean = np.average(nats, weights=np.exp(-z * z / 2))
        rate += shares[symbol] * weights[symbol, component] * mean
    return float(rate / math.log(2))
