"""Successive cancellation, with one frame in each lane."""

from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Bits, Masks
from convpolar._engine.leaves.channel_uses import Leaves
from convpolar._engine.search import rate_one
from convpolar._engine.tree import schedule
from convpolar._engine.tree.bottom import fill_bottom
from convpolar._engine.tree.contractions import input_weights
from convpolar._engine.tree.updates import update_tables
from convpolar._engine.vectors.layout import Layout
from convpolar._kernels.compiling import inline


class InputMasks(NamedTuple):
    inputs: Masks  # Every input of the root, frozen or not.
    guess: Masks  # What a shortcut would give the nodes of its depth.
    spare: Masks


@inline
def _take_shortcut(
    layout: Layout,
    setup: schedule.Setup,
    tree: schedule.Tree,
    masks: InputMasks,
    phase: int,
    depth: int,
) -> bool:
    """Decide the run that holds `phase` from the nodes at `depth`, if those settle it."""
    clock, count = phase + layout.lag, 1 << depth
    if not rate_one.decide_rate_one(layout, setup.lookup_table, tree, clock, depth, masks.guess):
        return False
    if layout.convolutional:
        first = phase + 1 - count
        known, free = masks.inputs[first:], setup.free[first:]
        return rate_one.convolutional_inputs(masks.guess, count, known, free, masks.spare)
    first = phase & -count
    rate_one.polar_inputs(masks.guess, count, masks.inputs[first:])
    return bool(setup.free[first]) or not masks.inputs[first]


def decode_sc(
    layout: Layout,
    setup: schedule.Setup,
    leaves: Leaves,
    tree: schedule.Tree,
    masks: InputMasks,
    genie: bool,
    inputs: Masks,
    ties: Masks,
    weights: Array,
    stop: Bits,
) -> None:
    """Decide `inputs[group, j]`, the j-th input that is not frozen.

    `ties[group]` receives the lanes that met a tie.

    With a `genie`, those inputs are given instead, and `weights[group, j]` receives the weights
    of 0 and 1 that each had. Otherwise `weights[0, 0]` is scratch.
    """
    shallowest = rate_one.SHALLOWEST if layout.convolutional else 1
    for group in range(len(inputs)):
        fill_bottom(layout, setup, leaves, group, tree.bottom)
        ties[group] = 0
        own_inputs, own_ties = inputs[group], ties[group:]
        last_clock, phase, decided, settled, boldness = schedule.NEVER, 0, 0, 0, setup.depth
        while phase < len(setup.positions) and not stop[0]:
            clock, depth = phase + layout.lag, setup.runs[phase]
            if not setup.free[phase]:
                for place in range(1 << depth):
                    masks.guess[place] = masks.inputs[phase + place] = 0
            elif phase < settled:
                depth = 0
            else:
                # A lost frame spoils the shortcuts of its whole group, so a failure shortens them.
                run = 0 if genie else min(depth, boldness)
                kept = schedule.is_in_root(setup, clock, last_clock)
                depth = 0 if kept else schedule.stale_depths(setup, clock, last_clock)
                while depth > 0:
                    if shallowest <= depth <= run:
                        if _take_shortcut(layout, setup, tree, masks, phase, depth):
                            break
                        boldness = max(depth - 1, shallowest)
                    depth = update_tables(layout, setup, tree, clock, depth, run, None, None)
                last_clock, boldness = clock, boldness + (depth > 0)
                if layout.convolutional and depth:
                    settled = phase + (1 << depth)
                    settled += settled == len(setup.positions) - 1  # The windows reach to the end.
                if depth == 0:
                    out = weights[group, decided] if genie else weights[0, 0]
                    ones = input_weights(layout, setup.free, tree, phase, kept, out, None, own_ties)
                    masks.inputs[phase] = own_inputs[decided] if genie else ones
            # A polar run is one input of each node at its depth. A convolutional one overlaps
            # its neighbours, and so passes through the root like any other input.
            depth = 0 if layout.convolutional else depth
            count, given = 1 << depth, masks.guess if depth else masks.inputs[phase:]
            for node in range(count):
                schedule.push_input(layout, tree.partial_sums, count + node, given[node])
            end = (phase & -count) + count
            for place in range(phase, end if setup.free[phase] else phase):
                own_inputs[np.uint64(decided)] = masks.inputs[np.uint64(place)]
                decided += 1
            reached = schedule.reached_depth(setup, clock, depth)
            schedule.update_partial_sums(layout, tree.partial_sums, depth, reached)
            phase = end
