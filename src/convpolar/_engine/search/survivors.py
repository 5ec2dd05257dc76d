"""Choosing which paths of a list live on."""

from llvmlite import ir

from convpolar._base.arrays import Array
from convpolar._engine.vectors.emitter import FLAG, INDEX, INT, Buffer, Emitter, Value, emitted
from convpolar._engine.vectors.layout import Layout
from convpolar._engine.vectors.linking import linked
from convpolar._engine.vectors.matrices import Matrices
from convpolar._kernels.compiling import helper

EMPTY = -(1 << 60)
"""The path metric of a slot that holds no path."""
AT_ONCE = 16
"""Metrics that one comparison takes: the shortest list that bisection serves."""


@linked
def extend_metrics(
    e: Matrices,
    path_metrics: Buffer,
    fork_metrics: Buffer,
    weights: Buffer,
    taken: Buffer,
    chosen: Value,
) -> None:
    """Extend each lane's path by its `chosen` input and, in `fork_metrics`, by the other.

    `taken` has the exponents of each depth. Empty slots stay empty.
    """
    builder, lanes = e.builder, e.layout.lanes
    wide, total = ir.VectorType(INDEX, lanes), e.variable(ir.VectorType(INT, lanes)(None))
    for depth in e.loop(taken.length()):
        own = e.load(taken.at(depth, 0), lanes, INT)
        builder.store(builder.add(builder.load(total), own), total)
    exponents = builder.load(total)
    zero, one = (
        e.arithmetic.metric(e.load(weights.at(bit, 0), lanes), exponents) for bit in (0, 1)
    )
    is_one = e.lane_flags(chosen)
    better, worse = builder.select(is_one, one, zero), builder.select(is_one, zero, one)
    # A near tie decides 0, and the other input must not then outrank it.
    worse = builder.select(builder.icmp_signed(">", worse, better), better, worse)
    empty = builder.icmp_signed("==", e.load(path_metrics.data, lanes, INDEX), wide(EMPTY))
    e.store(path_metrics.data, builder.select(empty, wide(EMPTY), better))
    e.store(fork_metrics.data, builder.select(empty, wide(EMPTY), worse))


@helper
def _largest(values: Array, count: int, rank: int) -> float:
    """The value that `rank` of the first `count` come before, by quickselect. Reorders them."""
    low, high = 0, count - 1
    while low < high:
        pivot, left, right = values[(low + high) >> 1], low, high
        while left <= right:
            while values[left] > pivot:
                left += 1
            while values[right] < pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if rank > right:
            low = left
        if rank < left:
            high = right
    return values[rank]  # type: ignore[no-any-return]


@helper
def select_survivors(
    better: Array, worse: Array, cloned: Array, pruned: Array, contested: Array
) -> int:
    """Keep the best half of all candidates, in time linear in the list size.

    Each path goes on in its own slot with its `better` continuation, unless the `worse`
    continuation of path `cloned[i]` takes over its slot, `pruned[i]`. Returns how many do.
    """
    low, high = better[0], worse[0]
    for path in range(len(better)):
        low, high = min(low, better[path]), max(high, worse[path])
    if high <= low:
        return 0
    # The stores below are unconditional, because a branch would be mispredicted half of the time.
    count = at_risk = len(better) * 0  # For a literal 0, Numba would compile `_largest` twice.
    for path in range(len(better)):
        contested[count] = better[path]
        count, at_risk = count + (better[path] < high), at_risk + (better[path] < high)
        contested[count] = worse[path]
        count += worse[path] > low
    cut = _largest(contested, count, at_risk - 1)
    clone_count = prune_count = 0
    for at_cut in range(2):  # Candidates that tie at the cut queue behind the clear cases.
        for path in range(len(better)):
            cloned[clone_count], pruned[prune_count] = path, path
            clone_count += worse[path] == cut if at_cut else worse[path] > cut
            prune_count += better[path] == cut if at_cut else better[path] < cut
    count = 0
    while count < min(clone_count, prune_count) and worse[cloned[count]] > better[pruned[count]]:
        count += 1
    return count


@emitted(Emitter)
def _above(e: Emitter, metrics: Buffer, first: Value, bar: Value) -> Value:
    """The mask of the `AT_ONCE` metrics from `first` on that exceed `bar`."""
    values = e.load(metrics.at(first), AT_ONCE, INDEX)
    flags = e.builder.icmp_signed(">", values, e.spread(bar, AT_ONCE))
    return e.builder.zext(e.builder.bitcast(flags, ir.IntType(AT_ONCE)), INDEX)


@emitted(Emitter)
def _ones(e: Emitter, mask: Value) -> Value:
    return e.call("llvm.ctpop.i64", INDEX, mask)


@emitted(Emitter)
def _extreme(e: Emitter, metrics: Buffer, first: Value, is_most: Value) -> Value:
    values = e.load(metrics.at(first), AT_ONCE, INDEX)
    least, most = (
        e.call(f"llvm.vector.reduce.{way}.v{AT_ONCE}i64", INDEX, values) for way in ("smin", "smax")
    )
    return e.builder.select(e.builder.trunc(is_most, FLAG), most, least)


@helper
def select_among_costs(
    layout: Layout, better: Array, worse: Array, cloned: Array, pruned: Array
) -> int:
    """As `select_survivors`, for a multiple of `AT_ONCE` paths in min-sum.

    Its metrics are whole numbers that lie close together, so a few bisections find the cut.
    """
    size, low, high = len(better), better[0], worse[0]
    for first in range(0, size, AT_ONCE):
        low = min(low, _extreme(layout, better, first, 0))
        high = max(high, _extreme(layout, worse, first, 1))
    if high <= low:
        return 0
    while low < high:  # The cut is the least value that fewer than `size` exceed.
        middle, count = (low + high) >> 1, 0
        for first in range(0, size, AT_ONCE):
            both = _above(layout, better, first, middle) << AT_ONCE
            count += _ones(layout, both | _above(layout, worse, first, middle))
        low, high = (low, middle) if count < size else (middle + 1, high)
    clear_clones = clear_prunes = clone_count = prune_count = 0
    for at_cut in range(2):
        clear_clones, clear_prunes = clone_count, prune_count
        for first in range(0, size, AT_ONCE):
            entering = _above(layout, worse, first, low)
            leaving = _above(layout, better, first, low - 1) ^ ((1 << AT_ONCE) - 1)
            if at_cut:
                entering ^= _above(layout, worse, first, low - 1)
                leaving ^= _above(layout, better, first, low) ^ ((1 << AT_ONCE) - 1)
            while entering:
                cloned[clone_count] = first + _ones(layout, ~entering & (entering - 1))
                clone_count, entering = clone_count + 1, entering & (entering - 1)
            while leaving:
                pruned[prune_count] = first + _ones(layout, ~leaving & (leaving - 1))
                prune_count, leaving = prune_count + 1, leaving & (leaving - 1)
    return min(clone_count, prune_count, max(clear_clones, clear_prunes))
