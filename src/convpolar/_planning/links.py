"""A link as a plan sees it: models to try, noise to choose on, and noise that is kept back."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from convpolar._channels.channel import Channel
from convpolar._fitting.fitters import fitter_for
from convpolar._measurements.measurement import Measurement, Source


@dataclass(frozen=True)
class Link:
    models: Iterator[Channel]
    """Ever larger ones. Each takes time to fit."""
    choosing: list[Source]
    """One channel, or two halves of the measurement: each judges the design that the other gave."""
    training: Source
    unseen: Source
    whole: Measurement | None = None
    """All of a measurement, with the packets that are too short for a frame."""
    fitted: list[Channel] = field(default_factory=list)
    """The `models` that have been taken so far."""

    @property
    def measured(self) -> bool:
        return not isinstance(self.unseen, Channel)


def modelled_link(channel: Channel) -> Link:
    return Link(iter([channel]), [channel], channel, channel)


def measured_link(measured: Measurement, n: int, seed: int, erasures: bool) -> Link:
    split = measured.split(n)
    models = fitter_for(measured).models(split, n, seed, erasures)
    return Link(models, list(split.halves), split.training, split.unseen, measured)
