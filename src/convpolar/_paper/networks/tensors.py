"""The elementary tensors."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Floats

Leg = Hashable
"""The name of an edge. Two tensors that have the same leg are contracted over it."""
Place = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Tensor:
    """An `array` with a name for each axis.

    In a code's network, `uses` are the channel uses below the tensor, which order the
    contraction, and `places` are where its legs are drawn.
    """

    kind: str
    array: Floats = field(repr=False)
    legs: tuple[Leg, ...]
    uses: range = field(default=range(0), repr=False)
    places: tuple[Place, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "array", checks.frozen(checks.finite("array", self.array)))
        object.__setattr__(self, "legs", tuple(self.legs))
        if not len(set(self.legs)) == len(self.legs) == self.array.ndim:
            raise ValueError(f"legs must be {self.array.ndim} distinct names, not {self.legs}")


def cnot(control: Leg, target: Leg, control_out: Leg, target_out: Leg) -> Tensor:
    """1 where control_out = control and target_out = control + target modulo 2, else 0.

    >>> cnot("a", "b", "c", "d").array[1, 0]
    array([[0., 0.],
           [0., 1.]])
    """
    array = np.zeros((2, 2, 2, 2))
    for a, b in product((0, 1), repeat=2):
        array[a, b, a, a ^ b] = 1
    return Tensor("cnot", array, (control, target, control_out, target_out))


def fixed(value: int, leg: Leg) -> Tensor:
    """A bit that is known: (1, 0) for 0, and (0, 1) for 1."""
    return Tensor("fixed", np.eye(2)[checks.integer("value", value, 0, 1)], (leg,))


def summed(leg: Leg) -> Tensor:
    """(1, 1), which sums over a bit: the paper's tensor e."""
    return Tensor("sum", np.ones(2), (leg,))
