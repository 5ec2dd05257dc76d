"""A code as a command asks for it: fixed by a standard, imported from a file, or designed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from convpolar._base.arrays import Indices
from convpolar._base.executors import Executor
from convpolar._base.progress import Bar
from convpolar._base.storage import FilePath
from convpolar._base.warning import warn_unused
from convpolar._channels.channel import Channel
from convpolar._codes.code import Code, with_design
from convpolar._codes.definition import information_count
from convpolar._codes.nr import NR_FAMILIES
from convpolar._codes.rate_matching import RateMatching
from convpolar._design.design import ranked_design
from convpolar._design.ranking import DesignOptions
from convpolar._design.trials import warn_if_scrambling_gains
from convpolar._formats.channel_spec import named_channels, one_channel
from convpolar._formats.importing import import_code
from convpolar._formats.measurements import MeasurementFiles

_OF_A_DESIGN = {"method", "frames", "seed"}


def standard_code(family: str, n: int, k: int, chosen: Sequence[str], rnti: int = 0) -> Code:
    """The code of one of `NR_FAMILIES`, which leave no option to be `chosen`."""
    if chosen:
        raise ValueError(f"5G fixes {', '.join(chosen)} for {family}; give that to other families")
    return Code.nr(k, n, NR_FAMILIES[family], rnti)


@dataclass(frozen=True)
class Request:
    n: int
    k: int | None
    channels: Sequence[str]
    options: dict[str, Any]  # Those of `DesignOptions` that were given.
    imported: Mapping[str, FilePath]  # At most one file, by what it holds.
    noise: MeasurementFiles  # Its column serves an imported file too.
    base: int | None
    rnti: int

    def build(
        self, executor: Executor, bar: Bar, with_order: bool
    ) -> tuple[Code, dict[str, Channel], Indices | None]:
        """The code, its channels by name and, for a .pc file, its order of reliability."""
        standard = self.options.get("family") in NR_FAMILIES
        if with_order and (standard or self.imported or self.n & (self.n - 1)):
            raise ValueError("a .pc file is written for a design whose n is a power of two")
        if self.options.get("source") and (with_order or self.imported):
            raise ValueError(
                "a shaped code is designed, and cannot be imported or kept as a .pc file"
            )
        if self.rnti and not standard:
            raise ValueError("--rnti is for --family nr-downlink")
        if not self.noise.inputs:
            unused = {name: one is not None for name, one in self.noise.options.items()}
            warn_unused(unused | ({"column": False} if self.imported else {}), "without --noise")
        if not self.imported:
            warn_unused({"base": self.base is not None}, "on a code that is not imported")
        if not standard and not self.imported:
            code, models, order = self._designed(executor, bar)
            if with_order:
                warn_unused({"scramble": code.scramble}, "on a .pc file, which holds only an order")
            else:
                warn_if_scrambling_gains(code, models.values(), executor)
            return code, models, order if with_order else None
        if self.noise.inputs or self.channels[1:]:
            raise ValueError("5G's codes and imported ones take one --channel, and no --noise")
        code = self._standard() if standard else self._imported()
        return code, {self.channels[0]: code.channel} if code.channel else {}, None

    def _standard(self) -> Code:
        if self.k is None:
            raise ValueError("give -k, the number of payload bits")
        options = DesignOptions(**self.options)
        usual = DesignOptions(options.family, seed=options.seed)._asdict()
        chosen = [name for name in usual if getattr(options, name) != usual[name]]
        chosen += self.imported
        code = standard_code(options.family, self.n, self.k, chosen, self.rnti)
        channel = one_channel(self.channels[0], code.rate).memoryless() if self.channels else None
        return with_design(code, channel, {})

    def _imported(self) -> Code:
        ((holds, path),), channel = self.imported.items(), next(iter(self.channels), None)
        options = DesignOptions(**self.options)
        unused = {"method": options.method != "genie", "frames": options.frames}
        warn_unused(unused, "on an imported code")
        shape = {name: self.options[name] for name in self.options.keys() - _OF_A_DESIGN}
        shape |= {"channel": channel, "column": self.noise.options["column"], "base": self.base}
        return import_code(path, holds, self.n, self.k, **shape)

    def _designed(self, executor: Executor, bar: Bar) -> tuple[Code, dict[str, Channel], Indices]:
        n, k, options = self.n, self.k, DesignOptions(**self.options)
        if not self.channels or k is None:
            raise ValueError("give --channel and -k, or one of --reliability, --frozen and --info")
        information_count(RateMatching(n).n, k, options.crc)
        models = dict(pair for text in self.channels for pair in named_channels(text, k / n))
        noise = self.noise.read() if self.noise.inputs else None
        code, order = ranked_design(list(models.values()), n, k, options, executor, bar, noise)
        return code, models, order
