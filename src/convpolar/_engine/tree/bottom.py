"""The bottom nodes, whose tables come straight from the observations, once a frame."""

from convpolar._base.arrays import Array
from convpolar._engine.leaves.channel_uses import Leaves, close_end, leaf_table
from convpolar._engine.leaves.lookups import note_outputs
from convpolar._engine.tree.schedule import Setup
from convpolar._engine.tree.terms import outputs_of
from convpolar._engine.vectors.emitter import INDEX, Buffer, Fields, Value
from convpolar._engine.vectors.layout import Layout
from convpolar._engine.vectors.linking import linked_by_form
from convpolar._engine.vectors.matrices import Matrices, Table
from convpolar._kernels.compiling import inline


def _tabulate_words(m: Matrices, out: Value, leaves: list[Table]) -> None:
    """Fill a bottom node's table with every word of its two or four outputs."""
    layout, table = m.layout, m.table(m.layout.bottom_uses, out)
    if len(leaves) == 1:
        for inputs, matrix in table.items():
            m.add(matrix, leaves[0][outputs_of(inputs, layout.convolutional)])
        return
    if len(leaves) == 4:
        pairs, leaves = (leaves[:2], leaves[2:]), [m.table(2), m.table(2)]
        for half, (left, right) in zip(leaves, pairs, strict=True):
            for (first, second), matrix in half.items():
                m.multiply(matrix, left[first,], right[second,])
            if not layout.min_sum:
                m.rescale(half)
    for inputs, matrix in table.items():
        word, middle = outputs_of(inputs, layout.convolutional), len(inputs) // 2
        m.multiply(matrix, leaves[0][word[:middle]], leaves[1][word[middle:]])


@linked_by_form
def _fill_nodes(m: Matrices, setup: Fields, leaves: Fields, bottom: Buffer) -> None:
    builder, outputs = m.builder, m.layout.bottom_uses
    for node in m.loop(bottom.length()):
        out, first = bottom.at(node, 0), m.move(setup.positions.data, node, outputs)
        places = range(0, outputs, m.layout.symbol_bits)
        positions = [builder.load(m.move(first, place)) for place in places]
        if m.layout.additive:
            note_outputs(m, out, positions, leaves.masks, setup.bottom_kinds[node])
            continue
        tables = [leaf_table(m, position, setup.gaps, leaves) for position in positions]
        last = builder.sub(bottom.length(), INDEX(1))
        for side, end in enumerate((INDEX(0), last) if m.layout.states > 1 else ()):
            with builder.if_then(m.compare(node, "==", end)):
                close_end(m, tables[-side], setup.ends, side)
        _tabulate_words(m, out, tables)


@inline
def fill_bottom(layout: Layout, setup: Setup, leaves: Leaves, group: int, bottom: Array) -> None:
    """Compute the bottom nodes for one group of lanes."""
    basis, masks, logs, scale, scrambler, branches = leaves
    own = Leaves(basis, masks[group], logs[group], scale, scrambler[group], branches)
    _fill_nodes(layout, setup, own, bottom)
