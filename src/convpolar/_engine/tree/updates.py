"""Bringing stale tables up to date, from the bottom towards the root."""

from convpolar._base.arrays import Array
from convpolar._engine.tree.contractions import contract
from convpolar._engine.tree.schedule import Setup, Tree, nodes_at
from convpolar._engine.tree.windows import LaneMap, WindowMaker
from convpolar._engine.vectors.emitter import INDEX, INT, Buffer, Fields, Value
from convpolar._engine.vectors.layout import Layout
from convpolar._engine.vectors.linking import linked
from convpolar._engine.vectors.matrices import Matrices
from convpolar._kernels.compiling import inline

_CACHED_BYTES = 1 << 13
"""The tables of one depth that stay in the fastest cache, beside those above and below."""


def cached_depths(layout: Layout) -> int:
    return max((_CACHED_BYTES // layout.table_bytes).bit_length(), 1)


@linked
def _contract_subtrees(
    m: Matrices,
    lookup_table: Buffer,
    tree: Fields,
    clock: Value,
    top: Value,
    deepest: Value,
    split: Value,
    lane_map: Buffer | None,
    exponents: Buffer | None,
) -> None:
    """Compute the depths from `deepest` - 1 up to `top`, under each node at the depth `split`."""
    builder = m.builder
    for subtree in m.loop(builder.shl(INDEX(1), split)):
        for step in m.loop(builder.sub(deepest, top)):
            below = builder.sub(deepest, step)
            depth = builder.sub(below, INDEX(1))
            parents, children = (nodes_at(m, tree, clock, one) for one in (depth, below))
            is_deepest = builder.zext(m.compare(step, "==", 0), INDEX)
            moved = LaneMap(m, lane_map, is_deepest) if lane_map else None
            count = builder.lshr(parents.size, split)
            windows = WindowMaker(m, lookup_table, children, moved)
            taken = contract(m, parents, windows, builder.mul(subtree, count), count)
            if exponents:
                place = exponents.at(depth, 0)
                earlier = m.load(place, m.layout.lanes, INT)
                is_first = m.compare(subtree, "==", 0)
                earlier = builder.select(is_first, earlier.type(None), earlier)
                m.store(place, builder.add(earlier, taken))


@inline
def update_tables(
    layout: Layout,
    setup: Setup,
    tree: Tree,
    clock: int,
    deepest: int,
    limit: int,
    lane_map: Array | None,
    exponents: Array | None,
) -> int:
    """Compute tables above the depth `deepest`, not past `limit`; return the depth reached.

    Deep tables go one subtree at a time, so that each is read while it is still in the cache.
    In a list, `lane_map` leads to the tables at `deepest`, and `exponents[depth]` receives what
    was taken out of the windows below that depth.
    """
    levels = setup.cached_depths
    top = min(deepest - 1, max(limit, deepest - levels, levels - 1))
    split = top if deepest - top > 1 else 0
    _contract_subtrees(
        layout, setup.lookup_table, tree, clock, top, deepest, split, lane_map, exponents
    )
    return top
