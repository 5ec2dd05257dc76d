"""Successive cancellation list (SCL) decoding, with one path in each lane.

A long list spans several blocks of lanes; short lists of several frames share one block.
"""

from typing import NamedTuple

import numpy as np
from llvmlite import ir

from convpolar._base.arrays import Array, Bits, Indices, Masks
from convpolar._engine.leaves.channel_uses import Leaves
from convpolar._engine.search.lazy_copy import (
    PARTIAL_SUMS,
    TABLES,
    clone,
    copy_partial_sums,
    fill_lane_map,
    reset,
)
from convpolar._engine.search.survivors import (
    AT_ONCE,
    extend_metrics,
    select_among_costs,
    select_survivors,
)
from convpolar._engine.tree import schedule
from convpolar._engine.tree.bottom import fill_bottom
from convpolar._engine.tree.contractions import input_weights
from convpolar._engine.tree.updates import update_tables
from convpolar._engine.vectors.emitter import BYTE, FLAG, INDEX, Buffer, Emitter, Value, emitted
from convpolar._engine.vectors.layout import Layout
from convpolar._kernels.compiling import helper, inline

_STEP = ir.IntType(16)  # Of the traceback.
FREE, DYNAMIC = 1, 3
"""In `Setup.free`. Both are odd, so that a window sums over a dynamic input that lies ahead."""


class Parities(NamedTuple):
    """A bit for each dynamic input, in words of 64. An ordinary code has no words."""

    effects: Array  # (decision, word): what deciding 1 flips.
    values: Array  # (slot, word)


@helper
def follow_decisions(parities: Parities, traceback: Array, decision: int) -> None:
    """Clones take their source's values, and then every path adds its decision."""
    values, flips = parities.values, parities.effects[decision]
    for slot in range(len(values)):
        source = traceback[slot] >> 1
        if source != slot:
            for word in range(len(flips)):
                values[slot, word] = values[source, word]
    for slot in range(len(values)):
        if traceback[slot] & 1:
            for word in range(len(flips)):
                values[slot, word] ^= flips[word]


@helper
def forced_inputs(layout: Layout, parities: Parities, number: int, inputs: Array) -> None:
    """Fill each block's lane mask with the dynamic input `number`."""
    for block in range(len(inputs)):
        mask = 0
        for lane in range(layout.lanes):
            word = parities.values[block * layout.lanes + lane, number >> 6]
            mask |= (word >> (number & 63) & 1) << lane
        inputs[block] = mask


class PathTrees(NamedTuple):
    """The decoding trees of all paths."""

    bottom: Array  # (node, float). The same for all paths of a frame.
    tables: Array  # (block, node, float)
    partial_sums: Indices  # (block, node)
    exponents: Array  # (block, depth, lane): taken out of the windows just below each depth.
    owners: Array  # (TABLES or PARTIAL_SUMS, depth, slot): where a slot's data still is.
    moved: Bits  # (depth): whether any partial sums are elsewhere.
    spare_sums: Indices
    lane_map: Array


class Paths(NamedTuple):
    """The state of the search."""

    path_metrics: Indices  # (slot)
    fork_metrics: Indices  # (slot): the metric with the other value of the latest input.
    inputs: Indices  # (block): lane masks of the latest input.
    traceback: Array  # (decision, slot): twice the previous slot, plus the input.
    weights: Array
    cloned: Indices  # Paths that go on with both values of the input,
    pruned: Indices  # and those whose slots the clones take.
    contested: Indices
    levels: Array
    history: Indices  # (decision, better or worse, slot): all continuations. It may be empty.


@helper
def _copy_moved_sums(layout: Layout, trees: PathTrees, deepest: int) -> None:
    for depth in range(deepest + 1):
        if trees.moved[depth]:
            trees.moved[depth] = False
            owners = trees.owners[PARTIAL_SUMS, depth]
            # Above the bottom, a node has passed on all but its latest input or, with a lag, two.
            ages = 3 if depth == len(trees.moved) - 1 else 1 + layout.lag
            copy_partial_sums(layout, trees.partial_sums, owners, depth, ages, trees.spare_sums)


