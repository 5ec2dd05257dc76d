"""The carrier's phase, by Viterbi and Viterbi's feed-forward estimator.

Symbols look the same after a half or a quarter of a turn, so their square or their fourth power
has a line at twice or four times the carrier's phase.
"""

from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, end_to_end
from convpolar._base.capabilities import Kind
from convpolar._channels.modulation import Modulation
from convpolar._channels.traits import Traits
from convpolar._front_end.follower import LOOKAHEAD, Flow, Follower
from convpolar._front_end.lines import Search, Track, phasors, wrapped
from convpolar._front_end.matched_filter import means_of

MOST_OFFSET = 0.0125  # Turns a symbol.
_BLOCK = 32  # Symbols times the order: the greatest offset then turns a block's sum by 0.4.
_GROUP = 64  # Symbols that share an estimate of their size.
_LOUD = 3  # Times the median power. Past it, a value counts ever less: it may be an impulse.
_SMOOTHED = 32  # Symbols.
_CERTAIN = 5  # Deviations.
_FEWEST_TURNS = 8  # Over which the signal's own mean and mean square cancel.


class Carrier(NamedTuple):
    """What complex samples show of their phase, whatever the bits are.

    They look the same after each of so many `turns` of a circle. Their power of that order has its
    mean in the `direction`. With 1, no phase is looked for.
    """

    turns: int = 1
    direction: complex = 1

    @staticmethod
    def of_symbols(modulation: Modulation) -> "Carrier":
        turns = 2 * modulation.dimensions
        return Carrier(turns, float(np.sign(np.mean(modulation.points**turns).real)))

    @staticmethod
    def of(traits: Traits) -> "Carrier | None":
        """None if the channel takes real samples."""
        if not traits.is_complex:
            return None
        if not traits.modulation or Kind.KNOWN_START in traits.kinds:
            return Carrier()
        plain = Carrier.of_symbols(traits.modulation)
        if traits.recorded_rate:
            return plain
        if traits.equaliser:
            taps = traits.equaliser.link.real_pulses().mean(axis=2).ravel()
        else:
            own = np.ones(1) if traits.taps is None else traits.taps
            taps = np.concatenate([own, 1j * own][: traits.modulation.dimensions])
        # The samples are a sum of independent real levels, each times one of the `taps`.
        levels = traits.modulation.levels
        moment = np.sum(taps**2) * np.mean(levels**2)
        if plain.turns == 4:
            cumulant = np.mean(levels**4) - 3 * np.mean(levels**2) ** 2
            moment = np.sum(taps**4) * cumulant + 3 * moment**2
        return plain._replace(direction=complex(np.exp(1j * np.angle(moment))))

    def mirrored(self, values: Array) -> Array:
        """The conjugates of `values` that have their phase, turned so that they have it too."""
        return np.asarray(values.conj() * np.complex64(complex(self.direction) ** (2 / self.turns)))


