"""The options of a sweep, and the points that they stand for."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from functools import partial
from itertools import product
from typing import Any

from convpolar._alignment.capture import Capture
from convpolar._base import checks
from convpolar._base.warning import warn_unused
from convpolar._channels.channel import Channel, traits_of
from convpolar._codecs.own import Codec
from convpolar._codes import crc as crcs
from convpolar._codes.code import Code
from convpolar._codes.precoding import checked_precoder
from convpolar._codes.rate_matching import ORDERS, RATE_MATCHINGS
from convpolar._codes.transform import MAX_LENGTH
from convpolar._decoding.engines import MAX_LIST_SIZE
from convpolar._decoding.escalation import ALL, ARITHMETICS, checked_max_states
from convpolar._design.design import METHODS
from convpolar._formats.channel_spec import is_file, parse_specs
from convpolar._formats.measurements import READING_OPTIONS, MeasurementFiles
from convpolar._formats.results_file import checked_text
from convpolar._formats.source_file import named_sources
from convpolar._formats.values import MOST_VALUES, checked_rate, comma_separated, fractions, numbers
from convpolar._measurements.trace import Trace
from convpolar._simulation.families import (
    CODECS,
    DESIGN_CHOICES,
    LIST_CHOICES,
    Point,
    without_options,
)
from convpolar._simulation.run import MOST
from convpolar._simulation.task import SAMPLINGS

DECODERS = ("memory", "memoryless", "interleaved", "detector", "turbo")
_DESIGN_OPTIONS = ("n", "k", "rate", "family", *DESIGN_CHOICES)
_SWEPT = tuple(option.name for option in fields(Point) if option.name not in ("code_name", "codec"))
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
    return [_checked_own(point) if point.codec else _checked(point) for point in found]


def _point(code: tuple[Code | Codec, str | None] | None = None, **options: Any) -> Point:
    given, name = code or (None, None)
    if isinstance(given, Codec):
        return Point(codec=given, **options)
    return Point(code=given, code_name=name, **options)


def _checked(point: Point) -> Point:
    family = CODECS[point.family]
    if point.decoder not in family.decoders:
        name = point.code.family if point.code else point.family
        raise ValueError(
            f"the decoder {point.decoder} is not for the family {name}, which has "
            f"{', '.join(family.decoders)}"
        )
    point = family.checked(point)
    traits_of(point.model()[0]).uses(point.size()[0])
    list(map(point.resolved, point.design_channel))
    point.limits()
    return point


def _checked_own(point: Point) -> Point:
    if point.decoder not in ("memory", "interleaved", "detector"):
        raise ValueError(
            f"a Codec decodes by itself, so its decoder may be interleaved or detector, and not "
            f"{point.decoder}"
        )
    point = without_options(point, LIST_CHOICES, "on a Codec")
    if point.trace and point.decoder != "detector":
        point = without_options(point, ["channel"], "on the replay of a Codec without a detector")
    else:
        traits_of(point.model()[0]).uses(point.size()[0])
    point.limits()
    return point


def _code(item: Any) -> tuple[Code | Codec, str | None]:
    if isinstance(item, Code | Codec):
        return item, None
    return Code.load(item), checked_text("code", os.fspath(item))


def _values(name: str, given: Any) -> list[Any]:
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    items = list(given) if several else [given]
    if not items:
        raise ValueError(f"{name} has no values")
    if name == "channel":
        return [channel for item in items for channel in _channels(item)]
    if name == "source":
        return [source for item in items for source in named_sources(item)]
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
        elif name in (*_BOUNDS, "precision") or (name == "max_states" and text[:1].isdigit()):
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
_OPTIONAL = ("crc", "precoder", "design_frames", "max_states", "max_errors", "max_frames")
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
    "family": CODECS,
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
    **{name: partial(_truth, name) for name in ("adaptive", "agc", "systematic", "scramble")},
    "label": partial(checked_text, "label"),
    "trace": lambda item: item,
    "code": _code,
    "crc": crcs.canonical,
    "rate": checked_rate,
    "precision": partial(checks.real, "precision", low=1e-6, high=1),
    "precoder": checked_precoder,
    "max_states": lambda item: checked_max_states(item) or ALL,
}
