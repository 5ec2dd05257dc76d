"""Which entries of its children's windows make each entry of a node's table.

Every contraction reads these rules: in lanes, for a single lane, and for exported look-ups.
"""

from functools import cache
from itertools import product

import numpy as np

from convpolar._base.arrays import Indices

Key = tuple[int, ...]
"""A few consecutive inputs, the earliest first."""
Terms = dict[Key, list[tuple[Key, Key]]]
BIT = (0, 1)

POLAR_TERMS: Terms = {(u0, u1): [((u0 ^ u1,), (u1,))] for u0, u1 in product(BIT, repeat=2)}
"""For u[2j] and u[2j+1]: the left child's input j, and the right one's."""

CONVOLUTIONAL_TERMS: Terms = {
    (b0 ^ u2, u2, b1 ^ u4, u4): [((b0, b1 ^ u2, b2 ^ u4), (b0, b1, b2)) for b2 in BIT]
    for u2, b0, b1, u4 in product(BIT, repeat=4)
}
"""For u[2j+1] to u[2j+4]: the products to sum, by the children's inputs j to j + 2.

They hold if u[2j] is 0. A 1 there flips the left child's first input.
"""


@cache
def numbered_terms(convolutional: bool) -> tuple[Indices, Indices]:
    """The same with keys as numbers: the table's entries, and theirs as (term, child, entry)."""
    terms = CONVOLUTIONAL_TERMS if convolutional else POLAR_TERMS
    keys, children = (
        bits @ 2 ** np.arange(bits.shape[-1])[::-1]
        for bits in (np.array(list(terms)), np.array(list(terms.values())))
    )
    return keys, children.transpose(1, 2, 0)


def outputs_of(inputs: Key, convolutional: bool) -> Key:
    """Of a whole node, in the order in which they are sent."""
    if len(inputs) == 1:
        return inputs
    after = (*inputs[2::2], 0)
    b = tuple(odd ^ (even & convolutional) for odd, even in zip(inputs[1::2], after, strict=True))
    a = tuple(even ^ own for even, own in zip(inputs[::2], b, strict=True))
    return outputs_of(a, convolutional) + outputs_of(b, convolutional)
