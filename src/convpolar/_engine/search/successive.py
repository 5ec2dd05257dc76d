"""Successive cancellation, with one frame in each lane."""

from convpolar._base.arrays import Array, Bits, Masks
from convpolar._engine.leaves.channel_uses import Leaves
from convpolar._engine.search.rate_one import accept_rate_one, decide_rate_one
from convpolar._engine.tree.bottom import fill_bottom
from convpolar._engine.tree.contractions import input_weights
from convpolar._engine.tree.schedule import (
    NEVER,
    Setup,
    Tree,
    nodes_at,
    push_input,
    reached_depth,
    stale_depths,
    update_partial_sums,
)
from convpolar._engine.tree.updates import update_tables
from convpolar._engine.vectors.layout import Layout
from convpolar._kernels.compiling import inline


@inline
def _update(
    layout: Layout, setup: Setup, tree: Tree, clock: int, depth: int, run: int, word: Masks
) -> int:
    """Bring the tables above `depth` up to date, and return 0.

    Up to depth `run`, a depth may instead decide its next inputs at once; then return that depth.
    """
    while depth > 0:
        if depth <= run and decide_rate_one(
            layout, setup, nodes_at(layout, setup, tree, clock, depth), word
        ):
            break
        depth = update_tables(layout, setup, tree, clock, depth, run, None)
    return depth


def cancel_successively(
    layout: Layout,
    setup: Setup,
    leaves: Leaves,
    tree: Tree,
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
        fill_bottom(layout, setup, leaves, group, tree.bottom)
        last_clock, phase, decided = NEVER, 0, 0
        while phase < len(setup.positions) and not stop[0]:
            # Each step gives one input to each node at depth `top`: 2**top inputs of the root.
            clock, top, word = phase + layout.lag, setup.runs[phase], inputs[group, decided:]
            if setup.free[phase]:
                stale = stale_depths(setup, clock, last_clock)
                top = _update(layout, setup, tree, clock, stale, 0 if genie else top, word)
                if top == 0:
                    out = weights[group, decided] if genie else weights[0, 0]
                    ones = input_weights(
                        layout, setup, nodes_at(layout, setup, tree, clock, 0), phase, out, None
                    )
                    word[0] = word[0] if genie else ones
                    push_input(tree.partial_sums, 1, word[0])
                else:
                    accept_rate_one(tree.partial_sums[1 << top : 2 << top], word)
                last_clock, decided = clock, decided + (1 << top)
            else:
                for node in range(1 << top, 2 << top):
                    push_input(tree.partial_sums, node, 0)
            update_partial_sums(layout, tree.partial_sums, top, reached_depth(setup, clock, top))
            phase += 1 << top
