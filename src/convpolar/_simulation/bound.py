"""The quickest bound on how well the best codes of a given length can do."""

import numpy as np

from convpolar._bounds.bounds import checked_arguments
from convpolar._bounds.densities import Bound, batches, densities_of, exact_source
from convpolar._bounds.union import LEAST_TILT
from convpolar._channels.channel import Channel
from convpolar._channels.shaped import fed_by
from convpolar._shaping.source import MarkovSource


def random_coding_bound(
    channel: Channel,
    n: int,
    k: int,
    *,
    samples: int = 4000,
    seed: int = 0,
    source: MarkovSource | None = None,
) -> Bound:
    """Estimate an upper bound on the frame error rate of a random code under ideal decoding.

    It is E[min(1, 2**(k - i))], where i is the information density of a frame in bits: the
    dependence-testing bound with M in place of (M - 1) / 2, also known as the RCUs bound at s = 1.
    The union bound of `bounds` is several times lower, and ordinary codes pass this one.

    Args:
        channel: The channel. Binary additive noise and BPSK on AWGN use importance sampling, which
            reaches any depth. On others, values far below 1 / `samples` cannot be resolved.
        n: Bits sent for each frame.
        k: Payload bits.
        samples: The frames to average over.
        seed: Of those frames.
        source: As for `bounds`.

    Returns:
        A named tuple of the bound's `value` and its `std_error`.

    Examples:
        >>> cp.random_coding_bound(cp.BSC(0.0), n=16, k=8).value == 2.0**-8
        True
    """
    n, k, samples, seed = checked_arguments(channel, n, k, samples, seed)
    rng = np.random.default_rng(seed)
    frames = exact_source(
        fed_by(channel, source, merges=False), n, k, rng, densities_of, LEAST_TILT
    )
    terms = [drawn.terms(k) for drawn in batches(frames, n, samples, rng)]
    return Bound.mean_of(np.concatenate(terms))
