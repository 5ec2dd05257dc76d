"""A symbol as several binary uses, for codes whose rate matching cuts through symbols.

The bits are kept in added states, so this is exact too, but takes 8 or 64 times the work.
"""

from collections.abc import Callable

import numpy as np

from convpolar._base.arrays import Array, Floats
from convpolar._engine.leaves.observations import Explicit, Observations


def state_factor(bits: int) -> int:
    return 1 << bits // 2


def bit_by_bit(
    log_matrices: Callable[[Array], Floats], start: Floats, bits: int
) -> tuple[Observations, Floats]:
    """The observations, and their start.

    The first half of a symbol's bits is only kept. The next takes the symbol's matrices, with a
    guess at any last bit, which then only has to agree.
    """
    states, kept, half = len(start), state_factor(bits), bits // 2

    def split(received: Array) -> Floats:
        logs = log_matrices(received)
        frames, uses = logs.shape[:2]
        out = np.full((frames, uses, bits, 2, kept, states, kept, states), -np.inf)
        stay = np.where(np.eye(states), 0, -np.inf)
        for place in range(half):
            for earlier, bit in np.ndindex(1 << place, 2):
                out[:, :, place, bit, earlier, :, 2 * earlier + bit] = stay
        for number, (earlier, bit, guess) in enumerate(np.ndindex(kept, 2, kept // 2)):
            out[:, :, half, bit, earlier, :, guess] = logs[:, :, number]
        for bit in (0, 1) if bits == 4 else ():
            out[:, :, 3, bit, bit, :, 0] = stay
        return out.reshape(frames, uses * bits, 2, kept * states, kept * states)

    return Explicit(split, kept * states), np.pad(start, (0, (kept - 1) * states))
