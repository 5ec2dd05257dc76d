"""Choosing the scheme and the payload by the frames that they lose."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from convpolar._base.capabilities import Kind, Use
from convpolar._channels.channel import Channel, supports, traits_of
from convpolar._codes import crc as crcs
from convpolar._decoding.engines import (
    fastest_engine,
    list_size_within,
    longest_safe_list,
)
from convpolar._decoding.escalation import LONGEST_EXACT_LIST
from convpolar._export.budget import Budget
from convpolar._planning.schemes import Design, Scheme, tilted
from convpolar._planning.trials import LIST_BYTES, LIST_WORK, TRIAL_WORK, Link, Phase, Trials
from convpolar._simulation.loss import Loss
from convpolar._simulation.paired import Ratio
from convpolar._simulation.run import MOST

_ENOUGH_ERRORS, _FEW_ERRORS = 100, 8  # A rate to 10%; and one too rough to compare.
_FEWEST_LISTED = 16  # Frames that reach the longest list in all that follows, if a trial lost none.
_SCREENING_LIST, _LISTS = 8, (32, 256, 1024)
"""Designs are ranked by a cheap list; longer ones must pay."""
_LONGEST_SCREENED = 64  # Within a limit on memory. Longer lists change the ranking little.
_PRECODER, _LONGEST_PRECODED = 0o133, 256
"""Arikan's PAC taps, and the n up to which they were seen to gain."""
_CRCS = ("0x61", "crc8", "crc11", "crc16", "crc24")  # The first, 5G's of 6 bits, just bears SC.
_TILTS = (1, 2, -1, -2)
"""In deviations of a frame's noise; noisier first, as bursts need. Past 2, a design begins to lose
frames of little noise, which weigh much and which a short trial may not show."""
_MOST_ADDED = 0.02  # The share of the losses that false accepts may add, at worst.
_MOST_ADDED_WITH_STATES = 0.15  # Those buy far more time.
_USUAL_RATE = 1e-2
_ROUGH_FRAMES, _FEWEST_ROUGH_ERRORS = 5000, 30
_PAIRED_ERRORS = 400
"""They tell two designs apart to about 5%."""


