"""A stream's samples as they come, behind the front end, and in the form that a model takes."""

from collections.abc import Callable
from itertools import product

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array, as_doubles
from convpolar._base.warning import warn
from convpolar._channels.channel import Channel, traits_of
from convpolar._channels.traits import Traits
from convpolar._engine.leaves.quantising import negated
from convpolar._formats.resolver import holds_outputs
from convpolar._formats.samples.reader import SampleReader
from convpolar._front_end.chain import FrontEnd, Settings
from convpolar._front_end.follower import Flow
from convpolar._streams.options import Options

HEAD_SAMPLES = 1 << 19  # Kept for a second look: several records of a long code.
_PAUSES = 15  # Of the reader, in a row. Then nothing is held back: a record must come out soon.


def settings_for(channel: Channel | None, given: Options, raw: bool) -> Settings:
    """Raw frames may be all zeros, so their mean may be their signal."""
    settings = Settings.of(traits_of(channel) if channel else Traits(), given.samples_per_bit)
    return settings._replace(offset=given.offset, balances=settings.balances and not raw)


class Outputs:
    """Turns the values of a stream into what `channel` takes."""

    def __init__(self, channel: Channel, invert: bool) -> None:
        self._invert, self._discrete = invert, traits_of(channel).outputs == "symbols"
        self._binary, self._sliced = holds_outputs("bits", channel), False

    def __call__(self, values: Array) -> Array:
        signed = values.dtype.kind in "if"
        if self._binary and not self._sliced and signed and values.min(initial=0) < 0:
            if not (abs(values) == 1).all():
                warn("the channel has hard outputs, so only the signs of the samples are used")
            self._sliced = True
        if self._sliced:
            checks.refuse_where("received", values, np.isnan(values), "NaN is not an output")
            values = (values < 0).view(np.uint8)
        if not self._invert:
            return values
        if self._discrete:
            return np.where(values < 2, 1 - values, values)
        return negated(values if values.dtype.kind == "i" else as_doubles(values))


class SampleSource:
    """A `SampleReader` behind a `FrontEnd`.

    Raw frames have no record to show how they are to be read. For them, `judge` scores the first
    values with and without centring and a clock, and at each turn and mirrored if they are complex.
    """

    def __init__(
        self,
        reader: SampleReader,
        settings: Settings,
        outputs: Outputs,
        judge: Callable[[Array], int] | None,
    ) -> None:
        self._reader = reader
        self.outputs = outputs
        self._judge = judge
        self._turn: complex = 1
        self._may_hold_some = False
        self.front_end = FrontEnd(settings)
        self.is_mirrored = False
        self.is_packed = reader.is_packed
        self.row_length = reader.row_length
        if self.row_length:
            self.row_length = round(self.row_length * settings.step / settings.rate)
        self.on_gather: Callable[[], None] = lambda: None
        self.head: Array = np.zeros(0, np.uint8)
        """The first samples, for a second look if nothing can be made of them."""
        self.samples_read = 0

    def gather(self, count: int) -> Array:
        """About `count` values, or all that the front end lets go at once. None only at the end."""
        self.on_gather()
        while True:
            samples, flow = self._next(count)
            if self._judge and len(samples):
                values = self._settled(samples, flow, self._judge)
            else:
                values = self.front_end(samples, flow)
            if len(values) or (flow is Flow.ENDED and self._reader.has_ended):
                return self._as_read(values, self._turn, self.is_mirrored)

    def is_flowing(self) -> bool:
        return self._reader.is_flowing() or (self._may_hold_some and self._reader.has_ended)

    def _next(self, count: int) -> tuple[Array, Flow]:
        reader, settings = self._reader, self.front_end.settings
        if self._may_hold_some and not any(reader.is_flowing() for _ in range(_PAUSES)):
            self._may_hold_some = False
            return self.head[:0], Flow.ENDED
        follows = settings.rate > 1 or np.iscomplexobj(reader.peek(1))
        wanted = settings.chunk if follows else count
        samples = reader.gather(wanted)
        self.samples_read += len(samples)
        if len(self.head) < HEAD_SAMPLES:
            self.head = np.concatenate([self.head, samples]) if len(self.head) else samples
        self._may_hold_some = follows and len(samples) > 0
        if not len(samples):
            return self.head[:0], Flow.ENDED
        goes_on = not follows or len(samples) >= wanted or self.is_flowing()
        return samples, Flow.FLOWING if goes_on else Flow.PAUSED

    def _settled(self, samples: Array, flow: Flow, judge: Callable[[Array], int]) -> Array:
        """The first values, of the way to read them that is judged best."""
        settings = self.front_end.settings
        flow = Flow.PAUSED if flow is Flow.FLOWING and self._reader.is_flowing() else Flow.ENDED
        clocks = [settings.follows_clock and settings.rate > 1]
        if clocks[0] and settings.rate % 1 == 0:
            clocks.append(False)
        readings = []
        for follows_clock, centres in product(clocks, sorted({False, settings.centres})):
            front_end = FrontEnd(settings._replace(follows_clock=follows_clock, centres=centres))
            values = front_end(samples, flow)
            sides = (False, True) if front_end.carrier else (False,)
            turns = (1, -1, 1j, -1j)[: front_end.turns]
            readings += [(front_end, values, turn, side) for side, turn in product(sides, turns)]
        best = readings[0]
        if readings[1:]:
            best = max(readings, key=lambda reading: judge(self._as_read(*reading[1:])))
        self.front_end, values, self._turn, self.is_mirrored = best
        self._judge = None
        return values

    def _as_read(self, values: Array, turn: complex, is_mirrored: bool) -> Array:
        carrier = self.front_end.settings.carrier
        if carrier and is_mirrored:
            values = carrier.mirrored(values)
        return values if turn == 1 else values * turn
