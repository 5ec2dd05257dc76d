"""The limits at a finite length, of Polyanskiy, Poor and Verdú."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from convpolar._base import checks
from convpolar._base.threads import interruptibly
from convpolar._bounds.converse import converse
from convpolar._bounds.densities import Bound
from convpolar._bounds.normal import InformationSpectrum, has_dispersion
from convpolar._bounds.union import union_bound
from convpolar._channels.channel import Channel, traits_of
from convpolar._channels.shaped import Shaped, fed_by
from convpolar._codes.definition import information_count
from convpolar._codes.rate_matching import RateMatching
from convpolar._shaping.source import MarkovSource

SAMPLES = 4000


@dataclass(frozen=True)
class Bounds:
    """What `bounds` returns. Each is a named tuple of a `value` and its `std_error`.

    Attributes:
        rcu: The random-coding union bound. Some code loses no more frames than this under
            maximum-likelihood decoding, and a good one may lose fewer.
        normal: The normal approximation to the best code's frame error rate, which is no bound.
            None under insertions and deletions.
        converse: No code loses fewer frames. None unless the noise is known not to depend on the
            input, since other inputs than uniform ones might then do better.
        dispersion: The V of the normal approximation, in squared bits a use.

    Examples:
        >>> cp.bounds(cp.ISI("dicode", 0.7), n=16, k=4, samples=100).converse is None
        True
    """

    rcu: Bound
    normal: Bound | None
    converse: Bound | None
    dispersion: Bound | None


def bounds(
    channel: Channel,
    n: int,
    k: int,
    *,
    samples: int = SAMPLES,
    seed: int = 0,
    source: MarkovSource | None = None,
) -> Bounds:
    """Estimate the frame error rate of the best code of a size, from above and from below.

    Args:
        channel: The channel. Frames are drawn by importance sampling if it allows that. Otherwise
            values far below 1 / `samples` cannot be resolved, and their error is as large as they.
        n: Bits sent for each frame.
        k: Payload bits.
        samples: The frames to average over. Four times as many halve the errors.
        seed: Of those frames.
        source: The law of the random codewords, for the union bound and the normal approximation.
            A constellation is scaled to unit mean energy under it.

    Returns:
        The union bound, the normal approximation with its dispersion, and the converse.

    Examples:
        >>> found = cp.bounds(cp.AWGN.from_ebn0(2.0, rate=1 / 2), n=128, k=64)
        >>> [round(one.value, 3) for one in (found.converse, found.normal, found.rcu)]
        [0.003, 0.007, 0.008]
    """
    arguments = checked_arguments(channel, n, k, samples, seed)
    return interruptibly(partial(_bounds, fed_by(channel, source), *arguments))


def _bounds(channel: Channel, n: int, k: int, samples: int, seed: int) -> Bounds:
    rcu = union_bound(channel, n, k, samples, np.random.default_rng(seed))
    plain = channel.plain if isinstance(channel, Shaped) else channel
    lowest = converse(plain, n, k, samples, np.random.default_rng(seed))
    if not has_dispersion(channel):
        return Bounds(rcu, None, lowest, None)
    spectrum = InformationSpectrum(channel, samples, np.random.default_rng(seed))
    return Bounds(rcu, spectrum.normal(n, k), lowest, spectrum.dispersion)


def one_bound(
    name: str, channel: Channel, n: int, k: int, source: MarkovSource | None = None
) -> Bound | None:
    """That attribute of `bounds`, without the time of the others."""
    rng = np.random.default_rng(0)
    if name == "converse":
        return converse(channel, n, k, SAMPLES, rng)
    channel = fed_by(channel, source)
    if name == "rcu":
        return union_bound(channel, n, k, SAMPLES, rng)
    if not has_dispersion(channel):
        return None
    return InformationSpectrum(channel, SAMPLES, rng).normal(n, k)


def checked_arguments(
    channel: Channel, n: int, k: int, samples: int, seed: int
) -> tuple[int, int, int, int]:
    checks.instance("channel", channel, Channel)
    n = RateMatching(n).n
    traits_of(channel).uses(n)
    k = information_count(n, k, None)
    samples = checks.integer("samples", samples, 2, 10**8)
    return n, k, samples, checks.integer("seed", seed, 0, checks.MAX_SEED)
