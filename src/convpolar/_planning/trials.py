"""Where schemes are tried: the link, the threads and the budget of one plan."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from convpolar._base.capabilities import Kind, Use
from convpolar._base.executors import Executor
from convpolar._base.progress import Bar
from convpolar._channels.channel import Channel, supports, traits_of
from convpolar._codecs.codec import FrameCodec
from convpolar._engine.driver import MAX_BYTES
from convpolar._fitting.fitters import fitter_for
from convpolar._formats.store import Store
from convpolar._measurements.measurement import Measurement, Source, Split
from convpolar._measurements.recorded import Recorded
from convpolar._simulation.paired import Paired
from convpolar._simulation.result import FEWEST_EFFECTIVE, Result
from convpolar._simulation.run import Limits, run
from convpolar._simulation.task import Errors, Task

TRIAL_WORK = 1 << 36
"""Nominal multiply-adds for the first stage of one trial: a second or two."""
LIST_WORK = 1 << 39
"""And for its longest list: some ten seconds."""
LIST_BYTES = MAX_BYTES // 4  # A plan's list leaves room for several workers.
FEWEST_JUDGED = 35  # Frames. With fewer, even none lost leaves a rate of 10% open.
_FEWEST_FRAMES, _MOST_FRAMES = 200, 200_000  # To see a rate of 10%; and 100 errors at 5e-4.
_PLAIN_TRIALS, _TRIALS_OF_READS = 8, 2
"""Plain sampling may take the frames of so many. Reads spend most of their time in lists."""
_WEIGHTED_TRIALS = 4
"""Importance sampling may take the frames of so many trials."""
_FEWEST_TELLING = 10  # Lost frames that give a rate to a factor of 2.
_DEAR_TRIALS = 2


class Phase(float, Enum):
    """The plan's budget of time: the share of it by which each part must end."""

    DESIGNS = 0.3
    REFINEMENTS = 0.45  # Other CRCs, arithmetics, precoders and tilts.
    SEARCH = 0.6
    RESULT = 0.75
    EXTRAS = 0.92  # Until here a rival, its margin or any other extra may begin.
    END = 1.0
    UNTIMED = math.inf


