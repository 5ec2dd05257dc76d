"""Rough bounds for every k at once, as a plan needs them. NaN is where the frames cannot tell."""

import math
from collections.abc import Sequence

import numpy as np

from convpolar._base.arrays import Floats
from convpolar._bounds.densities import USES_AT_A_TIME, Drawn, has_exact_tilts, tilted_source
from convpolar._bounds.union import LEAST_TILT, ROUGH_WORDS, gap_line, gaps, word_work
from convpolar._channels.channel import Channel

_ROUGHEST = 0.5  # The relative standard error past which a mean rests on about 4 frames.
_TILTS = 11
_LONGEST = 1 << 15  # Longer frames are not kept, and get no gaps.
_GAP_WORK = 1 << 20  # A few tenths of a second.
_FEWEST_GAPS, _MOST_GAPS = 8, 512
_GAPS_A_GROUP, _MOST_GROUPS = 16, 8


def tilted_frames(channel: Channel, n: int, rng: np.random.Generator) -> list[Drawn]:
    frames = min(max(USES_AT_A_TIME // n, 64), 4000)
    tilts = np.linspace(1, LEAST_TILT, _TILTS) if has_exact_tilts(channel) else [1.0]
    each = (tilted_source(channel, n, tilt)(frames, rng) for tilt in tilts)
    return [drawn if n <= _LONGEST else drawn.without_frames() for drawn in each]


def channel_curve(channel: Channel, n: int, seed: int, is_tight: bool = False) -> Floats:
    """If it `is_tight`, the union bound. Else `random_coding_bound`, which needs no gaps."""
    rng = np.random.default_rng(seed)
    each = tilted_frames(channel, n, rng)
    return tilted_curve(with_gaps(channel, each, rng) if is_tight else each)


def with_gaps(channel: Channel, each: Sequence[Drawn], rng: np.random.Generator) -> list[Drawn]:
    """With densities that give the union bound: each gains the usual gap of its like.

    That is the gap of their mean probability, which can only raise the bound.
    """
    densities = np.concatenate([drawn.densities for drawn in each])
    order = np.argsort(densities)[np.isneginf(densities).sum() :]
    if not len(order) or each[0].frames.n > _LONGEST:
        return list(each)
    count = np.clip(_GAP_WORK // word_work(channel, each[0].frames.n), _FEWEST_GAPS, _MOST_GAPS)
    ranks = np.linspace(0, 1, count) ** 2  # The worst frames matter most.
    chosen = order[(ranks * (len(order) - 1)).astype(int)]
    sources, rows = np.divmod(chosen, len(each[0].densities))
    found = np.empty(count)
    for number, drawn in enumerate(each):
        found[sources == number] = gaps(channel, drawn, rows[sources == number], rng, ROUGH_WORDS)
    levels: list[float] = []
    usual: list[float] = []
    for group in np.array_split(np.arange(count), np.clip(count // _GAPS_A_GROUP, 1, _MOST_GROUPS)):
        own = densities[chosen[group]]
        line = gap_line(own, found[group])
        excess = -math.log2(np.exp2(line(own) - found[group]).mean())
        levels += [own[0], own[-1]]
        usual += [line(own[0]) + excess, line(own[-1]) + excess]
    return [
        drawn._replace(densities=drawn.densities + np.interp(drawn.densities, levels, usual))
        for drawn in each
    ]


def tilted_curve(each: Sequence[Drawn]) -> Floats:
    """Each k takes the frames of the tilt that is nearest to it."""
    n = each[0].frames.n
    payloads = np.unique(np.linspace(0, n, 129).round())
    typical = np.array([drawn.densities.mean() for drawn in each])
    logs = []
    for k in payloads:
        terms = each[abs(typical - k).argmin()].terms(k)
        is_clear = terms.std() < _ROUGHEST * terms.mean() * math.sqrt(len(terms))
        logs.append(min(math.log(terms.mean()), 0) if is_clear else math.nan)
    return np.exp(np.interp(np.arange(n + 1), payloads, logs))


def summed_curve(drawn: Drawn) -> Floats:
    """The mean over just these frames, as for those of a measurement."""
    n = drawn.frames.n
    payloads = np.unique(np.linspace(0, n, 1025).round())
    means = [drawn.terms(k).mean() for k in payloads]
    return np.exp(np.interp(np.arange(n + 1), payloads, np.log(np.maximum(means, 1e-300))))
