"""Channels with a finite output alphabet."""

from functools import cached_property
from typing import Any, TypeGuard, cast

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks, markov
from convpolar._base.arrays import Array, Bits, Flags, Floats, Frames
from convpolar._base.threads import spans
from convpolar._channels.channel import Channel, argument, traits_of
from convpolar._channels.exact_rates import discrete_rate, memoryless_rate
from convpolar._channels.likelihood import Likelihood
from convpolar._channels.tilted import Trellis
from convpolar._channels.traits import Traits
from convpolar._engine.leaves.observations import MOST_SYMBOLS, Observations, Symbols
from convpolar._kernels.forward import symbol_log_likelihoods
from convpolar._kernels.laws import Law
from convpolar._kernels.sampling import RunSampler, StepSampler
from convpolar._shaping.source import MarkovSource

MAX_OUTPUTS = 1 << 16
ERASURE = 2
_OTHER_INPUT = (1, 0, 2)


def symmetric_law(noise: Floats) -> Floats:
    """The law of `noise[e, s, t]`, which keeps a bit (e = 0), flips it (1) or erases it (2)."""
    return np.stack([noise, noise[list(_OTHER_INPUT[: len(noise)])]])


def modulated_law(transitions: Floats, hits: Floats, *, erasing: bool = False) -> Floats:
    """State s flips or erases the bit with probability `hits[s]`, and then the state moves."""
    events = [1 - hits, 0 * hits, hits] if erasing else [1 - hits, hits]
    return symmetric_law(np.array(events)[:, :, None] * transitions)


class FiniteStateChannel(Channel):
    """The general discrete channel with binary inputs, whose state may depend on the input.

    Args:
        law: W(y, next state t | x, state s), indexed `[x, y, s, t]`, of shape (2, outputs, d, d),
            with up to 65,536 outputs and 64 states.
        start: The distribution of the first state, of shape (d,).

    Examples:
        >>> z_channel = cp.FiniteStateChannel([[[[1.0]], [[0.0]]], [[[0.5]], [[0.5]]]], [1.0])
        >>> round(z_channel.information_rate().value, 4)
        0.3113
    """

    def __init__(self, law: ArrayLike, start: ArrayLike) -> None:
        shape = checks.numeric("law", law).shape
        if len(shape) != 4 or shape[0] != 2 or shape[2] != shape[3]:
            raise ValueError(f"law must have shape (2, outputs, d, d), not {shape}")
        markov.check_state_count("law", shape[2])
        checks.integer("the number of outputs in law", shape[1], 1, MAX_OUTPUTS)
        self._law = checks.distribution("law", checks.finite("law", law), (1, 3))
        super().__init__(start)
        if self.states != shape[2]:
            raise ValueError(f"start has {self.states} states, but law has {shape[2]}")

    @staticmethod
    def from_markov(
        transitions: ArrayLike, error_rates: ArrayLike, start: ArrayLike | None = None
    ) -> "FiniteStateChannel":
        """Make a channel in which each state of a Markov chain has its own error rate.

        Args:
            transitions: The probability of the next state t after the state s, indexed `[s, t]`, of
                shape (d, d). The state moves after it has acted on the bit.
            error_rates: The probability that each state flips the bit, of shape (d,).
            start: The distribution of the first state. By default it is stationary.

        Returns:
            The channel.

        Examples:
            >>> cp.FiniteStateChannel.from_markov([[0.99, 0.01], [0.09, 0.91]], [0, 0.5]).start
            array([0.9, 0.1])
        """
        matrix = markov.checked_transitions(transitions)
        rates = markov.per_state("error_rates", error_rates, len(matrix))
        checks.refuse_where("error_rates", rates, abs(rates - 0.5) > 0.5, "not a probability")
        first = markov.long_run(matrix) if start is None else start
        return FiniteStateChannel(modulated_law(matrix, rates), first)

    @property
    def law(self) -> Floats:
        """W(y, next state t | x, state s), indexed `[x, y, s, t]`. Every discrete model has it."""
        return checks.frozen(self._law)

    def sample(self, sent: Bits, rng: np.random.Generator) -> Array:
        return self._sampler(checks.rows(checks.bits("sent", sent)), rng)

    def log_matrices(self, received: Array) -> Floats:
        return self._likelihood().log_matrices(self._checked(received))

    def memoryless(self) -> "FiniteStateChannel":
        if self.states == 1 or self._has_own_matrices:
            return cast(FiniteStateChannel, super().memoryless())
        law = markov.averaged(self._law, self._start)
        if is_additive(self):
            return BSC(float(law[0, 1, 0, 0]))
        if only_erases(self):
            return BEC(float(law[0, 2, 0, 0]))
        return FiniteStateChannel(law, [1.0])

    @cached_property
    def _noise(self) -> Floats | None:
        return symmetric_noise(self)

    @cached_property
    def _sampler(self) -> RunSampler | StepSampler:
        if self._noise is None:
            return StepSampler(Law.of(self._law), self._start)
        return RunSampler(self._noise, self._start)

    def _traits(self) -> Traits:
        return Traits("symbols", law=self._law, alphabet=self._law.shape[1])

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() or {"law": self._law.tolist(), "start": self._start.tolist()}

    def _checked(self, received: ArrayLike, length: int | None = None) -> Array:
        outputs = checks.words("received", received, length)
        return checks.symbols("received", outputs, self._law.shape[1])

    def _likelihood(self) -> Likelihood:
        return _SymbolLikelihood(self._law, self._start)

    def _trellis(self) -> Trellis:
        return Trellis(Law.of(self._law), self._start, symmetric=self._noise is not None)

    def _exact_rate(self, shares: Floats | None) -> float | None:
        if shares is None:
            return discrete_rate(self._law, self._start, self._noise)
        return memoryless_rate(self._law[:, :, 0, 0], shares)


