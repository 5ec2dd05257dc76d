"""Our own kind of code as a rival: with the plan's receiver, and with those that lack memory."""

from collections.abc import Iterator
from dataclasses import replace

from convpolar._base.capabilities import Kind, Use
from convpolar._channels.channel import Channel, supports, traits_of
from convpolar._channels.detector import Interleaved, needs_detector
from convpolar._codecs.codec import BehindDetector
from convpolar._codes import crc as crcs
from convpolar._decoding.engines import is_demapped, longest_safe_list
from convpolar._fitting.samples import refitted
from convpolar._measurements.measurement import Source
from convpolar._measurements.recorded import Recorded
from convpolar._planning.added_noise import AddedNoise, NoisyLink, straining
from convpolar._planning.rivals import (
    MARGIN_FER,
    Baseline,
    Contest,
    Curve,
    Rival,
    Role,
    detector_of,
    filter_of,
)
from convpolar._planning.schemes import Design, Scheme, designs_for
from convpolar._planning.trials import LIST_WORK, Phase, link_for
from convpolar._simulation.loss import Loss
from convpolar._simulation.result import Result
from convpolar._simulation.run import MOST

DETECTED_USES = 1 << 23  # For a design or a trial behind a detector: a second or two.
_SIDE_LIST, _SIDE_ERRORS = 32, 50
"""What is only drawn for comparison gets a short list, and stops early."""


