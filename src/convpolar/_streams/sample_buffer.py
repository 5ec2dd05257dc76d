"""The samples of a stream by their position, as far back as a search may need them."""

from collections.abc import Callable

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
        self._source, self._convert, self._turned = source, convert, False
        self._samples: Array = np.zeros(0, np.uint8) if samples is None else samples
        self.start = 0
        self.either_sign = False
        """Whether the samples come from a complex signal, whose sign only the code can tell."""

    @property
    def end(self) -> int:
        return self.start + len(self._samples)

    def extend(self, wanted: int) -> bool:
        """Wait for more samples, and take those at hand, up to `wanted`. False at the end."""
        if not self._source:
            return False
        values = self._convert(self._source.gather(max(wanted - self.end, 1 << 12)))
        values, self.either_sign = (
            _other_sign(values) if self._turned else values,
            self._source.conditioner.is_complex,
        )
        self._samples = np.concatenate([self._samples, values]) if len(self._samples) else values
        return len(values) > 0

    def turn(self) -> None:
        self._samples, self._turned = _other_sign(self._samples), not self._turned

    def is_flowing(self) -> bool:
        return self._source is not None and self._source.is_flowing()

    def forget(self, before: int) -> None:
        count = min(max(before - self.start, 0), len(self._samples))
        self._samples, self.start = self._samples[count:], self.start + count

    def __getitem__(self, span: slice) -> Array:
        return self._samples[max(span.start - self.start, 0) : span.stop - self.start]


def _other_sign(values: Array) -> Array:
    return values ^ 1 if values.dtype.kind == "u" else -values
