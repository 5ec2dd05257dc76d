"""The options of a sweep, and the points that they stand for."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import partial
from itertools import product
from typing import Any

from convpolar._alignment.capture import Capture
from convpolar._base import checks
from convpolar._base.warning import warn_unused
from convpolar._channels.channel import Channel, traits_of
from convpolar._codes import crc as crcs
from convpolar._codes.code import Code
from convpolar._codes.definition import information_count
from convpolar._codes.nr import NR_FAMILIES
from convpolar._codes.precoding import checked_precoder
from convpolar._codes.rate_matching import ORDERS, RATE_MATCHINGS, checked_rate_matching
from convpolar._codes.transform import FAMILIES, MAX_LENGTH
from convpolar._decoding.list_sizes import MAX_LIST_SIZE
from convpolar._decoding.stages import ARITHMETICS
from convpolar._design.design import METHODS
from convpolar._design.ranking import USUAL_MATCHING, USUAL_ORDER, DesignOptions
from convpolar._design.request import standard_code
from convpolar._formats.channel_spec import Spec, is_file, parse_specs
from convpolar._formats.measurements import READING_OPTIONS, MeasurementFiles
from convpolar._formats.results_file import checked_text
from convpolar._formats.values import (
    MOST_VALUES,
    checked_rate,
    comma_separated,
    fractions,
    numbers,
    payload_bits,
)
from convpolar._measurements.trace import Trace
from convpolar._simulation.error_counter import MOST, Limits
from convpolar._simulation.task import SAMPLINGS

GivenChannel = Spec | tuple[Channel, str | None]

DECODERS = ("memory", "memoryless", "interleaved")
_DESIGN_CHOICES = (
    "method", "crc", "order", "rate_matching", "design_seed", "design_frames", "design_channel",
    "precoder", "systematic",
)  # fmt: skip
_DESIGN_OPTIONS = ("n", "k", "rate", "family", *_DESIGN_CHOICES)


@dataclass(frozen=True)
class Point:
    """One value of every option. A sweep runs through the later ones first."""

    label: str | None = None
    trace: tuple[Trace | Capture, str | None] | None = None
    code: Code | None = None
    code_name: str | None = None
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
    decoder: str = "memory"
    list_size: int | None = None
    adaptive: bool = True
    arithmetic: str = "exact"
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
        if self.n is None or (self.k is None) == (self.rate is None):
            raise ValueError("give n and one of k and rate, or else a code")
        return self.n, payload_bits(self.n, self.k, self.rate)

    def design_options(self) -> DesignOptions:
        return DesignOptions(
            self.family, self.method, self.crc, self.design_seed, self.order, self.rate_matching,
            self.design_frames, self.precoder, self.systematic,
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


_SWEPT = tuple(option.name for option in fields(Point) if option.name != "code_name")
OPTIONS = (*_SWEPT, "sent", "received", *READING_OPTIONS)


def points(options: Mapping[str, Any]) -> list[Point]:
    """Every combination of the values of `options`, each checked as far as is cheap."""
    for name in options:
        checks.choice("option", name, OPTIONS)
    given = {name for name in options if options[name] is not None or name in _OPTIONAL}
    values = {name: _values(name, options[name]) for name in _SWEPT if name in given}
    reading = {name: options[name] for name in READING_OPTIONS if name in given}
    if given & {"sent", "received"}:
        if "trace" in values or not given >= {"sent", "received"}:
            raise ValueError("a capture needs both sent and received, and no trace")
        capture = MeasurementFiles((), options["sent"], options["received"], reading).read()
        file = checked_text("received", os.path.basename(options["received"]))
        values["trace"] = [(capture, file)]
    elif "trace" in values:
        values["trace"] = [_trace(item, reading) for item in values["trace"]]
    elif reading:
        raise ValueError(f"{', '.join(reading)} says how to read a trace, and none is given")
    if math.prod(map(len, values.values())) > MOST_VALUES:
        raise ValueError(f"a sweep may have at most {MOST_VALUES} points")
    if any(values.get("code", [])) and (
        fixed := [name for name in _DESIGN_OPTIONS if name in values]
    ):
        raise ValueError(f"a code was given, which already fixes {', '.join(fixed)}")
    found = [_point(**dict(zip(values, one, strict=True))) for one in product(*values.values())]
    if all(point.method != "genie" for point in found):
        unused = {name: any(values.get(name, [])) for name in ("design_frames", "design_seed")}
        warn_unused(unused, "without the method genie")
    return list(map(_checked, found))


def _point(code: tuple[Code, str | None] | None = None, **options: Any) -> Point:
    return Point(code=code[0], code_name=code[1], **options) if code else Point(**options)


def _checked(point: Point) -> Point:
    """With its code, if a standard fixes that."""
    (n, k), code = point.size(), point.code
    if point.family in NR_FAMILIES:
        chosen = [name for name in _DESIGN_CHOICES if getattr(point, name) != getattr(Point, name)]
        code = standard_code(point.family, n, k, chosen)
    elif not code:
        checked_rate_matching(n, point.family, point.order, point.rate_matching)
        information_count(n, k, point.crc)
    traits_of(point.model()[0]).uses(n)
    list(map(point.resolved, point.design_channel))
    point.limits()
    return replace(point, code=code)


def _code(item: Any) -> tuple[Code, str | None]:
    if isinstance(item, Code):
        return item, None
    return Code.load(item), checked_text("code", os.fspath(item))


def _values(name: str, given: Any) -> list[Any]:
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    items = list(given) if several else [given]
    if not items:
        raise ValueError(f"{name} has no values")
    if name == "channel":
        return [channel for item in items for channel in _channels(item)]
    if name == "design_channel":  # Several of these are one design for them all.
        return [tuple(_values("channel", items))]
    parts = items if name in _NEVER_SPLIT else [one for item in items for one in _parts(name, item)]
    return [None if part is None and name in _OPTIONAL else _READERS[name](part) for part in parts]


def _parts(name: str, item: Any) -> list[Any]:
    """Text may hold several values, with commas between them."""
    if not isinstance(item, str):
        return [None if isinstance(item, float) and item == math.inf else item]
    parts: list[Any] = []
    for text in comma_separated(name, item.lower()):
        if text in ("none", "inf") and name in _OPTIONAL:
            parts.append(None)
        elif name in (*_BOUNDS, "precision"):
            parts += numbers(name, text)
        elif name == "rate":
            parts += fractions(name, text)
        else:
            parts.append(text)
    return parts


def _channels(item: Any) -> list[Any]:
    if isinstance(item, os.PathLike) or (isinstance(item, str) and is_file(item)):
        return [(Channel.load(item), checked_text("channel", os.path.basename(item)))]
    if isinstance(item, str):
        return parse_specs(item)
    checks.instance("channel", item, Channel)
    return [(item, None)]


def _trace(item: Any, reading: dict[str, Any]) -> tuple[Trace | Capture, str | None]:
    if isinstance(item, Trace | Capture):
        if reading:
            kind = type(item).__name__
            raise ValueError(f"{', '.join(reading)} is for a trace in a file, not for a {kind}")
        return item, None
    measured = MeasurementFiles([item], options=reading).read()
    return measured, checked_text("trace", os.path.basename(item))


def _truth(name: str, item: Any) -> bool:
    words = {"yes": True, "true": True, "no": False, "false": False}
    return checks.flag(name, words.get(item, item) if isinstance(item, str) else item)


_NEVER_SPLIT = ("label", "trace", "code")
_OPTIONAL = ("crc", "precoder", "design_frames", "max_errors", "max_frames")
_BOUNDS = {
    "n": (2, MAX_LENGTH),
    "k": (1, MAX_LENGTH),
    "list_size": (1, MAX_LIST_SIZE),
    "seed": (0, checks.MAX_SEED),
    "design_seed": (0, checks.MAX_SEED),
    "design_frames": (1, 1 << 32),
    "max_errors": (1, MOST),
    "max_frames": (1, MOST),
}
_CHOICES = {
    "family": (*FAMILIES, *NR_FAMILIES),
    "order": ORDERS,
    "rate_matching": RATE_MATCHINGS,
    "method": METHODS,
    "decoder": DECODERS,
    "sampling": SAMPLINGS,
    "arithmetic": ARITHMETICS,
}
_READERS: dict[str, Callable[[Any], Any]] = {
    **{
        name: partial(checks.integer, name, low=low, high=high)
        for name, (low, high) in _BOUNDS.items()
    },
    **{name: partial(checks.choice, name, options=known) for name, known in _CHOICES.items()},
    "label": partial(checked_text, "label"),
    "trace": lambda item: item,
    "code": _code,
    "crc": crcs.canonical,
    "rate": checked_rate,
    "precision": partial(checks.real, "precision", low=1e-6, high=1),
    "adaptive": partial(_truth, "adaptive"),
    "systematic": partial(_truth, "systematic"),
    "precoder": checked_precoder,
}
