"""What the rest of convpolar needs of a channel, beyond its public methods."""

import math
from typing import Any

from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Floats
from convpolar._base.frames import Frames
from convpolar._channels.channel import Channel
from convpolar._channels.tilted import Trellis
from convpolar._engine.leaves.observations import Observations


class Model:
    """The one way from outside a channel's class to what it keeps from users."""

    def __init__(self, channel: Channel) -> None:
        self._channel, self.traits = channel, channel._traits()

    def arguments(self) -> dict[str, Any]:
        """Those of the constructor, for a built-in channel."""
        return self._channel._arguments()

    def frames(self, received: ArrayLike, n: int | None = None) -> tuple[Frames, tuple[int, ...]]:
        """`received` as the kernels take it, and its leading shape. Only this checks its input."""
        outputs = self._channel._checked(received, n)
        return Frames(checks.rows(outputs), outputs.shape[-1]), outputs.shape[:-1]

    def log_matrices(self, outputs: Array) -> Floats:
        """`Channel.log_matrices`, with what a subclass returned checked."""
        return self._channel._checked_log_matrices(outputs)

    def log_likelihood(self, codewords: Bits, frames: Frames) -> Floats:
        return self._channel._log_likelihood(frames.sent(codewords), frames.outputs)

    def information_density(self, codewords: Bits, frames: Frames) -> Floats:
        """Of each frame, in bits, under uniform inputs."""
        evidence = self._channel._log_evidence(frames.outputs)
        return (self.log_likelihood(codewords, frames) - evidence) / math.log(2)

    def observations(self) -> Observations:
        """The fastest form in which the engine can take the outputs."""
        return self._channel._observations()

    def misfit(self, frames: Frames, rate: float, any_scale: bool) -> str | None:
        """Why these are hardly outputs under a code of this `rate`, even at `any_scale` if so."""
        return self._channel._misfit(frames.outputs, rate, any_scale)

    def trellis(self) -> Trellis | None:
        """The form that can be tilted. A subclass from outside may draw its outputs in any way."""
        built_in = str(self._channel.sample.__module__).startswith("convpolar.")
        return self._channel._trellis() if built_in else None

    def rules_out(self, frames: Frames) -> bool:
        """Whether some word might be impossible, given these outputs."""
        return self._channel._rules_out(frames.outputs)
