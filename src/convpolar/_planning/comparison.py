"""The chosen scheme beside its baselines, on the same noise and over a range of rates."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Bits, Floats
from convpolar._base.capabilities import Kind
from convpolar._base.frames import Frames
from convpolar._channels.channel import Channel, gives_reads, likelihood_of, traits_of
from convpolar._channels.detector import Interleaved, detected, needs_detector
from convpolar._channels.discrete import only_erases
from convpolar._codes import crc as crcs
from convpolar._decoding.decoder import Decoder, stages_of
from convpolar._decoding.engines import is_demapped
from convpolar._decoding.list_sizes import longest_safe_list
from convpolar._measurements.measurement import Source
from convpolar._measurements.recorded import Recorded
from convpolar._planning.added_noise import AddedNoise, straining
from convpolar._planning.counting import Counted, Counter
from convpolar._planning.lesser_receivers import lesser_receiver, without_memory
from convpolar._planning.links import Link, modelled_link
from convpolar._planning.resynchronising import SlipCounter
from convpolar._planning.schemes import Design, Scheme, designs_for
from convpolar._planning.trials import LIST_WORK, Trials
from convpolar._simulation.bound import bound_curve, summed_bound
from convpolar._simulation.error_counter import MOST
from convpolar._simulation.intervals import clopper_pearson, design_effect
from convpolar._simulation.result import Result
from convpolar._simulation.task import Task

UNRELIABLE = ", not reliable"
_MOST_USES = 1 << 25  # Baselines keep all their frames in memory: 256 MiB of samples.
_MODEL_FRAMES = 10_000  # Enough to see a block code lose one frame in a thousand.
_TABLE_WORK, _CURVE_WORK = 1 << 34, 1 << 29  # To eliminate erasures: some seconds, and a blink.
_DETECTED_USES = 1 << 23  # For a design or a trial behind a detector: a second or two.
_SIDE_LIST, _SIDE_ERRORS = 32, 50
"""What is only drawn for comparison gets a short list, and stops early."""


class Baseline(NamedTuple):
    code: str
    decoding: str
    counts: str
    frames: int
    fer: float
    interval: tuple[float, float]

    def rates(self) -> tuple[str, str]:
        """The FER and its interval, for a table."""
        if self.counts.endswith(UNRELIABLE):
            return "", f"below {self.interval[1]:.2e}"
        return f"{self.fer:.2e}", "{:.2e} to {:.2e}".format(*self.interval)

    @staticmethod
    def counted(found: Counted, detector: str, replayed: bool) -> "Baseline":
        lost, frames = np.flatnonzero(found.lost), len(found.lost)
        effect = design_effect(lost, frames) if replayed else 1
        rates = len(lost) / frames, clopper_pearson(len(lost), frames, effect)
        counts = f"{len(lost):,} / {frames:,}"
        return Baseline(found.code, detector + found.decoding, counts, frames, *rates)

    @staticmethod
    def of(result: Result, decoding: str) -> "Baseline":
        counts = f"{result.frame_errors:,} / {result.frames:,}"
        counts += " tilted" * (result.parameters["sampling"] != "plain")
        counts += UNRELIABLE * bool(result.caveat)
        code = f"list of {result.parameters['list_size']}"
        decoding += ", long lists in min-sum" * (result.parameters["arithmetic"] == "mixed-lists")
        return Baseline(code, decoding, counts, result.frames, result.fer, result.interval)


class Comparison(NamedTuple):
    baselines: dict[str, Baseline]
    bound: Floats
    """For each k."""
    counted: dict[str, dict[int, float]]
    """The block codes' error rates by k."""
    curves: dict[str, list[Result]]
    """Those of our code, with its own receiver and with lesser ones."""
    schemes: dict[str, Scheme]
    """Of those lesser ones."""


