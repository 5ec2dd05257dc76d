"""Successive cancellation list decoding, with one path in each lane.

A long list spans several blocks of lanes; short lists of several frames share one block.
"""

from typing import NamedTuple

from convpolar._base.arrays import Array, Bits, Indices
from convpolar._engine.leaves.channel_uses import Leaves
from convpolar._engine.search.lazy_copy import plan_route, reset, settle_histories
from convpolar._engine.search.survivors import EMPTY, replacements, score_lanes
from convpolar._engine.tree.bottom import fill_bottom
from convpolar._engine.tree.contractions import weigh
from convpolar._engine.tree.schedule import (
    NEVER,
    Plan,
    Tree,
    nodes_at,
    pass_down,
    reached_depth,
    record,
    stale_depths,
)
from convpolar._engine.tree.updates import climb
from convpolar._engine.vectors.layout import Layout
from convpolar._kernels.compiling import helper, inline


class Forest(NamedTuple):
    """The decoding trees of all paths."""

    bottom: Array  # (node, float). The same for all paths of a frame.
    tables: Array  # (block, node, float)
    histories: Indices  # (block, node)
    origins: Array  # (TABLES or HISTORIES, depth, slot): where a slot's data still is.
    moved: Bits  # (depth): whether any histories are elsewhere.
    spare_histories: Indices
    route: Array


class Paths(NamedTuple):
    """The state of the search."""

    scores: Indices  # (slot)
    rivals: Indices  # (slot): the score with the other value of the latest input.
    inputs: Indices  # (block): lane masks of the latest input.
    steps: Array  # (decision, slot): twice the previous slot, plus the input.
    weights: Array
    heirs: Indices
    victims: Indices


TABLES, HISTORIES = 0, 1


@helper
def _settle(layout: Layout, forest: Forest, deepest: int) -> None:
    for depth in range(deepest + 1):
        if forest.moved[depth]:
            forest.moved[depth] = False
            origins = forest.origins[HISTORIES, depth]
            settle_histories(layout, forest.histories, origins, depth, forest.spare_histories)


@inline
def _refresh(
    layout: Layout, plan: Plan, forest: Forest, clock: int, stale: int, blocks: int
) -> None:
    """Compute the tables above the depth `stale`, whose own may still be in other slots."""
    for block in range(blocks):
        tree, depth = Tree(forest.bottom, forest.tables[block], forest.histories[block]), stale
        plan_route(layout, forest.origins[TABLES, stale], block, len(tree.tables), forest.route)
        while depth > 0:
            depth = climb(layout, plan, tree, clock, depth, 0, forest.route)
            forest.route[layout.lanes] = 0
    for depth in range(stale):
        reset(forest.origins[TABLES, depth])


@inline
def _score_paths(
    layout: Layout, plan: Plan, forest: Forest, paths: Paths, phase: int, blocks: int
) -> None:
    """Continue each path with its better input, and note the score of the other."""
    for block in range(blocks):
        tree = Tree(forest.bottom, forest.tables[block], forest.histories[block])
        root, first = nodes_at(layout, plan, tree, phase + layout.lag, 0), block * layout.lanes
        plan_route(layout, forest.origins[TABLES, 0], block, len(tree.tables), forest.route)
        ones = weigh(layout, plan, root, phase, paths.weights, forest.route)
        paths.inputs[block] = ones = ones if plan.free[phase] else 0
        score_lanes(layout, paths.scores[first:], paths.rivals[first:], paths.weights, ones)


