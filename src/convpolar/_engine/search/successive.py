"""Successive cancellation, with one frame in each lane."""

from convpolar._base.arrays import Array, Bits, Masks
from convpolar._engine.leaves.channel_uses import Leaves
from convpolar._engine.search.rate_one import accept_word, dominant_word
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
from convpolar._kernels.compiling import inline


@inline
def _refresh(
    layout: Layout, plan: Plan, tree: Tree, clock: int, depth: int, run: int, word: Masks
) -> int:
    """Bring the tables above `depth` up to date, and return 0.

    Up to depth `run`, a depth may instead decide its next inputs at once; then return that depth.
    """
    while depth > 0:
        if depth <= run and dominant_word(
            layout, plan, nodes_at(layout, plan, tree, clock, depth), word
        ):
            break
        depth = climb(layout, plan, tree, clock, depth, run, None)
    return depth


def cancel_successively(
    layout: Layout,
    plan: Plan,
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
        fill_bottom(layout, plan, leaves, group, tree.bottom)
        last_clock, phase, decided = NEVER, 0, 0
        while phase < len(plan.positions) and not stop[0]:
            # Each step gives one input to each node at depth `top`: 2**top inputs of the root.
            clock, top, word = phase + layout.lag, plan.runs[phase], inputs[group, decided:]
            if plan.free[phase]:
                stale = stale_depths(plan, clock, last_clock)
                top = _refresh(layout, plan, tree, clock, stale, 0 if genie else top, word)
                if top == 0:
                    out = weights[group, decided] if genie else weights[0, 0]
                    ones = weigh(
                        layout, plan, nodes_at(layout, plan, tree, clock, 0), phase, out, None
                    )
                    word[0] = word[0] if genie else ones
                    record(tree.histories, 1, word[0])
                else:
                    accept_word(tree.histories[1 << top : 2 << top], word)
                last_clock, decided = clock, decided + (1 << top)
            else:
                for node in range(1 << top, 2 << top):
                    record(tree.histories, node, 0)
            pass_down(layout, tree.histories, top, reached_depth(plan, clock, top))
            phase += 1 << top
