"""An exact shortcut through rate-1 nodes, which are runs of free inputs, of a polar code.

An aligned run of 2**t inputs is one input of each node at depth t. If a single choice of those
holds more than half of the probability, then so does each of its prefixes, and SC would decide
exactly it. One sweep over the nodes finds out; if any lane is in doubt, SC goes on as usual.
"""

from llvmlite import ir

from convpolar._base.arrays import MASK_BITS, Indices, Masks
from convpolar._engine.tree.schedule import push_input
from convpolar._engine.tree.windows import WindowMaker
from convpolar._engine.vectors.emitter import FLOAT, INDEX, Buffer, Fields, Value, emitted
from convpolar._engine.vectors.matrices import Matrices
from convpolar._kernels.compiling import helper

_MAJORITY = 0.501  # Far enough above a half that rounding cannot change a decision.


@emitted(Matrices)
def decide_rate_one(m: Matrices, setup: Fields, nodes: Fields, word: Buffer) -> Value:
    """Write each node's likelier input to `word`; return 1 if they hold the majority everywhere."""
    builder, lanes, start = m.builder, m.layout.lanes, setup.start
    if m.layout.convolutional:
        return INDEX(0)
    row, scratch = Matrices(builder, m.layout, rows=1), m.stack(lanes)

    def closed(matrices: Matrices, weights: Value, matrix: Value) -> Value:
        matrices.likelihood(scratch, weights, matrix)
        return m.load(scratch, lanes)

    # Row vectors over the state: the weight of the chosen inputs so far, and of all inputs.
    chosen, total = m.table(1).values()
    for state in m.count(m.layout.states):
        for vector in (chosen, total):
            m.store(m.entry(vector, 0, state), m.spread(start[state], lanes))
    level = WindowMaker(m, setup, nodes)
    steps, moved = m.table(1), m.table(1)
    for way in level.ways():
        for node in m.loop(nodes.size):
            zero, one = level.windows(node, 1, way)[0].in_range(m).values()
            is_one = builder.fcmp_ordered(
                ">", closed(m, start.data, one), closed(m, start.data, zero)
            )
            mask = m.lane_mask(is_one)
            builder.store(builder.trunc(mask, ir.IntType(MASK_BITS)), word.at(node))
            m.choose(steps[0,], [mask], [zero, one])
            m.add(steps[1,], zero, one)
            for key, vector in zip(steps, (chosen, total), strict=True):
                row.multiply(moved[key], vector, steps[key])
            peaks = m.new_peaks()
            row.raise_peaks(peaks, moved[1,])
            excess = m.excess(peaks)
            for key, vector in zip(steps, (chosen, total), strict=True):
                row.scale_down(vector, moved[key], excess)
    one = m.stack(1)
    builder.store(FLOAT(1), one)
    needed = builder.fmul(closed(row, one, total), ir.VectorType(FLOAT, lanes)(_MAJORITY))
    doubtful = m.lane_mask(builder.fcmp_unordered("<=", closed(row, one, chosen), needed))
    return builder.zext(builder.icmp_signed("==", doubtful, INDEX(0)), INDEX)


@helper
def accept_rate_one(partial_sums: Indices, word: Masks) -> None:
    """Give each node its input from `word`, and turn `word` into the root's inputs."""
    count, reversed_node = len(partial_sums), 0
    for node in range(count):
        push_input(partial_sums, node, word[node])
    for node in range(count):
        word[reversed_node] = partial_sums[node]
        bit = count >> 1
        while reversed_node & bit:
            reversed_node, bit = reversed_node ^ bit, bit >> 1
        reversed_node |= bit
    half = 1
    while half < count:
        for pair in range(count >> 1):
            even = pair + (pair & -half)
            word[even] ^= word[even + half]
        half *= 2
