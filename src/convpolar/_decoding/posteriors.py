"""What SC believes about each input when it is told the earlier ones."""

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Floats
from convpolar._base.threads import ordered_map, spans
from convpolar._channels.channel import Channel, model_of
from convpolar._codes.code import Code
from convpolar._codes.rate_matching import RateMatching
from convpolar._decoding.engines import engine_for


def rate_one_code(matching: RateMatching, family: str) -> Code:
    """The code that freezes nothing it does not have to."""
    info = np.array(matching.usable)
    return Code(matching.n, info, family, order=matching.order, rate_matching=matching.kind)


def bit_posteriors(
    channel: Channel,
    received: ArrayLike,
    inputs: ArrayLike,
    family: str = "convolutional",
    *,
    rate_matching: str = "shorten",
) -> Floats:
    """P(u[i] = 1 | received, u[:i] = inputs[:i]) for every i, with later inputs uniform.

    `received` and `inputs` have shape (..., n). If n is not a power of two, `inputs` are the n
    usable inputs of the shortened or punctured code, and the others are 0. Where the earlier
    inputs are impossible the posterior is undefined, and some number from 0 to 1 stands there.

    >>> import convpolar as cp
    >>> bit_posteriors(cp.BSC(0.1), [0, 0], [0, 0], "polar").round(4)
    array([0.18  , 0.0122])
    """
    checks.instance("channel", channel, Channel)
    outputs, given = model_of(channel).checked(received), checks.bits("inputs", inputs)
    if given.shape != outputs.shape:
        raise ValueError(
            f"inputs must have the shape of received, {outputs.shape}, not {given.shape}"
        )
    engine = engine_for(
        rate_one_code(RateMatching(outputs.shape[-1], rate_matching), family), channel
    )
    frames: Array = checks.rows(outputs)
    known: Bits = checks.rows(given)
    posteriors = np.empty(frames.shape)

    def fill(span: slice) -> None:
        weights = engine.weights(frames[span], known[span]).astype(np.float64)
        posteriors[span] = weights[..., 1] / weights.sum(axis=-1)

    list(ordered_map(fill, spans(len(frames), engine.chunk_frames()), 1))
    return posteriors.reshape(outputs.shape)
