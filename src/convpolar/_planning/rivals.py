"""What stands in a plan's table: rows measured on the same noise, with their curves and margins."""

from abc import ABC, abstractmethod
from enum import Enum, auto
from typing import Any, NamedTuple

from convpolar._channels.channel import Channel, traits_of
from convpolar._channels.detector import needs_detector
from convpolar._planning.added_noise import NoisyLink
from convpolar._planning.links import Link
from convpolar._planning.schemes import Scheme
from convpolar._planning.trials import Trials
from convpolar._simulation.loss import Loss
from convpolar._simulation.result import Result

THIS_PLAN, AS_EXPORTED = "this plan", "as exported"
MARGIN_FER = 1e-2


class Role(Enum):
    """What the notes need to know of a row."""

    UNCODED = auto()
    BLOCK_CODE = auto()  # Simpler than ours, and so to be preferred if it loses as many.
    ACROSS_PACKETS = auto()  # No code beats it but by luck.
    INTERLEAVED = auto()
    OTHER = auto()


class Baseline(NamedTuple):
    code: str
    decoding: str
    loss: Loss
    role: Role = Role.OTHER

    @staticmethod
    def of(result: Result, decoding: str, role: Role = Role.OTHER) -> "Baseline":
        if result.parameters["arithmetic"] == "mixed-lists":
            decoding += ", long lists in min-sum"
        return Baseline(
            f"list of {result.parameters['list_size']}", decoding, Loss.of(result), role
        )

    def as_dict(self) -> dict[str, Any]:
        loss = self.loss
        texts = {"code": self.code, "decoding": self.decoding, "counts": loss.counts_text()}
        return {**texts, "frames": loss.frames, "fer": loss.fer, "interval": loss.interval}


class Curve(NamedTuple):
    losses: dict[int, Loss]  # By k.
    list_size: int | None = None


class Contest(NamedTuple):
    """A chosen scheme, with its `result` on the unseen noise."""

    link: Link
    scheme: Scheme
    k: int
    result: Result
    trials: Trials


class Rival(ABC):
    """One row or several, by their names. The plan itself is one too."""

    baselines: dict[str, Baseline]
    added_db = 0.0
    """The noise that it was designed for, which is about its margin."""
    list_size = 1

    @abstractmethod
    def curves(self) -> dict[str, Curve]: ...

    @abstractmethod
    def under_noise(self, name: str, noisy: NoisyLink, decibels: float) -> Loss:
        """It may stop once more than `MARGIN_FER` of the frames are lost."""


def filter_of(model: Channel) -> str:
    return "filter, " if traits_of(model).equaliser else ""


def detector_of(model: Channel) -> str:
    """What makes the LLRs of a receiver that does not decode with the memory."""
    if not needs_detector(model):
        return filter_of(model)
    return filter_of(model) + ("BCJR, " if model.states > 1 else "demapper, ")
