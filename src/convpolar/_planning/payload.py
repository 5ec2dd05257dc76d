"""The largest payload that meets a target frame error rate."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Floats
from convpolar._base.warning import option
from convpolar._bounds.curves import channel_curve
from convpolar._channels.channel import Channel
from convpolar._channels.shaped import fed_by
from convpolar._planning.comparison import bound_on
from convpolar._planning.schemes import Scheme
from convpolar._planning.search import Search
from convpolar._planning.trials import Link, Phase, Trials
from convpolar._simulation.loss import Loss

_RESOLVED = 5
"""A measurement resolves a rate at which it would lose this many frames."""
TELLING = 30
"""Lost frames that are enough to tell schemes apart, or a model from its link."""


class NoPayload(ValueError):
    """None could be shown to meet the target."""


class ModelCheck(NamedTuple):
    """Replay beside the model, at a payload that loses enough frames to compare them."""

    k: int
    replayed: Loss
    modelled: Loss

    @property
    def factor(self) -> float:
        """How many times as many frames replay loses."""
        link, model = (max(one.lost, 0.5) / one.frames for one in (self.replayed, self.modelled))
        return link / model


def largest_payload(
    link: Link, search: Search, scheme: Scheme, first: int, target: float, trials: Trials
) -> tuple[int, ModelCheck | None]:
    """The largest k that meets `target` and, if only the model can tell, how far off that is."""
    model, n, most = scheme.design.channel, scheme.n, scheme.most_payload()
    aim, check, seed = target, None, trials.seed_of(Phase.SEARCH)
    if not isinstance(link.training, Channel):
        resolved = min(max(target, _RESOLVED / link.training.frames(n)), 0.5)
        bound = bound_on(link.training, scheme.codec(1), seed)
        k, tried = _bracketed(trials, partial(search.trial, scheme), resolved, bound, first, most)
        if resolved > target and k:
            telling = min(tried, key=lambda one: abs(math.log((tried[one].lost + 0.1) / TELLING)))
            check = ModelCheck(telling, tried[telling], search.simulated(scheme, telling, resolved))
            aim, most = target / max(check.factor, 1), k
    if not link.measured or check:

        def judge(payload: int) -> Loss:
            # A model must not talk the plan into a payload at which the link itself loses frames.
            replayed = search.trial(scheme, payload) if check else Loss.counted(0, 1)
            return replayed if replayed.lost else search.simulated(scheme, payload, aim)

        bound = channel_curve(fed_by(model, scheme.design.source), n, seed)
        start = max(payload_at(bound, aim) - n // 16, 1)
        k, tried = _bracketed(trials, judge, aim, bound, start, most)
    if k is None:
        raise NoPayload(_refusal(min(tried), tried[min(tried)], f"{target:g} at n = {n}", trials))
    return k, check


def _refusal(k: int, loss: Loss, wish: str, trials: Trials) -> str:
    if trials.hurried:
        return (
            f"the time ran out before any payload was shown to meet a frame error rate of {wish}; "
            f"allow more with {option('max_seconds', ...)}"
        )
    if not loss.lost:
        return (
            f"no payload can be shown to meet a frame error rate of {wish}: even k = {k} loses no "
            "frame, but too few can be simulated to show so low a rate"
        )
    return (
        f"no payload meets a frame error rate of {wish}: k = {k} loses {loss.fer:.2g} of the "
        f"frames, by {loss.lost:,} errors"
    )


def _bracketed(
    trials: Trials,
    judge: Callable[[int], Loss],
    target: float,
    bound: Floats,
    first: int,
    most: int,
) -> tuple[int | None, dict[int, Loss]]:
    """The largest k that meets `target`, and all that were tried.

    Each next k is as far below the bound's as the last one turned out to be.
    """
    low, high, k, tried = 0, most + 1, min(first, most), dict[int, Loss]()
    close = max(len(bound) // 256, 1)
    while high - low > (close if low else 1):
        trials.bar.title = f"trying k = {k}"
        loss = tried[k] = judge(k)
        low, high = (k, high) if loss.meets(target) else (low, k)
        if not trials.has_time(Phase.SEARCH) and low:
            break
        seen = (loss.lost + math.sqrt(loss.lost) + 0.3) / loss.frames
        step = payload_at(bound, target) - payload_at(bound, min(seen, 0.9))
        if low and high <= most:  # Stay off the ends, so that the bracket always narrows.
            k = int(np.clip(k + step, low + (high - low) // 4, high - (high - low) // 4))
        else:  # Ever longer steps, until the answer is bracketed.
            least = close << len(tried) - 1
            k += max(step, least) if low else min(step, -least)
        k = min(max(k, low + 1), high - 1)
    return low or None, tried


def payload_at(bound: Floats, rate: float) -> int:
    """The largest k at which `bound` is at most `rate`, taking its unknown start to be 0."""
    return max(int(np.searchsorted(np.fmax.accumulate(np.nan_to_num(bound)), rate, "right")) - 1, 1)
