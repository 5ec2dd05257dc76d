"""The paper's formalism as objects: tensors, networks, their contraction and their drawing."""

from convpolar._paper.networks.circuits import channel_mpo, encoding_circuit, sc_step
from convpolar._paper.networks.graph import Cost, Network
from convpolar._paper.networks.tensors import Tensor, cnot, fixed, summed

__all__ = [
    "Cost",
    "Network",
    "Tensor",
    "channel_mpo",
    "cnot",
    "encoding_circuit",
    "fixed",
    "sc_step",
    "summed",
]
