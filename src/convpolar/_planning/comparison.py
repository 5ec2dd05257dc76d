"""The chosen scheme beside its baselines, on the same noise and over a range of rates."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Bits, Floats
from convpolar._base.frames import Frames
from convpolar._channels.channel import Channel
from convpolar._channels.measurement import Source
from convpolar._channels.model import Model
from convpolar._decoding.decoder import Decoder
from convpolar._planning import baselines
from convpolar._planning.links import modelled_link
from convpolar._planning.schemes import Scheme, designs_for
from convpolar._planning.trials import Trials
from convpolar._simulation.bound import bound_curve
from convpolar._simulation.result import Result, clopper_pearson
from convpolar._simulation.task import Task

_MOST_USES = 1 << 25  # Baselines keep all their frames in memory: 256 MiB of samples.
_SIDE_LIST, _SIDE_ERRORS = 32, 50
"""What is only drawn for comparison gets a short list, and stops early."""


class Baseline(NamedTuple):
    code: str
    counts: str
    fer: float
    interval: tuple[float, float]

    @staticmethod
    def counted(code: str, lost: int, frames: int) -> "Baseline":
        interval = clopper_pearson(lost, frames)
        return Baseline(code, f"{lost:,} / {frames:,}", lost / frames, interval)

    @staticmethod
    def of(code: str, result: Result) -> "Baseline":
        if result.parameters["sampling"] == "plain":
            return Baseline.counted(code, result.frame_errors, result.frames)
        counts = f"{result.effective_errors:,.0f} effective"
        return Baseline(code, counts, result.fer, result.interval)


class Comparison(NamedTuple):
    baselines: dict[str, Baseline]
    bound: Floats
    """For each k."""
    counted: dict[str, dict[int, float]]
    """The baselines' error rates by k."""
    ours: list[Result]
    memoryless: list[Result]


def frames_of(source: Source, decoder: Decoder, seed: int, frames: int) -> tuple[Bits, Frames]:
    """The codewords and what arrived of them, in the first frames that a simulation counts."""
    task, n = Task(source, decoder, False, seed), decoder.code.n
    frames = min(frames, task.trace_frames or frames, max(_MOST_USES // n, 100))
    messages, received, _ = task.frames(range(frames))
    return decoder.code.encode(messages), received


def bound_on(source: Source, decoder: Decoder, seed: int) -> Floats:
    """The random-coding bound for each k: of a channel, or summed over measured frames."""
    if isinstance(source, Channel):
        return bound_curve(source, decoder.code.n, seed)
    sent, received = frames_of(source, decoder, seed, 20_000)
    densities = Model(decoder.channel).information_density(sent, received)
    return baselines.summed_bound(densities, decoder.code.n)


def _error_patterns(channel: Channel, sent: Bits, received: Frames) -> Bits:
    """What a receiver that takes each output on its own gets wrong, or cannot tell."""
    values, scale = Model(channel.memoryless()).observations().llrs(received)
    erased, wrong = values == 0, (np.sign(scale) * values < 0) != sent
    return np.where(erased, np.uint8(baselines.ERASED), baselines.ERROR * wrong.view(np.uint8))


def compare(source: Source, scheme: Scheme, result: Result, trials: Trials) -> Comparison:
    k, model, seed = result.parameters["k"], scheme.design.channel, trials.seed_of(fresh=True)
    decoder = scheme.decoder(k)
    n, frames = decoder.code.n, max(result.frames, 10_000 * isinstance(source, Channel))
    trials.bar.title = "trying the baselines"
    patterns = _error_patterns(model, *frames_of(source, decoder, seed, frames))
    table = {
        name: Baseline.counted(*found, len(patterns))
        for name, found in baselines.counted(patterns, k).items()
    }
    counted: dict[str, dict[int, float]] = {}
    for payload in sorted({k, *range(max(n // 32, 1), n, max(n // 32, 1))}):
        for name, (_, lost) in baselines.counted(patterns, payload).items():
            counted.setdefault(name, {})[payload] = lost / len(patterns)
    short = replace(scheme, list_size=min(scheme.list_size, _SIDE_LIST), arithmetic="exact")
    # On a model each lower rate takes a run of its own, and one is enough to show the slope.
    steps = (-0.5, 0.5, 1, 2) if isinstance(source, Channel) else (-2, -1, 1, 2)
    others = {k + round(step * n / 8) for step in steps} & set(range(1, scheme.most_payload() + 1))

    def curve(scheme: Scheme, payloads: set[int]) -> list[Result]:
        found = []
        for payload in sorted(payloads, key=lambda one: abs(one - k)):
            if trials.has_time(0.95):
                side, errors = scheme.decoder(payload), frames if payload == k else _SIDE_ERRORS
                if isinstance(source, Channel):
                    found.append(trials.deep(source, side, _SIDE_ERRORS, 0.97, fresh=True))
                else:
                    found.append(trials.measure(source, side, errors, frames, 0.97, fresh=True))
        return sorted(found, key=lambda one: one.parameters["k"])

    memoryless: list[Result] = []
    if model.states > 1 and trials.has_time(0.85):
        blind = model.memoryless()
        (design,) = designs_for(blind, modelled_link(blind), n, n, scheme.design.family, trials)
        memoryless = curve(replace(short, design=design), {k, *others})
    for one in (one for one in memoryless if one.parameters["k"] == k):
        table["memory ignored"] = Baseline.of(f"list of {short.list_size}", one)
    bound = bound_on(source, decoder, seed)
    return Comparison(table, bound, counted, curve(short, {k, *others}), memoryless)
