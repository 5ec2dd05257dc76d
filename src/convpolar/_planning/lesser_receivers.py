"""The receivers that a plan is compared with, on a model or on a measurement."""

from dataclasses import dataclass

from convpolar._base.arrays import Bits
from convpolar._base.frames import Frames
from convpolar._channels.channel import Channel, frames_of, traits_of
from convpolar._channels.detector import Interleaved, interleaved_llrs
from convpolar._fitting.samples import refitted
from convpolar._measurements.measurement import Replay, Source
from convpolar._measurements.recorded import Recorded


@dataclass(frozen=True, eq=False)
class _Replay(Replay):
    measured: Replay
    model: Channel

    def replayed(self, codewords: Bits, numbers: range, model: Channel) -> Frames:
        llrs = interleaved_llrs(
            self.model, codewords, lambda bits: self.measured.replayed(bits, numbers, self.model)
        )
        return frames_of(model, llrs)[0]

    def frames(self, n: int) -> int:
        return self.measured.frames(n)

    def check_replay(self, n: int, model: Channel) -> None:
        pass

    def digest(self) -> str:
        return f"interleaved {self.measured.digest()}"


def without_memory(model: Channel, training: Source) -> Channel:
    """A waveform gets the linear equaliser that its measurement gives, if there is one."""
    if traits_of(model).equaliser and isinstance(training, Recorded):
        return refitted(model, training, memory=0)
    return model.memoryless()


def lesser_receiver(
    row: str, model: Channel, training: Source, source: Source
) -> tuple[Channel, Source]:
    """The decoder's channel in a `row` of the comparison, and what it sees of `source`."""
    if row == "interleaved":
        between = Interleaved(model)
        if isinstance(source, Channel):
            return between, between
        return between, _Replay(source, model)
    return without_memory(model, training) if row == "memory ignored" else model, source
