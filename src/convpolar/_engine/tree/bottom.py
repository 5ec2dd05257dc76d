"""The bottom nodes, whose tables come straight from the observations, once a frame."""

from convpolar._base.arrays import Array
from convpolar._engine.leaves.channel_uses import Leaves, close_end, leaf_table
from convpolar._engine.leaves.lookups import note_outputs
from convpolar._engine.tree.contractions import combine_polar
from convpolar._engine.tree.schedule import Setup
from convpolar._engine.vectors.emitter import INDEX, Buffer, Fields, Value
from convpolar._engine.vectors.layout import Layout
from convpolar._engine.vectors.linking import linked
from convpolar._engine.vectors.matrices import Matrices, Table
from convpolar._kernels.compiling import inline


def _tabulate_words(m: Matrices, out: Value, leaves: list[Table]) -> None:
    """Fill a bottom node's table with every word of its two or four channel uses."""
    table = m.table(m.layout.table_bits, out)
    if m.layout.convolutional:
        left, right = m.table(2), m.table(2)
        for half, pair in ((left, leaves[:2]), (right, leaves[2:])):
            combine_polar(m, half, *pair)
            if not m.layout.min_sum:
                m.rescale(half)
        for u0, u1, u2, u3 in table:
            m.multiply(table[u0, u1, u2, u3], left[u0 ^ u1 ^ u2, u2 ^ u3], right[u1 ^ u2, u3])
    else:
        combine_polar(m, table, *leaves)


@linked
def _fill_nodes(m: Matrices, setup: Fields, leaves: Fields, bottom: Buffer) -> None:
    builder, uses = m.builder, m.layout.bottom_uses
    for node in m.loop(bottom.length()):
        out, first = bottom.at(node, 0), m.move(setup.positions.data, node, uses)
        positions = [builder.load(m.move(first, use)) for use in range(uses)]
        if m.layout.additive:
            note_outputs(m, out, positions, leaves.masks, setup.bottom_kinds[node])
            continue
        tables = [leaf_table(m, position, setup.gaps, leaves) for position in positions]
        last = builder.sub(bottom.length(), INDEX(1))
        for side, end in enumerate((INDEX(0), last) if m.layout.states > 1 else ()):
            with builder.if_then(builder.icmp_signed("==", node, end)):
                close_end(m, tables[-side], setup.ends, side)
        _tabulate_words(m, out, tables)


@inline
def fill_bottom(layout: Layout, setup: Setup, leaves: Leaves, group: int, bottom: Array) -> None:
    """Compute the bottom nodes for one group of lanes."""
    form, basis, masks, logs, scale, scrambler = leaves
    own = Leaves(form, basis, masks[group], logs[group], scale, scrambler[group])
    _fill_nodes(layout, setup, own, bottom)
