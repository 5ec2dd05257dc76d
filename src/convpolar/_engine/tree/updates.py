"""Bringing stale tables up to date, from the bottom towards the root."""

from convpolar._base.arrays import Array
from convpolar._engine.tree.contractions import contract
from convpolar._engine.tree.schedule import Setup, Tree, nodes_at
from convpolar._engine.vectors.layout import Layout
from convpolar._kernels.compiling import inline

_CACHED_BYTES = 1 << 13
"""The tables of one depth that stay in the fastest cache, beside those above and below."""


@inline
def update_tables(
    layout: Layout,
    setup: Setup,
    tree: Tree,
    clock: int,
    deepest: int,
    limit: int,
    lane_map: Array | None,
) -> int:
    """Compute tables above the depth `deepest`, not past `limit`; return the depth reached.

    Deep tables go one subtree at a time, so that each is read while it is still in the cache.
    In a list, `lane_map` leads to the tables at `deepest`.
    """
    levels = 1
    while layout.table_bytes << levels <= _CACHED_BYTES:
        levels += 1
    top = min(deepest - 1, max(limit, deepest - levels, levels - 1))
    split = top if deepest - top > 1 else 0
    for subtree in range(1 << split):
        for depth in range(deepest - 1, top - 1, -1):
            parents = nodes_at(layout, setup, tree, clock, depth)
            children = nodes_at(layout, setup, tree, clock, depth + 1)
            count, mapped = 1 << depth - split, depth + 1 == deepest
            contract(layout, setup, parents, children, subtree * count, count, lane_map, mapped)
    return top
