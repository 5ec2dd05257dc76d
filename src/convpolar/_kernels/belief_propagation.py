"""Layered sum-product on a quasi-cyclic LDPC code. It works on odds, which need no exp or log."""

import numpy as np

from convpolar._base.arrays import Flags, Floats, Indices
from convpolar._kernels.compiling import helper, kernel

_SUREST = 1 - 2e-9
"""A check's odds stay within 1e9, so that those of 30 checks and of a channel fit a double."""


@kernel
def iterate(
    odds: Floats,
    messages: Floats,
    graph: tuple[Indices, Indices, Indices],
    iterations: int,
    solved: Flags,
    scratch: Floats,
) -> None:
    """Go on with each frame that is not `solved`, until it meets all its checks.

    `odds` (frames, columns, lifting) are each bit's, for 0. `messages` (frames, entries, lifting)
    are each check's share of those. `graph` has the rows' starts, and the columns and shifts of
    their entries. `scratch` is (3, most entries of a row + 1, lifting).
    """
    for frame in range(len(odds)):
        for _ in range(iterations):
            if solved[frame]:
                break
            for row in range(len(graph[0]) - 1):
                _update_row(odds[frame], messages[frame], graph, row, scratch)
            solved[frame] = _meets_checks(odds[frame], graph)


@helper
def _update_row(
    odds: Floats,
    messages: Floats,
    graph: tuple[Indices, Indices, Indices],
    row: int,
    scratch: Floats,
) -> None:
    starts, columns, shifts = graph
    first, degree, lifting = starts[row], starts[row + 1] - starts[row], odds.shape[1]
    others, leanings, products = scratch[0], scratch[1], scratch[2]
    for check in range(lifting):
        products[0, check] = 1.0
    for entry in range(degree):
        other, message = others[entry], messages[first + entry]
        _rotate(odds[columns[first + entry]], shifts[first + entry], other)
        leaning, before, after = leanings[entry], products[entry], products[entry + 1]
        for check in range(lifting):
            other[check] /= message[check]
        for check in range(lifting):
            leaning[check] = (other[check] - 1) / (other[check] + 1)
        for check in range(lifting):
            after[check] = before[check] * leaning[check]
    later = products[degree]
    for check in range(lifting):
        later[check] = _SUREST
    for entry in range(degree - 1, -1, -1):
        other, message = others[entry], messages[first + entry]
        leaning, earlier = leanings[entry], products[entry]
        for check in range(lifting):
            rest = earlier[check] * later[check]
            message[check] = (1 + rest) / (1 - rest)
        for check in range(lifting):
            other[check] *= message[check]
            later[check] *= leaning[check]
        _rotate(other, lifting - shifts[first + entry], odds[columns[first + entry]])


@helper
def _rotate(values: Floats, shift: int, out: Floats) -> None:
    rest = len(values) - shift
    for place in range(rest):
        out[place] = values[np.uint64(place + shift)]
    for place in range(shift):
        out[np.uint64(rest + place)] = values[place]


@helper
def _meets_checks(odds: Floats, graph: tuple[Indices, Indices, Indices]) -> bool:
    starts, columns, shifts = graph
    lifting = odds.shape[1]
    for row in range(len(starts) - 1):
        for check in range(lifting):
            parity = False
            for entry in range(starts[row], starts[row + 1]):
                place = check + shifts[entry]
                parity ^= odds[columns[entry], place - lifting * (place >= lifting)] < 1
            if parity:
                return False
    return True
