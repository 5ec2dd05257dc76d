"""An exact shortcut through runs of free inputs, which other decoders call rate-1 nodes.

The windows of the nodes at depth t cover the next 2**t inputs of the root. If a single choice of
all those windows outweighs the rest together, then so does each of its prefixes, and SC would
decide exactly it. One sweep over the nodes finds out; if any lane is unclear, SC goes on as usual.

Another shortcut needs the same parts: an array in `Setup` that marks its runs, a `@linked` function
that decides them exactly as SC would, and a call like `_take_shortcut` in `successive.py`.
"""

import numpy as np

from convpolar._base.arrays import Bits, Flags, Indices, Masks
from convpolar._engine.tree.schedule import nodes_at
from convpolar._engine.tree.windows import WindowMaker
from convpolar._engine.vectors.emitter import INDEX, Buffer, Fields, Value
from convpolar._engine.vectors.layout import Layout
from convpolar._engine.vectors.linking import linked
from convpolar._engine.vectors.matrices import Matrices, Matrix, Table
from convpolar._kernels.compiling import helper

SHALLOWEST = 2
"""For a convolutional code, a sweep nearer the root costs what it saves."""


def shortcut_runs(free: Flags, layout: Layout, deepest: int) -> Indices:
    """`Setup.runs`: the depth of the longest aligned run that can be decided at each input.

    A polar run is frozen, free, or free but for its first input (a parity-check node), which is
    then decided at its second. A convolutional one is free and begins an input early. It needs the
    run before it to be free too, because the windows reach back into that.
    """
    runs = np.zeros(len(free), np.int64)
    for depth in range(SHALLOWEST if layout.convolutional else 1, deepest + 1):
        size = 1 << depth
        blocks = free.reshape(-1, size)
        if layout.convolutional:
            whole = np.asarray(blocks.all(axis=1))
            runs[size - 1 : -1 : size][whole[:-1] & whole[1:]] = depth
        else:
            runs[::size][(blocks == blocks[:, :1]).all(axis=1)] = depth
            if depth > 1 and layout.lanes < 32:  # Of 32 lanes or more, one often fails the check.
                runs[1::size][~blocks[:, 0] & blocks[:, 1:].all(axis=1)] = depth
    return runs


def _split_best(m: Matrices, window: Table, best: Matrix, rest: Matrix) -> list[Value]:
    """Part the heaviest matrix of a window from the sum of the others, and return its bits."""
    builder, arithmetic, scratch = m.builder, m.arithmetic, m.stack(m.layout.lanes)
    chosen = m.table(m.layout.window_bits)

    def contest(keys: list[tuple[int, ...]], out: Matrix) -> tuple[Value, Matrix, list[Value]]:
        if len(keys) == 1:
            m.total(scratch, window[keys[0]])
            return m.load(scratch, m.layout.lanes), window[keys[0]], []
        half = len(keys) // 2
        zero_weight, zero, zero_bits = contest(keys[:half], chosen[keys[0]])
        one_weight, one, one_bits = contest(keys[half:], chosen[keys[half]])
        is_one = arithmetic.beats(one_weight, zero_weight)
        mask, flags = m.lane_mask(is_one), m.spread(is_one, m.width)
        m.merge(loser, m.new_peaks(), flags, one, zero)
        m.add(rest, rest, loser)
        m.merge(out, m.new_peaks(), flags, zero, one)
        later = [
            builder.xor(a, builder.and_(builder.xor(a, b), mask))
            for a, b in zip(zero_bits, one_bits, strict=True)
        ]
        return builder.select(is_one, one_weight, zero_weight), out, [mask, *later]

    loser = m.table(0)[()]
    m.add(rest)
    return contest(list(window), best)[2]


@linked
def decide_rate_one(
    m: Matrices, lookup_table: Buffer, tree: Fields, clock: Value, depth: Value, word: Buffer
) -> Value:
    """Write the likeliest windows at `depth` to `word`; return 1 if those win in every lane."""
    builder, arithmetic, row = m.builder, m.arithmetic, m.part(rows=1)
    # Row vectors over the state: the weight of the chosen inputs so far, and of all others.
    chosen, others, moved_chosen, moved_others = m.table(2).values()
    for vector, value in ((chosen, arithmetic.one), (others, arithmetic.zero)):
        for (entry,) in row.vectors(vector):
            m.store(entry, m.constant(value))
    nodes = nodes_at(m, tree, clock, depth)
    level = WindowMaker(m, lookup_table, nodes)
    best, rest, both, _ = m.table(2).values()
    for way in level.ways():
        for node in m.loop(nodes.size):
            bits = _split_best(m, level.windows(node, 1, way)[0].in_range(m), best, rest)
            first = builder.mul(node, INDEX(len(bits)))
            for place, mask in enumerate(bits):
                m.store_mask(word.at(builder.add(first, INDEX(place))), mask)
            m.add(both, best, rest)
            row.multiply(moved_others, others, both, chosen, rest)
            row.multiply(moved_chosen, chosen, best)
            peaks = row.new_peaks()
            for vector, moved in ((chosen, moved_chosen), (others, moved_others)):
                row.merge(vector, peaks, moved)
            # Costs are left to add up: a choice that does not saturate here cannot in SC.
            for vector in () if m.layout.min_sum else (chosen, others):
                row.scale_down(vector, row.excess(peaks), vector)
    wins = arithmetic.beats(m.first_entry(chosen), m.first_entry(others), clearly=True)
    unclear = m.lane_mask(builder.not_(wins))
    return builder.zext(m.compare(unclear, "==", 0), INDEX)


@helper
def polar_inputs(word: Masks, count: int, out: Masks) -> None:
    """The inputs of the root that give the `count` nodes of a depth those in `word`."""
    reversed_node = 0
    for node in range(count):
        out[reversed_node], bit = word[node], count >> 1
        while reversed_node & bit:
            reversed_node, bit = reversed_node ^ bit, bit >> 1
        reversed_node |= bit
    half = 1
    while half < count:
        for pair in range(count >> 1):
            even = pair + (pair & -half)
            out[even] ^= out[even + half]
        half *= 2


@helper
def convolutional_inputs(word: Masks, count: int, inputs: Masks, free: Bits, spare: Masks) -> bool:
    """As `polar_inputs`, from three inputs of each node, and only if they fit what is known.

    Those give 2 * `count` + 1 `inputs` of the root, of which `count` - 1 are already decided.
    """
    nodes, length = count, 3
    while nodes > 1:
        for parent in range(nodes >> 1):
            a, b = word[2 * parent * length :], word[(2 * parent + 1) * length :]
            out = spare[parent * (2 * length - 1) :]
            for j in range(length):
                out[2 * j] = a[j] ^ b[j]
            for j in range(length - 1):
                out[2 * j + 1] = b[j] ^ out[2 * j + 2]
        word, spare, nodes, length = spare, word, nodes >> 1, 2 * length - 1
    for j in range(length):
        if word[j] != (inputs[j] if j < count - 1 else word[j] * free[j]):
            return False
    for j in range(count - 1, length):
        inputs[j] = word[j]
    return True
