"""What SC believes about each input when it is told the earlier ones."""

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import Floats
from convpolar._base.threads import ordered_map, spans
from convpolar._channels.channel import Channel, frames_of, traits_of
from convpolar._codes.code import Code
from convpolar._codes.rate_matching import RateMatching
from convpolar._decoding.engines import engine_for


def rate_one_code(matching: RateMatching, family: str) -> Code:
    """The code that freezes nothing it does not have to."""
    info = matching.usable(family)
    return Code(matching.n, info, family, order=matching.order, rate_matching=matching.kind)


def bit_posteriors(
    channel: Channel,
    received: ArrayLike,
    inputs: ArrayLike,
    family: str = "convolutional",
    *,
    rate_matching: str = "shorten",
) -> Floats:
    """Compute what SC believes about each input, when it is told the earlier ones.

    Args:
        channel: The channel. For 64-QAM and up, the posteriors are those behind its demapper.
        received: Its outputs for n bits, as for `Decoder.decode`.
        inputs: The transform's inputs, of shape (..., n). If n is not a power of two, they are the
            n usable ones, and the others are 0.
        family: "convolutional" or "polar".
        rate_matching: As for `Code`.

    Returns:
        P(u[i] = 1 | received, u[:i] = inputs[:i]) with later inputs uniform, of shape (..., n).
        Where the earlier inputs are impossible it is undefined, and some number from 0 to 1.

    Examples:
        >>> cp.bit_posteriors(cp.BSC(0.1), [0, 0], [0, 0], "polar").round(4)
        array([0.18  , 0.0122])
    """
    checks.instance("channel", channel, Channel)
    given = checks.bits("inputs", inputs)
    n = None if traits_of(channel).shows_its_length else given.shape[-1]
    frames, batch = frames_of(channel, received, n)
    if given.shape != (shape := (*batch, frames.n)):
        raise ValueError(f"inputs must have the shape of received, {shape}, not {given.shape}")
    engine = engine_for(rate_one_code(RateMatching(frames.n, rate_matching), family), channel)
    known, posteriors = checks.rows(given), np.empty((len(frames), frames.n))

    def fill(span: slice) -> None:
        weights = engine.weights(frames[span], known[span]).astype(np.float64)
        posteriors[span] = weights[..., 1] / weights.sum(axis=-1)

    list(ordered_map(fill, spans(len(frames), engine.chunk_frames()), 1))
    return posteriors.reshape(shape)
