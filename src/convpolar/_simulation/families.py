"""A point of a sweep, and its codec. A new family of codes is a line in `CODECS`."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from convpolar._alignment.capture import Capture
from convpolar._base.capabilities import Kind, Use, check_use
from convpolar._base.executors import Executor
from convpolar._base.progress import Bar
from convpolar._base.storage import FilePath
from convpolar._base.warning import quietly, warn_unused
from convpolar._channels.channel import Channel, require
from convpolar._channels.detector import Interleaved, behind_an_interleaver
from convpolar._codecs.codec import BehindDetector, FrameCodec
from convpolar._codecs.k7 import K7
from convpolar._codecs.ldpc import Ldpc, Turbo
from convpolar._codecs.own import Codec, size_of
from convpolar._codecs.polar import PolarCodec, check_not_overridden
from convpolar._codes.code import Code
from convpolar._codes.definition import information_count
from convpolar._codes.nr import NR_FAMILIES
from convpolar._codes.rate_matching import checked_rate_matching
from convpolar._codes.transform import FAMILIES
from convpolar._decoding.decoder import Decoder
from convpolar._decoding.engines import planned_list_size
from convpolar._decoding.escalation import check_can_adapt, planned_max_states
from convpolar._decoding.planned import planned_agc
from convpolar._design.design import ranked_design
from convpolar._design.ranking import USUAL_MATCHING, USUAL_ORDER, DesignOptions
from convpolar._design.request import standard_code
from convpolar._formats.channel_spec import Spec
from convpolar._formats.values import payload_bits
from convpolar._measurements.trace import Trace
from convpolar._shaping.source import MarkovSource, fields_of
from convpolar._simulation.identity import channel_hash, short_hash
from convpolar._simulation.run import Limits

GivenChannel = Spec | tuple[Channel, str | None]
DESIGN_CHOICES = (
    "method", "crc", "order", "rate_matching", "design_seed", "design_frames", "design_channel",
    "precoder", "systematic", "scramble", "source",
)  # fmt: skip
LIST_CHOICES = ("list_size", "adaptive", "arithmetic", "max_states", "agc")


@dataclass(frozen=True)
class Point:
    """One value of every option. A sweep runs through the later ones first."""

    label: str | None = None
    trace: tuple[Trace | Capture, str | None] | None = None
    code: Code | None = None
    code_name: str | None = None
    codec: Codec | None = None
    """A user's, which was given as the code."""
    family: str = "convolutional"
    order: str = USUAL_ORDER
    rate_matching: str = USUAL_MATCHING
    method: str = "genie"
    design_seed: int = 0
    design_frames: int | None = None
    design_channel: tuple[GivenChannel, ...] = ()
    crc: str | None = None
    precoder: int | None = None
    systematic: bool = False
    scramble: bool = False
    source: MarkovSource | None = None
    decoder: str = "memory"
    list_size: int | None = None
    adaptive: bool = True
    arithmetic: str = "exact"
    max_states: int | str | None = None
    agc: bool | None = None
    rate: Fraction | None = None
    n: int | None = None
    k: int | None = None
    channel: GivenChannel | None = None
    sampling: str = "plain"
    precision: float | None = None
    seed: int = 0
    max_errors: int | None = 100
    max_frames: int | None = 10**6

    def size(self) -> tuple[int, int]:
        """n and k."""
        if self.code:
            return self.code.n, self.code.k
        if self.codec:
            return size_of(self.codec)
        if self.n is None or (self.k is None) == (self.rate is None):
            raise ValueError("give n and one of k and rate, or else a code")
        return self.n, payload_bits(self.n, self.k, self.rate)

    def design_options(self) -> DesignOptions:
        return DesignOptions(
            self.family, self.method, self.crc, self.design_seed, self.order, self.rate_matching,
            self.design_frames, self.precoder, self.systematic, self.scramble, self.source,
        )  # fmt: skip

    def limits(self) -> Limits:
        importance = self.sampling == "importance"
        return Limits.checked(self.max_errors, self.max_frames, importance, self.precision)

    def resolved(self, given: GivenChannel) -> tuple[Channel, str | None]:
        """The channel, and the name under which it was given."""
        n, k = self.size()
        return (given.channel(k / n), str(given)) if isinstance(given, Spec) else given

    def model(self) -> tuple[Channel, str | None]:
        if self.channel:
            return self.resolved(self.channel)
        if self.code and self.code.channel:
            return self.code.channel, None
        raise ValueError("give a channel" + ("; the code does not name one" if self.code else ""))


def without_options(point: Point, names: Sequence[str], where: str) -> Point:
    """With a warning for those that were given."""
    warn_unused({name: getattr(point, name) != getattr(Point, name) for name in names}, where)
    return replace(point, **{name: getattr(Point, name) for name in names})


