"""How well the best codes of a given length can do."""

import math
from typing import NamedTuple

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Floats
from convpolar._base.capabilities import Use
from convpolar._base.threads import raise_if_stopped, spans
from convpolar._channels.channel import Channel, drawn_frames, likelihood_of, supports, traits_of
from convpolar._channels.discrete import FiniteStateChannel, is_additive, symmetric_law
from convpolar._codes.definition import information_count
from convpolar._codes.rate_matching import RateMatching

_USES_AT_A_TIME = 1 << 20  # 8 MiB for each array of floats.
_ROUGHEST = 0.5  # The relative standard error past which a mean rests on about 4 frames.
_TILT_STEPS, _TILT_FRAMES = 10, 64  # A rough tilt costs only variance, and adds no bias.


class Bound(NamedTuple):
    value: float
    std_error: float


def random_coding_bound(
    channel: Channel, n: int, k: int, *, samples: int = 4000, seed: int = 0
) -> Bound:
    """Estimate an upper bound on the frame error rate of a random code under ideal decoding.

    It is E[min(1, 2**(k - i))], where i is the information density of a frame in bits. Some code of
    this size does at least as well, so a good code may pass it.

    Args:
        channel: The channel. Binary additive noise and BPSK on AWGN use importance sampling, which
            reaches any depth. On others, values far below 1 / `samples` cannot be resolved.
        n: Bits sent for each frame.
        k: Payload bits.
        samples: The frames to average over.
        seed: Of those frames.

    Returns:
        A named tuple of the bound's `value` and its `std_error`.

    Examples:
        >>> cp.random_coding_bound(cp.BSC(0.0), n=16, k=8).value == 2.0**-8
        True
    """
    checks.instance("channel", channel, Channel)
    traits_of(channel).uses(n := RateMatching(n).n)
    k, samples = information_count(n, k, None), checks.integer("samples", samples, 2, 10**8)
    rng = np.random.default_rng(checks.integer("seed", seed, 0, checks.MAX_SEED))
    # The frames that matter have a density near k, so tilt the noise until those are typical.
    low, high = 0.5, 1.0
    if _can_tilt(channel):
        for _ in range(_TILT_STEPS):
            middle = (low + high) / 2
            typical = _draw(channel, middle, n, _TILT_FRAMES, rng)[0].mean()
            low, high = (middle, high) if typical < k else (low, middle)
    terms = []
    for span in spans(samples, _USES_AT_A_TIME // n):
        raise_if_stopped()
        densities, log_weights = _draw(channel, high, n, span.stop - span.start, rng)
        terms.append(_terms(k, densities, log_weights))
    values = np.concatenate(terms)
    return Bound(min(float(values.mean()), 1.0), float(values.std(ddof=1)) / math.sqrt(samples))


def bound_curve(channel: Channel, n: int, seed: int) -> Floats:
    """A rough `random_coding_bound` for each k from 0 to n; NaN where the frames cannot tell."""
    rng, frames = np.random.default_rng(seed), min(max(_USES_AT_A_TIME // n, 64), 4000)
    tilts = np.linspace(1, 0.5, 11) if _can_tilt(channel) else [1.0]
    drawn = [_draw(channel, tilt, n, frames, rng) for tilt in tilts]
    payloads = np.unique(np.linspace(0, n, 129).round())
    typical = np.array([densities.mean() for densities, _ in drawn])
    logs = []
    for k in payloads:
        densities, log_weights = drawn[abs(typical - k).argmin()]
        terms = _terms(k, densities, log_weights)
        clear = terms.std() < _ROUGHEST * terms.mean() * math.sqrt(frames)
        logs.append(min(math.log(terms.mean()), 0) if clear else math.nan)
    return np.exp(np.interp(np.arange(n + 1), payloads, logs))


def summed_bound(densities: Floats, n: int) -> Floats:
    """For each k up to n, the mean of the bound over frames of these information densities."""
    payloads = np.unique(np.linspace(0, n, 1025).round())
    means = [_terms(k, densities).mean() for k in payloads]
    return np.exp(np.interp(np.arange(n + 1), payloads, np.log(np.maximum(means, 1e-300))))


def _terms(k: float, densities: Floats, log_weights: Floats | float = 0.0) -> Floats:
    """Each frame's min(1, 2**(k - i)), times its weight."""
    return np.asarray(np.exp2(np.minimum(k - densities, 0) + log_weights / math.log(2)))


def _can_tilt(channel: Channel) -> bool:
    is_symmetric = traits_of(channel).awgn_sigma or is_additive(channel)
    return bool(is_symmetric) and supports(channel, Use.IMPORTANCE_SAMPLING)


def _draw(
    channel: Channel, tilt: float, n: int, frames: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Information densities of frames drawn with `tilt`, and the logs of their weights."""
    tilts = _can_tilt(channel)
    if tilts and (sigma := traits_of(channel).awgn_sigma):
        return _draw_gaussian(sigma, tilt, n, frames, rng)
    if tilts and is_additive(channel):
        source, zeros = _tilted(channel, tilt), np.zeros((frames, n), np.uint8)
        noise = source.transmit(zeros, rng)
        logs = channel.log_likelihood(zeros, noise)
        return n + logs / math.log(2), logs - source.log_likelihood(zeros, noise)
    sent = rng.integers(0, 2, (frames, n), np.uint8)
    received = drawn_frames(channel, sent, rng)
    return likelihood_of(channel).information_density(sent, received), np.zeros(frames)


def _tilted(channel: FiniteStateChannel, tilt: float) -> FiniteStateChannel:
    """The channel whose paths are about as likely as those of `channel` to the power `tilt`."""
    noise = channel.law[0] ** tilt
    prospects = np.ones(channel.states)
    for _ in range(200):
        prospects = noise.sum(axis=0) @ prospects
        prospects = np.maximum(prospects / prospects.max(), 1e-100)
    noise, start = noise * prospects, channel.start**tilt * prospects
    law = symmetric_law(noise / noise.sum(axis=(0, 2), keepdims=True))
    return FiniteStateChannel(law, start / start.sum())


def _draw_gaussian(
    sigma: float, tilt: float, n: int, frames: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    noise = np.linspace(-40, 10, 5001)  # In standard deviations, on a sent +1.
    densities = math.log(2) - np.logaddexp(0, -2 * (1 + sigma * noise) / sigma**2)
    logs = -noise * noise / 2
    tilted = logs + (1 - 1 / tilt) * densities
    logs, tilted = logs - np.logaddexp.reduce(logs), tilted - np.logaddexp.reduce(tilted)
    drawn = rng.choice(len(noise), (frames, n), p=np.exp(tilted))
    return densities[drawn].sum(axis=1) / math.log(2), (logs - tilted)[drawn].sum(axis=1)
