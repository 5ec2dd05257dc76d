"""Choosing which paths of a list live on."""

from llvmlite import ir

from convpolar._base.arrays import Array
from convpolar._engine.vectors.emitter import INDEX, INT, Buffer, Emitter, Value, emitted
from convpolar._engine.vectors.layout import Layout
from convpolar._engine.vectors.linking import linked
from convpolar._engine.vectors.matrices import Matrices
from convpolar._kernels.compiling import helper

AT_ONCE = 16
"""Metrics that one comparison takes: the shortest list that bisection serves."""
_LEVEL, _TOP_LEVEL = ir.IntType(16), (1 << 15) - 1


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
    total = e.variable(ir.VectorType(INT, lanes)(None))
    for depth in e.loop(taken.length()):
        e.update(total, builder.add, e.load(taken.at(depth, 0), lanes, INT))
    exponents = builder.load(total)
    zero, one = (
        e.arithmetic.metric(e.load(weights.at(bit, 0), lanes), exponents) for bit in (0, 1)
    )
    is_one = e.lane_flags(chosen)
    better, worse = builder.select(is_one, one, zero), builder.select(is_one, zero, one)
    # A near tie decides 0, and the other input must not then outrank it.
    worse = builder.select(e.compare(worse, ">", better), better, worse)
    no_path = better.type(e.layout.no_path)
    empty = e.compare(e.load(path_metrics.data, lanes, no_path.type.element), "==", no_path)
    e.store(path_metrics.data, builder.select(empty, no_path, better))
    e.store(fork_metrics.data, builder.select(empty, no_path, worse))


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
def _as_levels(e: Emitter, better: Buffer, worse: Buffer, levels: Buffer) -> Value:
    """Write both in 16 bits, where the least of `better` is 1. Returns the level of the best fork.

    That may be too high for those bits, and then they are of no use.
    """
    builder, size = e.builder, better.length()
    runs = builder.udiv(size, INDEX(AT_ONCE))

    def run_of(metrics: Buffer, run: Value) -> Value:
        return e.load(e.move(metrics.data, run, AT_ONCE), AT_ONCE, INT)

    def extreme(way: str, metrics: Buffer) -> Value:
        found = e.variable(run_of(metrics, INDEX(0)))
        for run in e.loop(runs, start=1):
            builder.store(e.integer(way, builder.load(found), run_of(metrics, run)), found)
        return e.reduced(way, builder.load(found))

    zero = builder.sub(extreme("smin", better), INT(1))
    for run in e.loop(runs):
        for half, metrics in enumerate((better, worse)):
            above = builder.sub(run_of(metrics, run), e.spread(zero, AT_ONCE))
            above = e.integer("smin", e.larger(above, above.type(0)), above.type(_TOP_LEVEL))
            place = e.move(e.move(levels.data, run, 2 * AT_ONCE), half, AT_ONCE)
            e.store(place, builder.trunc(above, ir.VectorType(_LEVEL, AT_ONCE)))
    return builder.sext(builder.sub(extreme("smax", worse), zero), INDEX)


@emitted(Emitter)
def _above(e: Emitter, levels: Buffer, first: Value, bar: Value) -> Value:
    """Which of the paths from `first` on exceed `bar`: a mask of the better, then of the worse."""
    builder, count = e.builder, 2 * AT_ONCE
    values = e.load(e.move(levels.data, first, 2), count, _LEVEL)
    flags = e.compare(values, ">", e.spread(builder.trunc(bar, _LEVEL), count))
    return builder.zext(builder.bitcast(flags, ir.IntType(count)), INDEX)


@emitted(Emitter)
def _ones(e: Emitter, mask: Value) -> Value:
    return e.call("llvm.ctpop.i64", INDEX, mask)


@helper
def select_among_costs(
    layout: Layout, better: Array, worse: Array, cloned: Array, pruned: Array, levels: Array
) -> int:
    """As `select_survivors`, for a multiple of `AT_ONCE` paths in min-sum; or else -1.

    Its metrics are whole numbers that mostly lie close together, so a few bisections find the cut.
    """
    size, low, high = len(better), 1, _as_levels(layout, better, worse, levels)
    if high <= low:
        return 0
    if high >= _TOP_LEVEL:
        return -1
    while low < high:  # The cut is the least level that fewer than `size` exceed.
        middle, count = (low + high) >> 1, 0
        for first in range(0, size, AT_ONCE):
            count += _ones(layout, _above(layout, levels, first, middle))
        low, high = (low, middle) if count < size else (middle + 1, high)
    clear_clones = clear_prunes = clone_count = prune_count = 0
    for at_cut in range(2):
        clear_clones, clear_prunes = clone_count, prune_count
        for first in range(0, size, AT_ONCE):
            over = _above(layout, levels, first, low)
            within = _above(layout, levels, first, low - 1)
            entering = (over ^ within if at_cut else over) >> AT_ONCE
            leaving = (over ^ within if at_cut else ~within) & ((1 << AT_ONCE) - 1)
            while entering:
                cloned[clone_count] = first + _ones(layout, ~entering & (entering - 1))
                clone_count, entering = clone_count + 1, entering & (entering - 1)
            while leaving:
                pruned[prune_count] = first + _ones(layout, ~leaving & (leaving - 1))
                prune_count, leaving = prune_count + 1, leaving & (leaving - 1)
    return min(clone_count, prune_count, max(clear_clones, clear_prunes))
