"""Bit-channel error probabilities by each method, and the code that follows from them."""

from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Floats, Indices
from convpolar._base.executors import Executor
from convpolar._base.warning import quietly
from convpolar._channels.channel import Channel
from convpolar._channels.discrete import BSC
from convpolar._channels.model import Model
from convpolar._channels.trace import Joined
from convpolar._codes.code import Code
from convpolar._codes.definition import information_count
from convpolar._codes.rate_matching import RateMatching
from convpolar._decoding.posteriors import rate_one_code
from convpolar._design import genie
from convpolar._design.first_error import first_error_log_probabilities

_UNRESOLVED = 1e-28
"""Below this, an estimate shows the engine's floor rather than the channel."""
_TIE_BREAKER = 0.05
_FRAMES_OF_TRUST = 30
"""Beside a trace, the model counts as this many measured frames."""


class DesignOptions(NamedTuple):
    """The arguments of `design` that, with the channel and the size, decide the code."""

    family: str = "convolutional"
    method: str = "genie"
    crc: str | int | None = None
    seed: int = 0
    order: str = "bit-reversed"
    rate_matching: str = "shorten"
    frames: int | None = None
    precoder: int | None = None
    systematic: bool = False


def genie_probabilities(
    channel: Channel,
    matching: RateMatching,
    options: DesignOptions,
    executor: Executor,
    noise: Joined | genie.Tilted | None = None,
) -> Floats:
    """Probabilities; 0 where none is seen."""
    everything = rate_one_code(matching, options.family)
    frames = options.frames or genie.default_frames(everything, channel)
    probabilities = genie.error_probabilities(
        everything, channel, frames, options.seed, executor, noise
    )
    return np.where(probabilities < _UNRESOLVED, 0, probabilities)


def measured_probabilities(
    channel: Channel,
    matching: RateMatching,
    options: DesignOptions,
    executor: Executor,
    noise: Joined,
    modelled: Floats,
) -> Floats:
    """Those on `noise`, with the `modelled` ones for what it is too short to show."""
    trust = _FRAMES_OF_TRUST / (_FRAMES_OF_TRUST + len(noise.frame_starts(matching.n)))
    measured = genie_probabilities(channel, matching, options, executor, noise)
    return (1 - trust) * measured + trust * modelled


def as_keys(probabilities: Floats) -> Floats:
    """For `ranking`, in which a probability that was never seen is -inf."""
    return np.where(probabilities > 0, probabilities, -np.inf)


def first_error_metrics(channel: Channel, matching: RateMatching, family: str) -> Floats:
    probabilities = first_error_log_probabilities(
        channel, matching.n, family, rate_matching=matching.kind
    )
    law = Model(channel).traits.law
    if np.isneginf(probabilities).all() and law is not None and law[0, 1:].any():
        raise ValueError(
            f"the first-error rule cannot rank positions for {channel!r}, on which no other word "
            "arrives as all zeros; use method='genie'"
        )
    return probabilities


def distance_metrics(matching: RateMatching, family: str) -> Floats:
    """So rare are these errors that only the lightest words behind each position count."""
    return first_error_log_probabilities(
        BSC(1e-30), matching.n, family, True, rate_matching=matching.kind
    )


def ranking(probabilities: Floats, matching: RateMatching, family: str) -> Indices:
    """Among equals later is better, and those that never err are ranked as on a generic channel."""
    keys = [-np.arange(matching.n), probabilities]
    if np.isneginf(probabilities).any():
        generic = first_error_log_probabilities(
            BSC(_TIE_BREAKER), matching.n, family, True, rate_matching=matching.kind
        )
        keys.insert(1, generic)
    return matching.usable.start + np.lexsort(keys)


def best_code(order: Indices, matching: RateMatching, k: int, options: DesignOptions) -> Code:
    info = order[: information_count(matching.n, k, options.crc)]
    with quietly():
        return Code(
            matching.n,
            info,
            options.family,
            options.crc,
            matching.order,
            rate_matching=matching.kind,
            precoder=options.precoder,
            systematic=options.systematic,
        )
