"""What stands in a plan's table: rows on the same noise, their curves, and their margins."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Enum, auto
from typing import Any, NamedTuple

from convpolar._base.warning import quietly
from convpolar._channels.channel import Channel, traits_of
from convpolar._channels.detector import needs_detector
from convpolar._codecs.codec import FrameCodec
from convpolar._planning.added_noise import NoisyLink
from convpolar._planning.schemes import Scheme
from convpolar._planning.trials import Link, Phase, Trials
from convpolar._simulation.loss import Loss
from convpolar._simulation.result import Result

THIS_PLAN, AS_EXPORTED = "this plan", "as exported"
INTERLEAVED, JOINT = "interleaved", "joint"
UNIFORM = "uniform inputs"
MARGIN_FER = 1e-2
STEP_DB = 0.25
_FIRST_STEPS, _MOST_STEPS = 4, 2048  # 1 dB; and more than a capture without noise can bear.
_QUICK_LIST, _CAREFUL_STRIDE = 32, 4  # Far past its margin a longer list fails on all, and slowly.


class Role(Enum):
    """What the notes need to know of a row."""

    UNCODED = auto()
    BLOCK_CODE = auto()  # Simpler than ours, and so to be preferred if it loses as many.
    ACROSS_PACKETS = auto()  # No code beats it but by luck.
    OTHER_FORM = auto()  # Interleaved if the plan is joint, or the other way round; or not shaped.
    OTHER = auto()


class Baseline(NamedTuple):
    code: str
    decoding: str
    loss: Loss
    role: Role = Role.OTHER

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
    is_near_ours = False
    """Whether the plan's own margin is the better guess."""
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


def loss_under_noise(codec: FrameCodec, noisy: NoisyLink, decibels: float, trials: Trials) -> Loss:
    """It stops once it has lost too many frames for a margin."""
    too_many = int(MARGIN_FER * noisy.frames) + 1
    source = noisy.unseen(decibels)
    return Loss.of(trials.measure(source, codec, too_many, noisy.frames, Phase.UNTIMED))


class Margin(NamedTuple):
    """The highest level that was borne, and the frames that were lost there."""

    db: float
    added_sigma: float
    loss: Loss

    def as_dict(self) -> dict[str, Any]:
        counts = {"frame_errors": self.loss.lost, "frames": self.loss.frames}
        return {"db": self.db, "added_sigma": self.added_sigma, **counts}

    def __str__(self) -> str:
        return f"{self.db:.2f} dB ({self.loss.counts_text()})"


class OutOfTime(Exception):
    """The search for a margin was given up."""


def margin_of(
    rival: Rival, name: str, noisy: NoisyLink, ours: Margin | None, in_time: Callable[[], bool]
) -> Margin:
    def loss_at(steps: int) -> Loss:
        if not in_time():
            raise OutOfTime
        with quietly():  # Far past its margin, nothing may be left for a model to fit.
            return rival.under_noise(name, noisy, steps * STEP_DB)

    guess_db = ours.db if ours and rival.is_near_ours else rival.added_db
    guess = round(guess_db / STEP_DB)
    stride = _CAREFUL_STRIDE if rival.list_size > _QUICK_LIST else _MOST_STEPS
    steps, loss = _highest(loss_at, rival.baselines[name].loss, guess, stride)
    return Margin(steps * STEP_DB, noisy.sigma(steps * STEP_DB), loss)


def _highest(
    loss_at: Callable[[int], Loss], clean: Loss, guess: int, longest: int
) -> tuple[int, Loss]:
    """The most steps of noise that lose few enough frames: ever longer strides, and then halves."""
    low, high, borne = 0, _MOST_STEPS, clean
    steps = guess or _FIRST_STEPS
    stride = 2 if guess else _FIRST_STEPS
    while high - low > 1:
        loss = loss_at(steps)
        if loss.fer <= MARGIN_FER:
            low, borne = steps, loss
            steps += stride
        else:
            high = steps
            steps -= stride
        if not low < steps < high:
            steps = (low + high) // 2
        stride = min(2 * stride, longest)
    return low, borne
