"""Which row of a comparison to use, and the three lines that say so."""

import math
from typing import NamedTuple

from convpolar._base.reports import plural, wrapped_columns
from convpolar._planning.comparison import Comparison
from convpolar._planning.rivals import STEP_DB, THIS_PLAN, Margin, Role
from convpolar._planning.trials import FEWEST_JUDGED
from convpolar._simulation.loss import Loss

CONFIRMING = -math.log(0.025)
"""With this many expected losses and none seen, the 95% interval ends at the expected rate."""
_USELESS_FER = 0.5
_CANNOT_TELL = "too few frames to tell"
_SIMPLER = Role.UNCODED, Role.BLOCK_CODE


class Entry(NamedTuple):
    name: str
    code: str
    loss: Loss
    role: Role
    margin: Margin | None

    @staticmethod
    def of(comparison: Comparison, name: str) -> "Entry":
        row = comparison.rows[name]
        code = f"our code in that form, {row.code}" if row.role is Role.OTHER_FORM else row.code
        return Entry(name, code, row.loss, row.role, comparison.margins.get(name))

    @property
    def fer(self) -> float:
        return self.loss.fer if self.loss.is_reliable else self.loss.interval[1]

    def lead_over(self, other: "Entry") -> float | None:
        """In dB of margin, where there are margins and the lost frames do not tell."""
        if self.margin and other.margin and self.loss.overlaps(other.loss):
            return self.margin.db - other.margin.db
        return None


def best_rival(comparison: Comparison) -> Entry:
    """That of the lowest rate or, among those that cannot be told from it, of the most margin."""
    rivals = [Entry.of(comparison, name) for name in comparison.baselines]
    if unbeatable := [one for one in rivals if one.role is Role.ACROSS_PACKETS]:
        return unbeatable[0]
    # Of equals, the likeliest to be the best: a soft decoder, and then one that saw more frames.
    rivals.sort(
        key=lambda one: (one.fer, one.role in _SIMPLER, one.role is Role.UNCODED, -one.loss.frames)
    )
    return max(rivals, key=lambda one: one.lead_over(rivals[0]) or 0)


def recommended(comparison: Comparison) -> str | None:
    """None if some baseline cannot be told from the plan, for lack of frames."""
    ours, rival = Entry.of(comparison, THIS_PLAN), best_rival(comparison)
    if _wins(rival, ours):
        return rival.name
    is_open = any(_are_too_few(row.loss, ours.loss) for row in comparison.baselines.values())
    return None if is_open else THIS_PLAN


def _wins(rival: Entry, ours: Entry) -> bool:
    """A rival gets the benefit of the doubt. Our own other form must win clearly."""
    if rival.role is Role.ACROSS_PACKETS:
        return True
    if _are_too_few(rival.loss, ours.loss):
        return False
    is_own = rival.role is Role.OTHER_FORM
    lead = rival.lead_over(ours)
    if lead:
        return lead > (STEP_DB if is_own else 0)
    if is_own and rival.loss.overlaps(ours.loss):
        return False
    same_frames = rival.loss.frames == ours.loss.frames
    is_telling = same_frames or ours.loss.fer * rival.loss.frames >= CONFIRMING
    return is_telling and rival.fer < ours.loss.fer


def _are_too_few(one: Loss, other: Loss) -> bool:
    """With so few frames, only intervals that lie apart tell two rows apart."""
    return one.overlaps(other) and min(one.frames, other.frames) < FEWEST_JUDGED


def verdict(comparison: Comparison, scheme: str, target: float | None) -> str:
    """`scheme` describes the plan in a few words."""
    ours, rival = Entry.of(comparison, THIS_PLAN), best_rival(comparison)
    name = recommended(comparison)
    first, second = (rival, ours) if name == rival.name else (ours, rival)
    advice = f"{first.name}: {scheme if first is ours else first.code}"
    beside = _beside(second, first)
    subject = "It" if name else "This plan"
    if not name:
        fewest = min(row.loss.frames for row in comparison.rows.values())
        advice = f"a longer measurement: no verdict can be drawn from {plural(fewest, 'frame')}"
    elif first.fer > _USELESS_FER:
        advice = "a smaller k: every row loses over half of its frames"
        subject = "This plan" if first is ours else first.name
    elif first is rival and rival.role is not Role.ACROSS_PACKETS and beside == _CANNOT_TELL:
        advice += "; or this plan"
    compared = f"loses {_share(second.loss)}: {beside}"
    if second is rival:
        compared = f"{rival.name} {compared}"
    if comparison.skipped:
        compared += "; some had no time"
    lines = [
        ("Use", advice),
        (f"{subject} loses", _losses(first, target)),
        ("Best rival" if second is rival else "This plan", compared),
    ]
    return wrapped_columns(lines)


def _losses(entry: Entry, target: float | None) -> str:
    loss = entry.loss
    text = _share(loss)
    if loss.is_reliable:
        text += f", 95% interval {loss.interval_text()}"
    if entry.margin:
        text += f"; margin {entry.margin.db:.2f} dB"
    if target and loss.fer > target:
        text += "; off target"
    return text


def _share(loss: Loss) -> str:
    rate = f"{loss.fer:.2e}" if loss.is_reliable else loss.interval_text()
    return f"{rate} ({loss.counts_text()})"


def _beside(second: Entry, first: Entry) -> str:
    lead = second.lead_over(first)
    if lead:
        return f"it bears {abs(lead):.2f} dB {'more' if lead > 0 else 'less'} noise"
    if lead == 0:
        return "it bears as much noise"
    if second.loss.overlaps(first.loss):
        return _CANNOT_TELL
    if not (first.loss.is_reliable and first.fer and second.loss.is_reliable and second.fer):
        return "clearly more" if second.fer > first.fer else "clearly fewer"
    ratio = float(f"{second.fer / first.fer:.2g}")
    return f"{ratio:,.{1 if ratio < 10 else 0}f} times as many"
