"""What the rest of convpolar needs of a channel, beyond its public methods."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Flags, Floats
from convpolar._base.frames import Frames
from convpolar._channels.channel import Channel
from convpolar._channels.tilted import Trellis
from convpolar._channels.tilted_link import within_a_stream
from convpolar._engine.leaves.observations import Observations
from convpolar._kernels.bcjr import Branches

_FAINTEST = 2.0**-19  # The LLR that the engine takes for a tie.


class Model:
    """The one way from outside a channel's class to what it keeps from users."""

    def __init__(self, channel: Channel) -> None:
        self._channel, self.traits = channel, channel._traits()
        if channel._own_matrices:  # Only the kind of its outputs is still its parent's.
            self.traits = self.traits._replace(law=None, taps=None, awgn_sigma=None)

    @property
    def is_centred(self) -> bool:
        """Whether it is a built-in model of samples that has no place for an offset."""
        plain = not self.traits.equaliser and not self._channel._own_matrices
        return plain and self.traits.outputs == "samples"

    def arguments(self) -> dict[str, Any]:
        """Those of the constructor, for a built-in channel."""
        return self._channel._arguments()

    def frames(self, received: ArrayLike, n: int | None = None) -> tuple[Frames, tuple[int, ...]]:
        """`received` as the kernels take it, and its leading shape. Only this checks its input."""
        given = self._channel._checked(received, n)
        outputs = self._channel._prepared(checks.rows(given))
        return Frames(outputs, outputs.shape[1]), given.shape[:-1]

    def takes_unchecked(self, dtype: np.dtype[Any]) -> bool:
        """Whether `frames` would leave outputs of this type as they are, if they are in range."""
        built_in = type(self._channel).__module__.startswith("convpolar.")
        return built_in and dtype == {"symbols": np.uint8, "llrs": np.int8}.get(
            self.traits.outputs, object
        )

    def drawn(self, sent: Bits, rng: np.random.Generator, source: Channel | None = None) -> Frames:
        """What arrives over this channel or over `source`, of frames that are within a stream."""
        equaliser = self.traits.equaliser
        longer = within_a_stream(sent, equaliser.reach, rng) if equaliser else sent
        return self.middle((source or self._channel).transmit(longer, rng), sent.shape[1])

    def middle(self, received: Array, n: int) -> Frames:
        """Frames of `n` bits, of rows that may hold their neighbours on either side."""
        frames, _ = self.frames(received)
        first = (frames.n - n) // 2
        return Frames(checks.rows(frames.outputs[:, first : first + n]), n) if first else frames

    def branches(self, frames: Frames) -> Branches:
        return self._channel._branches(frames.outputs)

    def log_matrices(self, outputs: Array) -> Floats:
        """`Channel.log_matrices`, with what a subclass returned checked."""
        return self._channel._checked_log_matrices(outputs)

    def log_likelihood(self, codewords: Bits, frames: Frames) -> Floats:
        return self._channel._log_likelihood(frames.sent(codewords), frames.outputs)

    def log_evidence(self, frames: Frames) -> Floats:
        """Of each frame, under uniform inputs."""
        return self._channel._log_evidence(frames.outputs)

    def information_density(self, codewords: Bits, frames: Frames) -> Floats:
        """Of each frame, in bits."""
        return (self.log_likelihood(codewords, frames) - self.log_evidence(frames)) / math.log(2)

    def observations(self) -> Observations:
        """The fastest form in which the engine can take the outputs."""
        return self._channel._observations()

    def misfit(self, frames: Frames, rate: float, any_scale: bool) -> str | None:
        """Why these are hardly outputs under a code of this `rate`, even at `any_scale` if so."""
        return self._channel._misfit(frames.outputs, rate, any_scale)

    def trellis(self) -> Trellis | None:
        """The form that can be tilted. A user's channel has none."""
        return self._channel._trellis()

    def erased(self, frames: Frames) -> Flags:
        """The uses (frames, n) whose output says nothing of their input, such as an LLR of 0."""

        def silent(outputs: Array) -> Flags:
            logs = self.log_matrices(outputs)
            return np.asarray(np.isclose(logs[:, :, 0], logs[:, :, 1], 0, _FAINTEST).all((2, 3)))

        outputs, law = frames.outputs, self.traits.law
        if self.traits.equaliser:
            return np.zeros(outputs.shape, np.bool_)
        if law is not None:
            symbols = self._silent_symbols
            return np.zeros(outputs.shape, np.bool_) if symbols is None else symbols[outputs]
        if self.traits.outputs == "unknown" or self._channel._own_matrices:
            return silent(outputs)
        faint: Flags = (outputs < _FAINTEST) & (outputs > -_FAINTEST)
        if faint.any():
            faint[faint] = silent(outputs[faint][None])[0]
        return faint

    @cached_property
    def _silent_symbols(self) -> Flags | None:
        law = self.traits.law
        assert law is not None
        symbols = np.asarray((law[0] == law[1]).all(axis=(1, 2)))
        return symbols if symbols.any() else None

    def rules_out(self, frames: Frames) -> bool:
        """Whether some word might be impossible, given these outputs."""
        return self._channel._rules_out(frames.outputs)
