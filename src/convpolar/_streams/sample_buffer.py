"""The samples of a stream by their position, as far back as a search may need them."""

from collections.abc import Callable, Iterator

import numpy as np

from convpolar._base.arrays import Array, Frames
from convpolar._channels.channel import frames_of
from convpolar._channels.equaliser import longest_reach
from convpolar._streams.front_end import Carrier, FrontEnd
from convpolar._streams.receiver import Receiver

_MISSING = 16  # Bits at either end of a recording, which the link's delay may have pushed off it.
_TIMING_BITS, _CERTAIN = 1024, 6  # They tell an eighth of a bit; and the nats that move a timing.


class SampleBuffer:
    """Without a `source`, it holds only the `samples` that it is given."""

    def __init__(
        self,
        source: FrontEnd | None,
        convert: Callable[[Array], Array] = np.asarray,
        samples: Array | None = None,
    ) -> None:
        self._source, self._convert, self._turned = source, convert, 0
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

    def _take(self, source: FrontEnd, count: int) -> bool:
        values, self.turns = self._convert(source.gather(count)), source.conditioner.turns
        self.carrier = source.conditioner.carrier
        if self.carrier and self.mirrored:
            values = self.carrier.mirrored(values)
        for _ in range(self._turned):
            values = self._next_turn(values)
        self._samples = np.concatenate([self._samples, values]) if len(self._samples) else values
        return len(values) > 0

    def readings(self, position: int) -> Iterator[bool]:
        """Set each way to read the samples at `position` in turn, and say if it is a new one.

        The one at which the caller stops stays.
        """
        for side in range(2 if self.carrier else 1):
            for turn in range(self.turns):
                yield bool(side or turn)
                self._turn()
            self._mirror()

    def retime(self, position: int) -> bool:
        """Whether the bits from `position` on turn out to begin at other samples."""
        return False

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
    receiver: Receiver,
    source: FrontEnd | None,
    convert: Callable[[Array], Array] = np.asarray,
    samples: Array | None = None,
) -> SampleBuffer:
    if receiver.traits.equaliser:
        return FilteredBuffer(receiver, source, convert, samples)
    return SampleBuffer(source, convert, samples)


class FilteredBuffer(SampleBuffer):
    """Positions count uses. The one at position p begins at the sample `p * step - _first`."""

    def __init__(
        self,
        receiver: Receiver,
        source: FrontEnd | None,
        convert: Callable[[Array], Array],
        samples: Array | None,
    ) -> None:
        super().__init__(source, convert, samples)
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

    def _take(self, source: FrontEnd, count: int) -> bool:
        """Bits wait for the samples that follow them, unless the stream pauses or ends."""
        if super()._take(source, (count + self._reach) * self._step):
            self._ahead = -self._reach * source.is_flowing()
            return True
        was, self._ahead = self._ahead, _MISSING * bool(len(self._samples))
        return was != self._ahead

    def readings(self, position: int) -> Iterator[bool]:
        for turned in super().readings(position):
            first = self._first
            yield self.retime(position) or turned
            self._first = first

    def retime(self, position: int) -> bool:
        """By the likelihood of the filter's output, which needs no code."""
        held, first, half = self._held, self._first, self._step // 2
        stop = min(max(position, held.start) + _TIMING_BITS, held.stop - 1)
        span = slice(max(stop - _TIMING_BITS, held.start + 1), stop)
        if not half or span.stop <= span.start:
            return False
        scores, bits = {}, self._receiver.traits.bits
        for move in range(-half, half + 1):
            self._first = first + move
            values = self[span]
            frames = Frames(values[None], len(values) * bits)
            (evidence,) = self._receiver.likelihood.log_evidence(frames)
            scores[self._first] = evidence - _CERTAIN * (bool(move) + abs(move) / self._step)
        self._first = max(scores, key=scores.__getitem__)
        return self._first != first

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
