"""The chosen scheme beside its rivals. A new rival is a line in `RIVALS`."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

from convpolar._base.arrays import Floats
from convpolar._base.capabilities import Use
from convpolar._channels.channel import Channel, likelihood_of, supports
from convpolar._channels.detector import detected
from convpolar._channels.discrete import only_erases
from convpolar._codecs.codec import FrameCodec
from convpolar._measurements.measurement import Source
from convpolar._planning.added_noise import NoisyLink
from convpolar._planning.counting import Counted, Counter, SlipCounter
from convpolar._planning.lesser_receivers import DETECTED_USES, OwnCode, lesser_receivers
from convpolar._planning.rivals import (
    THIS_PLAN,
    Baseline,
    Contest,
    Curve,
    Margin,
    Rival,
    detector_of,
    margins_of_all,
)
from convpolar._planning.schemes import Scheme
from convpolar._planning.trials import Phase
from convpolar._simulation.bound import bound_curve, summed_bound
from convpolar._simulation.loss import Loss
from convpolar._simulation.task import Task

_MODEL_FRAMES = 10_000  # Enough to see a block code lose one frame in a thousand.
_BOUND_FRAMES = 20_000
_TABLE_WORK, _CURVE_WORK = 1 << 34, 1 << 29  # To eliminate erasures: some seconds, and a blink.
_CURVE_POINTS = 32


class Comparison(NamedTuple):
    baselines: dict[str, Baseline]
    curves: dict[str, Curve]
    bound: Floats
    """For each k."""
    margins: dict[str, Margin | None]


class BlockCodes(Rival):
    """The best of each kind. Their losses follow from the noise of the plan's own frames."""

    def __init__(self, contest: Contest) -> None:
        link, scheme, k, result, trials = self._contest = contest
        detector, frames = detector_of(scheme.design.channel), result.frames
        if not link.measured:
            affordable = min(frames, DETECTED_USES // scheme.n) if detector else frames
            frames = max(affordable, _MODEL_FRAMES)
        task = trials.task(link.unseen, scheme.codec(k), Phase.RIVALS)
        self._counter = block_code_counter(task, frames)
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
        task = trials.task(noisy.unseen(decibels), codec, Phase.MARGINS)
        return block_code_counter(task, noisy.frames).best(k, 0)


def block_code_counter(task: Task, frames: int) -> Counter | SlipCounter:
    sent, received = task.noise(task.first_frames(frames))
    model = task.codec.channel
    if not supports(model, Use.DETECTOR):
        reads = received.outputs.reshape(len(sent), -1)
        return SlipCounter(reads, received.sent(sent), model.bits_per_use)
    erases = only_erases(model)
    return Counter(detected(model, received), sent, erases, erases and bool(task.trace_frames))


RIVALS: list[Callable[[Contest], Iterable[Rival]]] = [
    lambda contest: [BlockCodes(contest)],
    lesser_receivers,
]
"""Each gives those of its rivals that suit the link, and that there is time for."""


def compare(contest: Contest, exported: Rival | None) -> Comparison:
    link, scheme, k, result, trials = contest
    trials.bar.title = "trying the baselines"
    rivals = [rival for entrants in RIVALS for rival in entrants(contest)]
    ours = OwnCode(contest, scheme, {THIS_PLAN: Baseline.of(result, "")})
    baselines = {name: row for rival in rivals for name, row in rival.baselines.items()}
    curves = {name: curve for rival in (ours, *rivals) for name, curve in rival.curves().items()}
    bound = bound_on(link.unseen, scheme.codec(k), trials.seed)
    everyone = [ours, exported, *rivals] if exported else [ours, *rivals]
    return Comparison(baselines, curves, bound, margins_of_all(contest, everyone))


def bound_on(source: Source, codec: FrameCodec, seed: int) -> Floats:
    """The random-coding bound for each k: of a channel, or summed over measured frames."""
    if isinstance(source, Channel):
        return bound_curve(source, codec.n, seed)
    task = Task(source, codec, False, seed)
    sent, received = task.noise(task.first_frames(_BOUND_FRAMES))
    return summed_bound(likelihood_of(codec.channel).information_density(sent, received), codec.n)
