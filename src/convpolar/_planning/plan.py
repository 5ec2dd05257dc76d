"""`plan`: from a link to a decision."""

import itertools
import math
import os
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple, overload

from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.executors import Threads
from convpolar._base.progress import progress_bar
from convpolar._base.storage import FilePath
from convpolar._base.warning import option, warn
from convpolar._channels.channel import Channel
from convpolar._channels.measurement import Capture, Source, as_source
from convpolar._channels.trace import Trace, joined
from convpolar._codes import crc as crcs
from convpolar._codes.definition import information_count
from convpolar._codes.rate_matching import RateMatching
from convpolar._codes.transform import FAMILIES
from convpolar._decoding.decoder import MAX_LIST_SIZE
from convpolar._formats.links import read_link
from convpolar._planning import notes
from convpolar._planning.comparison import bound_on, compare
from convpolar._planning.links import Link, measured_link, modelled_link
from convpolar._planning.outcome import Plan
from convpolar._planning.schemes import Design, Scheme, designs_for
from convpolar._planning.search import (
    SEARCH_SHARE,
    Count,
    Search,
    payload_at,
    usual_crcs,
    usual_lists,
    with_safe_arithmetic,
)
from convpolar._planning.trials import Trials
from convpolar._simulation.bound import bound_curve

GivenLink = Channel | Trace | Capture | FilePath | tuple[ArrayLike, ArrayLike]

_RESOLVED = 5
"""A measurement resolves a rate at which it would lose this many frames."""
_PREDICTING = 20  # Lost frames that show a factor of 2 between a model and its link.
_TELLING = 30
"""Lost frames that are enough to tell schemes apart, or a model from its link."""


class _Wishes(NamedTuple):
    k: int | None
    target: float | None
    family: str
    checks: list[str | None] | None
    list_size: int | None
    workers: int | None
    precode: bool


@overload
def plan(link: GivenLink, n: int, **options: Any) -> Plan: ...
@overload
def plan(link: GivenLink, n: Iterable[int], **options: Any) -> list[Plan]: ...
def plan(  # type: ignore[misc]
    link: GivenLink,
    n: int | Iterable[int],
    *,
    k: int | None = None,
    fer: float | None = None,
    family: str = "convolutional",
    crc: str | int | None = "auto",
    list_size: int | None = None,
    precode: bool = True,
    erasures: bool = False,
    seed: int = 0,
    workers: int | None = None,
    max_seconds: float | None = None,
    progress: bool | None = None,
) -> Plan | list[Plan]:
    """The best scheme of length `n` for `k` payload bits, or the largest k that meets `fer`.

    `link` is a `Trace`, a channel, a file of either, or a pair of sent bits and received samples.
    The model's states, the design, the CRC and the list are chosen by the frames that they lose,
    unless `crc` or `list_size` fixes them. A third of a measurement is kept back for the result.
    With `erasures`, a trace marks lost bits. Several `n` give a list of plans. With `precode`, a
    short polar code gets a precoder if that loses fewer frames.

    The plan depends on `seed` but not on `workers`, unless `max_seconds` cuts it short.
    """
    if (k is None) == (fer is None):
        raise ValueError("give one of k and fer")
    sizes = [RateMatching(one).n for one in (n if isinstance(n, Iterable) else [n])]
    fixed = None if crc == "auto" else [crcs.canonical(crc)]
    for size in sizes:
        information_count(size, 1 if k is None else k, fixed[0] if fixed else None)
    if list_size is not None:
        list_size = checks.integer("list_size", list_size, 1, MAX_LIST_SIZE)
    wishes = _Wishes(
        k=None if k is None else int(k),
        target=None if fer is None else checks.real("fer", fer, 1e-12, 0.5),
        family=checks.choice("family", family, FAMILIES),
        checks=fixed,
        list_size=list_size,
        workers=workers,
        precode=checks.flag("precode", precode),
    )
    source, executor = _source(link, checks.flag("erasures", erasures)), Threads(workers)
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    limit = math.inf if max_seconds is None else max_seconds
    seconds = checks.real("max_seconds", limit, 1e-3, math.inf)
    with progress_bar(progress) as bar:
        # Each size is checked against the measurement before any time is spent on another.
        budgets = (Trials(executor, bar, seed, seconds / len(sizes)) for _ in sizes)
        links = [
            modelled_link(source)
            if isinstance(source, Channel)
            else measured_link(source, size, seed, erasures)
            for size in sizes
        ]
        plans = [_plan(*one, wishes) for one in zip(links, sizes, budgets, strict=True)]
    return plans if isinstance(n, Iterable) else plans[0]


def _source(link: GivenLink, erasures: bool) -> Source:
    if isinstance(link, tuple) and len(link) == 2:
        return Capture.of(*link)
    source = read_link(link) if isinstance(link, str | os.PathLike) else link
    if not isinstance(source, Source | Trace):
        raise TypeError(
            "link must be a convpolar.Trace, a channel, a file, or a pair (sent, received), "
            f"not {type(link).__name__}"
        )
    if isinstance(source, Trace) and joined(source).of_losses and not erasures:
        warn(f"the trace marks losses, and is planned for as flips; give {option('erasures')}")
    return as_source(source)


