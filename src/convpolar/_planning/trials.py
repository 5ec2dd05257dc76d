"""Where schemes are tried: the threads, the clock and the budget of one plan."""

import math
import time
from dataclasses import dataclass, field

from convpolar._base.executors import Executor
from convpolar._base.progress import Bar
from convpolar._channels.channel import Channel, gives_reads, trellis_of
from convpolar._decoding.decoder import Decoder, stages_of
from convpolar._engine.driver import MAX_BYTES
from convpolar._formats.store import Store
from convpolar._measurements.measurement import Source
from convpolar._simulation.error_counter import Limits
from convpolar._simulation.paired import Paired
from convpolar._simulation.result import FEWEST_EFFECTIVE, Result
from convpolar._simulation.run import run
from convpolar._simulation.task import Task

TRIAL_WORK = 1 << 36
"""Nominal multiply-adds for the first stage of one trial: a second or two."""
LIST_WORK = 1 << 39
"""And for its longest list: some ten seconds."""
LIST_BYTES = MAX_BYTES // 4  # A plan's list leaves room for several workers.
_FEWEST_FRAMES, _MOST_FRAMES = 200, 200_000  # To see a rate of 10%; and 100 errors at 5e-4.
_PLAIN_TRIALS, _TRIALS_OF_READS = 8, 2
"""Plain sampling may take the frames of so many. Reads spend most of their time in lists."""
_WEIGHTED_TRIALS = 4
"""Importance sampling may take the frames of so many trials."""


@dataclass
class Trials:
    executor: Executor
    bar: Bar
    seed: int
    seconds: float = math.inf
    began: float = field(default_factory=time.monotonic)
    hurried: bool = False
    """Whether anything was left out for lack of time."""

    def has_time(self, share: float) -> bool:
        """Whether less than this `share` of the time is used up."""
        in_time = time.monotonic() < self.began + share * self.seconds
        self.hurried |= not in_time
        return in_time

    def usual_frames(self, decoder: Decoder) -> int:
        return min(max(TRIAL_WORK // stages_of(decoder).frame_work, _FEWEST_FRAMES), _MOST_FRAMES)

    def measure(
        self,
        source: Source,
        decoder: Decoder,
        errors: int,
        frames: int,
        share: float,
        fresh: bool = False,
    ) -> Result:
        """Up to a limit, or to `share` of the time. `fresh` frames took no part in choosing."""
        task = Task(source, decoder, False, self.seed_of(fresh))
        limits = Limits(errors, frames, self.began + share * self.seconds)
        result = run(task, {}, limits, self.executor, Store(), self.bar)
        possible = min(frames, task.trace_frames or frames)
        self.hurried |= result.frame_errors < errors and result.frames < possible
        return result

    def deep(
        self, channel: Channel, decoder: Decoder, errors: int, share: float, fresh: bool = False
    ) -> Result:
        """Plain sampling if that soon gives `errors`, and else importance sampling."""
        usual = self.usual_frames(decoder)
        first = self.measure(channel, decoder, errors, usual // 8, share, fresh)
        if first.frame_errors >= errors or not self.has_time(share):
            return first
        if 16 * first.frame_errors >= errors or trellis_of(channel) is None:
            most = usual * (_TRIALS_OF_READS if gives_reads(channel) else _PLAIN_TRIALS)
            return self.measure(channel, decoder, errors, most, share, fresh)
        task = Task(channel, decoder, False, self.seed_of(fresh), importance=True)
        enough, deadline = max(errors // 2, FEWEST_EFFECTIVE), self.began + share * self.seconds
        limits = Limits(enough, _WEIGHTED_TRIALS * usual, deadline)
        return run(task, {}, limits, self.executor, Store(), self.bar)

    def paired(self, decoder: Decoder, errors: int, share: float) -> Paired:
        """Weighted frames of the decoder's own channel, on which to try other codes."""
        task = Task(decoder.channel, decoder, False, self.seed_of(fresh=False), importance=True)
        frames = _WEIGHTED_TRIALS * self.usual_frames(decoder)
        deadline = self.began + share * self.seconds
        return Paired(task, errors, frames, self.executor, self.bar, deadline)

    def seed_of(self, fresh: bool) -> int:
        return self.seed if fresh else self.seed ^ 1 << 62
