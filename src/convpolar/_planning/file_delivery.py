"""What a plan says of a file in packets: its goodput, and the redundancy that it needs."""

import math
from typing import Any, NamedTuple

import numpy as np

from convpolar._base.reports import plural
from convpolar._base.warning import option
from convpolar._codes.code import Code
from convpolar._measurements.measurement import KEPT_BACK_SPACING
from convpolar._packets.layout import CHECK_BITS, MOST_REDUNDANCY, USUAL_REDUNDANCY, layout_for
from convpolar._planning.comparison import Comparison
from convpolar._planning.rivals import Role
from convpolar._simulation.loss import Loss
from convpolar._simulation.result import Result

_ARRIVING, _DRAWS = 0.99, 100_000
_FEWEST_SPELLS = 4  # Fewer would leave their length open to any size.
_TELLING_SPELLS = 10


class Goodput(NamedTuple):
    """Bits of the file for each channel use, if frames are sent until it is whole."""

    value: float
    name: str
    k: int


class Redundancy(NamedTuple):
    value: float
    frames: int
    net_rate: float
    """Bits of the file for each channel use."""
    is_sure: bool
    """Whether the measurement shows enough spells of losses to tell what they are like."""


class FileDelivery(NamedTuple):
    file_bytes: int
    goodput: float
    redundancy: Redundancy | None
    rival: Goodput | None
    """The best, if the plan's k was chosen for goodput."""
    dropouts: float

    def as_dict(self) -> dict[str, Any]:
        needed = self.redundancy
        return {
            "file_bytes": self.file_bytes,
            "goodput": self.goodput,
            "redundancy": needed and needed.value,
            "file_frames": needed and needed.frames,
            "net_rate": needed and needed.net_rate,
            **({"rival_goodput": self.rival._asdict()} if self.rival else {}),
        }

    def rows(self, use: str) -> dict[str, str]:
        """`use` is what a channel use is called."""
        rows = {"a file": f"of {plural(self.file_bytes, 'byte')} {self._arrival(use)}"}
        if self.rival:
            best, name, k = self.rival
            rows["goodput"] = f"{self.goodput:.3f} bits a {use}; {name} has {best:.3f}, at k = {k}"
            rows["goodput"] += ", and we recommend it" if best > self.goodput else ""
        return rows

    def _arrival(self, use: str) -> str:
        if not self.redundancy:
            cause = "too many frames are lost" if self.goodput else "k is too small for addresses"
            return f"cannot be sent in packets: {cause}"
        value, frames, net_rate, is_sure = self.redundancy
        said = f"arrives {_ARRIVING:.0%} of the time with {option('redundancy', value)}: "
        said += f"{plural(frames, 'frame')}, or {net_rate:.3f} net bits a {use}"
        if self.dropouts:
            said += f", if {self.dropouts:.1%} of the strands get no read, as here"
        return said if is_sure else f"{said}. Too few losses were seen to rule out long outages"


def file_delivery(
    code: Code,
    uses: int,
    result: Result,
    dropouts: float,
    file_bytes: int,
    rivals: Comparison | None,
) -> FileDelivery:
    """A frame takes so many `uses` of the channel. The share of `dropouts` is never received."""
    goodput = _goodput(code.k, result.fer, uses / (1 - dropouts), file_bytes)
    rival = rivals and _best_rival(rivals, code.crc_bits, uses / (1 - dropouts), file_bytes)
    redundancy = _redundancy(code.k, uses, result, dropouts, file_bytes)
    return FileDelivery(file_bytes, goodput, redundancy, rival, dropouts)


def _goodput(k: int, fer: float, uses: float, file_bytes: int) -> float:
    layout = layout_for(k, file_bytes, USUAL_REDUNDANCY)
    return 8 * file_bytes * (1 - fer) / (layout.data_frames * uses) if layout else 0.0


def _best_rival(rivals: Comparison, crc_bits: int, uses: float, file_bytes: int) -> Goodput:
    """At any k of its curve. One that would pass wrong frames needs the plan's CRC too."""
    found = []
    for name, row in rivals.baselines.items():
        is_blind = row.loss.undetected == row.loss.lost > 0
        checks = crc_bits if is_blind or row.role in (Role.UNCODED, Role.BLOCK_CODE) else 0
        for k, loss in rivals.curves[name].losses.items():
            found.append(Goodput(_goodput(k - checks, loss.fer, uses, file_bytes), name, k))
    return max(found)


def _redundancy(
    k: int, uses: int, result: Result, dropouts: float, file_bytes: int
) -> Redundancy | None:
    layout = layout_for(k, file_bytes, USUAL_REDUNDANCY)
    if layout is None:
        return None
    effect = result.frames / (result.independent_frames or result.frames)
    # Losses among every third packet show at least a third of the clustering.
    spacing = KEPT_BACK_SPACING if result.trace_frames else 1
    loss = Loss.as_plain(result)
    missing = round(loss.frames * dropouts / (1 - dropouts))
    loss = Loss.counted(loss.lost + missing, loss.frames + missing)
    parity = parity_frames(layout.data_frames, layout.blocks, loss, effect, spacing)
    # A wrong frame that gets past the check bits too costs one more.
    parity *= 1 + result.undetected_errors / max(result.frame_errors + missing, 1) / 2**CHECK_BITS
    value = _rounded_up(max(parity, 1) / layout.data_frames)
    layout = layout_for(k, file_bytes, value) if value <= MOST_REDUNDANCY else None
    if layout is None:
        return None
    frames = layout.frames(value)
    is_sure = not result.trace_frames or 2 * loss.lost / (effect + 1) >= _TELLING_SPELLS
    return Redundancy(value, frames, 8 * file_bytes / (frames * uses), is_sure)


def parity_frames(data_frames: int, blocks: int, loss: Loss, effect: float, spacing: int) -> float:
    """With so many, 99% of files arrive. `effect` of the measured frames are worth one alone.

    Frames are lost in spells of random length. Their rate and their length are only as certain as
    the spells that were seen make them. Only every `spacing`-th frame was measured, so the effect
    may be that much larger.
    """
    rng = np.random.default_rng(0)
    seen_length, length = (effect + 1) / 2, (effect * spacing + 1) / 2  # Of a geometric spell.
    seen = loss.lost / seen_length
    arriving = rng.beta((loss.frames - loss.lost) / seen_length + 0.5, seen + 0.5, _DRAWS)
    chances = (data_frames - 1) / length + 1  # A file may begin within a spell too.
    spells = rng.negative_binomial(chances, arriving.clip(1e-6, 1))
    evidence = max(seen, _FEWEST_SPELLS)
    further = (length - 1) * evidence / rng.gamma(evidence, size=_DRAWS)
    losses = spells + rng.gamma(spells, further)
    losses += np.sqrt(2 * math.log(blocks) * blocks * losses)  # The worst block decides.
    return float(np.quantile(losses, _ARRIVING))


def _rounded_up(value: float) -> float:
    """To two digits."""
    scale = 10 ** (1 - math.floor(math.log10(value)))
    return float(f"{math.ceil(value * scale) / scale:.2g}")
