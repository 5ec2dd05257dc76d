"""Our own kind of code as a rival: the plan itself, its other form, and one that ignores memory."""

from collections.abc import Iterator
from dataclasses import replace

from convpolar._base.capabilities import Kind, Use
from convpolar._channels.channel import Channel, supports, traits_of
from convpolar._codes import crc as crcs
from convpolar._decoding.engines import is_demapped, longest_safe_list
from convpolar._fitting.samples import refitted
from convpolar._measurements.measurement import Source
from convpolar._measurements.recorded import Recorded
from convpolar._planning.added_noise import NoisyLink
from convpolar._planning.rivals import (
    INTERLEAVED,
    JOINT,
    MARGIN_FER,
    Baseline,
    Contest,
    Curve,
    Rival,
    Role,
    detector_of,
    filter_of,
    loss_under_noise,
)
from convpolar._planning.schemes import DETECTED_USES, Design, Scheme, designs_for, has_two_forms
from convpolar._planning.trials import LIST_WORK, Phase, link_for
from convpolar._simulation.loss import Loss
from convpolar._simulation.result import Result
from convpolar._simulation.run import MOST

_SIDE_LIST, _SIDE_ERRORS = 32, 50
"""What is only drawn for comparison gets a short list, and stops early."""
_MEMORY_IGNORED = "memory ignored"


