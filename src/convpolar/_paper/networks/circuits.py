"""The networks of the paper: the encoder, the channel, and one step of SC.

Inputs are the legs ("u", i), channel inputs ("x", i), outputs ("y", i) and states ("s", i).
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.capabilities import Use
from convpolar._channels.channel import Channel, frames_of, likelihood_of, require, traits_of
from convpolar._codes.transform import is_convolutional
from convpolar._paper.networks.drawing import STUB
from convpolar._paper.networks.graph import Network
from convpolar._paper.networks.tensors import Leg, Tensor, beside_their_gates, cnot, fixed, summed

MAX_LENGTH = 4096
_LEVEL_HEIGHT = 3.0
_INPUT_HEIGHT = 1.0


def _checked_length(n: int) -> int:
    n = checks.integer("n", n, 2, MAX_LENGTH)
    if n & (n - 1):
        raise ValueError(f"n must be a power of two for a network, not {n}")
    return n


def _gates(wires: list[Leg], uses: range, height: float, convolutional: bool) -> list[Tensor]:
    """The gates that take `wires` to the channel inputs `uses`, in the order in which they act."""
    if len(wires) == 1:
        return []
    # First b[j] = u[2j+1] + u[2j+2], for the convolutional family; then a[j] = u[2j] + b[j].
    layers = [range(1, len(wires) - 1, 2)] * convolutional + [range(0, len(wires), 2)]
    gates = []
    for layer, targets in enumerate(layers):
        level = height - (layer if convolutional else 0.5)
        for target in targets:
            pair = (target + 1, target)
            outputs = [
                ("x", uses[wire]) if len(uses) == 2 else ("wire", len(uses), layer, uses[wire])
                for wire in pair
            ]
            # The outer wires skip the first layer, and are drawn straight down past it.
            tops = [
                height if convolutional and wire in (0, len(wires) - 1) else level for wire in pair
            ]
            heights = [top + STUB for top in tops] + [level - STUB] * 2
            places = tuple(
                (float(uses[wire]), y) for wire, y in zip(pair * 2, heights, strict=True)
            )
            gate = cnot(wires[target + 1], wires[target], *outputs)
            gates.append(replace(gate, uses=uses, places=places))
            wires[target + 1], wires[target] = outputs
    half = len(wires) // 2
    for side, part in enumerate((uses[:half], uses[half:])):
        gates += _gates(wires[side::2], part, height - _LEVEL_HEIGHT, convolutional)
    return gates


def encoding_circuit(n: int, family: str = "convolutional") -> Network:
    """Build the transform as a circuit of CNOT gates.

    Args:
        n: Its length, a power of two from 2 to 4096.
        family: "convolutional" or "polar".

    Returns:
        A network whose open legs are the n inputs `("u", i)` and then the n outputs `("x", i)`.

    Examples:
        >>> cp.network.encoding_circuit(8, "polar").count("cnot")
        12
    """
    n = _checked_length(n)
    inputs: list[Leg] = [("u", i) for i in range(n)]
    gates = _gates(list(inputs), range(n), 0.0, is_convolutional(family))
    return Network(gates, [*inputs, *(("x", i) for i in range(n))])


def channel_mpo(channel: Channel, n: int, received: ArrayLike | None = None) -> Network:
    """Build some uses of a channel as a matrix product operator, between its start and a sum.

    Args:
        channel: A channel of one bit a use.
        n: The number of uses, up to 4096.
        received: One word of outputs to fix, of shape (n,). Only a discrete channel can do without.

    Returns:
        A network whose open legs are the n inputs `("x", i)` and then, unless they are fixed, the n
        outputs `("y", i)`.

    Examples:
        >>> cp.network.channel_mpo(cp.BSC(0.1), 1).contract()
        array([[0.9, 0.1],
               [0.1, 0.9]])
    """
    checks.instance("channel", channel, Channel)
    n = checks.integer("n", n, 1, MAX_LENGTH)
    if received is not None:
        frames, batch = frames_of(channel, received, n)
        if batch:
            raise ValueError(f"received must be one word, of shape ({n},), not {(*batch, n)}")
        sites, names = np.exp(likelihood_of(channel).log_matrices(frames.outputs)[0]), "x"
    elif (law := traits_of(channel).law) is not None:
        sites, names = np.broadcast_to(law, (n, *law.shape)), "xy"
    else:
        raise ValueError(f"the outputs of {channel!r} are not symbols, so give received")
    height = 0.6 - _LEVEL_HEIGHT * (n - 1).bit_length()
    start = likelihood_of(channel).start(n)
    tensors = [
        Tensor("boundary", start, (("s", 0),), range(1), ((-1.0, height),)),
        Tensor(
            "boundary", np.ones(len(start)), (("s", n),), range(n - 1, n), ((float(n), height),)
        ),
    ]
    for use, site in enumerate(sites):
        legs = (*((name, use) for name in names), ("s", use), ("s", use + 1))
        tensors.append(
            Tensor("channel", site, legs, range(use, use + 1), ((float(use), height),) * len(legs))
        )
    return Network(tensors, [(name, use) for name in names for use in range(n)])


def sc_step(
    channel: Channel,
    received: ArrayLike,
    decided: ArrayLike,
    family: str = "convolutional",
    *,
    window: int = 1,
) -> Network:
    """Build one step of SC: the circuit on the channel, with later inputs summed over.

    Args:
        channel: A channel with one output for each bit: no symbols, reads or copies.
        received: One word of its outputs, of shape (n,), where n is a power of two up to 4096.
        decided: The inputs so far: fewer than n bits.
        family: "convolutional" or "polar".
        window: How many of the next inputs stay open, as far as there are any. The paper takes 3
            for the convolutional family.

    Returns:
        A network whose value is W(received | decided, window), with an axis for each open input.

    Examples:
        >>> step = cp.network.sc_step(cp.BSC(0.1), received=[0, 0], decided=[], family="polar")
        >>> step.contract(normalise=True)
        array([0.82, 0.18])
    """
    checks.instance("channel", channel, Channel)
    require(channel, Use.SC_STEP)
    n = _checked_length(checks.words("received", received).shape[-1])
    known = checks.bits("decided", decided)
    if known.ndim != 1 or len(known) >= n:
        raise ValueError(
            f"decided must be a list of fewer than n = {n} bits, not shape {known.shape}"
        )
    later = min(len(known) + checks.integer("window", window, 1, n), n)
    ends = {i: fixed(int(bit), ("u", i)) for i, bit in enumerate(known)}
    ends |= {i: summed(("u", i)) for i in range(later, n)}
    tensors = [
        *(replace(end, places=((float(i), _INPUT_HEIGHT),)) for i, end in ends.items()),
        *encoding_circuit(n, family).tensors,
        *channel_mpo(channel, n, received).tensors,
    ]
    return Network(beside_their_gates(tensors), [("u", i) for i in range(len(known), later)])
