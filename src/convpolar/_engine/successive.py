"""Successive cancellation, with one frame in each lane."""

import numpy as np

from convpolar._arrays import Array, Bits, Indices, Masks
from convpolar._engine.layout import Layout
from convpolar._engine.leaves import Leaves
from convpolar._engine.nodes import contract, weigh
from convpolar._engine.shortcut import accept_word, dominant_word
from convpolar._engine.tree import (
    NEVER,
    Plan,
    pass_down,
    plant_bottom,
    reached_depth,
    record,
    stale_depths,
    table_offset,
)


def cancel_successively(
    layout: Layout,
    plan: Plan,
    leaves: Leaves,
    bottom: Array,
    tables: Array,
    histories: Indices,
    genie: bool,
    inputs: Masks,
    weights: Array,
    stop: Bits,
) -> None:
    """Decide `inputs[group, j]`, the j-th input that is not frozen.

    With a `genie`, those inputs are given instead, and `weights[group, j]` receives the weights
    of 0 and 1 that each had. Otherwise `weights[0, 0]` is scratch.
    """
    for group in range(len(inputs)):
        plant_bottom(layout, plan, leaves, group, bottom)
        words, last_clock, phase, decided = inputs[group], NEVER, 0, 0
        while phase < len(plan.positions):
            # This step gives one input to each node at depth `top`: 2**top inputs of the root.
            clock, top = phase + layout.lag, np.int64(plan.runs[phase])
            if plan.free[phase]:
                if stop[0]:
                    return
                longest, top = 0 if genie else top, stale_depths(plan, clock, last_clock)
                while top > 0:
                    offset, on_bottom = table_offset(layout, plan, clock, top), top == plan.depth
                    nodes, below = (
                        bottom if on_bottom else tables[1 << top :],
                        histories[1 << top :],
                    )
                    if top <= longest and dominant_word(
                        layout,
                        1 << top,
                        nodes,
                        below,
                        offset,
                        on_bottom,
                        plan.dictionary,
                        plan.start,
                        words[decided:],
                    ):
                        break
                    top -= 1
                    own = table_offset(layout, plan, clock, top)
                    contract(
                        layout,
                        1 << top,
                        tables[1 << top :],
                        histories[1 << top :],
                        own,
                        nodes,
                        below,
                        offset,
                        on_bottom,
                        plan.dictionary,
                        None,
                    )
                if top == 0:
                    out, ahead = (
                        weights[group, decided] if genie else weights[0, 0],
                        plan.free[phase:],
                    )
                    ones = weigh(
                        layout, out, tables[1], histories[1], clock & 1, ahead, plan.start, None
                    )
                    words[decided] = words[decided] if genie else ones
                    record(histories, 1, words[decided])
                else:
                    accept_word(histories[1 << top : 2 << top], words[decided:])
                last_clock, decided = clock, decided + (1 << top)
            else:
                for node in range(1 << top, 2 << top):
                    record(histories, node, 0)
            pass_down(layout, histories, top, reached_depth(plan, clock, top))
            phase += 1 << top
