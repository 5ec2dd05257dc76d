"""The odds against a word, from SC's weights along it."""

import math

import numpy as np

from convpolar._base.arrays import Array, Bits, Flags, Floats
from convpolar._kernels.compiling import kernel

_FAR = 1e200  # One more factor, of up to 1e76, keeps a number this far from 1 within float64.


@kernel
def sum_odds(
    weights: Array, inputs: Bits, is_free: Flags, posteriors: Floats, odds: Floats
) -> None:
    """Write each frame's log posterior and log odds. `weights` is (group, input, value, lane).

    Logs are taken only when a running product leaves its range.
    """
    lanes = weights.shape[3]
    for frame in range(len(inputs)):
        own, lane = weights[frame // lanes], frame % lanes
        product, log_product, total, log_total = 1.0, 0.0, 0.0, 0.0
        for place in range(len(is_free)):
            bit = inputs[frame, place]
            against = np.float64(own[place, 1 - bit, lane]) / own[place, bit, lane]
            product *= 1 + against
            if not is_free[place]:
                total *= 0.5 + 0.5 * against
            elif log_total == 0:
                total = total * (1 + against) + against
            else:
                logs = math.log(total * (1 + against)) + log_total, math.log(against)
                log_total = max(logs) + math.log1p(math.exp(min(logs) - max(logs)))
                total, log_total = (math.exp(log_total), 0.0) if log_total < 0 else (1.0, log_total)
            if product > _FAR:
                product, log_product = 1.0, log_product + math.log(product)
            if total > _FAR or 0 < total < 1 / _FAR:
                total, log_total = 1.0, log_total + math.log(total)
        posteriors[frame] = -log_product - math.log(product)
        odds[frame] = log_total + math.log(total)
