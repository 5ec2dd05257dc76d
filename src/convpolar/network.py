"""The paper's formalism as objects to inspect: tensors, networks, their contraction and drawing.

>>> import convpolar as cp
>>> step = sc_step(cp.BSC(0.1), received=[0] * 8, decided=[0] * 4, family="polar")
>>> step.count("cnot"), step.simplified().count("cnot")
(12, 7)
"""

from convpolar._paper.networks.circuits import channel_mpo, encoding_circuit, sc_step
from convpolar._paper.networks.contraction import Cost
from convpolar._paper.networks.graph import Network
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
