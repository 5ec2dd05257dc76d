"""Each design of a sweep is made once, and kept beside its results."""

import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from convpolar._base.executors import Executor
from convpolar._base.progress import Bar
from convpolar._base.storage import FilePath
from convpolar._base.warning import quietly
from convpolar._channels.channel import Channel
from convpolar._codes.code import Code
from convpolar._design.design import ranked_design
from convpolar._design.ranking import DesignOptions
from convpolar._simulation.identity import channel_hash, short_hash


class Designs:
    """They are code files in the folder `RESULTS.designs`. Losing it costs only time."""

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
