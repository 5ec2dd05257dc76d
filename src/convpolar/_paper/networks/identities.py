"""The three identities that remove a CNOT.

1. If its target is summed over, every control value is kept once: the gate does nothing.
2. If its control is fixed to 0, it does nothing.
3. If its control is fixed to 1, it flips its target, which is then a fixed bit if it was one.
"""

from collections.abc import Sequence
from dataclasses import replace

from convpolar._paper.networks.tensors import Leg, Tensor, fixed


def simplify(tensors: Sequence[Tensor]) -> list[Tensor]:
    """Apply the identities to each gate in turn, which suffices if they are listed inputs first."""
    kept = dict(enumerate(tensors))
    ends = {
        tensor.legs[0]: number for number, tensor in kept.items() if tensor.kind in ("fixed", "sum")
    }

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
            pass_through(
                gate.legs[1], gate, 3, flip=target.kind == "fixed" and bool(control.array[1])
            )
            del kept[number]
    return beside_their_gates(list(kept.values()))


def beside_their_gates(tensors: Sequence[Tensor]) -> list[Tensor]:
    """Move each fixed or summed bit to just before its neighbour, to be contracted just after."""
    ends = {tensor.legs[0]: tensor for tensor in tensors if tensor.kind in ("fixed", "sum")}
    others = [tensor for tensor in tensors if tensor.kind not in ("fixed", "sum")]
    attached = {leg for tensor in others for leg in tensor.legs}
    ordered = [
        one for one in tensors if one.kind in ("fixed", "sum") and one.legs[0] not in attached
    ]
    for tensor in others:
        ordered += [replace(ends[leg], uses=tensor.uses) for leg in tensor.legs if leg in ends]
        ordered.append(tensor)
    return ordered
