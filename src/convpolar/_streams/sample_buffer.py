"""The samples of a stream by their position, as far back as a search may need them."""

from collections.abc import Iterator

import numpy as np

from convpolar._base.arrays import Array
from convpolar._channels.channel import frames_of
from convpolar._channels.equaliser import longest_reach
from convpolar._front_end.carrier import Carrier
from convpolar._streams.receiver import Receiver
from convpolar._streams.source import SampleSource

_MISSING = 16  # Bits at either end of a recording, which the link's delay may have pushed off it.
_MOST_TIMINGS = 8  # One of them is within a sixteenth of a bit.


class SampleBuffer:
    """Without a `source`, it holds only the `samples` that it is given."""

    def __init__(self, source: SampleSource | None, samples: Array | None = None) -> None:
        self._source, self._turned = source, 0
        self._samples: Array = np.zeros(0, np.uint8) if samples is None else samples
        self.start = 0
        self.turns = 1
        """The phases of a complex signal that only the code can tell apart."""
        self.carrier: Carrier | None = None
        """Of one whose spectrum may be mirrored too."""
        self.mirrored = False

    @property
    def end(self) -> int:
        return self.start + len(self._samples)

    def extend(self, wanted: int) -> bool:
        """Wait for more samples, and take those at hand, up to `wanted`. False at the end."""
        if not self._source:
            return False
        return self._take(self._source, max(wanted - self.end, 1 << 12))

    def fill(self, wanted: int) -> None:
        """Take the samples at hand, up to `wanted`, and wait for none."""
        while self.end < wanted and self.is_flowing() and self.extend(wanted):
            pass

    def _take(self, source: SampleSource, count: int) -> bool:
        values = source.outputs(source.gather(count))
        self.turns = source.front_end.turns
        self.carrier = source.front_end.carrier
        if self.carrier and self.mirrored:
            values = self.carrier.mirrored(values)
        for _ in range(self._turned):
            values = self._next_turn(values)
        self._samples = np.concatenate([self._samples, values]) if len(self._samples) else values
        return len(values) > 0

    def readings(self) -> Iterator[bool]:
        """Set each way to read the samples in turn, and say if it is a new one.

        The one at which the caller stops stays.
        """
        for side in range(2 if self.carrier else 1):
            for turn in range(self.turns):
                yield bool(side or turn)
                self._turn()
            self._mirror()

    def rest(self, position: int) -> "SampleBuffer":
        """What it holds from `position` on, and no more."""
        rest = SampleBuffer(None, samples=self[position : self.end])
        rest.turns, rest.carrier = self.turns, self.carrier
        return rest

    def _turn(self) -> None:
        if self.turns > 1:
            self._samples = self._next_turn(self._samples)
            self._turned = (self._turned + 1) % self.turns

    def _mirror(self) -> None:
        if self.carrier:
            self._samples = self.carrier.mirrored(self._samples)
            self._turned = -self._turned % self.turns
            self.mirrored = not self.mirrored

    def _next_turn(self, values: Array) -> Array:
        if self.turns == 4:
            return values * np.complex64(1j)
        return values ^ 1 if values.dtype.kind == "u" else -values

    def is_flowing(self) -> bool:
        return self._source is not None and self._source.is_flowing()

    def forget(self, before: int) -> None:
        count = min(max(before - self.start, 0), len(self._samples))
        self._samples, self.start = self._samples[count:], self.start + count

    def __getitem__(self, span: slice) -> Array:
        return self._samples[max(span.start - self.start, 0) : span.stop - self.start]


def buffer_for(
    receiver: Receiver, source: SampleSource | None, samples: Array | None = None
) -> SampleBuffer:
    if receiver.traits.equaliser:
        return FilteredBuffer(receiver, source, samples)
    return SampleBuffer(source, samples)


class FilteredBuffer(SampleBuffer):
    """Positions count uses. The one at position p begins at the sample `p * step - _first`."""

    def __init__(
        self, receiver: Receiver, source: SampleSource | None, samples: Array | None
    ) -> None:
        super().__init__(source, samples)
        self._receiver, self._step = receiver, receiver.traits.samples_per_bit
        self._reach, self._first, self.start = longest_reach(self._step), 0, -_MISSING
        self._ahead = 0  # How far `end` is past the last sample.

    @property
    def end(self) -> int:
        return max(self._held.stop + self._ahead, 0)

    @property
    def _held(self) -> range:
        stop = self._first + len(self._samples)
        return range(-(-self._first // self._step), stop // self._step)

    def _take(self, source: SampleSource, count: int) -> bool:
        """Bits wait for the samples that follow them, unless the stream pauses or ends."""
        if super()._take(source, (count + self._reach) * self._step):
            self._ahead = -self._reach * source.is_flowing()
            return True
        was, self._ahead = self._ahead, _MISSING * bool(len(self._samples))
        return was != self._ahead

    def readings(self) -> Iterator[bool]:
        """If no clock is seen, only the code can tell at which sample a bit begins."""
        clock = self._source.front_end.clock if self._source else None
        count = min(self._step, _MOST_TIMINGS) if clock and not clock.follower.is_seen else 1
        first = self._first
        for move in np.rint(np.fft.fftfreq(count) * self._step).astype(int).tolist():
            self._first = first + move
            for is_new in super().readings():
                yield is_new or bool(move)
        self._first = first

    def rest(self, position: int) -> SampleBuffer:
        return SampleBuffer(None, samples=self[position : self.end])

    def forget(self, before: int) -> None:
        self.start = max(self.start, min(before, self.end))
        unneeded = (self.start - self._reach) * self._step - self._first
        count = min(max(unneeded, 0), len(self._samples))
        self._samples, self._first = self._samples[count:], self._first + count

    def __getitem__(self, span: slice) -> Array:
        equaliser, held = self._receiver.traits.equaliser, self._held
        start, stop = max(span.start, self.start), min(span.stop, self.end)
        first, last = max(start - self._reach, held.start), min(stop + self._reach, held.stop)
        assert equaliser
        values = equaliser.erasures(max(stop - start, 0))
        if (low := max(start, first)) < (high := min(stop, last)):
            samples = self._samples[first * self._step - self._first :]
            samples = samples[: (last - first) * self._step]
            (outputs,) = frames_of(self._receiver.decoder.channel, samples)[0].outputs
            values[low - start : high - start] = outputs[low - first : high - first]
        return values
