"""The shape and the type of what a channel gives."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import Array


def without_nan(outputs: Array) -> Array:
    if outputs.dtype.kind in "fc" and outputs.size and np.isnan(outputs.min()):
        checks.refuse_where("received", outputs, np.isnan(outputs), "NaN is not an output")
    return outputs


def real_outputs(received: ArrayLike, length: int | None) -> Array:
    return without_nan(checks.words("received", received, length))


def complex_outputs(received: ArrayLike, length: int | None) -> Array:
    outputs = checks.rectangular("received", received)
    if outputs.dtype.kind != "c":
        raise ValueError(
            f"received must hold complex samples, not {outputs.dtype}; make I and Q one number"
        )
    checks.words("received", outputs.real, length)
    return without_nan(outputs)


def axis_of_uses(outputs: Array, uses: int | None, log_matrices: Callable[[Array], Array]) -> int:
    """Each output of a user's channel may have any shape. It is one that `log_matrices` takes."""

    def is_taken(axis: int) -> bool:
        try:
            log_matrices(np.array(outputs.reshape(-1, *outputs.shape[axis:])[:1]))
        except Exception:  # A user's code fails in its own way on the wrong axes.
            return False
        return True

    if outputs.ndim and uses is None:
        return outputs.ndim - 1
    fitting = [axis for axis, length in enumerate(outputs.shape) if length == uses][::-1]
    if not fitting:
        raise ValueError(f"received must have shape (..., {uses or 'n'}), not {outputs.shape}")
    return next(filter(is_taken, fitting), fitting[0]) if fitting[1:] else fitting[0]