def _designs(link: Link, n: int, count: int, family: str, trials: Trials) -> Iterator[Design]:
    """A model without memory is tried only if none with memory fits better."""
    trials.bar.title = "fitting"
    first = next(link.models)
    second = next(link.models, None) if first.states == 1 else None
    model: Channel | None = second or first
    while model:
        trials.bar.show("designing")
        yield from designs_for(model, link, n, count, family, trials)
        trials.bar.show("fitting")
        model = next(link.models, None)


def _plan(link: Link, n: int, trials: Trials, wishes: _Wishes) -> Plan:
    least = wishes.k or 1
    if wishes.target and isinstance(link.training, Channel):
        possible = payload_at(bound_curve(link.training, n, trials.seed), wishes.target)
        least = max(possible - n // 8, 1)
    search, designs = Search(link, trials), _designs(link, n, least, wishes.family, trials)
    first, target, check = next(designs), wishes.target, None
    bound = bound_on(link.training, Scheme(first, None, 1).decoder(1), trials.seed_of(fresh=False))
    frames = math.inf if isinstance(link.training, Channel) else link.training.frames(n)
    # Schemes are told apart where they lose enough frames, which may be above the target.
    telling = target and min(max(target, _TELLING / frames, 1e-3), 0.2)
    k = wishes.k or max(payload_at(bound, telling or 0) - n // 16, 1)
    names = wishes.checks or usual_crcs(n - k, target)
    k = min(k, n - crcs.width(names[0]))
    design = search.best_design(itertools.chain([first], designs), k, names[0])
    if target and target < (telling or 0) / 10:  # A short CRC gains here, and fails further down.
        names = names[:1]
    lists = usual_lists(wishes.list_size)[: 2 if target else None]
    scheme, count = search.best_scheme(design, k, names, lists)
    if wishes.precode:
        scheme, count = search.with_best_precoding(scheme, k, count)
    if target:
        k, check = _payload(link, search, scheme, k, target, trials, frames)
    else:
        scheme = search.with_best_tilt(scheme, k)
    scheme = with_safe_arithmetic(scheme, target or count.rate)
    decoder = scheme.decoder(k, workers=wishes.workers)
    trials.bar.title, usual = "measuring the plan", trials.usual_frames(decoder)
    if link.measured:
        result = trials.measure(link.unseen, decoder, 10**15, 10**15, 0.8, fresh=True)
        trials.bar.title = "asking the model"
        prediction = trials.measure(decoder.channel, decoder, _PREDICTING, usual, 0.87, fresh=True)
    else:
        result, prediction = trials.deep(decoder.channel, decoder, 200, 0.85, fresh=True), None
    comparison = compare(link.unseen, scheme, result, trials)
    said = [
        prediction and notes.on_prediction(result, prediction),
        target and check and notes.on_extrapolation(result, target, check),
        target and (not check or result.interval[0] > target) and notes.on_target(result, target),
        result.caveat and f"Only the upper end of the interval can be trusted: {result.caveat}.",
        link.drift and f"{link.drift.capitalize()}. The result is a mean over all of it.",
        notes.on_undetected(result, scheme.crc),
        scheme.precoder
        and "The code has a precoder, which `export` cannot write; see --no-precode.",
        trials.hurried and "The time ran out, so fewer schemes and fewer frames were tried.",
    ]
    return Plan(
        decoder=decoder,
        result=result,
        prediction=prediction,
        notes=tuple(note for note in said if isinstance(note, str)),
        _comparison=comparison,
    )


def _payload(
    link: Link,
    search: Search,
    scheme: Scheme,
    first: int,
    target: float,
    trials: Trials,
    frames: float,
) -> tuple[int, notes.ModelCheck | None]:
    """The largest k that meets `target` and, if only the model can tell, how far off that is."""
    model, n, most = scheme.design.channel, len(scheme.design.order), scheme.most_payload()
    aim, check, seed = target, None, trials.seed_of(fresh=False)
    if link.measured:
        resolved = min(max(target, _RESOLVED / frames), 0.5)
        bound = bound_on(link.training, scheme.decoder(1), seed)
        replay = partial(search.trial, scheme)
        k, tried = search.largest_payload(replay, resolved, bound, first, most)
        if resolved > target and k:
            telling = min(tried, key=lambda one: abs(math.log((tried[one].lost + 0.1) / _TELLING)))
            modelled = search.simulated(scheme, telling, resolved)
            check = notes.ModelCheck(telling, tried[telling], modelled)
            aim, most = target / max(check.factor, 1), k
    if not link.measured or check:

        def judge(payload: int) -> Count:
            # A model must not talk the plan into a payload at which the link itself loses frames.
            replayed = search.trial(scheme, payload) if check else Count(0, 1)
            return replayed if replayed.lost else search.simulated(scheme, payload, aim)

        bound = bound_curve(model, n, seed)
        start = max(payload_at(bound, aim) - n // 16, 1)
        k, tried = search.largest_payload(judge, aim, bound, start, most)
    if k is None:
        least = tried[min(tried)]
        late = "" if trials.has_time(SEARCH_SHARE) else ", in the time that was allowed"
        raise ValueError(
            f"no payload meets a frame error rate of {target:g} at n = {n}{late}: k = {min(tried)} "
            f"loses {least.lost:,} of {least.frames:,} frames"
        )
    return k, check
