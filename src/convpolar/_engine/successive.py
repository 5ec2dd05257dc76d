"""Successive cancellation, with one frame in each lane."""

from convpolar._arrays import Array, Bits, Indices, Masks
from convpolar._engine.layout import Layout
from convpolar._engine.leaves import Leaves
from convpolar._engine.nodes import contract, weigh
from convpolar._engine.tree import (
    NEVER,
    Plan,
    plant_bottom,
    push,
    reached_depth,
    stale_depths,
    table_offset,
)


def cancel_successively(
    layout: Layout,
    plan: Plan,
    leaves: Leaves,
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
        plant_bottom(layout, plan, leaves, group, tables[1 << plan.depth :])
        last_clock, decided = NEVER, 0
        for phase in range(len(plan.positions)):
            clock, bits = phase + layout.lag, 0
            if plan.free[phase]:
                if stop[0]:
                    return
                for depth in range(stale_depths(plan, clock, last_clock) - 1, -1, -1):
                    own = table_offset(layout, plan, clock, depth)
                    below = table_offset(layout, plan, clock, depth + 1)
                    for node in range(1 << depth, 2 << depth):
                        left, right = tables[2 * node], tables[2 * node + 1]
                        contract(layout, tables[node], left, right, histories, node, own, below)
                last_clock = clock
                out = weights[group, decided] if genie else weights[0, 0]
                ahead = plan.free[phase:]
                bits = weigh(layout, out, tables[1], histories[1], clock & 1, ahead, plan.start)
                if genie:
                    bits = inputs[group, decided]
                inputs[group, decided] = bits
                decided += 1
            push(layout, histories, bits, reached_depth(plan, clock))
