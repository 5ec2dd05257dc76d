"""`plan`: from a link to a decision."""

import itertools
import math
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple, overload

from numpy.typing import ArrayLike

from convpolar._alignment.capture import Capture, measured_in
from convpolar._base import checks
from convpolar._base.executors import Threads
from convpolar._base.progress import progress_bar
from convpolar._base.storage import FilePath
from convpolar._base.threads import limited_to
from convpolar._base.warning import warn, warn_unused
from convpolar._channels.channel import Channel
from convpolar._codes import crc as crcs
from convpolar._codes.definition import information_count
from convpolar._codes.rate_matching import RateMatching
from convpolar._codes.transform import FAMILIES
from convpolar._decoding.decoder import stages_of
from convpolar._decoding.engines import MAX_LIST_SIZE
from convpolar._export.device import LONGEST_LIST
from convpolar._export.planned import device_for
from convpolar._fitting.fitters import fitter_for
from convpolar._fitting.samples import refitted
from convpolar._formats.measurements import MeasurementFiles, read_link
from convpolar._formats.values import byte_count
from convpolar._measurements.measurement import Measurement
from convpolar._measurements.trace import Trace
from convpolar._planning import notes
from convpolar._planning.added_noise import AddedNoise, strained
from convpolar._planning.comparison import bound_on, compare
from convpolar._planning.lesser_receivers import OwnCode
from convpolar._planning.outcome import Footprint, Plan, with_less_memory
from convpolar._planning.payload import TELLING, ModelCheck, NoPayload, largest_payload, payload_at
from convpolar._planning.read_depths import read_depths
from convpolar._planning.retransmission import MOST_COPIES, check_copies, retransmission
from convpolar._planning.rivals import AS_EXPORTED, Baseline, Contest
from convpolar._planning.schemes import Design, Scheme, designs_for, device_of
from convpolar._planning.search import (
    Search,
    usual_crcs,
    usual_lists,
    with_safe_arithmetic,
)
from convpolar._planning.trials import Link, Phase, Trials, link_for
from convpolar._simulation.bound import bound_curve
from convpolar._simulation.result import Result
from convpolar._simulation.run import MOST

GivenLink = Channel | Trace | Capture | FilePath | tuple[ArrayLike, ArrayLike]

_PREDICTING = 20  # Lost frames that show a factor of 2 between a model and its link.
_FINAL_ERRORS = 200  # A rate to 7%.


_UNLESS_GIVEN = checks.Unchosen("convolutional")  # Within a limit on memory, it is then chosen.


class _Wishes(NamedTuple):
    k: int | None
    target: float | None
    families: tuple[str, ...]
    checks: list[str | None] | None
    list_size: int | None
    workers: int | None
    precode: bool
    scramble: bool
    max_ram: int | None
    copies: int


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
    family: str = _UNLESS_GIVEN,
    crc: str | int | None = "auto",
    list_size: int | None = None,
    precode: bool = True,
    max_ram: int | str | None = None,
    erasures: bool = False,
    seed: int = 0,
    workers: int | None = None,
    max_seconds: float | None = None,
    progress: bool | None = None,
    copies: int = 1,
    scramble: bool = True,
) -> Plan | list[Plan]:
    """Choose a code and a decoder for a link, and compare them with the usual codes.

    The model, the design, the CRC and the list are chosen by the frames that they lose. A third of
    a measurement is kept back for the result. The decoder accepts at most 3% of pure noise, unless
    `crc`, `list_size` or `k` leaves no way.

    Args:
        link: A `Trace`, a channel, a file of either, a `Capture`, or the pair (sent, received) that
            makes one. A measurement must hold 12 frames or more.
        n: Bits sent for each frame, or a list of them.
        k: Payload bits, for which to find the best scheme. Give this or `fer`.
        fer: A frame error rate, for which to find the largest k.
        family: "convolutional" (the default) or "polar". With `max_ram` both are tried, unless one
            is given.
        crc: "auto" to have it chosen, or else as for `Code`.
        list_size: By default it is chosen, up to 1,024.
        precode: Whether a polar code of n up to 256 gets a precoder if that loses fewer frames.
        max_ram: Bytes, or text such as "40KiB", "64kB" or "1MiB". The plan is then for the min-sum
            decoder that `export_c` writes, which with its stack fits that memory.
        erasures: Whether a trace marks bits that were lost, not flipped.
        seed: Of all fits, designs and simulations.
        workers: Threads, by default one for each core. The plan does not depend on them, unless
            `max_seconds` cuts it short.
        max_seconds: Try less, to end in about this time. The trials of `copies` come on top.
        progress: Whether to show a bar on standard error. By default, only on a terminal.
        copies: Up to 4. The report then adds what sending a frame up to so many times delivers.
        scramble: Whether the code is scrambled, as for `Code`.

    Returns:
        The plan, or a list of plans for a list of `n`. That list lacks, with a warning, any n at
        which no payload meets `fer`.

    Examples:
        >>> cp.plan(cp.BSC(0.05), n=32, k=12, list_size=1).code.rate
        0.375
    """
    if (k is None) == (fer is None):
        raise ValueError("give one of k and fer")
    sizes = [RateMatching(one).n for one in (n if isinstance(n, Iterable) else [n])]
    fixed = None if crc == "auto" else [crcs.canonical(crc)]
    for size in sizes:
        information_count(size, 1 if k is None else k, fixed[0] if fixed else None)
    if list_size is not None:
        list_size = checks.integer("list_size", list_size, 1, MAX_LIST_SIZE)
    ram = None if max_ram is None else byte_count("max_ram", max_ram)
    if ram and list_size:
        checks.integer("with max_ram, list_size", list_size, 1, LONGEST_LIST)
    either = ram and isinstance(family, checks.Unchosen)
    wishes = _Wishes(
        k=None if k is None else int(k),
        target=None if fer is None else checks.real("fer", fer, 1e-12, 0.5),
        families=FAMILIES[::-1] if either else (str(checks.choice("family", family, FAMILIES)),),
        checks=fixed,
        list_size=list_size,
        workers=workers,
        precode=checks.flag("precode", precode),
        scramble=checks.flag("scramble", scramble),
        max_ram=ram,
        copies=checks.integer("copies", copies, 1, MOST_COPIES),
    )
    source, executor = _source(link, checks.flag("erasures", erasures)), Threads(workers)
    if wishes.copies > 1:
        check_copies(source, wishes.copies)
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    limit = math.inf if max_seconds is None else max_seconds
    seconds = checks.real("max_seconds", limit, 1e-3, math.inf)
    with limited_to(workers), progress_bar(progress) as bar:
        # Each size is checked against the measurement before any time is spent on another.
        budgets = (Trials(executor, bar, seed, seconds / len(sizes)) for _ in sizes)
        links = [link_for(source, size, seed, erasures) for size in sizes]
        plans, refusals = [], []
        for one in zip(links, sizes, budgets, strict=True):
            try:
                plans.append(_plan(*one, wishes))
            except NoPayload as error:
                refusals.append(str(error))
    if refusals and not plans:
        raise ValueError("; ".join(refusals))
    for reason in refusals:
        warn(reason)
    return plans if isinstance(n, Iterable) else plans[0]


