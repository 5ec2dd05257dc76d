"""Channels whose output is Gaussian, with a mean and a spread that the input and state choose."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks, markov
from convpolar._base.arrays import (
    Array,
    Bits,
    Flags,
    Floats,
    Frames,
    as_reals,
    dimensions_of,
    symbol_numbers,
)
from convpolar._base.capabilities import Kind, Use
from convpolar._base.randomness import standard_noise
from convpolar._channels import output_checks
from convpolar._channels.channel import Channel, argument, require, traits_of
from convpolar._channels.exact_rates import mixture_rate
from convpolar._channels.likelihood import Likelihood
from convpolar._channels.modulation import (
    BPSK,
    LARGEST_SIGMA,
    SMALLEST_SIGMA,
    Modulation,
    checked_modulation,
)
from convpolar._channels.tilted import Trellis
from convpolar._channels.traits import Traits
from convpolar._engine.leaves.gaussians import Constellation, Gaussians
from convpolar._engine.leaves.observations import Llrs, Observations
from convpolar._kernels.bcjr import Branches, advance_along
from convpolar._kernels.laws import Law
from convpolar._kernels.sampling import StepSampler
from convpolar._shaping.source import MarkovSource

_LARGEST_SAMPLE = 1e100  # Its square over the least variance still fits float64.
NAMED_TAPS = {"dicode": (1.0, -1.0), "epr4": (1.0, 1.0, -1.0, -1.0)}
Sampler = Callable[[Bits, np.random.Generator], Array]


def checked_sigma(sigma: object) -> float:
    return checks.real("sigma", sigma, SMALLEST_SIGMA, LARGEST_SIGMA)


def checked_sigmas(name: str, sigmas: Floats) -> Floats:
    reason = f"it must be between {SMALLEST_SIGMA:g} and {LARGEST_SIGMA:g}"
    checks.refuse_where(name, sigmas, (sigmas < SMALLEST_SIGMA) | (sigmas > LARGEST_SIGMA), reason)
    return sigmas


def sigma_at(decibels: float, arguments: Mapping[str, Any], rate: float | None = None) -> float:
    """For a model of these `arguments` at this Es/N0 or, with a code `rate`, Eb/N0."""
    taps = arguments.get("taps", 1.0)
    taps = NAMED_TAPS.get(taps.lower(), 1.0) if isinstance(taps, str) else taps
    energy = float(np.square(np.minimum(np.abs(taps), 1e100)).sum())
    if rate is not None:
        bits = checked_modulation(arguments.get("modulation", BPSK.name)).bits
        energy /= checks.real("rate", rate, 1e-9, 1) * bits
    name = "esn0" if rate is None else "ebn0"
    return math.sqrt(energy / 2 / 10 ** (checks.real(name, decibels, -200, 200) / 10))


def normal_logs(values: Array, means: Array, sigmas: Floats) -> Floats:
    """The log density of each value under each normal, which is the last axis."""
    squares = np.square((values.real[..., None] - means.real) / sigmas)
    if dimensions_of(means) > 1:
        squares += np.square((values.imag[..., None] - means.imag) / sigmas)
    return np.asarray(-0.5 * squares - dimensions_of(means) * np.log(sigmas * math.tau**0.5))


def as_samples(outputs: Array) -> Array:
    """Outputs in single or double precision, which the kernels compile for."""
    if outputs.dtype in (np.float32, np.complex64):
        return outputs
    return outputs.astype(complex if outputs.dtype.kind == "c" else float, copy=False)


class GaussianLikelihood(Likelihood):
    """Of a `GaussianChannel`. `draw` samples it, for the sizes that its outputs usually have."""

    def __init__(
        self, law: Law, start: Floats, means: Array, sigmas: Floats, draw: Sampler
    ) -> None:
        super().__init__(start, law.bits)
        self._law, self._means, self._sigmas, self._draw = law, means, sigmas, draw
        self._is_real_bpsk = law.bits == dimensions_of(means) == 1

    def log_matrices(self, outputs: Array) -> Floats:
        law = self._law
        order = np.argsort(law.entries, kind="stable")
        entries, firsts = np.unique(law.entries[order], return_index=True)
        terms = self._component_logs(outputs)[..., law.ends[order, 1]]
        terms += np.log(law.probabilities[order])
        logs = np.full((*outputs.shape, law.shape[0] * self.states**2), -np.inf)
        alone = len(entries) == len(order)
        logs[..., entries] = terms if alone else np.logaddexp.reduceat(terms, firsts, axis=-1)
        return logs.reshape(*outputs.shape, law.shape[0], self.states, self.states)

    def law(self) -> Law:
        return self._law

    def along(self, law: Law, start: Floats, source: MarkovSource) -> Likelihood:
        def draw(like: Bits, rng: np.random.Generator) -> Array:
            return self._draw(source.sample(len(like), like.shape[1], rng), rng)

        return GaussianLikelihood(law, start, self._means, self._sigmas, draw)

    def observations(self) -> Observations:
        kind = Gaussians if self._is_real_bpsk else Constellation
        return kind(self._law, self._means, self._sigmas)

    def branches(self, outputs: Array) -> Branches:
        return Branches(self._law, self._component_logs(outputs))

    def misfit(self, frames: Frames, rate: float, any_scale: bool) -> str | None:
        if self._is_real_bpsk:
            return output_checks.samples_misfit(frames.outputs, np.hypot(self._means, self._sigmas))
        return output_checks.symbols_misfit(frames.outputs, self._usual_sizes)

    def rules_out(self, frames: Frames) -> bool:
        return False

    def erased(self, frames: Frames) -> Flags:
        return self._erased_near_zero(frames)

    @cached_property
    def _usual_sizes(self) -> Floats:
        sent = np.random.default_rng(0).integers(0, 2, (64, 16 * self.bits), np.uint8)
        return np.asarray(abs(self._draw(sent, np.random.default_rng(1))))

    def _component_logs(self, outputs: Array) -> Floats:
        return normal_logs(outputs, self._means, self._sigmas)

    def _floats_a_use(self) -> int:
        return len(self._means)

    def _advance(self, log_weights: Floats, outputs: Array, symbols: Bits | None) -> None:
        advance_along(log_weights, self.branches(outputs), symbols)


class GaussianChannel(Channel):
    """The `law` draws a component k and the next state; y is normal around `means[k]`.

    `sigmas[k]` is the deviation of each of its real dimensions.
    """

    modulation: str = checks.read_only("_modulation.name")
    _LIKELIHOOD = GaussianLikelihood
    _ebn0: tuple[float, float] | None = None

    def __init__(
        self, law: Law, start: Floats, means: Array, sigmas: Floats, modulation: Modulation
    ) -> None:
        super().__init__(start)
        self._law, self._means, self._sigmas = law, means, sigmas
        self._modulation, self.bits_per_use = modulation, modulation.bits
        self._is_complex = dimensions_of(means) > 1
        self._is_real_bpsk = modulation == BPSK and not self._is_complex
        self._sampler = StepSampler(law, self._start)

    @classmethod
    def from_ebn0(cls, ebn0: float, rate: float, **arguments: Any) -> Self:
        """Make the channel whose `sigma` gives this Eb/N0, as `ebn0=` does on the command line.

        Args:
            ebn0: In dB, for each payload bit. Results of codes of this rate are known by it.
            rate: The code's k / n.
            **arguments: The others of the class, by name.

        Returns:
            The channel.

        Examples:
            >>> cp.ISI.from_ebn0(0.0, rate=1 / 4, taps="dicode").sigma
            2.0
        """
        if "sigma" not in inspect.signature(cls).parameters:
            raise TypeError(f"{cls.__name__} has no one sigma for an Eb/N0 to set")
        rate = checks.real("rate", rate, 1e-9, 1)
        make: Callable[..., Self] = cls
        channel = make(sigma=sigma_at(ebn0, arguments, rate), **arguments)
        channel._ebn0 = float(ebn0), rate  # noqa: SLF001
        return channel

    def sample(self, sent: Bits, rng: np.random.Generator) -> Array:
        numbers = symbol_numbers(self._whole_symbols(sent), self._modulation.bits)
        components = self._sampler(checks.rows(numbers), rng)
        received = standard_noise(rng, components.shape, self._means)
        received *= self._sigmas.take(components)
        received += self._means.take(components)
        return received

    def log_matrices(self, received: Array) -> Floats:
        return self._likelihood().log_matrices(received)

    def memoryless(self) -> Channel:
        if self.states == 1 or self._has_own_matrices:
            return super().memoryless()
        law = self._law.averaged(markov.long_run(self._law.transitions(), self._start))
        return GaussianMixture(self, law, self._means, self._sigmas)

    def _whole_symbols(self, sent: Bits) -> Bits:
        words = checks.rows(checks.bits("sent", sent))
        self._uses(words.shape[1])
        return words

    def _traits(self) -> Traits:
        traits = Traits("samples", modulation=self._modulation, is_complex=self._is_complex)
        sigma = float(self._sigmas.min())
        return traits._replace(is_centred=True, steady_sigma=sigma, ebn0=self._ebn0)

    def _arguments(self) -> dict[str, Any]:
        """The default modulation is left out, so that stored results still know their channels."""
        modulation = {} if self._modulation == BPSK else {"modulation": self.modulation}
        return super()._arguments() | modulation

    def _checked(self, received: ArrayLike, length: int | None = None) -> Array:
        checked = output_checks.complex_outputs if self._is_complex else output_checks.real_outputs
        parts = as_reals(outputs := as_samples(checked(received, length)))
        if outputs.size and float(max(parts.max(), -parts.min())) > _LARGEST_SAMPLE:
            too_large = abs(outputs.astype(complex)) > _LARGEST_SAMPLE
            reason = f"a sample must be finite and at most {_LARGEST_SAMPLE:g} in size"
            checks.refuse_where("received", outputs, too_large, reason)
        return outputs

    def _likelihood(self) -> Likelihood:
        draw = partial(GaussianChannel.sample, self)
        return self._LIKELIHOOD(self._law, self._start, self._means, self._sigmas, draw)

    def _trellis(self) -> Trellis | None:
        return Trellis(self._law, self._start, means=self._means, sigmas=self._sigmas)

    def _exact_rate(self, shares: Floats | None) -> float | None:
        if self.states > 1 or self._is_complex:
            return None
        return mixture_rate(self._law.dense()[:, :, 0, 0], self._means, self._sigmas, shares)

    def _at_unit_energy(self, shares: Floats | None) -> Channel:
        modulation = self._modulation.at_unit_energy(shares)
        return self if modulation == self._modulation else self._with_modulation(modulation)

    def _with_modulation(self, modulation: Modulation) -> Channel:
        if Kind.OWN_CLASS in traits_of(self).kinds:
            raise ValueError(
                f"the constellation of {type(self).__name__} cannot be scaled to unit mean energy; "
                "use the built-in model, or subclass Channel and scale it there"
            )
        make: Callable[..., GaussianChannel] = type(self)
        channel = make(**self._arguments() | {"modulation": modulation})
        channel._ebn0 = self._ebn0  # noqa: SLF001
        return channel


class GaussianMixture(GaussianChannel):
    """The memoryless form of a Gaussian channel with memory."""

    def __init__(self, channel: GaussianChannel, law: Law, means: Array, sigmas: Floats) -> None:
        super().__init__(law, np.ones(1), means, sigmas, channel._modulation)  # noqa: SLF001
        self.channel = channel

    def _traits(self) -> Traits:
        kinds = traits_of(self.channel).kinds & {Kind.OWN_CLASS}
        return super()._traits()._replace(kinds=kinds)

    def _with_modulation(self, modulation: Modulation) -> Channel:
        return self.channel._with_modulation(modulation).memoryless()  # noqa: SLF001

    def __repr__(self) -> str:
        return f"{self.channel!r}.memoryless()"


def with_gain(channel: Channel, gain: object) -> Channel:
    """With the constellation of a shaped code, as a file holds it."""
    require(channel, Use.SHAPING)
    modulation = traits_of(channel).modulation
    if not isinstance(channel, GaussianChannel) or not modulation or not modulation.has_levels:
        raise ValueError(f"a gain is for pam4 and QAM, not for {channel!r}")
    scaled = replace(modulation, gain=checks.real("gain", gain, 0.1, 100))
    return channel._with_modulation(scaled)  # noqa: SLF001


def own_points(count: int) -> Law:
    """Without memory, and with one component for each of so many symbols."""
    return Law.of(np.eye(count)[:, :, None, None])


class _WhiteLikelihood(GaussianLikelihood):
    def observations(self) -> Observations:
        if self._is_real_bpsk:
            return Llrs(2 / float(self._sigmas[0]) ** 2)
        return super().observations()

    def halves(self) -> Observations | None:
        if dimensions_of(self._means) == 1:
            return None
        count = 1 << self.bits // 2
        levels = self._means[:count].imag.copy()  # Along these points, only Q changes.
        return Constellation(own_points(count), levels, self._sigmas[:count])

    def misfit(self, frames: Frames, rate: float, any_scale: bool) -> str | None:
        if any_scale and self._is_real_bpsk:
            return output_checks.sign_misfit(frames.outputs)
        return super().misfit(frames, rate, any_scale)

    def log_likelihood(self, codewords: Bits, frames: Frames) -> Floats:
        sigma = float(self._sigmas[0])
        points = self._means.take(symbol_numbers(frames.sent(codewords), self.bits))
        noise = as_reals(frames.outputs - points) / sigma
        logs: Floats = -0.5 * np.einsum("fn,fn->f", noise, noise)
        logs -= noise.shape[1] * math.log(sigma * math.sqrt(math.tau))
        return logs


class AWGN(GaussianChannel):
    """Additive white Gaussian noise.

    Symbols have unit mean energy and Gray labels, and take consecutive code bits. Outputs are
    complex if the symbols are. From 16-QAM on, 3GPP's labels are others: they take bits for I and Q
    in turn, and order the levels otherwise, so no reordering of the bits gives them.

    | `modulation` | Bits | Points, before they are scaled |
    | --- | --- | --- |
    | "bpsk" | 1 | 0 is +1, and 1 is -1 |
    | "pam4" | 2 | 00, 01, 11 and 10 are +3, +1, -1 and -3 |
    | "qpsk" | 2 | "bpsk" on I, and then on Q |
    | "16qam" | 4 | "pam4" on I, and then on Q |
    | "64qam", "256qam" | 6, 8 | Gray's code from the highest level down, on I and then on Q |

    Args:
        sigma: The standard deviation of the noise in each real dimension, so that Es/N0 = 1 /
            (2 sigma**2).
        modulation: One of those above.

    Examples:
        >>> round(cp.AWGN(0.9787).information_rate().value, 3)
        0.5
        >>> (cp.AWGN(1e-9, "pam4").transmit([0, 0, 0, 1, 1, 1, 1, 0]) * 5**0.5).round()
        array([ 3.,  1., -1., -3.])
    """

    sigma: float = argument("sigma")
    _LIKELIHOOD = _WhiteLikelihood

    def __init__(self, sigma: float, modulation: str = "bpsk") -> None:
        self._checked_arguments = {"sigma": checked_sigma(sigma)}
        kind = checked_modulation(modulation)
        sigmas = np.full(len(kind.points), self.sigma)
        super().__init__(own_points(len(sigmas)), np.ones(1), kind.points, sigmas, kind)

    def sample(self, sent: Bits, rng: np.random.Generator) -> Array:
        if not self._is_real_bpsk:
            symbols = self._modulation.mapped(self._whole_symbols(sent))
            return symbols + self.sigma * standard_noise(rng, symbols.shape, symbols)
        received = rng.normal(1.0, self.sigma, sent.shape)
        received -= 2 * sent
        return received

    def _traits(self) -> Traits:
        return super()._traits()._replace(awgn_sigma=self.sigma if self._is_real_bpsk else None)

    def _exact_rate(self, shares: Floats | None) -> float | None:
        if shares is not None:
            return super()._exact_rate(shares)
        levels, dimensions = self._modulation.levels, self._modulation.dimensions
        return dimensions * mixture_rate(np.eye(len(levels)), levels, self._sigmas[: len(levels)])