class Search:
    """With a `budget`, every scheme is in min-sum. `list_size` is one that the user fixed.

    The `common` options are those that every `Scheme` gets.
    """

    def __init__(
        self,
        link: Link,
        trials: Trials,
        budget: Budget | None = None,
        list_size: int | None = None,
        **common: Any,
    ) -> None:
        self._common = common
        self._latest_rate = _USUAL_RATE
        self._link, self._trials, self._budget, self._list_size = link, trials, budget, list_size

    def scheme(self, design: Design, crc: str | None, size: int) -> Scheme:
        arithmetic = "min-sum" if self._budget else "exact"
        return Scheme(design, crc, size, arithmetic, budget=self._budget, **self._common)

    def fitting(self, designs: Iterable[Design], crc: str | None) -> Iterator[Design]:
        """Those whose C decoder keeps to the budget."""
        size, found, too_large = self._list_size or 1, False, []
        for design in designs:
            scheme = self.scheme(design, crc, size)
            if self._budget and (reason := device_refusal(scheme)):
                raise ValueError(reason)
            if scheme.excess():
                too_large.append(scheme)
            else:
                found = True
                yield design
        if not found:
            smallest = min(too_large, key=lambda scheme: scheme.device().ram)
            raise ValueError(
                f"no decoder of n = {smallest.n}{f' with a list of {size}' * (size > 1)} keeps to "
                f"the budget: the smallest takes {smallest.excess()}"
            )

    def trial(self, scheme: Scheme, k: int) -> Loss:
        """On the noise that is for choosing. Each half of a measurement has its own design."""
        loss = self._on_choosing_noise(self._quickened(scheme), k)
        self._latest_rate = loss.fer or self._latest_rate
        return loss

    def short_trial(self, scheme: Scheme, k: int) -> Loss:
        """With a list of at most 32."""
        return self.trial(replace(scheme, list_size=min(scheme.list_size, _LISTS[0])), k)

    def rough_trial(self, scheme: Scheme, k: int) -> Loss:
        """Enough to tell the share of frames that arrive to about 1%. Lost ones take every list."""
        scheme = self._quickened(replace(scheme, list_size=min(scheme.list_size, _LISTS[0])))
        affordable = TRIAL_WORK // (scheme.list_size * scheme.codec(k).cost.path_work)
        errors = min(max(affordable, _FEWEST_ROUGH_ERRORS), 2 * _ENOUGH_ERRORS)
        return self._counted(scheme, k, errors, _ROUGH_FRAMES)

    def _quickened(self, scheme: Scheme) -> Scheme:
        """With few states to begin with, if the latest trial lost enough frames to bear that."""
        return with_least_effort(scheme, self._latest_rate) if scheme.can_adapt_states() else scheme

    def _on_choosing_noise(self, scheme: Scheme, k: int) -> Loss:
        source = self._link.choosing[0]
        if not isinstance(source, Channel):
            return self._counted(scheme, k, 2 * _ENOUGH_ERRORS, MOST)
        codec = scheme.codec(k, scheme.design.trial_orders[0])
        return Loss.as_plain(self._trials.affordable(source, codec, _ENOUGH_ERRORS, Phase.SEARCH))

    def _counted(self, scheme: Scheme, k: int, errors: int, most_frames: int) -> Loss:
        """Both limits are for each source."""
        trials, lost, frames = self._trials, 0, 0
        for source, order in zip(self._link.choosing, scheme.design.trial_orders, strict=True):
            codec = scheme.codec(k, order)
            limit = min(trials.usual_frames(codec), most_frames)
            result = trials.measure(source, codec, errors, limit, Phase.SEARCH)
            lost += result.frame_errors
            frames += result.frames
        return Loss.counted(lost, frames)

    def simulated(self, scheme: Scheme, k: int, rate: float) -> Loss:
        """On the scheme's own model, where about `rate` is expected."""
        codec = with_least_effort(scheme, rate).codec(k)
        result = self._trials.deep(codec.channel, codec, _ENOUGH_ERRORS, Phase.SEARCH)
        return Loss.as_plain(result)

    def best_design(
        self, designs: Iterable[Design], k: int, crc: str | None
    ) -> tuple[Design, bool]:
        """Designs come cheapest first, and a dearer one must lose clearly less.

        Also whether enough frames were lost to tell. If not, the design on the measured noise of
        the likeliest model of up to three states is taken.
        """
        tried: list[tuple[Design, Loss]] = []
        for design in designs:
            if not self._link.measured and not self._budget:
                return design, True
            self._trials.bar.title = f"trying {design.channel.states} states"
            tried.append((design, self.screened(design, k, crc)))
            if not self._trials.has_time(Phase.DESIGNS):
                break
        best, least = tried[0]
        for design, loss in tried:
            unclear = least.lost < _FEW_ERRORS and not least.clearly_below(loss)
            grown = best.channel.states < design.channel.states <= 3
            if loss.clearly_below(least) or (unclear and grown):
                best, least = design, loss
        return best, least.lost >= _FEW_ERRORS

    def screened(self, design: Design, k: int, crc: str | None) -> Loss:
        return self.trial(self.screening(design, crc), k)

    def screening(self, design: Design, crc: str | None) -> Scheme:
        """In a given memory, fewer states or a polar code make up for much by a longer list."""
        if not self._budget:
            return self.scheme(design, crc, _SCREENING_LIST)
        scheme = self.scheme(design, crc, 1)
        size = self._list_size or min(scheme.longest_list(), scheme.safe_list())
        return replace(scheme, list_size=min(max(size, 1), _LONGEST_SCREENED))

    def best_scheme(
        self,
        design: Design,
        k: int,
        checks: list[str | None],
        lists: Sequence[int],
        may_grow: bool = True,
        other: Design | None = None,
    ) -> tuple[Scheme, Loss]:
        """Lengthen the list while that pays, and try each shorter CRC in turn.

        Unless there is only one of `lists`, none is longer than its CRC can bear. Without
        `may_grow`, only the first is tried. With that list, the `other` design may take over.
        """

        def borne(crc: str | None, size: int) -> int:
            safe = self.scheme(design, crc, size).safe_list()
            return min(size, safe) if crc and lists[1:] else size

        first = self.scheme(design, checks[0], borne(checks[0], lists[0]))
        scheme = self._affordable(first, k)
        self._trials.bar.title = f"trying a list of {scheme.list_size}"
        loss, pays = self.trial(scheme, k), False
        if other and loss.lost >= _FEW_ERRORS and self._can_deliver(replace(first, design=other)):
            self._trials.bar.title = "trying an interleaver"
            challenger = self._affordable(replace(first, design=other), k)
            if (found := self.trial(challenger, k)).clearly_below(loss):
                scheme, loss = challenger, found
        if may_grow and lists[1:] and (longer := self._lengthened(scheme, lists[1], k, loss)):
            self._trials.bar.title = f"trying a list of {longer.list_size}"
            found = self.trial(longer, k) if loss.lost else loss
            pays = found.fer < loss.fer and loss.lost >= _FEW_ERRORS
            if pays or loss.lost < _FEW_ERRORS:  # A list that is seldom needed costs nothing.
                scheme, loss = longer, found
        for crc in checks[1:]:
            if loss.lost < 2 or not self._trials.has_time(Phase.REFINEMENTS):
                break
            self._trials.bar.title = f"trying {crc}"
            shorter = replace(scheme, crc=crc, list_size=borne(crc, scheme.list_size))
            if not (found := self.trial(shorter, k)).clearly_below(loss):
                break
            scheme, loss = shorter, found
        scheme = self._with_quicker_lists(scheme, k, loss)
        if pays and lists[2:]:  # A trial of this list would take longer than all the others.
            scheme = self._lengthened(scheme, lists[2], k, loss) or scheme
        return scheme, loss

    def _can_deliver(self, scheme: Scheme) -> bool:
        if not self._budget:
            return True
        return not device_refusal(scheme) and scheme.longest_list() >= (self._list_size or 1)

    def _with_quicker_lists(self, scheme: Scheme, k: int, loss: Loss) -> Scheme:
        """Long lists in min-sum, unless exact ones lose clearly fewer frames than those."""
        long = scheme.list_size > LONGEST_EXACT_LIST and not self._budget
        if not long or loss.lost < _FEW_ERRORS or not _bears_min_sum(scheme, loss.fer):
            return scheme
        self._trials.bar.title = "trying long lists in min-sum"
        quick = replace(scheme, arithmetic="mixed-lists")
        in_time = self._trials.has_time(Phase.REFINEMENTS)
        return quick if in_time and not loss.clearly_below(self.trial(quick, k)) else scheme

    def with_best_precoding(self, scheme: Scheme, k: int, loss: Loss) -> tuple[Scheme, Loss]:
        """Beside the CRC, a precoder gains only in short polar codes, so only those try one."""
        design = scheme.design
        short = design.family == "polar" and len(design.order) <= _LONGEST_PRECODED
        if short and loss.lost >= _FEW_ERRORS and self._trials.has_time(Phase.REFINEMENTS):
            self._trials.bar.title = "trying a precoder"
            # The longest list has had no trial, and `loss` is that of the one before.
            precoded = replace(scheme, precoder=_PRECODER)
            tried = replace(precoded, list_size=min(scheme.list_size, _LISTS[1]))
            if not precoded.excess() and (found := self.trial(tried, k)).clearly_below(loss):
                return precoded, found
        return scheme, loss

    def with_best_tilt(self, scheme: Scheme, k: int) -> Scheme:
        """A long list loses only the noisiest frames, so a design for those may suit it better.

        On bursts it often does. A polar code on steady noise would rather have a quieter one.
        """
        trials, channel = self._trials, scheme.design.channel
        if self._link.measured or not scheme.crc or scheme.list_size == 1 or scheme.uniform:
            return scheme
        if not supports(channel, Use.IMPORTANCE_SAMPLING) or not trials.has_time(Phase.REFINEMENTS):
            return scheme
        trials.bar.title = "trying designs for the list"
        short = self._quickened(replace(scheme, list_size=min(scheme.list_size, _LISTS[1])))
        if short.codec(k).cost.is_dear:
            return scheme
        paired = trials.paired(short.codec(k), _PAIRED_ERRORS)
        best, least = scheme.design, paired.losses
        for tilt in _TILTS:
            if best.tilt * tilt < 0 or not trials.has_time(Phase.SEARCH):
                break
            design = tilted(scheme.design, tilt, trials)
            if design and not replace(scheme, design=design).excess():
                losses = paired.losses_of(replace(short, design=design).codec(k))
                ratio = Ratio.of(losses, least[: len(losses)])
                if ratio.value + 2 * ratio.std_error < 1:
                    best, least = design, losses
        return replace(scheme, design=best)

    def _lengthened(self, scheme: Scheme, size: int, k: int, loss: Loss) -> Scheme | None:
        """None if the list would take too long, or would let too much noise pass its CRC."""
        if (size := min(size, scheme.longest_list())) <= scheme.list_size and self._budget:
            return None
        longer = self._affordable(replace(scheme, list_size=size), k)
        work = max(loss.lost, _FEWEST_LISTED) * size * scheme.codec(k).cost.path_work
        safe = longer.list_size == size <= scheme.safe_list()
        sound = safe and work <= LIST_WORK
        return longer if sound and self._trials.has_time(Phase.DESIGNS) else None

    def _affordable(self, scheme: Scheme, k: int) -> Scheme:
        probe = replace(scheme, list_size=1).decoder(k)
        engine = fastest_engine(probe.code, probe.channel)
        size = self._list_size or min(scheme.list_size, scheme.longest_list())
        return replace(scheme, list_size=list_size_within(LIST_BYTES, engine, size))