class OwnCode(Rival):
    """With the receiver of its `scheme`."""

    def __init__(self, contest: Contest, scheme: Scheme, baselines: dict[str, Baseline]) -> None:
        self._contest, self._scheme, self.baselines = contest, scheme, baselines
        self.added_db = scheme.design.added_db
        self.list_size = scheme.list_size
        self._on_the_curve: dict[int, Loss] = {}

    def receiver(self, model: Channel, training: Source) -> Channel:
        """The channel that it decodes, on a link with this `model`."""
        return model

    def curves(self) -> dict[str, Curve]:
        link, scheme, k, _, trials = self._contest
        # On a model each lower rate takes a run of its own, and one is enough to show the slope.
        steps = (0, -1, 1, -2, 2) if link.measured else (0, -0.5, 0.5, 1, 2)
        losses = dict(self._on_the_curve)
        size = min(scheme.list_size, _SIDE_LIST)
        for payload in (k + round(step * scheme.n / 8) for step in steps):
            is_open = payload not in losses and 1 <= payload <= scheme.most_payload()
            if is_open and trials.has_time(Phase.CURVES):
                losses[payload] = Loss.of(self._measured(payload, size))
        return {name: Curve(losses, size) for name in self.baselines}

    def under_noise(self, name: str, noisy: NoisyLink, decibels: float) -> Loss:
        design = self._scheme.design._replace(channel=self.receiver(*noisy.fitted(decibels)))
        codec = replace(self._scheme, design=design).codec(self._contest.k)
        too_many = int(MARGIN_FER * noisy.frames) + 1
        trials, source = self._contest.trials, noisy.unseen(decibels)
        return Loss.of(trials.measure(source, codec, too_many, noisy.frames, Phase.MARGINS))

    def _measured(self, k: int, list_size: int) -> Result:
        link, _, planned_k, _, trials = self._contest
        on_device = self._scheme.max_ram and self._scheme.arithmetic == "min-sum"
        arithmetic = "min-sum" if on_device else "exact"
        codec = replace(self._scheme, list_size=list_size, arithmetic=arithmetic).codec(k)
        if not isinstance(link.unseen, Channel):
            errors = MOST if k == planned_k else _SIDE_ERRORS
            return trials.measure(link.unseen, codec, errors, MOST, Phase.RIVAL_RUNS)
        if not isinstance(codec, BehindDetector):
            return trials.deep(link.unseen, codec, _SIDE_ERRORS, Phase.RIVAL_RUNS)
        affordable = min(trials.usual_frames(codec), DETECTED_USES // codec.n)  # Each is dear.
        frames = max(affordable, 200)
        return trials.measure(link.unseen, codec, _SIDE_ERRORS, frames, Phase.RIVAL_RUNS)


class _Lesser(OwnCode):
    name: str
    role = Role.OTHER

    def __init__(self, contest: Contest, design: Design, front: str) -> None:
        link, planned, k, _, _ = contest
        design = design._replace(channel=self.receiver(planned.design.channel, link.training))
        super().__init__(contest, replace(planned, design=design, arithmetic="exact"), {})
        result = self._measured(k, min(planned.list_size, _SIDE_LIST))
        self._on_the_curve[k] = Loss.of(result)
        if size := self._longer_list(result):
            result = self._measured(k, size)
        self.list_size = result.parameters["list_size"]
        self._scheme = replace(self._scheme, list_size=self.list_size)
        self.baselines[self.name] = Baseline.of(result, f"{front}SCL without memory", self.role)

    def _longer_list(self, short: Result) -> int | None:
        """The plan's or, if that would take too long, the nearest. None if `short` has it."""
        size, first = self._scheme.list_size, replace(self._scheme, list_size=1)
        if first.max_ram:  # Without states, the same memory holds a longer list.
            size = max(size, min(first.longest_list(), longest_safe_list(crcs.width(first.crc))))
        work = short.frame_errors * first.codec(self._contest.k).cost.frame_work
        while size * work > LIST_WORK:
            size //= 2
        pays = size > short.parameters["list_size"] and work > 0
        return size if pays and self._contest.trials.has_time(Phase.RIVALS) else None


class _WithInterleaver(_Lesser):
    name = "interleaved"
    role = Role.INTERLEAVED

    def receiver(self, model: Channel, training: Source) -> Channel:
        return Interleaved(model)


class _MemoryIgnored(_Lesser):
    name = "memory ignored"

    def receiver(self, model: Channel, training: Source) -> Channel:
        return _without_memory(model, training)


def lesser_receivers(contest: Contest) -> Iterator[Rival]:
    _, scheme, k, _, trials = contest
    model = scheme.design.channel
    traits = traits_of(model)
    has_none = model.states == 1 and (
        traits.bits == 1 or is_demapped(scheme.decoder(k).code, model)
    )
    if has_none or not supports(model, Use.INTERLEAVER) or not trials.has_time(Phase.RIVALS):
        return
    basis = scheme.design.noisier or model  # They are designed for the same noise as ours.
    blind = None if needs_detector(model) else _design(contest, basis.memoryless())
    design = blind or _design(contest, Interleaved(basis), DETECTED_USES // scheme.n)
    design = design._replace(added_db=scheme.design.added_db)
    yield _WithInterleaver(contest, design, f"{detector_of(model)}interleaver, ")
    # Without a detector nobody would sample at a precursor, as the model's average does. Nor would
    # anybody let a carrier wander, and not follow it at all.
    has_precursor = traits.taps is not None and abs(traits.taps).argmax() > 0
    is_usual = not has_precursor and Kind.KNOWN_START not in traits.kinds
    if is_usual and model.states > 1 and trials.has_time(Phase.RIVALS):
        front = "linear equaliser, " if traits.equaliser else ""
        yield _MemoryIgnored(contest, blind or _design_for_its_margin(contest), front)


def _without_memory(model: Channel, training: Source) -> Channel:
    """A waveform gets the linear equaliser that its measurement gives, if there is one."""
    if traits_of(model).equaliser and isinstance(training, Recorded):
        return refitted(model, training, memory=0)
    return model.memoryless()


def _design_for_its_margin(contest: Contest) -> Design:
    """Like ours, it is designed for the noise at which it begins to fail, which is far less."""
    link, scheme, k, _, trials = contest
    model, noisier, n = scheme.design.channel, scheme.design.noisier, scheme.n
    if not noisier or not link.samples:
        return _design(contest, _without_memory(model, link.training))
    if not filter_of(model):
        return _design(contest, noisier.memoryless())
    rate = (k + n - scheme.most_payload()) / n
    decibels = straining(model, link.samples.training, rate, n, trials.seed, 0)
    training = AddedNoise.on(model, trials.seed).to_training(link.samples.training, decibels)
    return _design(contest, _without_memory(model, training))._replace(added_db=decibels)


def _design(contest: Contest, channel: Channel, most_frames: int | None = None) -> Design:
    ours, n = contest.scheme.design, contest.scheme.n
    if filter_of(ours.channel):  # Each frame is dear, and this is still as many as ours gets.
        most_frames = DETECTED_USES // n // 2
    trials = contest.trials
    return next(designs_for(channel, link_for(channel), n, n, ours.family, trials, most_frames))
