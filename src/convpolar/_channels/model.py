"""What the rest of convpolar needs of a channel, beyond its public methods."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from numpy.typing import ArrayLike

from convpolar._base.arrays import Array, Bits, Floats
from convpolar._channels.tilted import Trellis
from convpolar._engine.leaves.observations import Observations


class OutputCheck(Protocol):
    def __call__(self, received: ArrayLike, length: int | None = None) -> Array: ...


class Model(NamedTuple):
    """Only `checked` checks its arguments. The others take its result, as (frames, n)."""

    arguments: Callable[[], dict[str, Any]]
    """Those of the constructor, for a built-in channel."""
    checked: OutputCheck
    """Outputs (..., length) in a type that the kernels take; raises if they are not outputs."""
    log_matrices: Callable[[Array], Floats]
    """`Channel.log_matrices`, with what a subclass returned checked."""
    log_likelihood: Callable[[Bits, Array], Floats]
    """log W(received | sent) for each frame."""
    log_evidence: Callable[[Array], Floats]
    """log P(received) under uniform inputs."""
    observations: Callable[[], Observations]
    """The fastest form in which the engine can take the outputs."""
    misfit: Callable[[Array, float, bool], str | None]
    """Why these are hardly outputs of the channel under a code of this rate, if that shows.

    The last argument is whether the decoder can do with LLRs of any scale.
    """
    trellis: Callable[[], Trellis | None]
    """The channel in the form that can be tilted, if it has one."""
    rules_out: Callable[[Array], bool]
    """Whether some word might be impossible, given these outputs."""
