"""The risk of each usable position, by each method, and the code that follows from it."""

from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Floats, Indices
from convpolar._base.executors import Executor
from convpolar._base.warning import quietly
from convpolar._channels.channel import Channel
from convpolar._channels.discrete import BSC, FiniteStateChannel
from convpolar._channels.trace import Joined, Trace, joined
from convpolar._codes.code import Code, information_count
from convpolar._codes.length import Length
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


def genie_risks(
    channel: Channel,
    length: Length,
    options: DesignOptions,
    executor: Executor,
    noise: Joined | genie.Harsher | None = None,
) -> Floats:
    """Probabilities; 0 where none is seen."""
    everything = rate_one_code(length, options.family)
    frames = options.frames or genie.default_frames(everything, channel)
    risks = genie.error_probabilities(everything, channel, frames, options.seed, executor, noise)
    return np.where(risks < _UNRESOLVED, 0, risks)


def measured_risks(
    channel: Channel,
    length: Length,
    options: DesignOptions,
    executor: Executor,
    noise: Trace,
    modelled: Floats,
) -> Floats:
    """The risks on `noise`, with the `modelled` ones for what it is too short to show."""
    trust = _FRAMES_OF_TRUST / (_FRAMES_OF_TRUST + noise.frames(length.n))
    measured = genie_risks(channel, length, options, executor, joined(noise))
    return (1 - trust) * measured + trust * modelled


def as_keys(risks: Floats) -> Floats:
    """For `ranking`, in which a risk that was never seen is -inf."""
    return np.where(risks > 0, risks, -np.inf)


def first_error_risks(channel: Channel, length: Length, family: str) -> Floats:
    risks = first_error_log_probabilities(
        channel, length.n, family, rate_matching=length.rate_matching
    )
    assert isinstance(channel, FiniteStateChannel)
    if np.isneginf(risks).all() and channel.law[0, 1:].any():
        raise ValueError(
            f"the first-error rule cannot rank positions for {channel!r}, on which no other word "
            "arrives as all zeros; use method='genie'"
        )
    return risks


def distance_risks(length: Length, family: str) -> Floats:
    """So rare are these errors that only the lightest words behind each position count."""
    return first_error_log_probabilities(
        BSC(1e-30), length.n, family, True, rate_matching=length.rate_matching
    )


def ranking(risks: Floats, length: Length, family: str) -> Indices:
    """Among equal risks later is better, and no risk at all is ranked as on a generic channel."""
    keys = [-np.arange(length.n), risks]
    if np.isneginf(risks).any():
        generic = first_error_log_probabilities(
            BSC(_TIE_BREAKER), length.n, family, True, rate_matching=length.rate_matching
        )
        keys.insert(1, generic)
    return length.usable.start + np.lexsort(keys)


def best_code(order: Indices, length: Length, k: int, options: DesignOptions) -> Code:
    info = order[: information_count(length.n, k, options.crc)]
    with quietly():
        return Code(
            length.n,
            info,
            options.family,
            options.crc,
            length.order,
            rate_matching=length.rate_matching,
            precoder=options.precoder,
            systematic=options.systematic,
        )
