"""The stages of the front end, in their order, and what a channel model asks of them."""

from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, end_to_end
from convpolar._channels.traits import Traits
from convpolar._channels.waveform import MOST_SAMPLES_PER_BIT
from convpolar._front_end.carrier import Carrier, Derotator
from convpolar._front_end.centring import Centring
from convpolar._front_end.clock import Clock, line_of
from convpolar._front_end.courses import Courses, as_ppm
from convpolar._front_end.follower import Flow
from convpolar._front_end.matched_filter import MatchedFilter

_CHUNK_SYMBOLS, _MOST_CHUNK = 1 << 17, 1 << 21  # The second counts samples.


def step_for(rate: float) -> int:
    """The samples a symbol that the clock makes of so many, unless a model needs others."""
    if rate == round(rate) and rate <= MOST_SAMPLES_PER_BIT:
        return round(rate)
    return 2 if rate < 4 else 4


class Settings(NamedTuple):
    rate: float = 1
    """Samples that come in for each symbol."""
    step: int = 1
    """And that come out."""
    timing: complex = 1
    """The direction of the clock's line in those."""
    keeps_samples: bool = False
    """Whether a locked clock only picks samples, as it did when a model of them was fitted."""
    follows_clock: bool = True
    """Else the samples are in step already, and `rate` is whole."""
    carrier: Carrier | None = None
    """Of a model that takes complex samples. For others, the real part comes out."""
    balances: bool = True
    """Whether complex samples have no mean of their own."""
    centres: bool = False
    """Whether an offset that changes is found, and taken off."""
    offset: float = 0.0

    @staticmethod
    def of(traits: Traits, rate: float) -> "Settings":
        settings = Settings(rate, traits.samples_per_bit, carrier=Carrier.of(traits))
        if not traits.equaliser:
            return settings._replace(keeps_samples=traits.taps is not None and len(traits.taps) > 1)
        link = traits.equaliser.link
        if traits.recorded_rate:  # It has the front end's own timing, and what that left of a mean.
            return settings
        line = sum(map(line_of, link.real_pulses())) if link.samples_per_bit > 1 else 1
        return settings._replace(timing=np.exp(1j * np.angle(line)), balances=not link.offset)

    @property
    def turns(self) -> int:
        """Of complex samples: the phases that only the code can tell apart."""
        return self.carrier.turns if self.carrier else 2

    @property
    def chunk(self) -> int:
        """Samples to take at a time."""
        return min(round(_CHUNK_SYMBOLS * self.rate), _MOST_CHUNK)


class FrontEnd:
    """Takes a stream in pieces. If it `logs`, its followers keep their whole course."""

    def __init__(self, settings: Settings, logs: bool = False) -> None:
        self.settings = settings
        rate = settings.rate
        step = settings.step if settings.step > 1 else step_for(rate)
        self._step = step
        self._logs = logs
        self._rest: Array = np.zeros(0, np.float32)
        self.clock: Clock | None = None
        if rate > 1 and (settings.follows_clock or rate != step):
            self.clock = Clock(rate, step, settings.timing, settings.keeps_samples, logs)
        self._matched_filter = MatchedFilter(step) if step > settings.step else None
        self.centring = Centring()
        self.derotator: Derotator | None = None
        self.is_complex = False

    @property
    def turns(self) -> int:
        """A complex signal comes out at any of so many."""
        return self.settings.turns if self.is_complex else 1

    @property
    def carrier(self) -> Carrier | None:
        """If complex values come out, whose spectrum may be mirrored."""
        return self.settings.carrier if self.is_complex else None

    @property
    def clock_ppm(self) -> float:
        """By how much the recording has more samples a symbol than its `rate`, so far."""
        return as_ppm(self.clock.follower.drift) if self.clock else 0.0

    @property
    def carrier_offset(self) -> float:
        """In turns a symbol, so far."""
        return self.derotator.offset if self.derotator else 0.0

    def courses(self) -> Courses:
        clock = self.clock.follower.course() if self.clock else None
        carrier = self.derotator.follower.course(self.turns) if self.derotator else None
        return Courses(self.settings.rate, clock, carrier)

    @np.errstate(all="ignore")  # What is not a number is refused later, with its place.
    def __call__(self, samples: Array, flow: Flow) -> Array:
        settings = self.settings
        self.is_complex |= samples.dtype.kind == "c"
        values = self.clock(samples, flow) if self.clock else self._whole_symbols(samples)
        if self._matched_filter:
            values = self._matched_filter(values, flow)
        if settings.centres:
            values = self.centring(values)
        if self.turns > 1:
            values = self._turned_back(values, flow)
        return values - np.float32(settings.offset) if settings.offset else values

    def whole(self, samples: Array) -> Array:
        """All of a recording, in the pieces in which a file is read."""
        size = self.settings.chunk
        pieces = [samples[start : start + size] for start in range(0, len(samples), size)]
        parts = [self(piece, Flow.FLOWING) for piece in pieces]
        parts.append(self(samples[:0], Flow.ENDED))
        return np.concatenate([part for part in parts if len(part)] or parts[-1:])

    def _whole_symbols(self, samples: Array) -> Array:
        samples = end_to_end([self._rest, samples]) if len(self._rest) else samples
        whole, self._rest = np.split(samples, [len(samples) // self._step * self._step])
        return whole

    def _turned_back(self, values: Array, flow: Flow) -> Array:
        settings = self.settings
        if not self.derotator:
            balances = settings.balances and not settings.offset
            carrier = settings.carrier or Carrier(2)
            self.derotator = Derotator(carrier, settings.step, balances, self._logs)
        turned = self.derotator(values, flow)
        return turned if settings.carrier else turned.real
