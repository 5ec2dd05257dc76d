"""The steps by which a plan comes to its scheme and its payload."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from convpolar._base.capabilities import Use
from convpolar._base.warning import option
from convpolar._bounds.curves import channel_curve
from convpolar._channels.channel import Channel, require
from convpolar._codes import crc as crcs
from convpolar._decoding.agc import agc_refusal
from convpolar._export.budget import Budget
from convpolar._fitting.samples import refitted
from convpolar._planning.added_noise import NoisyLink, strained
from convpolar._planning.comparison import bound_on
from convpolar._planning.goodput import best_payload, likely_payload
from convpolar._planning.payload import TELLING, ModelCheck, largest_payload, payload_at
from convpolar._planning.schemes import (
    Design,
    Scheme,
    designs_for,
    has_two_forms,
    is_always_interleaved,
)
from convpolar._planning.search import Search, usual_crcs, usual_lists, with_least_effort
from convpolar._planning.shaping import with_best_shaping
from convpolar._planning.trials import Link, Phase, Trials

_RETREAT, _MOST_RETREATS = 0.75, 3  # Of the decibels, where a design for them fails without them.
_GOODPUT_FER = 0.05  # About what the best k loses.


class Wishes(NamedTuple):
    k: int | None
    target: float | None
    families: tuple[str, ...]
    checks: list[str | None] | None
    list_size: int | None
    workers: int | None
    precode: bool
    scramble: bool
    interleave: bool | None
    budget: Budget | None
    copies: int
    file_bytes: int
    shape: bool
    agc: bool | None
    """None is wherever a plan for a device can have one."""

    @property
    def goodput(self) -> bool:
        return self.k is None and self.target is None

    def search(self, link: Link, trials: Trials) -> Search:
        wants_agc = bool(self.budget) if self.agc is None else self.agc
        fixed_k = self.k if self.budget and self.budget.max_instructions else None
        common = {"scramble": self.scramble, "wants_agc": wants_agc, "fixed_k": fixed_k}
        return Search(link, trials, self.budget, self.list_size, **common)


class Choice(NamedTuple):
    scheme: Scheme
    k: int
    check: ModelCheck | None
    """If the payload is an extrapolation from the model."""
    why_unshaped: str | None = None
    """If shaping was wished for."""


def choose(link: Link, n: int, trials: Trials, wishes: Wishes) -> Choice:
    least = wishes.k or 1
    if not wishes.k and isinstance(link.training, Channel):
        aim = wishes.target or _GOODPUT_FER
        possible = payload_at(channel_curve(link.training, n, trials.seed), aim)
        least = max(possible - n // 8, 1)
    search = wishes.search(link, trials)
    designs = _designs(link, n, least, wishes, trials)
    first, target, check = next(designs), wishes.target, None
    if wishes.agc:
        any_code = Scheme(first, None, 1, scramble=wishes.scramble).decoder(1).code
        if reason := agc_refusal(any_code, first.channel):
            raise ValueError(reason)
    bound = bound_on(link.training, Scheme(first, None, 1).codec(1), trials.seed_of(Phase.SEARCH))
    frames = math.inf if isinstance(link.training, Channel) else link.training.frames(n)
    # Schemes are told apart where they lose enough frames, which may be above the target.
    telling = target and min(max(target, TELLING / frames, 1e-3), 0.2)
    k = wishes.k or max(payload_at(bound, telling or 0) - n // 16, 1)
    if wishes.goodput:
        k = likely_payload(bound, wishes.file_bytes)
    retries = search.scheme(first, None, 1).retries()
    names = wishes.checks or usual_crcs(n - k, target, wishes.list_size, retries)
    k = min(k, n - crcs.width(names[0]))
    designs = search.fitting(itertools.chain([first], designs), names[0])
    design, told = search.best_design(designs, k, names[0])
    if wishes.goodput:  # The CRC and the list must suit the peak, which may be far from the guess.
        k = best_payload(search, search.screening(design, names[0]), k, wishes.file_bytes, trials)
    strained_forms = None
    if not told and wishes.k and link.samples and trials.has_time(Phase.DESIGNS):
        strained_forms = _for_margin(link, design, k, names[0], wishes, trials)
    design, other = strained_forms or (design, _other_form(link, design, least, wishes, trials))
    if target and target < (telling or 0) / 10:  # A short CRC gains here, and fails further down.
        names = names[:1]
    lists = usual_lists(wishes.list_size)[: None if wishes.k else 2]
    # On a link that needed added noise, no frame shows what would pay.
    is_open = not strained_forms
    challenger = other if is_open and wishes.interleave is None else None
    scheme, loss = search.best_scheme(design, k, names, lists, is_open, challenger)
    scheme = replace(scheme, other_form=design if scheme.design is other else other)
    if wishes.precode:
        scheme, loss = search.with_best_precoding(scheme, k, loss)
    why_unshaped = None
    if wishes.shape:
        scheme, why_unshaped = with_best_shaping(scheme, k, search, trials)
    if target:
        k, check = largest_payload(link, search, scheme, k, target, trials)
    elif wishes.goodput:
        k = best_payload(search, scheme, k, wishes.file_bytes, trials)
    else:
        scheme = search.with_best_tilt(scheme, k)
    rate = target or loss.fer
    if scheme.uniform and not target:  # It loses fewer frames than `loss`, so it bears less haste.
        rate = search.short_trial(scheme, k).fer
    if link.measured and scheme.can_adapt_states():
        rate = rate or 1 / loss.frames  # No replay could show a lower one.
    return Choice(with_least_effort(scheme, rate), k, check, why_unshaped)


def _designs(link: Link, n: int, count: int, wishes: Wishes, trials: Trials) -> Iterator[Design]:
    """A model without memory is tried only if none with memory fits better, or RAM is short."""
    trials.bar.title = "fitting"
    first = next(link.models)
    _check_interleave(first, wishes.interleave)
    second = next(link.models, None) if first.states == 1 and not wishes.budget else None
    model: Channel | None = second or first
    link.fitted.extend([first] if second else [])
    interleaved = bool(wishes.interleave)
    while model:
        link.fitted.append(model)
        for family in wishes.families:
            yield from designs_for(model, link, n, count, family, trials, interleaved=interleaved)
        trials.bar.show("fitting")
        model = next(link.models, None)


def _check_interleave(model: Channel, interleave: bool | None) -> None:
    if interleave:
        require(model, Use.INTERLEAVER)
    if interleave is False and is_always_interleaved(model):
        raise ValueError(
            f"symbols of {model.bits_per_use} bits cannot be decoded jointly, so their plan has an "
            f"interleaver; leave out {option('interleave', False)}"
        )


def _other_form(
    link: Link, design: Design, count: int, wishes: Wishes, trials: Trials
) -> Design | None:
    """Made as `design` was, but with an interleaver if that has none, or else without."""
    hides_memory = bool(link.measured and wishes.budget)  # It may have fewer states than the link.
    if not has_two_forms(design.channel, hides_memory) or not trials.has_time(Phase.REFINEMENTS):
        return None
    model, n, interleaved = design.channel, len(design.order), not design.interleaved
    trials.bar.title = "designing the other form"
    others = designs_for(model, link, n, count, design.family, trials, interleaved=interleaved)
    return next(one for one in others if one.on_noise == design.on_noise)


def _for_margin(
    link: Link, design: Design, k: int, crc: str | None, wishes: Wishes, trials: Trials
) -> tuple[Design, Design | None] | None:
    """Where a capture is too clean to choose by, the choice is made with noise added to it.

    It gives the better form, and then the other.
    """
    n, count = len(design.order), k + crcs.width(crc)
    trials.bar.title = "adding noise"
    noisy, decibels = strained(link, design.channel, count / n, n, trials.seed)
    if not decibels or not link.samples:
        return None
    search = wishes.search(noisy, trials)
    designs = search.fitting(_designs(noisy, n, count, wishes, trials), crc)
    best, _ = search.best_design(designs, k, crc)
    other = _other_form(noisy, best, count, wishes, trials)
    if other and wishes.interleave is None:
        lists = usual_lists(wishes.list_size)
        scheme, _ = search.best_scheme(best, k, [crc], lists, may_grow=False, other=other)
        if scheme.design is other:
            best, other = other, best
    clean = refitted(best.channel, link.samples.training, trials.seed)
    search = wishes.search(link, trials)
    usual = search.screened(design, k, crc)

    def on_clean_link(one: Design) -> Design:
        """A design for too much steady noise takes positions that a long impulse always hits."""
        one = one._replace(channel=clean, added_db=decibels, noisier=one.channel)
        for _ in range(_MOST_RETREATS):
            if not trials.has_time(Phase.SEARCH):
                break
            if not usual.clearly_below(search.screened(one, k, crc)):
                break
            one = _for_less_noise(link, one, count, trials)
        return one

    return on_clean_link(best), on_clean_link(other) if other else None


def _for_less_noise(link: Link, design: Design, count: int, trials: Trials) -> Design:
    assert link.samples
    decibels, n = _RETREAT * design.added_db, len(design.order)
    model, _ = NoisyLink(link.samples, design.channel, n, trials.seed).fitted(decibels)
    *_, made = designs_for(model, link, n, count, design.family, trials, None, design.interleaved)
    return made._replace(channel=design.channel, added_db=decibels, noisier=model)
