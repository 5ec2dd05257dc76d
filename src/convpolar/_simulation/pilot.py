"""Finding a mixture: tilt the channel until frames are lost, then learn from the lost ones.

This is the cross-entropy method. It decides only how soon a run ends, never what it estimates.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Floats
from convpolar._base.executors import Executor
from convpolar._base.progress import Bar
from convpolar._base.randomness import PILOT, block_generator
from convpolar._channels.channel import traits_of, trellis_of
from convpolar._channels.tilted import Mixture, Tilt, Trellis
from convpolar._codecs.codec import FrameCodec
from convpolar._simulation.task import Task

_SHARES = (0, 0.35, 0.6, 0.8, 1, 1.2)
"""Of the way to the channel on which lost frames are typical: dense near it, and one past it."""
_LONGEST_LIST = 32  # A longer one loses the same kind of frame, and would make the pilot dear.
_RARE_EVENTS = 0.3  # For each frame: often drawn, and yet most frames have none.
_PROBE_FRAMES, _PROBE_LOSS = 48, (0.15, 0.6)  # So few frames can find only so wide a range.
_COMMON = 0.1  # Where this share of the frames is lost, the channel itself is the best mixture.
_LONGEST_DEAR_LIST = 8
_ROUND_USES = 1 << 21  # 2,048 frames at n = 1024, of which hundreds are lost.
_ROUND_WORK = 1 << 39  # Nominal multiply-adds, if every frame were lost: some seconds.
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 10  # The first only finds the way; an error floor never settles.
_TELLING = 20  # The effective number of lost frames that a fit needs.
_DRAWING_WORK = 300  # Nominal multiply-adds that take as long as drawing one use.
_STAGE_COST = 4  # SC frames for each path of a later stage, with the frames that it goes on to.
_NEARLY_BEST = 1.5  # The pilot knows a floor's cost no better than this.
_HIGHEST_FLOOR = 0.05  # Far below 1, so that thinning spares the true channel's own frames.
_MOST_FRAMES_AN_ERROR = 2000  # So 100 effective errors fit well within the usual million frames.


class _Lost(NamedTuple):
    weights: Floats
    features: Floats
    decoded: Floats
    """The weights of all frames that were decoded, lost or not."""


def _lost_in_batch(task: Task, mixture: Mixture, count: int, number: int) -> _Lost:
    rng = block_generator(0, PILOT, number)
    messages, sent, order = task.codewords(rng, count)
    received, weights, features = mixture.draw(sent, rng, with_features=True)
    kept = np.flatnonzero(weights)
    frames = task.received(received, order)[kept]
    rows = kept[task.last_codec.errors(messages[kept], frames).rows]
    return _Lost(weights[rows], features[rows], weights[kept])


def effective_count(weights: Floats) -> float:
    if not len(weights):
        return 0.0
    scaled = weights / weights.max()
    return float(scaled.sum() ** 2 / (scaled @ scaled))


def _best_floor(codec: FrameCodec, lost: Floats, decoded: Floats, frames: int) -> float:
    """A floor with nearly the least product of work and variance, by the weights of `frames`.

    The dearer a lost frame is, the more it pays to thin the samples of small weight. The highest
    such floor is taken, because it draws the most frames, and a pilot misses the heaviest ones.
    """
    later = codec.cost.lists[1:]
    dearer = codec.cost.path_work / codec.cost.frame_work
    drawing = _DRAWING_WORK * codec.n / codec.cost.frame_work
    highest = min(_MOST_FRAMES_AN_ERROR * lost.sum() / frames, _HIGHEST_FLOOR)
    floors = np.geomspace(min(decoded.min(), highest), highest, 64)[:, None]
    shares = [np.minimum(weights / floors, 1).sum(axis=1) / frames for weights in (decoded, lost)]
    work = drawing + shares[0] + shares[1] * _STAGE_COST * sum(later) * dearer
    costs = work * (np.maximum(lost, floors) * (lost / lost.max())).sum(axis=1)
    return float(floors[costs <= _NEARLY_BEST * costs.min()].max())


def with_mixture(task: Task, executor: Executor, bar: Bar) -> Task:
    """`task`, ready to run."""
    trellis = trellis_of(task.channel) if task.importance else None
    return replace(task, mixture=_find_mixture(task, trellis, executor, bar)) if trellis else task


def _find_mixture(task: Task, trellis: Trellis, executor: Executor, bar: Bar) -> Mixture:
    """It depends on neither the seed nor the workers."""
    full = task.codec
    size = min(full.cost.lists[-1], _LONGEST_DEAR_LIST if full.cost.is_dear else _LONGEST_LIST)
    task = replace(task, codec=full.with_list(size))
    numbers = iter(range(1 << 30))

    def lost_in(mixture: Mixture, frames: int, batches: int) -> _Lost:
        batch = partial(_lost_in_batch, task, mixture, frames // batches)
        parts = list(executor.map(batch, [next(numbers) for _ in range(batches)]))
        return _Lost(*map(np.concatenate, zip(*parts, strict=True)))

    def loss_under(tilt: Tilt) -> float:
        return len(lost_in(Mixture(trellis, [tilt]), _PROBE_FRAMES, 2).weights) / _PROBE_FRAMES

    def components_to(target: Tilt) -> list[Tilt]:
        tilted = (trellis.towards(target, share) for share in _SHARES[1:])
        rate = _RARE_EVENTS / traits_of(task.channel).uses(task.codec.n)
        return [trellis.true, *(trellis.with_rare_events(tilt, rate) for tilt in tilted)]

    bar.show("looking for a tilted channel")
    plain = Mixture(trellis, [trellis.true])
    if loss_under(trellis.true) >= 2 * _COMMON:
        return plain
    low, high, amount = 0.0, math.inf, 0.25
    for _ in range(16):
        loss = loss_under(trellis.tilted(amount))
        if _PROBE_LOSS[0] <= loss <= _PROBE_LOSS[1]:
            break
        low, high = (amount, high) if loss < _PROBE_LOSS[0] else (low, amount)
        amount = min(2 * amount, (low + high) / 2)
    else:
        if high == math.inf:  # Nothing that the channel can do loses frames.
            return plain
    target, floor = trellis.towards(trellis.tilted(amount), 1 / _SHARES[-1]), 0.0
    affordable = _ROUND_WORK // (_LONGEST_LIST * task.codec.cost.path_work)
    frames = min(max(min(_ROUND_USES // task.codec.n, affordable), 256), 1 << 14)
    found: list[_Lost] = []
    drawn: list[int] = []
    for turn in range(_MOST_ROUNDS):
        bar.show(f"learning from lost frames, round {turn + 1}")
        mixture = Mixture(trellis, components_to(target), floor)
        drawn.append(frames // (1 if turn else 2))
        found.append(lost_in(mixture, drawn[-1], 8))
        weights, features, decoded = map(np.concatenate, zip(*found[-2:], strict=True))
        if not len(weights):
            target, floor = trellis.towards(target, _SHARES[-1]), floor / 100
            continue
        # While a few frames have all the weight, go only part of the way to them.
        power, enough = 1.0, min(_TELLING, len(weights) / 2)
        while effective_count((weights / weights.max()) ** power) < enough:
            power *= 0.8
        tempered = (weights / weights.max()) ** power
        target = trellis.fitted(features, tempered)
        floor = math.exp(np.average(np.log(weights), weights=tempered)) / 8
        if turn + 1 >= _FEWEST_ROUNDS and power > 0.75 and len(weights) >= 2 * _TELLING:
            break
    if len(weights):
        floor = _best_floor(full, weights, decoded, sum(drawn[-2:]))
    # A longer list loses rarer frames, which weigh less.
    return Mixture(trellis, components_to(target), floor * math.sqrt(size / full.cost.lists[-1]))
