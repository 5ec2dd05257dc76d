"""Plain statements of how far a plan's figure can be trusted."""

import math
from typing import NamedTuple

from convpolar._planning.search import Count
from convpolar._simulation.result import Result, clopper_pearson

_CONFIRMING = -math.log(0.025)
"""With this many expected losses and none seen, the 95% interval ends at the target."""


class ModelCheck(NamedTuple):
    """Replay beside the model, at a payload that loses enough frames to compare them."""

    k: int
    replayed: Count
    modelled: Count

    @property
    def factor(self) -> float:
        """How many times as many frames replay loses."""
        link, model = (max(one.lost, 0.5) / one.frames for one in (self.replayed, self.modelled))
        return link / model


def on_prediction(result: Result, prediction: Result) -> str | None:
    for (worse, name), better in (((result, "link"), prediction), ((prediction, "model"), result)):
        if worse.interval[0] > better.interval[1]:
            ratio = worse.fer / (better.fer or better.interval[1])
            factor = f"{'over ' * (not better.fer)}{ratio:,.1f}"
            return (
                f"The model and the link disagree: the {name} loses {factor} times as many frames. "
                "Trust the replay."
            )
    return None


def on_target(result: Result, target: float) -> str | None:
    low, high = result.interval
    if low > target:
        return f"The target of {target:g} is missed on frames that took no part in choosing."
    if high > target:
        return f"The target of {target:g} lies inside the interval, so it is likely but not proven."
    return None


def on_extrapolation(result: Result, target: float, check: ModelCheck) -> str:
    low, high = clopper_pearson(*check.replayed)
    replayed, modelled = check.replayed, check.modelled
    lower = ", by which the plan aims lower. It may well grow further out" * (check.factor > 1)
    return (
        f"This is an extrapolation from the model: {result.frames:,} unseen frames cannot show a "
        f"rate of {target:g}. It would take {math.ceil(_CONFIRMING / target):,} packets without a "
        f"loss to confirm it. Where the model could be checked, at k = {check.k}, the link lost "
        f"{replayed.lost:,} of {replayed.frames:,} frames ({low:.1e} to {high:.1e}) and the model "
        f"{modelled.lost:,} of {modelled.frames:,}, a factor of {check.factor:.2g}{lower}."
    )


def undetected_share(result: Result) -> float:
    rate = result.as_dict().get("undetected_fer", result.undetected_errors / result.frames)
    return float(rate / result.fer) if result.fer else 0.0


def on_undetected(result: Result, crc: str | None) -> str | None:
    if crc is None or result.undetected_errors < 2 or undetected_share(result) < 0.05:
        return None
    return (
        f"{undetected_share(result):.0%} of the lost frames passed {crc}. If a wrong frame is "
        "worse than a missing one, ask for a longer CRC."
    )
