"""Following the sent bits through a recording: past bursts, slips and gaps, and over repeats."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from convpolar._alignment.correlation import Anchor, correlation, significance
from convpolar._base.arrays import Array, Floats

_FOLLOWING = 0.4  # Of the usual gain. Halfway between signal and none, less a little for fading.
_LOST = 12  # So far below its peak, in gains, the sum of matches has lost the signal: 30 dead bits.
_FIRST_WINDOW = 64  # The fewest hard bits that show a lag for certain.
_PRESENT, _BETTER = 4.5, 3.5
"""In deviations: that a known lag holds, and that a new one beats it."""
_SHORT = 256  # Bits that may be a burst.
_LOOK_BACK = 4096  # A slip may lie this far before the place where it was noticed.


@dataclass(frozen=True)
class Piece:
    """Values `start` to `stop` are of the sent bits from `start - lag` on, which may repeat."""

    start: int
    stop: int
    lag: int

    @property
    def first_bit(self) -> int:
        return self.start - self.lag

    def __len__(self) -> int:
        return max(self.stop - self.start, 0)

    def of(self, sent: Array) -> Array:
        return sent[(self.first_bit + np.arange(len(self))) % len(sent)]


def follow(
    values: Array, signs: Array, anchor: Anchor, repeats: bool = False
) -> tuple[list[Piece], int]:
    """The pieces in order, and how many bits at their outer ends show no signal.

    Unless the sent bits repeat, all of them count: to trim a bad start or end would flatter.
    """
    count, bits = len(values), len(signs)
    tracker, backwards = _Tracker(values, signs), _Tracker(values[::-1], signs[::-1])
    middle, gain = tracker.surest_place(Piece(anchor.span.start, anchor.span.stop, anchor.lag))
    ahead = tracker.onwards(middle, anchor.lag, gain)
    *behind, own = (
        Piece(count - piece.stop, count - piece.start, count - bits - piece.lag)
        for piece in backwards.onwards(count - middle, count - bits - anchor.lag, gain)[::-1]
    )
    pieces = tracker.without_detours([*behind, replace(own, stop=ahead[0].stop), *ahead[1:]])
    first, last = pieces[0], pieces[-1]
    repeats = repeats or first.start < first.lag or last.stop > last.lag + bits
    before = min((first.start - first.lag) % bits, first.start)
    after = min((last.lag - last.stop) % bits, count - last.stop)
    if repeats:  # Then only the signal shows where they begin and end.
        near = min(_FIRST_WINDOW, bits // 8)
        before, after = (one * (one <= near) for one in (before, after))
    pieces[0] = replace(first, start=first.start - before)
    pieces[-1] = replace(pieces[-1], stop=last.stop + after)
    dead = sum(one for one in (before, after) if one > _SHORT)
    return [piece for piece in pieces if len(piece)], dead


def _sums(scores: Array) -> Floats:
    return np.concatenate([[0], np.cumsum(scores, dtype=np.float64)])


def _locked(matches: Array) -> tuple[slice, complex]:
    """The stretch in which `matches` have a mean, and that mean."""
    span = slice(0, len(matches))
    for _ in range(3):
        gain = complex(matches[span].mean()) or 1.0
        sums = _sums((matches / gain).real - _FOLLOWING)
        stop = max(int((sums - np.minimum.accumulate(sums)).argmax()), 1)
        span = slice(int(sums[:stop].argmin()), stop)
    return span, complex(matches[span].mean()) or 1.0


class _Tracker(NamedTuple):
    values: Array
    signs: Array

    def surest_place(self, piece: Piece) -> tuple[int, complex]:
        """And the gain. Even where `piece` holds on the whole, it may have other lags in it."""
        span, gain = _locked(matches := self._matches(piece))
        sums = _sums((matches[span] / gain).real)
        width = min(2 * _FIRST_WINDOW, len(sums) - 1)
        best = int((sums[width:] - sums[:-width]).argmax())
        return piece.start + span.start + best + width // 2, gain

    def without_detours(self, pieces: list[Piece]) -> list[Piece]:
        """A way to another lag and back may be noise that fits by luck."""
        kept = list[Piece]()
        for piece in pieces:
            if kept[1:] and kept[-2].lag == piece.lag:
                detour, straight = kept[-1], replace(kept[-1], lag=piece.lag)
                if len(detour) <= _SHORT or self._lead(detour, straight) < 2 * _BETTER:
                    kept, piece = kept[:-2], replace(piece, start=kept[-2].start)
            kept.append(piece)
        return kept

    def onwards(self, start: int, lag: int, gain: complex) -> list[Piece]:
        """Each search is as long as the stretch that it crosses, so all take O(n log n)."""
        pieces, at, bits = list[Piece](), start, len(self.signs)
        while (end := self._lost_at(at, lag, gain)) < len(self.values):
            if (found := self._regained(end, lag, gain)) is None:
                break
            span, turned = _locked(self._matches(found))
            at = end + max(span.start, (found.stop - end) // 4, 1)
            turned *= abs(gain) / abs(turned)
            new_gain = turned if self.values.dtype.kind == "c" else gain
            if jump := found.lag - lag:
                jump += bits * round((span.start - jump) / bits)  # Repeats hide whole turns.
                old = Piece(max(start, end - _LOOK_BACK), found.stop - max(jump, 0), lag)
                new = Piece(old.start + max(jump, 0), found.stop, lag + jump)
                leads = (self._matches(old) / gain).real - (self._matches(new) / new_gain).real
                pieces.append(Piece(start, old.start + int(_sums(leads).argmax()), lag))
                start, lag = min(pieces[-1].stop + max(jump, 0), found.stop), lag + jump
            at, gain = max(at, start), new_gain
        # Chance may carry the signal a little past the last sent bit.
        beyond = Piece(max(end - (end - lag) % bits, start), end, lag)
        matches = self._matches(beyond)
        chance = abs(matches.sum()) <= _PRESENT * np.linalg.norm(matches)
        return [*pieces, Piece(start, beyond.start if chance else end, lag)]

    def _matches(self, piece: Piece) -> Array:
        return np.asarray(
            self.values[piece.start : piece.start + len(piece)] * piece.of(self.signs)
        )

    def _lost_at(self, at: int, lag: int, gain: complex) -> int:
        """Page's cumulative sum test."""
        size = 4 * _FIRST_WINDOW
        while True:
            piece = Piece(at, min(at + size, len(self.values)), lag)
            sums = _sums((self._matches(piece) / gain).real - _FOLLOWING)
            lost = np.maximum.accumulate(sums) - sums > _LOST
            if lost.any() or piece.stop == len(self.values):
                return at + int(sums[: lost.argmax() or None].argmax())
            size *= 4

    def _regained(self, end: int, lag: int, gain: complex) -> Piece | None:
        """The shortest window from `end` on that shows the signal, with its lag."""
        size, bits = _FIRST_WINDOW, len(self.signs)
        while size < 2 * max(len(self.values) - end, bits, _FIRST_WINDOW):
            window, reach = self.values[end : end + size], min(4 * size, bits // 2)
            window = window - window.mean()  # A run of equal bits fits at any lag.
            around = Piece(end - reach, end + len(window) + reach, lag).of(self.signs)
            sums = correlation(window, around)[len(window) - 1 : len(around)]
            scores = abs(sums) if window.dtype.kind == "c" else sums * math.copysign(1, gain.real)
            scores = scores / (np.linalg.norm(window) + 1e-3 * abs(gain))
            # Among the equals of a periodic pattern, the nearest lag wins.
            best = int((scores * (1 - 1e-4 * abs(np.linspace(-1, 1, len(scores))))).argmax())
            own, other = (Piece(end, end + len(window), lag + one - reach) for one in (reach, best))
            lead = self._lead(other, own)
            if scores[best] > significance(100 * len(scores)) and lead > _BETTER:
                return other
            if scores[reach] > _PRESENT and lead < _BETTER / 2:
                return own
            size *= 2
        return None

    def _lead(self, other: Piece, own: Piece) -> float:
        """In deviations, where `other` holds. An inverted burst speaks for the `own` lag too."""
        span, _ = _locked(self._matches(other))
        values = self.values[own.start : own.stop][span]
        values = values - values.mean()
        theirs, ours = (abs(values @ one.of(self.signs)[span]) for one in (other, own))
        return float((theirs - ours) / (math.sqrt(2) * np.linalg.norm(values) + 1e-30))
