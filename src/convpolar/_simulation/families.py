"""From a point of a sweep to its codec. A new family of codes is a line in `CODECS`."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from convpolar._base.executors import Executor
from convpolar._base.progress import Bar
from convpolar._base.storage import FilePath
from convpolar._base.warning import quietly
from convpolar._channels.channel import Channel
from convpolar._channels.detector import Interleaved, behind_an_interleaver
from convpolar._codecs.codec import Codec
from convpolar._codecs.polar import PolarCodec
from convpolar._codes.code import Code
from convpolar._codes.definition import information_count
from convpolar._codes.nr import NR_FAMILIES
from convpolar._codes.rate_matching import checked_rate_matching
from convpolar._codes.transform import FAMILIES
from convpolar._decoding.decoder import Decoder
from convpolar._decoding.list_sizes import planned_list_size
from convpolar._design.design import ranked_design
from convpolar._design.ranking import DesignOptions
from convpolar._design.request import standard_code
from convpolar._simulation.identity import channel_hash, short_hash
from convpolar._simulation.point import DESIGN_CHOICES, Point


class Designs:
    """Each is made once, and kept in the folder `RESULTS.designs`. Losing that costs only time."""

    def __init__(self, results: FilePath | None, executor: Executor, bar: Bar) -> None:
        self._folder = None if results is None else Path(f"{results}.designs")
        self._executor, self._bar = executor, bar
        self._made: dict[str, Code] = {}
        self._making: dict[str, threading.Lock] = {}

    def code(self, channels: Sequence[Channel], n: int, k: int, options: DesignOptions) -> Code:
        if options.method != "genie":  # A sweep may give these for the sake of its other points.
            options = options._replace(frames=None, seed=0)
        options = options.suiting(channels, n)
        name = f"{n}-{k}-{short_hash([list(map(channel_hash, channels)), options])}.json"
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
    codec: Callable[[Point, Channel, Designs], Codec]
    """For the point's true channel."""


def _checked_design(point: Point) -> Point:
    n, k = point.size()
    if not point.code:
        checked_rate_matching(n, point.family, point.order, point.rate_matching)
        information_count(n, k, point.crc)
    return point


def _with_standard_code(point: Point) -> Point:
    chosen = [name for name in DESIGN_CHOICES if getattr(point, name) != getattr(Point, name)]
    return replace(point, code=standard_code(point.family, *point.size(), chosen))


def _polar_codec(point: Point, channel: Channel, designs: Designs) -> Codec:
    model = _as_known(channel, point.decoder)
    seen = [_as_known(point.resolved(given)[0], point.decoder) for given in point.design_channel]
    seen = seen or [model]
    if point.decoder == "interleaved" and model.bits_per_use > 1:
        seen = list(map(Interleaved, seen))
    code = point.code or designs.code(seen, *point.size(), point.design_options())
    list_size = point.list_size or planned_list_size(code) or 1
    return PolarCodec(Decoder(code, model, list_size, point.adaptive, arithmetic=point.arithmetic))


def _as_known(channel: Channel, decoder: str) -> Channel:
    if decoder == "interleaved":
        return behind_an_interleaver(channel)
    return channel if decoder == "memory" else channel.memoryless()


CODECS = {
    **dict.fromkeys(FAMILIES, Family(_checked_design, _polar_codec)),
    **dict.fromkeys(NR_FAMILIES, Family(_with_standard_code, _polar_codec)),
}
