"""The samples of a stream by their position, as far back as a search may need them."""

from collections.abc import Callable

import numpy as np

from convpolar._base.arrays import Array
from convpolar._formats.feed import Feed
from convpolar._formats.samples import SampleReader


class SampleBuffer:
    def __init__(self, feed: Feed, reader: SampleReader, convert: Callable[[Array], Array]) -> None:
        self._feed, self._reader, self._convert = feed, reader, convert
        self._samples: Array = np.zeros(0, np.uint8)
        self.start = 0

    @property
    def end(self) -> int:
        return self.start + len(self._samples)

    def extend(self, wanted: int) -> bool:
        """Wait for more samples, and take those at hand, up to `wanted`. False at the end."""
        values = self._convert(self._reader.gather(max(wanted - self.end, 1 << 12)))
        self._samples = np.concatenate([self._samples, values]) if len(self._samples) else values
        return len(values) > 0

    def is_flowing(self) -> bool:
        return not self._feed.ended and self._feed.is_flowing()

    def forget(self, before: int) -> None:
        count = min(max(before - self.start, 0), len(self._samples))
        self._samples, self.start = self._samples[count:], self.start + count

    def __getitem__(self, span: slice) -> Array:
        return self._samples[span.start - self.start : span.stop - self.start]