@inline
def _update(
    layout: Layout, setup: schedule.Setup, trees: PathTrees, clock: int, stale: int, blocks: int
) -> None:
    """Compute the tables above the depth `stale`, whose own may still be in other slots."""
    for block in range(blocks):
        tree = schedule.Tree(trees.bottom, trees.tables[block], trees.partial_sums[block])
        depth = stale
        fill_lane_map(layout, trees.owners[TABLES, stale], block, len(tree.tables), trees.lane_map)
        while depth > 0:
            depth = update_tables(
                layout, setup, tree, clock, depth, 0, trees.lane_map, trees.exponents[block]
            )
            trees.lane_map[layout.lanes] = 0
    for depth in range(stale):
        reset(layout, trees.owners[TABLES, depth])


@inline
def _extend_paths(
    layout: Layout,
    setup: schedule.Setup,
    trees: PathTrees,
    paths: Paths,
    phase: int,
    kept: bool,
    blocks: int,
) -> None:
    """Continue each path with its better input, and note the metric of the other."""
    for block in range(blocks):
        tree = schedule.Tree(trees.bottom, trees.tables[block], trees.partial_sums[block])
        first = block * layout.lanes
        fill_lane_map(layout, trees.owners[TABLES, 0], block, len(tree.tables), trees.lane_map)
        ones = input_weights(
            layout, setup.free, tree, phase, kept, paths.weights, trees.lane_map, None
        )
        paths.inputs[block] = ones = ones if setup.free[phase] == FREE else paths.inputs[block]
        own, forks = paths.path_metrics[first:], paths.fork_metrics[first:]
        extend_metrics(layout, own, forks, paths.weights, trees.exponents[block], ones)


@emitted(Emitter)
def _note_inputs(e: Emitter, traceback: Buffer, block: Value, inputs: Value) -> None:
    """Each path of the block stays in its slot, with its input."""
    builder, lanes = e.builder, e.layout.lanes
    steps = ir.VectorType(_STEP, lanes)
    first = e.spread(builder.trunc(builder.mul(block, INDEX(2 * lanes)), steps.element), lanes)
    ones = builder.zext(e.lane_flags(inputs), steps)
    own = builder.or_(steps(list(range(0, 2 * lanes, 2))), ones)
    e.store(e.move(traceback.data, block, lanes), builder.add(first, own))