@helper
def _branch(layout: Layout, forest: Forest, paths: Paths, list_size: int, steps: Array) -> None:
    """Let the best continuations of each frame's paths take the slots of its list."""
    inputs, origins, lanes = paths.inputs, forest.origins, layout.lanes
    for slot in range(len(steps)):
        steps[slot] = 2 * slot + (inputs[slot // lanes] >> slot % lanes & 1)
    any_moved, bottom = False, origins.shape[1] - 1
    for first in range(0, len(steps) - list_size + 1, list_size):
        scores, rivals = (
            paths.scores[first : first + list_size],
            paths.rivals[first : first + list_size],
        )
        for turn in range(replacements(scores, rivals, paths.heirs, paths.victims)):
            heir, victim = first + paths.heirs[turn], first + paths.victims[turn]
            paths.scores[victim] = paths.rivals[heir]
            inputs[victim // lanes] ^= ((steps[victim] ^ steps[heir] ^ 1) & 1) << victim % lanes
            steps[victim] = steps[heir] ^ 1
            # The tables of the bottom nodes are the same for all paths, so they never move.
            for depth in range(bottom):
                origins[TABLES, depth, victim] = origins[TABLES, depth, heir]
            for depth in range(bottom + 1):
                origins[HISTORIES, depth, victim] = origins[HISTORIES, depth, heir]
            any_moved = True
    if any_moved:
        for depth in range(bottom + 1):
            forest.moved[depth] = True


@helper
def _trace_back(steps: Array, slot: int, checks: Array, word: Bits) -> int:
    """Write the inputs of the path in `slot`, and return their CRC remainder."""
    remainder = 0
    for decision in range(len(word) - 1, -1, -1):
        step = steps[decision, slot]
        word[decision], slot = step & 1, step >> 1
        remainder ^= checks[decision] * (step & 1)
    return remainder


@helper
def _pick(paths: Paths, first: int, list_size: int, checks: Array, word: Bits) -> None:
    """Write the most likely path that passes the CRC or, failing that, the most likely one."""
    scores, most_likely = paths.scores, -1
    while True:
        best = first
        for slot in range(first, first + list_size):
            best = slot if scores[slot] > scores[best] else best
        exhausted = scores[best] == EMPTY
        most_likely = best if most_likely < 0 else most_likely
        remainder = _trace_back(paths.steps, most_likely if exhausted else best, checks, word)
        if exhausted or remainder == 0:
            return
        scores[best] = EMPTY


def decode_lists(
    layout: Layout,
    plan: Plan,
    leaves: Leaves,
    forest: Forest,
    paths: Paths,
    list_size: int,
    checks: Array,
    words: Bits,
    stop: Bits,
) -> None:
    """Decode the inputs that are not frozen into `words[group, frame]`.

    The lanes of a group repeat each of its frames `list_size` times. `checks` has each input's
    contribution to the CRC remainder: all zeros if there is no CRC.
    """
    size = len(plan.positions)
    for group in range(len(words)):
        fill_bottom(layout, plan, leaves, group, forest.bottom)
        for slot in range(len(paths.scores)):
            paths.rivals[slot] = paths.scores[slot] = EMPTY if slot % list_size else 0
        for depth in range(plan.depth + 1):
            for kind in range(2):
                reset(forest.origins[kind, depth])
        last_clock, decided = NEVER, 0
        for phase in range(size):
            clock, free = phase + layout.lag, plan.free[phase] != 0
            # The last phase counts the frozen inputs at the end into the final scores.
            if free or phase == size - 1:
                if stop[0]:
                    return
                stale = stale_depths(plan, clock, last_clock)
                _settle(layout, forest, stale)
                # While the list is still growing, its paths are all in the first blocks.
                blocks = min(len(forest.tables), max(1 << min(decided, 16) >> layout.lane_bits, 1))
                _refresh(layout, plan, forest, clock, stale, blocks)
                last_clock = clock
                _score_paths(layout, plan, forest, paths, phase, blocks)
            if free:
                _branch(layout, forest, paths, list_size, paths.steps[decided])
                decided += 1
            reached = reached_depth(plan, clock, 0)
            _settle(layout, forest, reached)
            for block in range(len(forest.tables)):
                record(forest.histories[block], 1, paths.inputs[block] if free else 0)
                pass_down(layout, forest.histories[block], 0, reached)
        for frame in range(words.shape[1]):
            _pick(paths, frame * list_size, list_size, checks, words[group, frame])