def _source(link: GivenLink, erasures: bool) -> Channel | Measurement:
    if isinstance(link, tuple) and len(link) == 2:
        link = Capture(*link)
    given = read_link(MeasurementFiles([link])) if isinstance(link, str | os.PathLike) else link
    if isinstance(given, Trace | Capture):
        return measured_in(given)
    if not isinstance(given, Channel):
        raise TypeError(
            "link must be a convpolar.Trace or Capture, a channel, a file, or a pair "
            f"(sent, received), not {type(link).__name__}"
        )
    warn_unused({"erasures": erasures}, "on a link that is no trace")
    return given


def _designs(link: Link, n: int, count: int, wishes: _Wishes, trials: Trials) -> Iterator[Design]:
    """A model without memory is tried only if none with memory fits better, or RAM is short."""
    trials.bar.title = "fitting"
    first = next(link.models)
    second = next(link.models, None) if first.states == 1 and not wishes.max_ram else None
    model: Channel | None = second or first
    link.fitted.extend([first] if second else [])
    while model:
        link.fitted.append(model)
        for family in wishes.families:
            yield from designs_for(model, link, n, count, family, trials)
        trials.bar.show("fitting")
        model = next(link.models, None)


def _plan(link: Link, n: int, trials: Trials, wishes: _Wishes) -> Plan:
    least = wishes.k or 1
    if wishes.target and isinstance(link.training, Channel):
        possible = payload_at(bound_curve(link.training, n, trials.seed), wishes.target)
        least = max(possible - n // 8, 1)
    search = Search(link, trials, wishes.max_ram, wishes.list_size, wishes.scramble)
    designs = _designs(link, n, least, wishes, trials)
    first, target, check = next(designs), wishes.target, None
    bound = bound_on(link.training, Scheme(first, None, 1).codec(1), trials.seed_of(Phase.SEARCH))
    frames = math.inf if isinstance(link.training, Channel) else link.training.frames(n)
    # Schemes are told apart where they lose enough frames, which may be above the target.
    telling = target and min(max(target, TELLING / frames, 1e-3), 0.2)
    k = wishes.k or max(payload_at(bound, telling or 0) - n // 16, 1)
    names = wishes.checks or usual_crcs(n - k, target, wishes.list_size)
    k = min(k, n - crcs.width(names[0]))
    designs = search.fitting(itertools.chain([first], designs), names[0])
    design, told = search.best_design(designs, k, names[0])
    is_too_clean = not told and not target and link.samples
    if is_too_clean and trials.has_time(Phase.DESIGNS):
        design = _for_margin(link, design, k, names[0], wishes, trials)
    if target and target < (telling or 0) / 10:  # A short CRC gains here, and fails further down.
        names = names[:1]
    lists = usual_lists(wishes.list_size)[: 2 if target else None]
    # On a link that needed added noise, no frame shows that a longer list would pay.
    scheme, loss = search.best_scheme(design, k, names, lists, may_grow=not design.added_db)
    if wishes.precode:
        scheme, loss = search.with_best_precoding(scheme, k, loss)
    if target:
        k, check = largest_payload(link, search, scheme, k, target, trials)
    else:
        scheme = search.with_best_tilt(scheme, k)
    scheme = with_safe_arithmetic(scheme, target or loss.fer)
    return _measured(link, scheme, k, trials, wishes, check)


def _for_margin(
    link: Link, design: Design, k: int, crc: str | None, wishes: _Wishes, trials: Trials
) -> Design:
    """Where a capture is too clean to choose by, the choice is made with noise added to it."""
    n, count = len(design.order), k + crcs.width(crc)
    trials.bar.title = "adding noise"
    noisy, decibels = strained(link, design.channel, count / n, n, trials.seed)
    if not decibels or not link.samples:
        return design
    search = Search(noisy, trials, wishes.max_ram, wishes.list_size, wishes.scramble)
    designs = search.fitting(_designs(noisy, n, count, wishes, trials), crc)
    best, _ = search.best_design(designs, k, crc)
    channel = refitted(best.channel, link.samples.training, trials.seed)
    return best._replace(channel=channel, added_db=decibels, noisier=best.channel)


def _measured(
    link: Link, scheme: Scheme, k: int, trials: Trials, wishes: _Wishes, check: ModelCheck | None
) -> Plan:
    """The plan of a chosen scheme, with its figures from noise that took no part in choosing."""

    def measure(scheme: Scheme, errors: int, phase: Phase) -> Result:
        if link.measured:
            return trials.measure(link.unseen, scheme.codec(k), MOST, MOST, phase)
        return trials.deep(scheme.design.channel, scheme.codec(k), errors, phase)

    decoder, target = scheme.decoder(k), wishes.target
    trials.bar.title = "measuring the plan"
    result = measure(scheme, _FINAL_ERRORS, Phase.RESULT)
    contest = Contest(link, scheme, k, result, trials)
    exported = exported_row = prediction = None
    size = device_for(decoder.code).list_size if not scheme.export_refusal() else math.inf
    if size < scheme.list_size:
        short = replace(scheme, list_size=int(size), arithmetic="exact")
        exported = Footprint(device_of(short.decoder(k)), measure(short, TELLING, Phase.EXPORTED))
        exported_row = OwnCode(contest, short, {AS_EXPORTED: Baseline.of(exported.result, "")})
    smaller = with_less_memory(
        scheme, k, lambda one: measure(one, TELLING, Phase.LESS_MEMORY), trials
    )
    if link.measured:
        trials.bar.title = "asking the model"
        codec = scheme.codec(k)
        usual = trials.usual_frames(codec)
        prediction = trials.measure(codec.channel, codec, _PREDICTING, usual, Phase.LESS_MEMORY)
    depths = read_depths(link.unseen, decoder, trials)
    again = retransmission(link, decoder, wishes.copies, trials) if wishes.copies > 1 else None
    comparison = compare(contest, exported_row)
    margins = comparison.margins
    whole = link.measured and link.measured.whole
    said = [
        notes.on_capacity(result, decoder.channel),
        notes.on_baselines(comparison.baselines, result, margins),
        prediction and notes.on_prediction(result, prediction),
        target and check and notes.on_extrapolation(result, target, check),
        target and (not check or result.fer > target) and notes.on_target(result, target),
        result.caveat and f"Only the upper end of the interval can be trusted: {result.caveat}.",
        notes.on_scrambling(result),
        notes.on_spells(result),
        margins and notes.on_margins(margins, result, AddedNoise.on(decoder.channel, 0).own_sigma),
        margins and bool(scheme.max_ram or exported) and notes.FIXED_MODEL,
        whole and notes.on_drift(whole),
        whole and notes.on_short_packets(whole.sequences, decoder.code.n),
        whole and fitter_for(whole).caveat(link.training, decoder.channel),
        notes.on_noise(stages_of(decoder).noise_accepted()),
        notes.on_false_accepts(result),
        notes.on_undetected(result, scheme.crc),
        trials.hurried and notes.on_hurry(comparison.baselines, decoder.channel),
    ]
    if others := [one.result for one in (*smaller, exported) if one]:
        scheme = replace(scheme, measured=(*others, result))
    return Plan(
        decoder=scheme.decoder(k, workers=wishes.workers),
        result=result,
        prediction=prediction,
        notes=tuple(note for note in said if isinstance(note, str)),
        _comparison=comparison,
        _exported=exported,
        _smaller=tuple(smaller),
        _reading=whole.sequences.reading_fields() if whole else {"read_as": None},
        _described=whole.described() if whole else {},
        _depths=depths,
        _retransmission=again,
    )
