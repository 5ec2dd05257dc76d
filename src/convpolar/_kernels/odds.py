"""The odds against a word: from SC's weights along it, or from what a list dropped."""

import math

import numpy as np

from convpolar._base.arrays import Array, Bits, Flags, Floats
from convpolar._kernels.compiling import kernel
from convpolar._kernels.forward import log_sum

_FAR = 1e200  # One more factor, of up to 1e76, keeps a number this far from 1 within float64.


@kernel
def sum_odds(weights: Array, inputs: Bits, is_free: Flags, odds: Floats) -> None:
    """Write each frame's log odds. `weights` is (group, input, value, lane).

    Logs are taken only when the running sum leaves its range.
    """
    lanes = weights.shape[3]
    for frame in range(len(inputs)):
        own, lane = weights[frame // lanes], frame % lanes
        total, log_total = 0.0, 0.0
        for place in range(len(is_free)):
            bit = inputs[frame, place]
            against = np.float64(own[place, 1 - bit, lane]) / own[place, bit, lane]
            if not is_free[place]:
                total *= 0.5 + 0.5 * against
            elif log_total == 0:
                total = total * (1 + against) + against
            else:
                log_total = log_sum(math.log(total * (1 + against)) + log_total, math.log(against))
                total, log_total = (math.exp(log_total), 0.0) if log_total < 0 else (1.0, log_total)
            if total > _FAR or 0 < total < 1 / _FAR:
                total, log_total = 1.0, log_total + math.log(total)
        odds[frame] = log_total + math.log(total)


def dropped_masses(history: Floats, traceback: Array) -> Floats:
    """[slot, decision]: the log mass of the dropped paths that left a last path at a decision.

    `history[decision, :, slot]` has that of a path's better and worse continuation. Where last
    paths share their beginning, one of them gets its mass.
    """
    dropped = np.full(traceback.shape[::-1], -np.inf)
    slots = traceback.shape[1]
    _drop(history, traceback, np.empty((2, slots)), np.empty((3, slots), np.int64), dropped)
    return dropped


@kernel
def _drop(history: Floats, traceback: Array, masses: Floats, tree: Array, dropped: Floats) -> None:
    """Backwards. A path has an heir among the last paths, or else a mass that was all dropped."""
    decisions, slots = traceback.shape
    children = tree[2]
    for slot in range(slots):
        masses[decisions & 1, slot], tree[decisions & 1, slot] = -np.inf, slot
    for decision in range(decisions - 1, -1, -1):
        mass, later_mass = masses[decision & 1], masses[~decision & 1]
        heirs, later_heirs = tree[decision & 1], tree[~decision & 1]
        for slot in range(slots):
            mass[slot], heirs[slot], children[slot] = -np.inf, -1, 0
        for slot in range(slots):
            parent = traceback[decision, slot] >> 1
            children[parent] += 1
            heirs[parent] = max(heirs[parent], later_heirs[slot])
            mass[parent] = log_sum(mass[parent], later_mass[slot])
        for slot in range(slots):
            for way in range(children[slot], 2):  # The worse never outlives the better.
                mass[slot] = log_sum(mass[slot], history[decision, way, slot])
            if heirs[slot] >= 0:
                dropped[heirs[slot], decision], mass[slot] = mass[slot], -np.inf