@helper
def _fork_paths(
    layout: Layout, trees: PathTrees, paths: Paths, list_size: int, traceback: Array
) -> None:
    """Let the best continuations of each frame's paths take the slots of its list."""
    inputs, lanes = paths.inputs, layout.lanes
    for block in range(len(inputs)):
        _note_inputs(layout, traceback, block, inputs[block])
    any_moved = False
    for first in range(0, len(traceback) - list_size + 1, list_size):
        own = paths.path_metrics[first : first + list_size]
        forks = paths.fork_metrics[first : first + list_size]
        count = -1
        if layout.min_sum and list_size % AT_ONCE == 0:
            count = select_among_costs(layout, own, forks, paths.cloned, paths.pruned, paths.levels)
        if count < 0:
            count = select_survivors(own, forks, paths.cloned, paths.pruned, paths.contested)
        for turn in range(count):
            source, target = first + paths.cloned[turn], first + paths.pruned[turn]
            paths.path_metrics[target] = paths.fork_metrics[source]
            changes = (traceback[target] ^ traceback[source] ^ 1) & 1
            inputs[target // lanes] ^= changes << target % lanes
            traceback[target] = traceback[source] ^ 1
            clone(layout, trees.owners, trees.exponents, source, target)
            any_moved = True
    if any_moved:
        for depth in range(len(trees.moved)):
            trees.moved[depth] = True


@emitted(Emitter)
def _trace_bytes_back(e: Emitter, traceback: Buffer, words: Buffer) -> Value:
    """`_trace_back` for a single block of bytes, in all lanes at once. Returns 0 for any other."""
    builder, lanes = e.builder, e.layout.lanes
    if lanes != 32:
        return INDEX(0)
    octets, steps = ir.VectorType(BYTE, lanes), e.stack(lanes)
    slots = e.variable(octets(list(range(lanes))))
    for turn in e.loop(traceback.length()):
        decision = builder.sub(builder.sub(traceback.length(), turn), INDEX(1))
        e.store(steps, builder.trunc(e.load(traceback.at(decision, 0), lanes, _STEP), octets))
        own = e.rearranged(steps, e.lane_order(builder.load(slots)))
        builder.store(builder.lshr(own, octets(1)), slots)
        place = words.at(0, decision)
        e.store_mask(place, e.lane_mask(builder.trunc(own, ir.VectorType(FLAG, lanes))))
    return INDEX(1)


@helper
def _trace_back(layout: Layout, traceback: Array, slots: Indices, words: Masks) -> None:
    """Write the decisions of every path, as lane masks (block, decision). `slots` is scratch."""
    if len(words) == 1 and _trace_bytes_back(layout, traceback, words):
        return
    for block in range(len(words)):
        for lane in range(layout.lanes):
            slots[lane] = block * layout.lanes + lane
        for decision in range(len(traceback) - 1, -1, -1):
            steps, mask = traceback[decision], 0
            for lane in range(layout.lanes):
                step = steps[np.uint32(slots[lane])]
                slots[lane], mask = step >> 1, mask | (step & 1) << lane
            words[block, decision] = mask


def decode_scl(
    layout: Layout,
    setup: schedule.Setup,
    leaves: Leaves,
    trees: PathTrees,
    paths: Paths,
    parities: Parities,
    list_size: int,
    words: Masks,
    metrics: Indices,
    stop: Bits,
) -> None:
    """Find each path's free inputs, as lane masks `words[group, block]`, and `metrics[group]`.

    The lanes of a group repeat each of its frames `list_size` times.
    """
    size = len(setup.positions)
    zero = size - size  # For a literal 0, Numba would compile the helpers a second time.
    for group in range(len(words)):
        fill_bottom(layout, setup, leaves, group, trees.bottom)
        for slot in range(len(paths.path_metrics)):
            metric = layout.no_path if slot % list_size else 0
            paths.fork_metrics[slot] = paths.path_metrics[slot] = metric
            for word in range(parities.values.shape[1]):
                parities.values[slot, word] = 0
        for depth in range(setup.depth + 1):
            for kind in range(2):
                reset(layout, trees.owners[kind, depth])
        last_clock, decided, forced = schedule.NEVER, zero, zero
        for phase in range(size):
            clock, free = phase + layout.lag, setup.free[phase] == FREE
            for block in range(len(paths.inputs)):
                paths.inputs[block] = 0
            if setup.free[phase] == DYNAMIC:
                forced_inputs(layout, parities, forced, paths.inputs)
                forced += 1
            # The last phase counts the frozen inputs at the end into the final metrics.
            if free or phase == size - 1:
                if stop[0]:
                    return
                kept = schedule.is_in_root(setup, clock, last_clock)
                stale = 0 if kept else schedule.stale_depths(setup, clock, last_clock)
                _copy_moved_sums(layout, trees, stale)
                # While the list is still growing, its paths are all in the first blocks.
                blocks = min(len(trees.tables), max(1 << min(decided, 16) >> layout.lane_bits, 1))
                _update(layout, setup, trees, clock, stale, blocks)
                last_clock = clock
                _extend_paths(layout, setup, trees, paths, phase, kept, blocks)
            if free:
                for slot in range(len(paths.path_metrics) * (decided < len(paths.history))):
                    paths.history[decided, 0, slot] = paths.path_metrics[slot]
                    paths.history[decided, 1, slot] = paths.fork_metrics[slot]
                _fork_paths(layout, trees, paths, list_size, paths.traceback[decided])
                if parities.values.shape[1]:
                    follow_decisions(parities, paths.traceback[decided], decided)
                decided += 1
            reached = schedule.reached_depth(setup, clock, 0)
            _copy_moved_sums(layout, trees, reached)
            for block in range(len(trees.tables)):
                schedule.push_input(layout, trees.partial_sums[block], 1, paths.inputs[block])
                schedule.update_partial_sums(layout, trees.partial_sums[block], 0, reached)
        _trace_back(layout, paths.traceback, paths.cloned, words[group])
        for slot in range(len(paths.path_metrics)):
            metrics[group, slot] = paths.path_metrics[slot]