class _SymbolLikelihood(Likelihood):
    def __init__(self, law: Floats, start: Floats) -> None:
        super().__init__(start, 1)
        self._law = law

    def log_matrices(self, outputs: Array) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(self._law).transpose(1, 0, 2, 3)[outputs])

    def law(self) -> Law:
        return Law.of(self._law)

    def along(self, law: Law, start: Floats, source: MarkovSource) -> Likelihood:
        return _SymbolLikelihood(law.dense(), start)

    def observations(self) -> Observations:
        if self._law.shape[1] > MOST_SYMBOLS:
            return super().observations()
        return Symbols(self._law.transpose(1, 0, 2, 3))

    def log_likelihood(self, codewords: Bits, frames: Frames) -> Floats:
        return self._forward_symbols(self._law, frames.sent(codewords), frames.outputs)

    def log_evidence(self, frames: Frames) -> Floats:
        mean = self._law.mean(axis=0, keepdims=True)
        return self._forward_symbols(mean, np.zeros(frames.outputs.shape, np.uint8), frames.outputs)

    def rules_out(self, frames: Frames) -> bool:
        return not self._anything_goes

    def erased(self, frames: Frames) -> Flags:
        if self._silent_symbols is None:
            return np.zeros(frames.outputs.shape, np.bool_)
        return self._silent_symbols[frames.outputs]

    @cached_property
    def _anything_goes(self) -> bool:
        """Whether some state can be started in, and stayed in through any input and output."""
        stays = np.diagonal(self._law, axis1=2, axis2=3).min(axis=(0, 1))
        return bool(((stays > 0) & (self._start > 0)).any())

    @cached_property
    def _silent_symbols(self) -> Flags | None:
        symbols = np.asarray((self._law[0] == self._law[1]).all(axis=(1, 2)))
        return symbols if symbols.any() else None

    def _forward_symbols(self, law: Floats, sent: Bits, received: Array) -> Floats:
        logs = np.empty(len(sent))
        for rows in spans(len(sent), (1 << 26) // (1 + sent.shape[1] * self.states**2)):
            pair = checks.rows(sent[rows]), checks.rows(received[rows])
            logs[rows] = symbol_log_likelihoods(law, self._start, *pair)
        return logs


def symmetric_noise(channel: Channel) -> Floats | None:
    """The noise of `symmetric_law`, if `channel` has that form."""
    if (law := traits_of(channel).law) is None:
        return None
    noise: Floats = law[0]
    symmetric = len(noise) in (2, 3) and np.array_equal(symmetric_law(noise), law)
    return noise if symmetric else None


def is_additive(channel: Channel) -> TypeGuard[FiniteStateChannel]:
    """Whether the output is the input plus binary noise that does not depend on it."""
    noise = symmetric_noise(channel)
    return noise is not None and len(noise) == 2


def only_erases(channel: Channel) -> TypeGuard[FiniteStateChannel]:
    """Whether bits arrive as they were sent or else erased, whatever their values."""
    noise = symmetric_noise(channel)
    return noise is not None and len(noise) == 3 and not noise[1].any()


def replayed(sent: Bits, hits: Bits, model: Channel) -> Bits:
    """`sent` with its bits erased at `hits` if that is what `model` does, and else flipped."""
    return np.where(hits, np.uint8(ERASURE), sent) if only_erases(model) else sent ^ hits


class _OneState(FiniteStateChannel):
    p: float = argument("p")
    _ERASING: bool

    def __init__(self, p: float) -> None:
        self._checked_arguments = {"p": checks.probability("p", p)}
        law = modulated_law(np.ones((1, 1)), np.array([self.p]), erasing=self._ERASING)
        super().__init__(law, [1.0])


class BSC(_OneState):
    """The binary symmetric channel.

    Args:
        p: The probability that a bit is flipped.

    Examples:
        >>> round(cp.BSC(0.11).information_rate().value, 3)
        0.5
    """

    _ERASING = False


class BEC(_OneState):
    """The binary erasure channel.

    Args:
        p: The probability that a bit is erased. It then arrives as 2.

    Examples:
        >>> cp.BEC(1.0).transmit([0, 1])
        array([2, 2], dtype=uint8)
    """

    _ERASING = True
