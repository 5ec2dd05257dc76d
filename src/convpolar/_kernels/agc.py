"""The factor that brings a frame to a model's level. The exported C repeats each step."""

import numpy as np

from convpolar._base.arrays import Floats, Indices
from convpolar._kernels.compiling import helper, kernel


@helper
def _cost(samples: Floats, factor: float, lowest: float, width: float, costs: Indices) -> int:
    total, end = 0, len(costs) - 1.0
    for sample in samples:
        total += costs[int(min(max((sample * factor - lowest) / width, 0.0), end))]
    return total


@kernel
def refine_factors(
    samples: Floats, lowest: float, width: float, costs: Indices, steps: Indices, factors: Floats
) -> None:
    """Multiply each row's factor by the one of the `steps` under which its `costs` are least."""
    for row in range(len(samples)):
        own, first = samples[row], factors[row]
        best = len(steps) // 2
        least = _cost(own, first, lowest, width, costs) - best * len(own)
        stride = (best + 1) // 2
        while stride:
            for step in (best - stride, best + stride):
                factor = np.floor(first * steps[step] / 2.0**15)
                cost = _cost(own, factor, lowest, width, costs) - step * len(own)
                if cost < least:
                    least, best, factors[row] = cost, step, factor
            stride //= 2
