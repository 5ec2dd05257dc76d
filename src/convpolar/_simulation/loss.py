"""A measured row: the frames that something lost. It is put into words last."""

import math
from typing import Literal, NamedTuple

import numpy as np

from convpolar._base.arrays import Flags
from convpolar._simulation.result import Result, clopper_pearson, design_effect


class Loss(NamedTuple):
    lost: int
    frames: int
    fer: float
    interval: tuple[float, float]
    kind: Literal["plain", "tilted", "unreliable"] = "plain"
    """The counts of the last two are those of tilted channels. Of the last, only the upper end of
    the interval holds."""
    undetected: int = 0

    @staticmethod
    def counted(lost: int, frames: int, effect: float = 1) -> "Loss":
        """`effect` frames are worth one independent frame."""
        return Loss(lost, frames, lost / frames, clopper_pearson(lost, frames, effect))

    @staticmethod
    def among(lost: Flags, replayed: bool) -> "Loss":
        """Of consecutive frames. In a replay, the losses may come in spells."""
        numbers = np.flatnonzero(lost)
        effect = design_effect(numbers, len(lost)) if replayed else 1
        return Loss.counted(len(numbers), len(lost), effect)

    @staticmethod
    def of(result: Result) -> "Loss":
        counts = result.frame_errors, result.frames
        loss = Loss(*counts, result.fer, result.interval, undetected=result.undetected_errors)
        if result.parameters["sampling"] == "plain":
            return loss
        return loss._replace(kind="unreliable" if result.caveat else "tilted")

    @staticmethod
    def as_plain(result: Result) -> "Loss":
        """Weighted errors become plain ones of the same precision, or of their upper bound."""
        if result.caveat:
            return Loss.counted(0, math.ceil(0.5 / result.interval[1]))
        if result.parameters["sampling"] == "plain":
            return Loss.counted(result.frame_errors, result.frames)
        lost = round(result.effective_errors)
        return Loss.counted(lost, math.ceil(lost / result.fer))

    @property
    def is_reliable(self) -> bool:
        return self.kind != "unreliable"

    @property
    def is_a_point(self) -> bool:
        """Or else only the upper end of its interval is known, and is drawn as an arrow."""
        return self.is_reliable and self.fer > 0

    def has_counts_of(self, other: "Loss") -> bool:
        return (self.lost, self.frames, self.kind) == (other.lost, other.frames, other.kind)

    def overlaps(self, other: "Loss") -> bool:
        """Of an interval that is not reliable, only the upper end counts."""
        lows = [one.interval[0] for one in (self, other) if one.is_reliable]
        return max(lows, default=0) <= min(self.interval[1], other.interval[1])

    def clearly_below(self, other: "Loss") -> bool:
        """Both saw the same noise, so a third of the usual deviation is already a sign."""
        margin = max(math.sqrt(other.lost) / 3, 1.5) / other.frames
        return self.fer < other.fer - margin

    def meets(self, target: float) -> bool:
        """With a standard deviation to spare, so that a lucky trial is seldom taken."""
        return max(self.lost + math.sqrt(self.lost), 0.5) <= target * self.frames

    def counts_text(self) -> str:
        counts = f"{self.lost:,} / {self.frames:,}"
        return counts if self.kind == "plain" else f"{counts} tilted"

    def interval_text(self) -> str:
        low, high = self.interval
        return f"{low:.2e} to {high:.2e}" if self.is_reliable else f"below {high:.2e}"

    def cells(self) -> tuple[str, str, str]:
        """For a table: the counts, the FER and its interval."""
        fer = f"{self.fer:.2e}" if self.is_reliable else "unreliable"
        return self.counts_text(), fer, self.interval_text()