def device_refusal(scheme: Scheme) -> str | None:
    """Why it cannot be planned within a budget."""
    if reason := scheme.export_refusal():
        return f"max_ram and max_instructions are for exported C, but {reason}"
    if scheme.device().detector:
        return (
            "max_ram and max_instructions are for exported C in min-sum, whose BCJR detector is "
            "rougher than the library's, so a plan cannot measure it; this code needs that detector"
        )
    return None


def usual_crcs(
    room: int, target: float | None, list_size: int | None, retries: int = 0
) -> list[str | None]:
    """Those that bear the list, the longest first. None only where the `room` holds none.

    A CRC should take at most half of the `room` that the payload leaves.
    """
    fitting = [name for name in _CRCS if crcs.width(name) <= room]
    size = list_size or 1
    safe = [name for name in fitting if longest_safe_list(crcs.width(name), retries) >= size]
    widths = range(8, min(room // 2, 24 if target and target < 1e-6 else 16) + 1)
    usual = [name for name in safe[::-1] if crcs.width(name) in widths]
    return [*(usual or safe[:1] or fitting[-1:])] or [None]


def usual_lists(list_size: int | None) -> tuple[int, ...]:
    return _LISTS if list_size is None else (list_size,)


def _bears_min_sum(scheme: Scheme, rate: float, share: float = _MOST_ADDED) -> bool:
    """Whether even a first stage that always failed would add under this `share` of the losses."""
    return scheme.crc is not None and 2.0 ** -crcs.width(scheme.crc) < share * rate


def with_least_effort(scheme: Scheme, rate: float) -> Scheme:
    """With min-sum and few states in its first stages, if a FER near `rate` bears that."""
    if scheme.budget:
        return scheme
    quickest = "mixed" if scheme.arithmetic == "exact" else scheme.arithmetic
    if not scheme.can_adapt_states():
        return replace(scheme, arithmetic=quickest if _bears_min_sum(scheme, rate) else "exact")
    if _bears_min_sum(scheme, rate, _MOST_ADDED_WITH_STATES):
        return replace(scheme, arithmetic=quickest, adapts_states=True)
    # A narrower range fails few more reads than the whole, so few more wrong words get a try.
    is_for_reads = Kind.READS in traits_of(scheme.design.channel).kinds
    return replace(scheme, arithmetic="exact", adapts_states=is_for_reads)
