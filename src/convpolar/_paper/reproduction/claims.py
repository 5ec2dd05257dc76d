"""The paper's claims, each tested against the measured counts and their intervals."""

import math
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

from convpolar._codes.transform import FAMILIES
from convpolar._paper.reproduction.experiments import HALF_RATE_STEPS, PANELS, TABLE, Key, Measured
from convpolar._simulation.result import Result

AGREES, DIFFERS, UNDECIDED = "agrees", "differs", "undecided"
_LITTLE_DB = 3.0  # A factor of 2: our reading of "little".
_READING_DB = 2.0
"""How far from a figure that the paper gives in whole dB still counts as that figure."""
_THRESHOLD = 10  # The paper's.


class Finding(NamedTuple):
    claim: str
    verdict: str
    rule: str
    evidence: str


class Gain(NamedTuple):
    """10 log10 of a ratio of frame error rates, and the range that the two intervals allow."""

    low: float
    value: float | None
    high: float
    key: Key

    def __str__(self) -> str:
        key = self.key
        size = f"n = {1 << key.steps}, rate {key.rate}"
        where = f"{key.family}, {size}, burst length {key.column.burst_length:.3g}"
        if self.value is None:
            return f"at least {self.low:.1f} dB ({where})"
        return f"{self.value:.1f} dB ({self.low:.1f} to {self.high:.1f}; {where})"


def _decibels(worse: float, better: float) -> float:
    if not worse or not better:
        return math.inf if worse else -math.inf
    return 10 * math.log10(worse / better)


def gain(worse: Result, better: Result, key: Key) -> Gain:
    value = _decibels(worse.fer, better.fer) if worse.fer and better.fer else None
    low, high = (_decibels(worse.interval[end], better.interval[1 - end]) for end in (0, 1))
    return Gain(low, value, high, key)


def _decoder_gains(measured: Measured, decoder: str) -> list[Gain]:
    keys = [Key(family, column, decoder=decoder) for family, column in product(FAMILIES, TABLE)]
    return [gain(measured[key._replace(decoder="memoryless")], measured[key], key) for key in keys]


def _family_gains(measured: Measured) -> list[Gain]:
    keys = PANELS["d"] + [key for key in PANELS["b"] if key.family == "convolutional"]
    return [gain(measured[key._replace(family="polar")], measured[key], key) for key in keys]


def _verdict(agrees: bool, differs: bool) -> str:
    return DIFFERS if differs else AGREES if agrees else UNDECIDED


def _largest(gains: Iterable[Gain]) -> Gain:
    return max(gains, key=lambda one: one.low)


def _interleaving(measured: Measured) -> Finding:
    gains = _decoder_gains(measured, "interleaved")
    verdict = _verdict(
        all(one.high < _LITTLE_DB for one in gains), any(one.low > _LITTLE_DB for one in gains)
    )
    rule = f"Every gain over the memoryless decoder in panel a is below {_LITTLE_DB:g} dB."
    return Finding("Interleaving helps little", verdict, rule, f"The largest is {_largest(gains)}.")


def _up_to(claim: str, gains: list[Gain], claimed: float, where: str) -> Finding:
    """A gain that rests on no errors has no upper end, and can only count against the claim."""
    best = _largest(gains)
    highest = max((one.high for one in gains if one.value is not None), default=math.inf)
    least, most = claimed - _READING_DB, claimed + _READING_DB
    verdict = _verdict(least <= best.low and highest <= most, best.low > most or highest < least)
    rule = f"The largest gain in {where} is within {_READING_DB:g} dB of {claimed:g} dB."
    return Finding(claim, verdict, rule, f"The largest that is certain is {best}.")


def _convolutional_wins(measured: Measured) -> Finding:
    gains = _family_gains(measured)
    wins, losses = [one for one in gains if one.low > 0], [one for one in gains if one.high < 0]
    verdict = _verdict(2 * len(wins) > len(gains), bool(losses))
    rule = "In panels b to d it is better, beyond the intervals, at most points and worse at none."
    evidence = f"It is better at {len(wins)} of {len(gains)} points and worse at {len(losses)}."
    if losses:
        evidence += f" The clearest loss is {min(losses, key=lambda one: one.high)}."
    return Finding("Convolutional beats polar", verdict, rule, evidence)


def _trends(measured: Measured, family: str) -> tuple[set[float], set[float], str]:
    """Burst lengths at which the longest code is clearly worse than the shortest, and better."""
    shortest, longest = HALF_RATE_STEPS[0], HALF_RATE_STEPS[-1]
    keys = [Key(family, column, longest) for column in TABLE]
    gains = [gain(measured[key._replace(steps=shortest)], measured[key], key) for key in keys]
    worse = [one.key.column.burst_length for one in gains if one.high < 0]
    better = [one.key.column.burst_length for one in gains if one.low > 0]
    rises, falls = (", ".join(f"{one:.3g}" for one in some) or "none" for some in (worse, better))
    evidence = (
        f"From n = {1 << shortest} to {1 << longest}, the error rate rises at burst lengths "
        f"{rises} and falls at {falls}."
    )
    return set(worse), set(better), evidence


def _convolutional_threshold(measured: Measured) -> Finding:
    worse, better, evidence = _trends(measured, "convolutional")
    low, high = _THRESHOLD / 2, _THRESHOLD * 2
    short = {column.burst_length for column in TABLE if column.burst_length < low}
    long = {column.burst_length for column in TABLE if column.burst_length >= high}
    verdict = _verdict(short <= worse and long <= better, bool(short & better or long & worse))
    claim = f"Convolutional codes have a threshold near burst length {_THRESHOLD}"
    rule = f"Longer codes are worse at burst lengths below {low:g}, and better from {high:g} on."
    return Finding(claim, verdict, rule, evidence)


def _polar_threshold(measured: Measured) -> Finding:
    worse, better, evidence = _trends(measured, "polar")
    verdict = _verdict(len(worse) == len(TABLE), bool(better))
    test = "Longer codes are better at no burst length."
    return Finding("Polar codes have no threshold", verdict, test, evidence)


def judge(measured: Measured) -> list[Finding]:
    of_memory, of_family = _decoder_gains(measured, "memory"), _family_gains(measured)
    return [
        _interleaving(measured),
        _up_to("Using the memory gains up to 12 dB", of_memory, 12, "panel a"),
        _convolutional_wins(measured),
        _up_to("Convolutional gains up to 5 dB over polar", of_family, 5, "panels b to d"),
        _convolutional_threshold(measured),
        _polar_threshold(measured),
    ]