class Derotator:
    """Of `step` values a symbol. They come out at any of the carrier's `turns`.

    If it `balances`, the receiver's own faults go first, since they do not turn with the carrier:
    a mean, and an image from I and Q of unequal gains or not at right angles.
    """

    def __init__(self, carrier: Carrier, step: int, balances: bool, logs: bool) -> None:
        self._carrier = carrier
        self._step = step
        self._balances = balances
        self._block = _BLOCK // carrier.turns
        most = 2 * np.pi * MOST_OFFSET * _BLOCK
        search = Search(most, rests=1, smoothed_blocks=_SMOOTHED // self._block)
        self.follower = Follower(search, self._block, LOOKAHEAD, logs)
        self._held: Array = np.zeros(0, np.complex64)
        self._unsummed: Array = np.zeros(0, np.complex64)
        self._symbols = 0  # That have come out.
        self._moments = _Moments()

    @property
    def offset(self) -> float:
        """The mean so far, in turns a symbol."""
        return self.follower.drift / self._carrier.turns

    def __call__(self, values: Array, flow: Flow) -> Array:
        follower, step = self.follower, self._step
        values = values.astype(np.result_type(values, np.complex64), copy=False)
        self._held = end_to_end([self._held, values]) if len(self._held) else values
        self._sum(means_of(values, step))
        first = follower.next
        track = follower.settle(flow)
        if track is None:
            return values[:0]
        count = len(self._held) // step
        if flow is not Flow.ENDED:
            count = max(follower.next * self._block - self._symbols, 0)
        values, self._held = np.split(self._held, [count * step])
        skipped = (self._symbols - first * self._block) * step
        self._symbols += count
        return self._turned_back(self._balanced(values), track, skipped) if count else values

    def _sum(self, symbols: Array) -> None:
        """Whole blocks. A group that is cut short is filled up with its own symbols."""
        if self._balances:
            self._moments.add(symbols)
        symbols = np.concatenate([self._unsummed, symbols], dtype=np.complex64)
        whole, self._unsummed = np.split(symbols, [len(symbols) // self._block * self._block])
        if not len(whole):
            return
        whole = whole - np.complex64(self._moments.mean())
        groups = np.pad(whole, (0, -len(whole) % _GROUP), "symmetric").reshape(-1, _GROUP)
        powers = groups.real**2 + groups.imag**2
        limits = _LOUD * np.partition(powers, _GROUP // 2)[:, _GROUP // 2, None]
        terms = groups * (np.sqrt(limits) / (np.maximum(powers, limits) + np.float32(1e-37)))
        for _ in range(self._carrier.turns // 2):
            terms *= terms
        variances = self._block * np.vecdot(terms, terms).real[:, None] / _GROUP
        sums = terms.reshape(-1, self._block) @ np.ones(self._block, np.complex64)
        sums = sums.reshape(len(groups), -1) / (np.sqrt(variances) + np.float32(1e-37))
        self.follower.add(sums.ravel()[: len(whole) // self._block] / self._carrier.direction)

    def _balanced(self, values: Array) -> Array:
        if mean := self._moments.mean():
            values = values - np.complex64(mean)
        has_turned = abs(self.offset) * self._moments.count > _FEWEST_TURNS
        if has_turned and self._carrier.turns == 4 and (image := self._moments.image()):
            values = values - np.complex64(image) * values.conj()
        return values

    def _turned_back(self, values: Array, track: Track, skipped: int) -> Array:
        """`values` begin so many `skipped` ones into the first block of the `track`."""
        size, turns = self._block * self._step, self._carrier.turns
        blocks = slice(-(-(skipped + len(values)) // size))
        phases, frequencies = track.phases[blocks] / turns, track.frequencies[blocks] / turns
        if not frequencies.any() and np.ptp(phases) == 0:
            return values * np.complex64(np.exp(-1j * phases[0])) if phases[0] else values
        within = (np.arange(size, dtype=np.float32) - (size - 1) / 2) / size
        back = phasors(
            -(wrapped(phases)[:, None] + np.outer(frequencies.astype(np.float32), within))
        )
        return np.asarray(values * back.ravel()[skipped:][: len(values)])


class _Moments:
    """Of the latest symbols. Each is 0 unless it is certain."""

    def __init__(self) -> None:
        self.count = 0.0
        self._sums = np.zeros(3, complex)  # Of the values, their squares, and their powers.

    def add(self, values: Array) -> None:
        sums = np.array([values.sum(), values @ values, np.vdot(values, values)])
        if np.isfinite(sums).all():
            kept = np.exp(-len(values) / (8 * LOOKAHEAD))
            self._sums = kept * self._sums + sums
            self.count = kept * self.count + len(values)

    def mean(self) -> complex:
        total, _, power = self._sums
        return complex(total / self.count) if abs(total) ** 2 > _CERTAIN**2 * power.real else 0

    def image(self) -> complex:
        """The share of their conjugates without which they are circular."""
        mean, square, power = self._sums / self.count
        ratio = (square - mean**2) / (power.real - abs(mean) ** 2)
        if abs(ratio) ** 2 * self.count < 2 * _CERTAIN**2:
            return 0
        return complex(ratio / (1 + np.sqrt(max(1 - abs(ratio) ** 2, 0))))
