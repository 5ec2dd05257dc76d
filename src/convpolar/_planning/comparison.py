"""The chosen scheme beside its rivals. A new rival is a line in `RIVALS`."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Floats
from convpolar._base.capabilities import Use
from convpolar._base.threads import ordered_map, worker_count
from convpolar._bounds.curves import channel_curve, summed_curve, with_gaps
from convpolar._bounds.densities import measured
from convpolar._channels.channel import Channel, likelihood_of, supports, traits_of
from convpolar._channels.detector import detected
from convpolar._channels.discrete import only_erases
from convpolar._channels.shaped import fed_by
from convpolar._codecs.codec import FrameCodec
from convpolar._measurements.measurement import Source
from convpolar._planning.added_noise import NoisyLink
from convpolar._planning.counting import Counted, Counter, SlipCounter
from convpolar._planning.own_codes import OwnCode, Variant, memory_ignored, other_form
from convpolar._planning.rivals import (
    MARGIN_FER,
    THIS_PLAN,
    UNIFORM,
    Baseline,
    Contest,
    Curve,
    Margin,
    OutOfTime,
    Rival,
    detector_of,
    margin_of,
)
from convpolar._planning.schemes import DETECTED_USES, Scheme
from convpolar._planning.standard_codes import standard_codes
from convpolar._planning.trials import Phase
from convpolar._simulation.loss import Loss
from convpolar._simulation.result import Result
from convpolar._simulation.task import Task

_MODEL_FRAMES = 10_000  # Enough to see a block code lose one frame in a thousand.
_MODEL_CLUSTERS = 2000  # Each takes a consensus, and several tries.
_BOUND_FRAMES = 20_000
_TABLE_WORK, _CURVE_WORK = 1 << 34, 1 << 29  # To eliminate erasures: some seconds, and a blink.
_CURVE_POINTS = 32


class Comparison(NamedTuple):
    baselines: dict[str, Baseline]
    own: dict[str, Baseline]
    """The plan, and its code as exported."""
    margins: dict[str, Margin | None]
    """None where the link as it is loses too many. Time may leave rows out."""
    skipped: tuple[str, ...]
    """The rivals for which there was no time."""
    curves: dict[str, Curve]
    bound: Floats
    """The union bound, for each k."""

    @property
    def rows(self) -> dict[str, Baseline]:
        return self.own | self.baselines


class BlockCodes(Rival):
    """The best of each kind. Their losses follow from the noise of the plan's own frames."""

    def __init__(self, contest: Contest) -> None:
        link, scheme, k, result, trials = self._contest = contest
        detector, frames = detector_of(scheme.design.channel), result.frames
        depth = traits_of(scheme.design.channel).depth
        if not link.measured:
            affordable = min(frames, DETECTED_USES // scheme.n) if detector else frames
            frames = max(affordable, _MODEL_FRAMES)
            if depth > 1:
                frames = _MODEL_CLUSTERS
        task = trials.task(link.unseen, scheme.codec(k), Phase.END)
        self._counter = block_code_counter(task, frames)
        if depth > 1:
            detector = "on the consensus and on up to 4 reads, "
        self._counted = cache(self._counted_under)
        self.baselines = {
            name: Baseline(code, detector + decoding, Loss.among(lost, bool(link.measured)), role)
            for name, (code, decoding, lost, role) in self._counter.best(k, _TABLE_WORK).items()
        }

    def curves(self) -> dict[str, Curve]:
        n, k = self._contest.scheme.n, self._contest.k
        curves = {name: Curve({k: row.loss}) for name, row in self.baselines.items()}
        step = max(n // _CURVE_POINTS, 1)
        for payload in set(range(step, n, step)) - {k}:
            for name, best in self._counter.best(payload, _CURVE_WORK).items():
                curves.setdefault(name, Curve({})).losses[payload] = Loss.among(best.lost, False)
        return curves

    def under_noise(self, name: str, noisy: NoisyLink, decibels: float) -> Loss:
        return Loss.among(self._counted(noisy, decibels)[name].lost, False)

    def _counted_under(self, noisy: NoisyLink, decibels: float) -> dict[str, Counted]:
        _, scheme, k, _, trials = self._contest
        design = scheme.design._replace(channel=noisy.fitted(decibels)[0])
        codec = Scheme(design, scheme.crc, 1).codec(k)
        task = trials.task(noisy.unseen(decibels), codec, Phase.END)
        return block_code_counter(task, noisy.frames).best(k, 0)


def block_code_counter(task: Task, frames: int) -> Counter | SlipCounter:
    sent, received = task.noise(task.first_frames(frames))
    model = task.codec.channel
    if not supports(model, Use.DETECTOR):
        reads = likelihood_of(model).reads_to_try(received.outputs)
        return SlipCounter(reads, received.sent(sent), model.bits_per_use)
    erases = only_erases(model)
    return Counter(detected(model, received), sent, erases, erases and bool(task.trace_frames))


RIVALS: list[Callable[[Contest], Iterable[Rival]]] = [
    lambda contest: [BlockCodes(contest)],
    other_form,
    standard_codes,
    memory_ignored,
]
"""Each gives those of its rivals that suit the link, and that there is time for."""


class Standings:
    """A comparison in the making. It begins with the plan's own margin, however late it is."""

    def __init__(self, contest: Contest) -> None:
        link, scheme, _, result, trials = self._contest = contest
        model, samples = scheme.design.channel, link.samples
        self._noisy = NoisyLink(samples, model, scheme.n, trials.seed) if samples else None
        self._margins: dict[str, Margin | None] = {}
        self._rivals: list[Rival] = []
        self._own: dict[str, OwnCode] = {}
        self.enter_own(THIS_PLAN, scheme, result)
        self._margins |= self._margins_of(self._own[THIS_PLAN], Phase.UNTIMED)

    def enter_own(self, name: str, scheme: Scheme, result: Result) -> None:
        self._own[name] = OwnCode(self._contest, name, scheme, result)

    def enter_rivals(self) -> None:
        self._contest.trials.bar.title = "trying the baselines"
        scheme = self._contest.scheme
        uniform = self._contest._replace(scheme=scheme.unshaped())
        self._rivals = [rival for entrants in RIVALS for rival in entrants(uniform)]
        if scheme.uniform and uniform.trials.has_time_for(UNIFORM):
            self._rivals.append(Variant(uniform, UNIFORM, uniform.scheme))

    def find_margins(self) -> None:
        """Of all but the plan itself. Those of block codes and of its own variants matter least."""
        by_weight = sorted(self._rivals, key=lambda one: isinstance(one, BlockCodes))
        by_weight += [own for name, own in self._own.items() if name != THIS_PLAN]
        # Much of a search is fitting, on one thread, so they search side by side.
        for margins in ordered_map(self._margins_of, by_weight, worker_count(None)):
            self._margins |= margins

    def with_curves(self) -> Comparison:
        link, scheme, k, _, trials = self._contest
        trials.bar.title = "trying other rates"
        drawn = self._own[THIS_PLAN], *self._rivals
        source = link.unseen
        if scheme.design.source:
            source = fed_by(scheme.design.channel, scheme.design.source)
        return Comparison(
            baselines={name: row for one in self._rivals for name, row in one.baselines.items()},
            own={name: one.baselines[name] for name, one in self._own.items()},
            margins=self._margins,
            skipped=tuple(trials.skipped),
            curves={name: curve for one in drawn for name, curve in one.curves().items()},
            bound=bound_on(source, scheme.codec(k), trials.seed, is_tight=True),
        )

    def _margins_of(self, rival: Rival, phase: Phase = Phase.END) -> dict[str, Margin | None]:
        trials, ours = self._contest.trials, self._margins.get(THIS_PLAN)
        margins: dict[str, Margin | None] = {}
        if not self._noisy:
            return margins
        for name, row in rival.baselines.items():
            if row.loss.fer > MARGIN_FER:
                margins[name] = None
                continue
            trials.bar.title = f"adding noise to {name}"
            with suppress(OutOfTime):
                margin = margin_of(rival, name, self._noisy, ours, lambda: trials.has_time(phase))
                margins[name] = margin
        return margins


def bound_on(source: Source, codec: FrameCodec, seed: int, is_tight: bool = False) -> Floats:
    """As `channel_curve`, or else summed over measured frames."""
    if isinstance(source, Channel):
        return channel_curve(source, codec.n, seed, is_tight)
    rng = np.random.default_rng(seed)
    task = Task(source, codec, False, seed)
    drawn = measured(codec.channel, *task.noise(task.first_frames(_BOUND_FRAMES)))
    return summed_curve(with_gaps(codec.channel, [drawn], rng)[0] if is_tight else drawn)
