"""The samples of a stream by their position, as far back as a search may need them."""

from collections.abc import Callable, Iterator

import numpy as np

from convpolar._base.arrays import Array
from convpolar._streams.front_end import FrontEnd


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
        for _ in range(self._turned):
            values = self._next_turn(values)
        self._samples = np.concatenate([self._samples, values]) if len(self._samples) else values
        return len(values) > 0

    def readings(self, position: int) -> Iterator[bool]:
        """Set each way to read the samples at `position` in turn, and say if it is a new one.

        The one at which the caller stops stays.
        """
        yield False
        for _ in range(self.turns - 1):
            self._turn()
            yield True
        if self.turns > 1:
            self._turn()

    def retime(self, position: int) -> bool:
        """Whether the bits from `position` on turn out to begin at other samples."""
        return False

    def rest(self, position: int) -> "SampleBuffer":
        """What it holds from `position` on, and no more."""
        rest = SampleBuffer(None, samples=self[position : self.end])
        rest.turns = self.turns
        return rest

    def _turn(self) -> None:
        self._samples, self._turned = (
            self._next_turn(self._samples),
            (self._turned + 1) % self.turns,
        )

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
