"""How much added noise each row of a plan bears, on the frames that were kept back."""

from collections.abc import Callable
from typing import Any, NamedTuple

from convpolar._base.warning import quietly
from convpolar._planning.added_noise import NoisyLink
from convpolar._planning.rivals import MARGIN_FER, Contest, Rival
from convpolar._planning.trials import Phase
from convpolar._simulation.loss import Loss

STEP_DB = 0.25
_FIRST_STEPS, _MOST_STEPS = 4, 2048  # 1 dB; and more than a capture without noise can bear.
_QUICK_LIST, _CAREFUL_STRIDE = 32, 4  # Far past its margin a longer list fails on all, and slowly.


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


def margins_of_all(contest: Contest, rivals: list[Rival]) -> dict[str, Margin | None]:
    """None where the link as it is loses too many. Time may leave rows out. The codes stay."""
    link, scheme, _, _, trials = contest
    if not link.samples:
        return {}
    noisy = NoisyLink(link.samples, scheme.design.channel, scheme.n, trials.seed)
    margins: dict[str, Margin | None] = {}
    for rival in rivals:
        for name, row in rival.baselines.items():
            if row.loss.fer > MARGIN_FER:
                margins[name] = None
            elif trials.has_time(Phase.RIVAL_RUNS):
                trials.bar.title = f"adding noise to {name}"
                margin = _margin(rival, name, noisy)
                if trials.has_time(Phase.MARGINS):
                    margins[name] = margin
    return margins


def _margin(rival: Rival, name: str, noisy: NoisyLink) -> Margin:
    def loss_at(steps: int) -> Loss:
        with quietly():  # Far past its margin, nothing may be left for a model to fit.
            return rival.under_noise(name, noisy, steps * STEP_DB)

    guess = round(rival.added_db / STEP_DB)
    stride = _CAREFUL_STRIDE if rival.list_size > _QUICK_LIST else _MOST_STEPS
    steps, loss = _highest(loss_at, rival.baselines[name].loss, guess, stride)
    return Margin(steps * STEP_DB, noisy.noise.sigma(steps * STEP_DB), loss)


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
