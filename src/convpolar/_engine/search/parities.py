"""Dynamic frozen inputs. Each path carries the values that its decisions so far give them."""

from typing import NamedTuple

from convpolar._base.arrays import Array
from convpolar._engine.vectors.layout import Layout
from convpolar._kernels.compiling import helper

FREE, DYNAMIC = 1, 3
"""In `Setup.free`. Both are odd, so that a window sums over a dynamic input that lies ahead."""


class Parities(NamedTuple):
    """A bit for each dynamic input, in words of 64. An ordinary code has no words."""

    effects: Array  # (decision, word): what deciding 1 flips.
    values: Array  # (slot, word)


@helper
def follow_decisions(parities: Parities, traceback: Array, decision: int) -> None:
    """Clones take their source's values, and then every path adds its decision."""
    values, flips = parities.values, parities.effects[decision]
    for slot in range(len(values)):
        source = traceback[slot] >> 1
        if source != slot:
            for word in range(len(flips)):
                values[slot, word] = values[source, word]
    for slot in range(len(values)):
        if traceback[slot] & 1:
            for word in range(len(flips)):
                values[slot, word] ^= flips[word]


@helper
def forced_inputs(layout: Layout, parities: Parities, number: int, inputs: Array) -> None:
    """Fill each block's lane mask with the dynamic input `number`."""
    for block in range(len(inputs)):
        mask = 0
        for lane in range(layout.lanes):
            word = parities.values[block * layout.lanes + lane, number >> 6]
            mask |= (word >> (number & 63) & 1) << lane
        inputs[block] = mask
