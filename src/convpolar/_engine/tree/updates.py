"""Bringing stale tables up to date, from the bottom towards the root."""

from convpolar._base.arrays import Array
from convpolar._engine.tree.contractions import contract
from convpolar._engine.tree.schedule import Plan, Tree, nodes_at
from convpolar._engine.vectors.layout import Layout
from convpolar._kernels.compiling import inline

_CACHED_DEPTH = 3
"""Deeper than this, the tables of one depth no longer fit in the fastest cache."""


@inline
def climb(
    layout: Layout,
    plan: Plan,
    tree: Tree,
    clock: int,
    deepest: int,
    limit: int,
    route: Array | None,
) -> int:
    """Compute tables above the depth `deepest`, not past `limit`; return the depth reached.

    Deep tables go one subtree at a time, so that each is read while it is still in the cache.
    In a list, `route` leads to the tables at `deepest`.
    """
    top = min(deepest - 1, max(limit, _CACHED_DEPTH))
    split = top if deepest - top > 1 else 0
    for subtree in range(1 << split):
        for depth in range(deepest - 1, top - 1, -1):
            parents = nodes_at(layout, plan, tree, clock, depth)
            children = nodes_at(layout, plan, tree, clock, depth + 1)
            count, routed = 1 << depth - split, depth + 1 == deepest
            contract(layout, plan, parents, children, subtree * count, count, route, routed)
    return top