class Designs:
    """Each is made once, and kept in the folder `RESULTS.designs`. Losing that costs only time."""

    def __init__(self, results: FilePath | None, executor: Executor, bar: Bar) -> None:
        self.are_stored = results is not None
        self._folder = None if results is None else Path(f"{results}.designs")
        self._executor, self._bar = executor, bar
        self._made: dict[str, Code] = {}
        self._making: dict[str, threading.Lock] = {}

    def code(self, channels: Sequence[Channel], n: int, k: int, options: DesignOptions) -> Code:
        if options.method != "genie":  # A sweep may give these for the sake of its other points.
            options = options._replace(frames=None, seed=0)
        options = options.suiting(channels, n)
        # The last options count only if they are given, so that the names in users' folders stay.
        named: list[object] = list(options[: options._fields.index("scramble")])
        named += [True] if options.scramble else []
        named += [fields_of(options.source)] if options.source else []
        name = f"{n}-{k}-{short_hash([list(map(channel_hash, channels)), named])}.json"
        with self._making.setdefault(name, threading.Lock()):
            return self._kept(name, channels, n, k, options)

    def _kept(
        self, name: str, channels: Sequence[Channel], n: int, k: int, options: DesignOptions
    ) -> Code:
        path = self._folder / name if self._folder and options.method == "genie" else None
        if name not in self._made and path:
            with suppress(OSError, ValueError):
                self._made[name] = Code.load(path)
        if name not in self._made:
            self._made[name], _ = ranked_design(channels, n, k, options, self._executor, self._bar)
            if path:
                with suppress(OSError, ValueError), quietly():
                    path.parent.mkdir(exist_ok=True)
                    self._made[name].save(path)
        return self._made[name]


class Family(NamedTuple):
    checked: Callable[[Point], Point]
    """Refuses what the family cannot do, before any point is simulated."""
    codec: Callable[[Point, Channel, Designs], FrameCodec]
    """For the point's true channel."""
    decoders: tuple[str, ...] = ("memory", "memoryless", "interleaved", "detector")


def _checked_design(point: Point) -> Point:
    n, k = point.size()
    if point.source or (point.code and point.code.source):
        _check_shaped(point)
    if not point.code:
        checked_rate_matching(n, point.family, point.order, point.rate_matching)
        information_count(n, k, point.crc)
        check_can_adapt(point.max_states, point.crc)
    return point


def _check_shaped(point: Point) -> None:
    if point.trace:
        check_use({Kind.SHAPED}, Use.REPLAY)
    if point.decoder in ("interleaved", "detector"):
        check_use({Kind.SHAPED}, Use.INTERLEAVER)
    require(point.model()[0], Use.SHAPING)


def _with_standard_code(point: Point) -> Point:
    chosen = [name for name in DESIGN_CHOICES if getattr(point, name) != getattr(Point, name)]
    return replace(point, code=standard_code(point.family, *point.size(), chosen))


def _polar_codec(point: Point, channel: Channel, designs: Designs) -> FrameCodec:
    model = _as_known(channel, point.decoder)
    seen = [_as_known(point.resolved(given)[0], point.decoder) for given in point.design_channel]
    seen = seen or [model]
    if point.decoder == "interleaved" and model.bits_per_use > 1:
        seen = list(map(Interleaved, seen))
    code = point.code or designs.code(seen, *point.size(), point.design_options())
    list_size = point.list_size or planned_list_size(code) or 1
    is_as_planned = model is code.channel and code is point.code
    states = point.max_states or (planned_max_states(code) if is_as_planned else None)
    agc = is_as_planned and planned_agc(code) if point.agc is None else point.agc
    options: dict[str, Any] = {"arithmetic": point.arithmetic, "max_states": states, "agc": agc}
    decoder = Decoder(code, model, list_size, point.adaptive, **options)
    check_not_overridden(code)
    codec = PolarCodec(decoder)
    return BehindDetector(codec, channel) if point.decoder == "detector" else codec


def _rival(on_llrs: Callable[[int, int], FrameCodec], *decoders: str) -> Family:
    """It is sent through a fixed interleaver, and its usual receiver has a detector."""

    def checked(point: Point) -> Point:
        on_llrs(*point.size())
        point = without_options(point, (*DESIGN_CHOICES, *LIST_CHOICES), f"on {point.family}")
        return replace(point, decoder="detector") if point.decoder == "memory" else point

    def codec(point: Point, channel: Channel, designs: Designs) -> FrameCodec:
        require(channel, Use.DETECTOR)
        inner = on_llrs(*point.size())
        if point.decoder == "turbo" and isinstance(inner, Ldpc):
            return Turbo(inner, channel)
        return BehindDetector(
            inner, channel if point.decoder == "detector" else channel.memoryless()
        )

    return Family(checked, codec, ("memory", "memoryless", "detector", *decoders))


def _as_known(channel: Channel, decoder: str) -> Channel:
    if decoder == "interleaved":
        return behind_an_interleaver(channel)
    if decoder == "detector":
        require(channel, Use.DETECTOR)
        return Interleaved(channel)
    return channel if decoder == "memory" else channel.memoryless()


CODECS = {
    **dict.fromkeys(FAMILIES, Family(_checked_design, _polar_codec)),
    **dict.fromkeys(NR_FAMILIES, Family(_with_standard_code, _polar_codec)),
    "nr-ldpc": _rival(Ldpc, "turbo"),
    "k7": _rival(K7),
}
