"""The branches of a channel with symbols or complex samples, as the C templates take them."""

from itertools import product
from typing import Any

import numpy as np

from convpolar._base.arrays import symbol_numbers
from convpolar._codes.code import lowered
from convpolar._engine.leaves.gaussians import Constellation, Normals
from convpolar._engine.tree.terms import outputs_of
from convpolar._engine.vectors.min_sum import costs
from convpolar._export.device import Device
from convpolar._export.rendering import Table, floats, integers


def constellation_fields(device: Device, own: Constellation) -> dict[str, Any]:
    bits, (normals, entries) = device.symbol_bits, own.branches.T
    if device.min_sum:
        means, curves, heights, *_ = own.whole_normals
        tables = integers(means), integers(curves), Table("int64_t", heights.astype(np.int64))
        weights = integers(costs(own.probabilities, own.most_steps))
    else:
        means, curves, heights, *_ = Normals.of(own.means, own.sigmas)
        tables = floats(means), floats(np.sqrt(curves)), floats(heights)
        weights = floats(own.probabilities / own.probabilities.max())
    convolutional = lowered(device.code).convolutional
    words = [outputs_of(inputs, convolutional) for inputs in product((0, 1), repeat=bits)]
    return dict(zip(("means", "curves", "heights"), tables, strict=True)) | {
        "normals": len(own.means),
        "dimensions": len(means),
        "symbol_bits": own.bits,
        "branch_normals": integers(normals),
        "branch_entries": integers(entries),
        "branch_weights": weights,
        "symbol_of": integers(symbol_numbers(np.array(words), bits)),
    }