def first_frames_of(
    source: Source, decoder: Decoder, seed: int, frames: int
) -> tuple[Bits, Frames]:
    """The codewords and what arrived of them, in the first frames that a simulation counts."""
    task, n = Task(source, decoder, False, seed), decoder.code.n
    frames = min(frames, task.trace_frames or frames, max(_MOST_USES // n, 100))
    messages, received, _ = task.frames(range(frames))
    return decoder.code.encode(messages), received


def bound_on(source: Source, decoder: Decoder, seed: int) -> Floats:
    """The random-coding bound for each k: of a channel, or summed over measured frames."""
    if isinstance(source, Channel):
        return bound_curve(source, decoder.code.n, seed)
    sent, received = first_frames_of(source, decoder, seed, 20_000)
    return summed_bound(
        likelihood_of(decoder.channel).information_density(sent, received), decoder.code.n
    )


def block_code_counter(
    source: Source, decoder: Decoder, seed: int, frames: int
) -> Counter | SlipCounter:
    sent, received = first_frames_of(source, decoder, seed, frames)
    if gives_reads(decoder.channel):
        reads = received.outputs.reshape(len(sent), -1)
        return SlipCounter(reads, received.sent(sent), decoder.channel.bits_per_use)
    erases, replayed = only_erases(decoder.channel), not isinstance(source, Channel)
    return Counter(detected(decoder.channel, received), sent, erases, erases and replayed)


def compare(link: Link, scheme: Scheme, result: Result, trials: Trials) -> Comparison:
    k, model, seed = result.parameters["k"], scheme.design.channel, trials.seed_of(fresh=True)
    source, decoder, replayed = link.unseen, scheme.decoder(k), link.measured
    n, detector = decoder.code.n, detector_of(model)
    trials.bar.title = "trying the baselines"
    frames = min(result.frames, _DETECTED_USES // n) if detector and not replayed else result.frames
    frames = frames if replayed else max(frames, _MODEL_FRAMES)
    counter = block_code_counter(source, decoder, seed, frames)
    table = {
        name: Baseline.counted(found, detector, replayed)
        for name, found in counter.best(k, _TABLE_WORK).items()
    }
    counted: dict[str, dict[int, float]] = {name: {k: one.fer} for name, one in table.items()}
    for payload in set(range(max(n // 32, 1), n, max(n // 32, 1))) - {k}:
        for name, found in counter.best(payload, _CURVE_WORK).items():
            counted.setdefault(name, {})[payload] = float(found.lost.mean())
    sides = _Sides(scheme, k, trials, replayed)
    receivers = {"ours": (source, scheme.design, list[Result]())}
    schemes = {}
    for name, decoding, noise, design in sides.without_memory(link):
        short, best = sides.at_the_plan(noise, design)
        table[name] = Baseline.of(best, f"{decoding}SCL without memory")
        receivers[name], size = (noise, design, [short]), best.parameters["list_size"]
        schemes[name] = replace(scheme, design=design, list_size=size, arithmetic="exact")
    curves = {name: sides.curve(*receiver) for name, receiver in receivers.items()}
    return Comparison(table, bound_on(source, decoder, seed), counted, curves, schemes)


def filter_of(model: Channel) -> str:
    return "filter, " * bool(traits_of(model).equaliser)


def detector_of(model: Channel) -> str:
    name = "BCJR, " if model.states > 1 else "demapper, "
    return filter_of(model) + name * needs_detector(model)


class _Sides(NamedTuple):
    """Measures the plan's `scheme` with other designs and payloads than its own."""

    scheme: Scheme
    k: int
    trials: Trials
    replayed: bool

    def without_memory(self, link: Link) -> Iterator[tuple[str, str, Source, Design]]:
        """Each such baseline's name, what stands before its decoder, its noise and its design."""
        model, n = self.scheme.design.channel, len(self.scheme.design.order)
        demapped = is_demapped(self.scheme.decoder(self.k).code, model)
        has_none = model.states == 1 and (demapped or traits_of(model).bits == 1)
        if has_none or gives_reads(model) or not self.trials.has_time(0.9):
            return
        basis = self.scheme.design.noisier or model  # They are designed for the same noise as ours.
        blind = None if needs_detector(model) else self._design(basis.memoryless())
        design = blind or self._design(Interleaved(basis), _DETECTED_USES // n)
        design = design._replace(added_db=self.scheme.design.added_db)
        front = detector_of(model) + "interleaver, "
        between, source = lesser_receiver("interleaved", model, link.training, link.unseen)
        yield "interleaved", front, source, design._replace(channel=between)
        # Without a detector nobody would sample at a precursor, as the model's average does.
        taps = traits_of(model).taps
        # Nor would anybody let a carrier wander, and not follow it at all.
        usual = (taps is None or not abs(taps).argmax()) and Kind.KNOWN_START not in traits_of(
            model
        ).kinds
        if usual and model.states > 1 and self.trials.has_time(0.9):
            average, source = lesser_receiver("memory ignored", model, link.training, link.unseen)
            design = (blind or self._for_its_margin(average, link))._replace(channel=average)
            yield "memory ignored", "linear equaliser, " * bool(filter_of(model)), source, design

    def _for_its_margin(self, average: Channel, link: Link) -> Design:
        """Like ours, it is designed for the noise at which it begins to fail, which is far less."""
        own, seed, training = self.scheme.design, self.trials.seed, link.training
        if not own.noisier or not isinstance(training, Recorded):
            return self._design(average)
        if not filter_of(average):
            return self._design(own.noisier.memoryless())
        n, noise = len(own.order), AddedNoise.on(own.channel, seed)
        rate = (self.k + n - self.scheme.most_payload()) / n
        decibels = straining(own.channel, training, rate, n, seed, 0)
        noisier = without_memory(own.channel, noise.to_training(training, decibels))
        return self._design(noisier)._replace(added_db=decibels)

    def _design(self, channel: Channel, most_frames: int | None = None) -> Design:
        own, link = self.scheme.design, modelled_link(channel)
        n = len(own.order)
        if filter_of(own.channel):  # Each frame is dear, and this is still as many as ours gets.
            most_frames = _DETECTED_USES // n // 2
        return next(designs_for(channel, link, n, n, own.family, self.trials, most_frames))

    def curve(self, source: Source, design: Design, known: list[Result]) -> list[Result]:
        """With a short list. `known` may hold its point at the plan's payload."""
        # On a model each lower rate takes a run of its own, and one is enough to show the slope.
        steps = (0, -1, 1, -2, 2) if self.replayed else (0, -0.5, 0.5, 1, 2)
        payloads = dict.fromkeys(self.k + round(step * len(design.order) / 8) for step in steps)
        size = min(self.scheme.list_size, _SIDE_LIST)
        found = known + [
            self._measured(source, design, k, size)
            for k in list(payloads)[len(known) :]
            if 1 <= k <= self.scheme.most_payload() and self.trials.has_time(0.95)
        ]
        return sorted(found, key=lambda one: one.parameters["k"])

    def at_the_plan(self, source: Source, design: Design) -> tuple[Result, Result]:
        """With a short list; and with the plan's or, if that would take too long, the nearest."""
        short = self._measured(source, design, self.k, min(self.scheme.list_size, _SIDE_LIST))
        size, first = self.scheme.list_size, replace(self.scheme, design=design, list_size=1)
        if first.max_ram:  # Without states, the same memory holds a longer list.
            size = max(size, min(first.longest_list(), longest_safe_list(crcs.width(first.crc))))
        work = short.frame_errors * stages_of(first.decoder(self.k)).frame_work
        while size * work > LIST_WORK:
            size //= 2
        if size <= short.parameters["list_size"] or not work or not self.trials.has_time(0.9):
            return short, short
        return short, self._measured(source, design, self.k, size)

    def _measured(self, source: Source, design: Design, k: int, list_size: int) -> Result:
        on_device = self.scheme.max_ram and design is self.scheme.design
        arithmetic = "min-sum" if on_device else "exact"
        scheme = replace(self.scheme, design=design, list_size=list_size, arithmetic=arithmetic)
        decoder, errors, frames = scheme.decoder(k), _SIDE_ERRORS, MOST
        if isinstance(source, Interleaved):  # It cannot be tilted, and each frame is dear.
            frames = max(
                min(self.trials.usual_frames(decoder), _DETECTED_USES // decoder.code.n), 200
            )
        elif isinstance(source, Channel):
            return self.trials.deep(source, decoder, errors, 0.97, fresh=True)
        elif k == self.k:
            errors = MOST
        return self.trials.measure(source, decoder, errors, frames, 0.97, fresh=True)
