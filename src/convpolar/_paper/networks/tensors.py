"""The elementary tensors, and the three identities that remove a CNOT.

1. If its target is summed over, every control value is kept once: the gate does nothing.
2. If its control is fixed to 0, it does nothing.
3. If its control is fixed to 1, it flips its target, which is then a fixed bit if it was one.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Floats

Leg = Hashable
"""The name of an edge. Two tensors that have the same leg are contracted over it."""
Place = tuple[float, float]
_BIT_KINDS = "fixed", "sum"


@dataclass(frozen=True, eq=False)
class Tensor:
    """An array with a name for each axis.

    Args:
        kind: What `Network.count` counts it as, and how it is drawn.
        array: Its finite entries.
        legs: A distinct name for each axis. Any hashable value will do.
        uses: In a code's network, the channel uses below the tensor, which order the contraction.
        places: Where each of its legs is drawn, as (x, y).

    Examples:
        >>> cp.network.Tensor("channel", np.eye(2), ("x", "y"))
        Tensor(kind='channel', legs=('x', 'y'))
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
    """Make the tensor of a CNOT gate.

    Args:
        control: The leg of the control bit before the gate.
        target: That of the target bit.
        control_out: The leg of the control bit after the gate, which is the same bit.
        target_out: That of the target bit, which is control + target modulo 2.

    Returns:
        A tensor of shape (2, 2, 2, 2): 1 where the outputs fit the inputs, and otherwise 0.

    Examples:
        >>> cp.network.cnot("a", "b", "c", "d").array[1, 0]
        array([[0., 0.],
               [0., 1.]])
    """
    array = np.zeros((2, 2, 2, 2))
    for a, b in product((0, 1), repeat=2):
        array[a, b, a, a ^ b] = 1
    return Tensor("cnot", array, (control, target, control_out, target_out))


def fixed(value: int, leg: Leg) -> Tensor:
    """Make the tensor of a known bit.

    Args:
        value: 0 or 1.
        leg: The leg that it fixes.

    Returns:
        The vector (1, 0) for 0, or (0, 1) for 1.

    Examples:
        >>> cp.network.fixed(1, "a").array
        array([0., 1.])
    """
    return Tensor("fixed", np.eye(2)[checks.integer("value", value, 0, 1)], (leg,))


def summed(leg: Leg) -> Tensor:
    """Make the tensor that sums over a bit, which the paper calls e.

    Args:
        leg: The leg that it sums over.

    Returns:
        The vector (1, 1).

    Examples:
        >>> cp.network.summed("a").array
        array([1., 1.])
    """
    return Tensor("sum", np.ones(2), (leg,))


def simplify(tensors: Sequence[Tensor]) -> list[Tensor]:
    """Apply the identities to each gate in turn, which suffices if they are listed inputs first."""
    kept = dict(enumerate(tensors))
    ends = {tensor.legs[0]: number for number, tensor in kept.items() if tensor.kind in _BIT_KINDS}

    def pass_through(leg: Leg, gate: Tensor, out: int, flip: bool = False) -> None:
        number = ends[gate.legs[out]] = ends.pop(leg)
        end = fixed(int(kept[number].array[0]), leg) if flip else kept[number]
        kept[number] = replace(end, legs=(gate.legs[out],), places=gate.places[out : out + 1])

    for number, gate in enumerate(tensors):
        if gate.kind != "cnot" or not all(leg in ends for leg in gate.legs[:2]):
            continue
        control, target = (kept[ends[leg]] for leg in gate.legs[:2])
        if target.kind == "sum" or control.kind == "fixed":
            pass_through(gate.legs[0], gate, 2)
            flips = target.kind == "fixed" and bool(control.array[1])
            pass_through(gate.legs[1], gate, 3, flips)
            del kept[number]
    return beside_their_gates(list(kept.values()))


def beside_their_gates(tensors: Sequence[Tensor]) -> list[Tensor]:
    """Move each fixed or summed bit to just before its neighbour, to be contracted just after."""
    ends = {tensor.legs[0]: tensor for tensor in tensors if tensor.kind in _BIT_KINDS}
    others = [tensor for tensor in tensors if tensor.kind not in _BIT_KINDS]
    attached = {leg for tensor in others for leg in tensor.legs}
    ordered = [one for one in tensors if one.kind in _BIT_KINDS and one.legs[0] not in attached]
    for tensor in others:
        ordered += [replace(ends[leg], uses=tensor.uses) for leg in tensor.legs if leg in ends]
        ordered.append(tensor)
    return ordered
