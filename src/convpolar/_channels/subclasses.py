"""What a user's own channel gives us, checked."""

import re
from collections.abc import Callable, Mapping

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array, Flags, Floats
from convpolar._channels.likelihood import Likelihood

LogMatrices = Callable[[Array], Floats]


def is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("convpolar.")


def is_users(kind: type, method: str) -> bool:
    return not is_built_in(next(base for base in kind.__mro__ if method in vars(base)))


def checked_parameters(parameters: Mapping[str, float]) -> dict[str, float]:
    for name in parameters:
        if not re.fullmatch(r"[a-z][a-z0-9_]*", str(name)):
            raise ValueError(f"a parameter's name must be a word in lower case, not {name!r}")
    return {name: checks.real(name, value, -1e300, 1e300) for name, value in parameters.items()}


def check_shape(method: str, returned: Array, shape: tuple[int, ...]) -> None:
    if returned.shape != shape:
        raise ValueError(f"{method} must return shape {shape}, not {returned.shape}")


def axis_of_uses(outputs: Array, uses: int | None, log_matrices: LogMatrices) -> int:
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


class OwnLikelihood(Likelihood):
    """From the `method` of the class of this `name`. A `parent` is that of its built-in model."""

    def __init__(
        self, name: str, method: LogMatrices, start: Floats, bits: int, parent: Likelihood | None
    ) -> None:
        super().__init__(start, bits)
        self._name = f"{name}.log_matrices"
        self._method = method
        self._parent = parent

    def start(self, n: int) -> Floats:
        return self._parent.start(n) if self._parent else self._start

    def blank(self, outputs: Array) -> Flags:
        return self._parent.blank(outputs) if self._parent else super().blank(outputs)

    def log_matrices(self, outputs: Array) -> Floats:
        logs = np.asarray(self._method(outputs), np.float64)
        states = len(self.start(outputs.shape[1] * self.bits))
        check_shape(self._name, logs, (*outputs.shape[:2], 1 << self.bits, states, states))
        reason = "it must be finite or -inf"
        checks.refuse_where(f"{self._name}(...)", logs, ~(logs < np.inf), reason)
        return logs
