"""One frame over several channels at once."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Floats, Frames, symbol_labels, symbol_numbers
from convpolar._base.capabilities import Kind, Use
from convpolar._base.markov import MAX_STATES
from convpolar._channels.channel import (
    Channel,
    at_unit_energy,
    frames_of,
    likelihood_of,
    require,
    traits_of,
)
from convpolar._channels.likelihood import Likelihood
from convpolar._channels.traits import Traits
from convpolar._engine.leaves.observations import Demapped, Observations

_INHERITED = {Kind.OWN_CLASS, Kind.WAVEFORM}


class Copies(Channel):
    """The same bits over several channels: retransmissions with Chase combining, or receivers.

    Outputs have the shape (..., uses, copies), as `np.stack([first, second], axis=-1)` gives it.

    Args:
        channels: One for each copy, all with the same bits and samples for each use. Their states
            are independent, so `states` is the product of theirs, which may be up to 64.

    Examples:
        >>> both = cp.Copies([cp.GilbertElliott(0.01, 0.1, 0.5), cp.AWGN(0.8)])
        >>> both.states, both.transmit(np.zeros((3, 8))).shape
        (2, (3, 8, 2))
    """

    channels: tuple[Channel, ...] = checks.read_only("_channels")

    def __init__(self, channels: Sequence[Channel]) -> None:
        if not isinstance(channels, list | tuple) or not channels:
            raise ValueError("channels must be a list of one channel or more")
        for one in channels:
            checks.instance("each of channels", one, Channel)
            require(one, Use.COPIES)
        self._channels = tuple(channels)
        if len({(one.bits, one.samples_per_bit) for one in map(traits_of, channels)}) > 1:
            raise ValueError("the channels differ in their bits or their samples for each use")
        if (states := math.prod(one.states for one in channels)) > MAX_STATES:
            raise ValueError(
                f"these {len(channels)} copies have {states:,} states together, and the limit is "
                f"{MAX_STATES}; take models with fewer, or the memoryless() of some"
            )
        super().__init__(reduce(np.kron, [one.start / one.start.sum() for one in channels]))
        self.bits_per_use = channels[0].bits_per_use

    def transmit(self, sent: ArrayLike, rng: checks.Seed = None) -> Array:
        words = checks.bits("sent", sent)
        outputs = self.sample(checks.rows(words), checks.generator(rng))
        return outputs.reshape(*words.shape[:-1], *outputs.shape[1:])

    def sample(self, sent: Bits, rng: np.random.Generator) -> Array:
        return np.stack([one.transmit(sent, rng) for one in self._channels], axis=-1)

    def log_matrices(self, received: Array) -> Floats:
        if received.dtype.names is None:
            received, _ = self._rows(received, self._bits * received.shape[1])
        return self._likelihood().log_matrices(received)

    def memoryless(self) -> Channel:
        if self.states == 1 or self._has_own_matrices:
            return super().memoryless()
        return Copies([channel.memoryless() for channel in self._channels])

    def _traits(self) -> Traits:
        each = list(map(traits_of, self._channels))
        kinds = {Kind.COPIES}.union(*(traits.kinds & _INHERITED for traits in each))
        can_transmit = all(traits.can_transmit for traits in each)
        return Traits(kinds=frozenset(kinds), can_transmit=can_transmit)

    def _likelihood(self) -> Likelihood:
        return _JointLikelihood(self._start, list(map(likelihood_of, self._channels)))

    def _at_unit_energy(self, shares: Floats | None) -> Channel:
        each = [at_unit_energy(channel, shares) for channel in self._channels]
        return self if each == list(self._channels) else Copies(each)

    def _arguments(self) -> dict[str, Any]:
        return {"channels": list(self._channels)}

    def _rows(self, received: ArrayLike, n: int | None) -> tuple[Array, tuple[int, ...]]:
        given, count = checks.rectangular("received", received), len(self._channels)
        if given.ndim < 2 or given.shape[-1] != count:
            raise ValueError(
                f"received must have its {count} copies on the last axis, and its shape is "
                f"{given.shape}; use np.stack(copies, axis=-1)"
            )
        parts = []
        for channel, values in zip(self._channels, np.moveaxis(given, -1, 0), strict=True):
            traits = traits_of(channel)
            # Stacking makes all of them complex if one is.
            if traits.shows_its_length and not traits.is_complex and not values.imag.any():
                values = values.real
            parts.append(frames_of(channel, values, n))
        return together([frames for frames, _ in parts], self._bits).outputs, parts[0][1]


class _JointLikelihood(Likelihood):
    def __init__(self, start: Floats, copies: list[Likelihood]) -> None:
        super().__init__(start, copies[0].bits)
        self._copies = copies

    def log_matrices(self, outputs: Array) -> Floats:
        """The Kronecker products of the copies' own."""
        logs = np.zeros((*outputs.shape, 1 << self.bits, 1, 1))
        for number, copy in enumerate(self._copies):
            values, flips = _copy(outputs, number)
            inputs = flips[..., None] ^ np.arange(1 << self.bits)
            factor = np.take_along_axis(copy.log_matrices(values), inputs[..., None, None], axis=2)
            states = logs.shape[-1] * factor.shape[-1]
            both = logs[..., :, None, :, None] + factor[..., None, :, None, :]
            logs = both.reshape(*logs.shape[:3], states, states)
        return logs

    def observations(self) -> Observations:
        """Without memory, the LLRs of bits add up."""
        exact = super().observations()
        each = {copy: copy.observations() for copy in self._copies}

        def summed(outputs: Array) -> Array:
            llrs = (each[copy].llrs(frames) for copy, frames in self._each(outputs))
            scaled = (values * np.float64(scale) for values, scale in llrs)
            return np.asarray(sum(np.clip(values, -1e30, 1e30) for values in scaled))

        return Demapped(exact, summed) if self.states == self.bits == 1 else exact

    def log_likelihood(self, codewords: Bits, frames: Frames) -> Floats:
        sent = frames.sent(codewords)
        logs = (copy.log_likelihood(sent, own) for copy, own in self._each(frames.outputs))
        return np.asarray(sum(logs))

    def misfit(self, frames: Frames, rate: float, any_scale: bool) -> str | None:
        for number, (copy, own) in enumerate(self._each(frames.outputs), 1):
            if misfit := copy.misfit(own, 0, False):  # By itself, it may be too faint for the rate.
                return f"in copy {number}, {misfit}"
        return None

    def rules_out(self, frames: Frames) -> bool:
        return any(copy.rules_out(own) for copy, own in self._each(frames.outputs))

    def _each(self, outputs: Array) -> Iterator[tuple[Likelihood, Frames]]:
        n = outputs.shape[1] * self.bits
        for number, copy in enumerate(self._copies):
            values, flips = _copy(outputs, number)
            yield copy, Frames(values, n, symbol_labels(self.bits)[flips].reshape(len(outputs), n))


def together(copies: Sequence[Frames], bits: int) -> Frames:
    """Frames of `Copies`, from those of its channels. Each keeps its own scrambler."""
    fields = [(f"y{i}", one.outputs.dtype, one.outputs.shape[2:]) for i, one in enumerate(copies)]
    records = np.zeros(copies[0].outputs.shape[:2], [*fields, ("flips", np.uint8, (len(copies),))])
    for number, one in enumerate(copies):
        records[f"y{number}"] = one.outputs
        if one.scrambler is not None:
            records["flips"][..., number] = symbol_numbers(one.scrambler, bits)
    return Frames(records, copies[0].n)


def _copy(records: Array, number: int) -> tuple[Array, Bits]:
    return records[f"y{number}"].copy(), records["flips"][..., number]
