"""Choosing which paths of a list live on."""

from llvmlite import ir

from convpolar._base.arrays import Array
from convpolar._engine.vectors.emitter import INDEX, INT, Buffer, Value
from convpolar._engine.vectors.linking import linked
from convpolar._engine.vectors.matrices import Matrices
from convpolar._kernels.compiling import helper

EMPTY = -(1 << 60)
"""The path metric of a slot that holds no path."""


@linked
def extend_metrics(
    e: Matrices, path_metrics: Buffer, fork_metrics: Buffer, weights: Buffer, chosen: Value
) -> None:
    """Extend each lane's path by its `chosen` input and, in `fork_metrics`, by the other.

    Empty slots stay empty.
    """
    builder, lanes = e.builder, e.layout.lanes
    wide, exponents = ir.VectorType(INDEX, lanes), e.load(weights.at(2, 0), lanes, INT)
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