class OwnCode(Rival):
    """With the receiver of its `scheme`."""

    role = Role.OTHER
    draws_deep = True
    """Whether its curve on a model goes down to low rates, which takes time."""

    def __init__(
        self, contest: Contest, name: str, scheme: Scheme, result: Result | None = None
    ) -> None:
        """Its row is the `result`, or else is measured now. It goes on with that row's list."""
        self._contest, self._scheme = contest, scheme
        self.added_db = scheme.design.added_db
        self._on_the_curve: dict[int, Loss] = {}
        decoding = self.decoding()
        result = result or self._best_result()
        if result.parameters["arithmetic"] == "mixed-lists":
            decoding += ", long lists in min-sum"
        loss = Loss.of(result)
        self.list_size = result.parameters["list_size"]
        self._scheme = replace(scheme, list_size=self.list_size)
        self.baselines = {name: Baseline(f"list of {self.list_size}", decoding, loss, self.role)}
        if self.list_size <= _SIDE_LIST:
            self._on_the_curve[contest.k] = loss

    def decoding(self) -> str:
        decoder = replace(self._scheme, list_size=1, arithmetic="exact").decoder(self._contest.k)
        code, model = decoder.code, decoder.channel
        if code.order == "interleaved":
            return f"{detector_of(model)}interleaver, SCL without memory"
        if is_demapped(code, model):
            return f"{detector_of(model)}SCL"
        return filter_of(model) + ("SCL with the memory" if model.states > 1 else "SCL")

    def receiver(self, model: Channel, training: Source) -> Channel:
        """The channel that it decodes, on a link with this `model`."""
        return model

    def curves(self) -> dict[str, Curve]:
        link, scheme, k, _, trials = self._contest
        # On a model each lower rate takes a run of its own, and one is enough to show the slope.
        steps = (0, -1, 1, -2, 2) if link.measured else (0, -0.5, 0.5, 1, 2)
        losses = dict(self._on_the_curve)
        size = min(self.list_size, _SIDE_LIST)
        for payload in (k + round(step * scheme.n / 8) for step in steps):
            is_open = payload not in losses and 1 <= payload <= scheme.most_payload()
            if is_open and trials.has_time(Phase.EXTRAS):
                losses[payload] = Loss.of(self._measured(payload, size))
        return {name: Curve(losses, size) for name in self.baselines}

    def under_noise(self, name: str, noisy: NoisyLink, decibels: float) -> Loss:
        design = self._scheme.design._replace(channel=self.receiver(*noisy.fitted(decibels)))
        codec = replace(self._scheme, design=design).codec(self._contest.k)
        return loss_under_noise(codec, noisy, decibels, self._contest.trials)

    def _measured(self, k: int, list_size: int) -> Result:
        link, _, planned_k, _, trials = self._contest
        on_device = self._scheme.budget and self._scheme.arithmetic == "min-sum"
        arithmetic = "min-sum" if on_device else "exact"
        codec = replace(self._scheme, list_size=list_size, arithmetic=arithmetic).codec(k)
        if not isinstance(link.unseen, Channel):
            errors = MOST if k == planned_k else _SIDE_ERRORS
            return trials.measure(link.unseen, codec, errors, MOST, Phase.END)
        if self.draws_deep or k == planned_k:
            return trials.affordable(link.unseen, codec, _SIDE_ERRORS, Phase.END)
        affordable = min(trials.usual_frames(codec), DETECTED_USES // codec.n)
        return trials.measure(link.unseen, codec, _SIDE_ERRORS, max(affordable, 200), Phase.END)

    def _best_result(self) -> Result:
        """With the plan's list or, if that would take too long, the nearest."""
        k, trials = self._contest.k, self._contest.trials
        size = _fair_list(self._scheme)
        short = self._measured(k, min(size, _SIDE_LIST))
        self._on_the_curve[k] = Loss.of(short)
        work = short.frame_errors * replace(self._scheme, list_size=1).codec(k).cost.path_work
        while size * work > LIST_WORK:
            size //= 2
        pays = size > _SIDE_LIST and work > 0
        return self._measured(k, size) if pays and trials.has_time(Phase.EXTRAS) else short


def _fair_list(scheme: Scheme) -> int:
    """Within a limit on memory, a decoder of fewer states holds a longer one."""
    if not scheme.budget:
        return scheme.list_size
    bearable = max(scheme.list_size, longest_safe_list(crcs.width(scheme.crc), scheme.retries()))
    return min(scheme.longest_list(), bearable)


class Variant(OwnCode):
    """A scheme that lost to the plan's in the search."""

    role = Role.OTHER_FORM
    draws_deep = False
    is_near_ours = True


class _MemoryIgnored(OwnCode):
    def __init__(self, contest: Contest, design: Design) -> None:
        model = contest.scheme.design.channel
        design = design._replace(channel=self.receiver(model, contest.link.training))
        scheme = replace(contest.scheme, design=design, arithmetic="exact")
        super().__init__(contest, _MEMORY_IGNORED, scheme)

    def decoding(self) -> str:
        front = "linear equaliser, " if filter_of(self._contest.scheme.design.channel) else ""
        return f"{front}SCL without memory"

    def receiver(self, model: Channel, training: Source) -> Channel:
        return _without_memory(model, training)


def other_form(contest: Contest) -> Iterator[Rival]:
    planned, trials = contest.scheme, contest.trials
    name = JOINT if planned.design.interleaved else INTERLEAVED
    if not planned.other_form:
        if has_two_forms(planned.design.channel):  # There was no time to design it.
            trials.skipped.append(name)
        return
    arithmetic = "min-sum" if planned.budget else "exact"
    scheme = replace(planned, design=planned.other_form, arithmetic=arithmetic)
    if _fair_list(scheme) and trials.has_time_for(name):
        yield Variant(contest, name, scheme)


def memory_ignored(contest: Contest) -> Iterator[Rival]:
    model = contest.scheme.design.channel
    traits = traits_of(model)
    if model.states == 1 or not supports(model, Use.INTERLEAVER):
        return
    # Without a detector nobody would sample at a precursor, as the model's average does. Nor would
    # anybody let a carrier wander, and not follow it at all.
    has_precursor = traits.taps is not None and abs(traits.taps).argmax() > 0
    is_usual = not has_precursor and Kind.KNOWN_START not in traits.kinds
    if not is_usual or not contest.trials.has_time_for(_MEMORY_IGNORED):
        return
    if design := _design_for_its_margin(contest):
        rival = _MemoryIgnored(contest, design)
        if rival.baselines[_MEMORY_IGNORED].loss.fer <= MARGIN_FER:
            yield rival
            return
    # With no margin, a design for added noise would only lose it more frames.
    yield _MemoryIgnored(contest, _design(contest, _without_memory(model, contest.link.training)))


def _without_memory(model: Channel, training: Source) -> Channel:
    """A waveform gets the linear equaliser that its measurement gives, if there is one."""
    if traits_of(model).equaliser and isinstance(training, Recorded):
        return refitted(model, training, memory=0)
    return model.memoryless()


def _design_for_its_margin(contest: Contest) -> Design | None:
    """Like ours, it is designed for the noise at which it begins to fail, which is far less."""
    link, scheme, k, _, trials = contest
    model, noisier, n = scheme.design.channel, scheme.design.noisier, scheme.n
    if not noisier or not link.samples:
        return None
    if not filter_of(model):
        return _design(contest, noisier.memoryless())
    rate = (k + n - scheme.most_payload()) / n
    noisy = NoisyLink(link.samples, model, n, trials.seed)
    decibels = noisy.straining(rate, 0)
    receiver = _without_memory(model, noisy.training(decibels))
    return _design(contest, receiver)._replace(added_db=decibels)


def _design(contest: Contest, channel: Channel) -> Design:
    ours, n = contest.scheme.design, contest.scheme.n
    most_frames = None
    if filter_of(ours.channel):  # Each frame is dear, and this is still as many as ours gets.
        most_frames = DETECTED_USES // n // 2
    trials = contest.trials
    return next(designs_for(channel, link_for(channel), n, n, ours.family, trials, most_frames))
