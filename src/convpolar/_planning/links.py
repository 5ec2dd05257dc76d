"""A link as a plan sees it: models to try, noise to choose on, and noise that is kept back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from convpolar._channels.channel import Channel
from convpolar._fitting.fitters import fitter_for
from convpolar._measurements.measurement import Measurement, Source, Split
from convpolar._measurements.recorded import Recorded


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
