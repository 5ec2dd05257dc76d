"""State processes."""

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import Floats

MAX_STATES = 64


def check_state_count(name: str, states: int) -> None:
    if not 1 <= states <= MAX_STATES:
        raise ValueError(f"{name} has {states} states, and the limits are 1 and {MAX_STATES}")


def checked_transitions(transitions: ArrayLike) -> Floats:
    matrix = checks.finite("transitions", transitions)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"transitions must have shape (d, d), not {matrix.shape}")
    check_state_count("transitions", len(matrix))
    return checks.distribution("transitions", matrix, (1,))


def per_state(name: str, values: ArrayLike, states: int) -> Floats:
    """One finite number for each state; a single number stands for all."""
    array = checks.finite(name, values)
    if array.shape not in ((), (states,)):
        raise ValueError(
            f"{name} must have one value for each of {states} states, not {array.shape}"
        )
    return np.broadcast_to(array, states).copy()


def long_run(transitions: Floats, start: Floats | None = None) -> Floats:
    """The share of time spent in each state: the stationary distribution, where there is one."""
    states = len(transitions)
    # Staying put half of the time keeps the shares and removes any period.
    power = (transitions + np.eye(states)) / 2
    for _ in range(128):
        power = power @ power
        power /= power.sum(axis=1, keepdims=True)
    shares: Floats = power.mean(axis=0) if start is None else start @ power
    shares /= shares.sum()
    return shares


def averaged(law: Floats, start: Floats) -> Floats:
    """The one-state law (2, outputs, 1, 1) that `law` follows on average under uniform inputs."""
    shares = long_run(law.sum(axis=1).mean(axis=0), start)
    mean: Floats = law.sum(axis=3) @ shares
    mean /= mean.sum(axis=1, keepdims=True)
    return mean[..., None, None]