def trial_frames(work: int) -> int:
    return min(max(TRIAL_WORK // work, _FEWEST_FRAMES), _MOST_FRAMES)


def _weighted_frames(codec: FrameCodec) -> int:
    """Under importance sampling, many frames reach the last stage."""
    return _WEIGHTED_TRIALS * trial_frames(codec.cost.path_work)


@dataclass
class Trials:
    executor: Executor
    bar: Bar
    seed: int
    seconds: float = math.inf
    began: float = field(default_factory=time.monotonic)
    hurried: bool = False
    """Whether anything was left out for lack of time."""
    skipped: list[str] = field(default_factory=list)
    """The rivals that were."""

    def has_time(self, phase: Phase) -> bool:
        in_time = time.monotonic() < self._deadline(phase)
        self.hurried |= not in_time
        return in_time

    def has_time_for(self, rival: str) -> bool:
        if not self.has_time(Phase.EXTRAS):
            self.skipped.append(rival)
            return False
        self.bar.title = f"trying the rival {rival}"
        return True

    def usual_frames(self, codec: FrameCodec) -> int:
        return trial_frames(codec.cost.frame_work)

    def task(
        self, source: Source, codec: FrameCodec, phase: Phase, importance: bool = False
    ) -> Task:
        return Task(source, codec, False, self.seed_of(phase), importance)

    def measure(
        self,
        source: Source,
        codec: FrameCodec,
        errors: int,
        frames: int,
        phase: Phase,
        observe: Callable[[Errors], None] | None = None,
    ) -> Result:
        """Up to a limit, or to the end of the `phase`. A late row still gets enough to judge it."""
        task = self.task(source, codec, phase)
        limits = Limits(errors, frames, self._deadline(phase))
        result = run(task, {}, limits, self.executor, Store(), self.bar, observe)
        possible = min(frames, task.trace_frames or frames)
        was_cut = result.frame_errors < errors and result.frames < possible
        self.hurried |= was_cut
        if was_cut and phase is Phase.END and result.frames < FEWEST_JUDGED:
            return self.measure(source, codec, errors, min(frames, FEWEST_JUDGED), Phase.UNTIMED)
        return result

    def deep(
        self,
        channel: Channel,
        codec: FrameCodec,
        errors: int,
        phase: Phase,
        observe: Callable[[Errors], None] | None = None,
    ) -> Result:
        """Plain sampling if that soon gives `errors`, and else importance sampling.

        Only plain frames are shown to `observe`.
        """
        usual = self.usual_frames(codec)
        if codec.cost.is_dear:
            plain = self.measure(channel, codec, errors, _PLAIN_TRIALS * usual, phase, observe)
            is_telling = plain.frame_errors >= _FEWEST_TELLING or not self.has_time(phase)
            if is_telling or not supports(channel, Use.IMPORTANCE_SAMPLING):
                return plain
            weighted = self._weighted(channel, codec, errors, phase)
            says_less = weighted.caveat and weighted.interval[1] > plain.interval[1]
            return plain if says_less else weighted
        first = self.measure(channel, codec, errors, usual // 8, phase, observe)
        if first.frame_errors >= errors or not self.has_time(phase):
            return first
        if 16 * first.frame_errors >= errors or not supports(channel, Use.IMPORTANCE_SAMPLING):
            trials = _TRIALS_OF_READS if Kind.READS in traits_of(channel).kinds else _PLAIN_TRIALS
            return self.measure(channel, codec, errors, trials * usual, phase, observe)
        return self._weighted(channel, codec, errors, phase)

    def affordable(self, channel: Channel, codec: FrameCodec, errors: int, phase: Phase) -> Result:
        """As `deep`, for a rate that may be left as an upper bound where its frames are dear."""
        if not codec.cost.is_dear:
            return self.deep(channel, codec, errors, phase)
        return self.measure(channel, codec, errors, _DEAR_TRIALS * self.usual_frames(codec), phase)

    def _weighted(self, channel: Channel, codec: FrameCodec, errors: int, phase: Phase) -> Result:
        enough = max(errors // 2, FEWEST_EFFECTIVE)
        limits = Limits(enough, _weighted_frames(codec), self._deadline(phase))
        task = self.task(channel, codec, phase, importance=True)
        return run(task, {}, limits, self.executor, Store(), self.bar)

    def paired(self, codec: FrameCodec, errors: int) -> Paired:
        """Weighted frames of the codec's own channel, on which to try other codes."""
        task = self.task(codec.channel, codec, Phase.SEARCH, importance=True)
        frames = _weighted_frames(codec)
        return Paired(task, errors, frames, self.executor, self.bar, self._deadline(Phase.SEARCH))

    def seed_of(self, phase: Phase) -> int:
        """What is measured after the search gets noise that took no part in it."""
        return self.seed if phase > Phase.SEARCH else self.seed ^ 1 << 62

    def _deadline(self, phase: Phase) -> float:
        return self.began + phase * self.seconds


@dataclass(frozen=True)
class Link:
    models: Iterator[Channel]
    """Ever larger ones. Each takes time to fit."""
    choosing: Sequence[Source]
    """One channel, or two halves of the measurement: each judges the design that the other gave."""
    training: Source
    unseen: Source
    measured: Split[Any] | None = None
    fitted: list[Channel] = field(default_factory=list)
    """The `models` that have been taken so far."""

    @property
    def samples(self) -> Split[Recorded] | None:
        """The measurement, if noise can be added to it."""
        return self.measured if isinstance(self.unseen, Recorded) else None


def link_for(
    source: Channel | Measurement, n: int = 0, seed: int = 0, erasures: bool = False
) -> Link:
    if isinstance(source, Channel):
        return Link(iter([source]), [source], source, source)
    split = source.split(n)
    models = fitter_for(source).models(split, n, seed, erasures)
    return Link(models, split.halves, split.training, split.unseen, split)
