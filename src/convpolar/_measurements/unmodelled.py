"""A measurement as a user's decoder gets it, with no model in between."""

from dataclasses import dataclass

from convpolar._base.arrays import Bits, Frames
from convpolar._channels.channel import Channel
from convpolar._measurements.measurement import Measurement, Replay


@dataclass(frozen=True, eq=False)
class Unmodelled(Replay):
    measured: Measurement
    descrambles: bool

    @property
    def scrambles(self) -> bool:  # type: ignore[override]
        return self.measured.scrambles

    def frames(self, n: int) -> int:
        return self.measured.frames(n)

    def check_replay(self, n: int, model: Channel) -> None:
        self.measured.check_size(n)

    def replayed(self, codewords: Bits, numbers: range, model: Channel) -> Frames:
        n, sequences = codewords.shape[1], self.measured.sequences
        frames = self.measured.as_received(codewords, sequences.frame_starts(n, numbers))
        if frames.scrambler is None or not self.descrambles:
            return frames
        signs = 1 - 2.0 * frames.scrambler.repeat(frames.outputs.shape[1] // n, axis=1)
        return Frames(frames.outputs * signs, n)

    def digest(self) -> str:
        return self.measured.digest()
