"""From a channel to a code."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Floats, Indices
from convpolar._base.executors import Executor, executor_for
from convpolar._base.warning import quietly
from convpolar._channels.channel import Channel
from convpolar._channels.discrete import BSC, FiniteStateChannel
from convpolar._codes.code import Code, checked_length, information_count, with_design
from convpolar._codes.length import Length
from convpolar._decoding.engines import check_order
from convpolar._decoding.posteriors import rate_one_code
from convpolar._design import genie
from convpolar._design.first_error import first_error_log_probabilities

if TYPE_CHECKING:
    from distributed import Client

METHODS = ("genie", "first-error")
_UNRESOLVED = 1e-28
"""Below this, an estimate shows the engine's floor rather than the channel."""
_TIE_BREAKER = 0.05


class DesignOptions(NamedTuple):
    """The arguments of `design` that, with the channel and the size, decide the code."""

    family: str = "convolutional"
    method: str = "genie"
    crc: str | int | None = None
    seed: int = 0
    order: str = "bit-reversed"
    rate_matching: str = "shorten"
    frames: int | None = None


def design(
    channel: Channel,
    n: int,
    k: int,
    family: str = "convolutional",
    method: str = "genie",
    crc: str | int | None = None,
    seed: int = 0,
    *,
    order: str = "bit-reversed",
    rate_matching: str = "shorten",
    frames: int | None = None,
    workers: int | None = None,
    client: Client | None = None,
) -> Code:
    """The code of length `n` with `k` payload bits whose positions suit `channel` best.

    "genie" ranks the positions by simulating `frames` frames (default: a few seconds' worth) on
    `workers` threads or a Dask `client`; the code depends on `seed` but not on those two.
    "first-error" is the paper's rule, which takes no time but loses more frames.

    >>> design(BSC(0.1), n=8, k=4, family="polar").info
    array([3, 5, 6, 7])
    """
    options = DesignOptions(family, method, crc, seed, order, rate_matching, frames)
    return ranked_design(channel, n, k, options, executor_for(workers, client))[0]


def reliability_order(
    channel: Channel,
    n: int,
    family: str = "polar",
    method: str = "genie",
    seed: int = 0,
    *,
    frames: int | None = None,
    workers: int | None = None,
    client: Client | None = None,
) -> Indices:
    """All `n` positions, the most reliable first. `design` takes as many of these as it needs.

    The default family is polar, as for `Code.from_reliability` and in other tools.

    >>> reliability_order(BSC(0.1), n=4)
    array([3, 2, 1, 0])
    """
    options = DesignOptions(family, method, seed=seed, frames=frames)
    return ranked_design(channel, n, 1, options, executor_for(workers, client))[1]


def ranked_design(
    channel: Channel, n: int, k: int, options: DesignOptions, executor: Executor
) -> tuple[Code, Indices]:
    """The code of `design`, and all usable positions with the most reliable first."""
    checks.instance("channel", channel, Channel)
    family, method, crc, seed, order, rate_matching, frames = options
    length = checked_length(n, family, order, rate_matching)
    count = information_count(length.n, k, crc)
    settings: dict[str, Any] = {"method": checks.choice("method", method, METHODS)}
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    check_order(order, channel)
    if method == "first-error":
        risks = _first_error_risks(channel, length, family)
    else:
        everything = rate_one_code(length, family)
        if frames is None:
            frames = genie.default_frames(everything, channel)
        frames = checks.integer("frames", frames, 1, 1 << 32)
        settings |= {"frames": frames, "seed": seed}
        risks = genie.error_probabilities(everything, channel, frames, seed, executor)
        risks = np.where(risks < _UNRESOLVED, -np.inf, risks)
    ranking = _ranking(risks, length, family)
    with quietly():
        code = Code(n, ranking[:count], family, crc, order, rate_matching=rate_matching)
    return with_design(code, channel, settings), ranking


def _ranking(risks: Floats, length: Length, family: str) -> Indices:
    """Among equal risks later is better, and no risk at all is ranked as on a generic channel."""
    keys = [-np.arange(length.n), risks]
    if np.isneginf(risks).any():
        generic = first_error_log_probabilities(
            BSC(_TIE_BREAKER), length.n, family, True, rate_matching=length.rate_matching
        )
        keys.insert(1, generic)
    return length.usable.start + np.lexsort(keys)


def _first_error_risks(channel: Channel, length: Length, family: str) -> Floats:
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
