"""Choosing the scheme and the payload by the frames that they lose."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Floats
from convpolar._channels.channel import Channel
from convpolar._channels.model import Model
from convpolar._codes import crc as crcs
from convpolar._decoding.decoder import stages_of
from convpolar._decoding.engines import fastest_engine
from convpolar._engine.driver import MAX_BYTES
from convpolar._planning.links import Link
from convpolar._planning.schemes import Design, Scheme, tilted
from convpolar._planning.trials import Trials
from convpolar._simulation.paired import Ratio
from convpolar._simulation.result import Result

SEARCH_SHARE = 0.6
"""Of the time. The rest is for measuring what was chosen."""
_ENOUGH_ERRORS, _FEW_ERRORS = 100, 8  # A rate to 10%; and one too rough to compare.
_SCREENING_LIST, _LISTS = 8, (32, 256, 1024)
"""Designs are ranked by a cheap list; longer ones must pay."""
_PRECODER, _LONGEST_PRECODED = (
    0o133,
    256,
)  # Arikan's PAC taps, and the n up to which they were seen to gain.
_TILTS = (1, 2, -1, -2)
"""In deviations of a frame's noise; noisier first, as bursts need. Past 2, a design begins to lose
frames of little noise, which weigh much and which a short trial may not show."""
_PAIRED_ERRORS = 400
"""They tell two designs apart to about 5%."""
_LIST_WORK = 1 << 39
"""Nominal multiply-adds that the longest list of one trial may take: some ten seconds."""


class Count(NamedTuple):
    lost: int
    frames: int

    @staticmethod
    def of(result: Result) -> "Count":
        """Weighted errors become plain ones of the same precision, or of their upper bound."""
        if result.parameters["sampling"] == "plain":
            return Count(result.frame_errors, result.frames)
        if result.caveat:
            return Count(0, math.ceil(0.5 / result.interval[1]))
        lost = round(result.effective_errors)
        return Count(lost, math.ceil(lost / result.fer))

    @property
    def rate(self) -> float:
        return self.lost / self.frames

    def clearly_below(self, other: "Count") -> bool:
        """Both saw the same noise, so a third of the usual deviation is already a sign."""
        margin = max(math.sqrt(other.lost) / 3, 1.5) / other.frames
        return self.rate < other.rate - margin

    def meets(self, target: float) -> bool:
        """With a standard deviation to spare, so that a lucky trial is seldom taken."""
        return max(self.lost + math.sqrt(self.lost), 0.5) <= target * self.frames


class Search:
    def __init__(self, link: Link, trials: Trials) -> None:
        self._link, self._trials = link, trials

    def trial(self, scheme: Scheme, k: int) -> Count:
        """On the noise that is for choosing. Each half of a measurement has its own design."""
        link, lost, count = self._link, 0, 0
        for source, order in zip(link.choosing, scheme.design.trial_orders, strict=True):
            decoder = scheme.decoder(k, order)
            if isinstance(source, Channel):
                return Count.of(self._trials.deep(source, decoder, _ENOUGH_ERRORS, SEARCH_SHARE))
            most = self._trials.usual_frames(decoder)
            result = self._trials.measure(source, decoder, 2 * _ENOUGH_ERRORS, most, SEARCH_SHARE)
            lost, count = lost + result.frame_errors, count + result.frames
        return Count(lost, count)

    def simulated(self, scheme: Scheme, k: int, rate: float) -> Count:
        """On the scheme's own model, where about `rate` is expected."""
        decoder = with_safe_arithmetic(scheme, rate).decoder(k)
        return Count.of(self._trials.deep(decoder.channel, decoder, _ENOUGH_ERRORS, SEARCH_SHARE))

    def best_design(self, designs: Iterable[Design], k: int, crc: str | None) -> Design:
        """Designs come cheapest first, and a dearer one must lose clearly less.

        Where too few frames are lost to tell, the design on the measured noise of the likeliest
        model of up to three states is taken.
        """
        tried: list[tuple[Design, Count]] = []
        for design in designs:
            if not self._link.measured:
                return design
            self._trials.bar.title = f"trying {design.channel.states} states"
            tried.append((design, self.trial(Scheme(design, crc, _SCREENING_LIST), k)))
            if not self._trials.has_time(SEARCH_SHARE / 2):
                break
        best, least = tried[0]
        for design, count in tried:
            unclear = least.lost < _FEW_ERRORS and not least.clearly_below(count)
            grown = best.channel.states < design.channel.states <= 3
            if count.clearly_below(least) or (unclear and grown):
                best, least = design, count
        return best

    def best_scheme(
        self, design: Design, k: int, checks: list[str | None], lists: Sequence[int]
    ) -> tuple[Scheme, Count]:
        """Lengthen the list while that pays, and try each shorter CRC in turn."""
        scheme = self._affordable(Scheme(design, checks[0], lists[0]), k)
        self._trials.bar.title = f"trying a list of {scheme.list_size}"
        count, pays = self.trial(scheme, k), False
        if lists[1:] and (longer := self._lengthened(scheme, lists[1], k, count)):
            self._trials.bar.title = f"trying a list of {longer.list_size}"
            found = self.trial(longer, k) if count.lost else count
            pays = found.rate < count.rate and count.lost >= _FEW_ERRORS
            if pays or count.lost < _FEW_ERRORS:  # A list that is seldom needed costs nothing.
                scheme, count = longer, found
        for crc in checks[1:]:
            if count.lost < 2 or not self._trials.has_time(SEARCH_SHARE * 0.75):
                break
            self._trials.bar.title = f"trying {crc or 'no CRC'}"
            # Without a CRC every frame takes the whole list.
            other = replace(scheme, crc=crc, list_size=scheme.list_size if crc else lists[0])
            if not (found := self.trial(other, k)).clearly_below(count):
                break
            scheme, count = other, found
        if pays and lists[2:]:  # A trial of this list would take longer than all the others.
            scheme = self._lengthened(scheme, lists[2], k, count) or scheme
        return scheme, count

    def with_best_precoding(self, scheme: Scheme, k: int, count: Count) -> tuple[Scheme, Count]:
        """Beside the CRC, a precoder gains only in short polar codes, so only those try one."""
        design = scheme.design
        short = design.family == "polar" and len(design.order) <= _LONGEST_PRECODED
        if short and count.lost >= _FEW_ERRORS and self._trials.has_time(SEARCH_SHARE * 0.75):
            self._trials.bar.title = "trying a precoder"
            # The longest list has had no trial, and `count` is that of the one before.
            tried = replace(scheme, list_size=min(scheme.list_size, _LISTS[1]), precoder=_PRECODER)
            if (found := self.trial(tried, k)).clearly_below(count):
                return replace(scheme, precoder=_PRECODER), found
        return scheme, count

    def with_best_tilt(self, scheme: Scheme, k: int) -> Scheme:
        """A long list loses only the noisiest frames, so a design for those may suit it better.

        On bursts it often does. A polar code on steady noise would rather have a quieter one.
        """
        trials, channel = self._trials, scheme.design.channel
        if self._link.measured or not scheme.crc or scheme.list_size == 1:
            return scheme
        if Model(channel).trellis() is None or not trials.has_time(SEARCH_SHARE * 0.75):
            return scheme
        trials.bar.title = "trying designs for the list"
        short = replace(scheme, list_size=min(scheme.list_size, _LISTS[1]))
        paired = trials.paired(short.decoder(k), _PAIRED_ERRORS, SEARCH_SHARE)
        best, least = scheme.design, paired.losses
        for tilt in _TILTS:
            if best.tilt * tilt < 0 or not trials.has_time(SEARCH_SHARE):
                break
            if design := tilted(scheme.design, tilt, trials):
                losses = paired.losses_of(replace(short, design=design).decoder(k))
                ratio = Ratio.of(losses, least[: len(losses)])
                if ratio.value + 2 * ratio.std_error < 1:
                    best, least = design, losses
        return replace(scheme, design=best)

    def _lengthened(self, scheme: Scheme, size: int, k: int, count: Count) -> Scheme | None:
        """None if the list would take too long, or more paths than its CRC can tell apart."""
        longer = self._affordable(replace(scheme, list_size=size), k)
        work = count.lost * size * stages_of(scheme.decoder(k)).frame_work
        sound = longer.list_size == size <= 1 << crcs.width(scheme.crc) and work <= _LIST_WORK
        return longer if sound and self._trials.has_time(SEARCH_SHARE / 2) else None

    def _affordable(self, scheme: Scheme, k: int) -> Scheme:
        probe = replace(scheme, list_size=1).decoder(k)
        engine, size = fastest_engine(probe.code, probe.channel), scheme.list_size
        while engine.bytes_needed(size) > MAX_BYTES // 4 and size > 1:
            size //= 2
        return replace(scheme, list_size=size)

    def largest_payload(
        self, judge: Callable[[int], Count], target: float, bound: Floats, first: int, most: int
    ) -> tuple[int | None, dict[int, Count]]:
        """The largest k that meets `target`, and all that were tried.

        Each next k is as far below the bound's as the last one turned out to be.
        """
        low, high, k, tried = 0, most + 1, min(first, most), dict[int, Count]()
        close = max(len(bound) // 256, 1)
        while high - low > (close if low else 1):
            self._trials.bar.title = f"trying k = {k}"
            count = tried[k] = judge(k)
            low, high = (k, high) if count.meets(target) else (low, k)
            if not self._trials.has_time(SEARCH_SHARE) and low:
                break
            seen = (count.lost + math.sqrt(count.lost) + 0.3) / count.frames
            step = payload_at(bound, target) - payload_at(bound, min(seen, 0.9))
            if low and high <= most:  # Stay off the ends, so that the bracket always narrows.
                k = int(np.clip(k + step, low + (high - low) // 4, high - (high - low) // 4))
            else:  # Ever longer steps, until the answer is bracketed.
                least = close << len(tried) - 1
                k += max(step, least) if low else min(step, -least)
            k = min(max(k, low + 1), high - 1)
        return low or None, tried


def payload_at(bound: Floats, rate: float) -> int:
    """The largest k at which `bound` is at most `rate`, taking its unknown start to be 0."""
    return max(int(np.searchsorted(np.fmax.accumulate(np.nan_to_num(bound)), rate, "right")) - 1, 1)


def usual_crcs(room: int, target: float | None) -> list[str | None]:
    """The longest first. A CRC may take half of the `room` that the payload leaves."""
    names = ["crc24"] * (target is not None and target < 1e-6) + ["crc16", "crc11", "crc8"]
    fitting: list[str | None] = [name for name in names if 2 * crcs.width(name) <= room]
    return fitting + [None] * (len(fitting) < 3)


def usual_lists(list_size: int | None) -> tuple[int, ...]:
    return _LISTS if list_size is None else (list_size,)


def with_safe_arithmetic(scheme: Scheme, rate: float) -> Scheme:
    """Mixed, where even a min-sum that always failed would add under 2% by false accepts."""
    safe = scheme.crc is not None and 2.0 ** -crcs.width(scheme.crc) < 0.02 * rate
    return replace(scheme, arithmetic="mixed" if safe else "exact")
