"""Channels whose output is Gaussian, with a mean and a spread that the input and state choose."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Floats
from convpolar._channels import markov
from convpolar._channels.channel import Channel, Traits
from convpolar._channels.exact_rates import mixture_rate
from convpolar._channels.soft_checks import samples_misfit, sign_misfit
from convpolar._channels.tilted import Trellis
from convpolar._engine.leaves.observations import Gaussians, Llrs, Observations
from convpolar._kernels.bcjr import Branches, advance_along
from convpolar._kernels.sampling import StepSampler

SMALLEST_SIGMA, LARGEST_SIGMA = 1e-12, 1e12
_LARGEST_SAMPLE = 1e100  # Its square over the least variance still fits float64.


def checked_sigma(sigma: object) -> float:
    return checks.real("sigma", sigma, SMALLEST_SIGMA, LARGEST_SIGMA)


def checked_sigmas(name: str, sigmas: Floats) -> Floats:
    reason = f"it must be between {SMALLEST_SIGMA:g} and {LARGEST_SIGMA:g}"
    checks.refuse_where(name, sigmas, (sigmas < SMALLEST_SIGMA) | (sigmas > LARGEST_SIGMA), reason)
    return sigmas


def normal_logs(values: Array, means: Floats, sigmas: Floats) -> Floats:
    """The log density of each value under each normal, which is the last axis."""
    distances = (values[..., None] - means) / sigmas
    return np.asarray(-0.5 * distances * distances - np.log(sigmas * math.tau**0.5))


def as_samples(outputs: Array) -> Array:
    """Real outputs in one of the two types that the kernels compile for."""
    return outputs if outputs.dtype == np.float32 else outputs.astype(np.float64, copy=False)


class GaussianChannel(Channel):
    """`law[x, k, s, t]` draws a component k and the next state; y is N(means[k], sigmas[k]**2)."""

    def __init__(self, law: Floats, start: Floats, means: Floats, sigmas: Floats) -> None:
        super().__init__(start)
        self._law, self._means, self._sigmas = law, means, sigmas
        self._sampler = StepSampler(law, self._start)
        self._possible = np.argwhere(law), law[law > 0]

    def sample(self, sent: Bits, rng: np.random.Generator) -> Array:
        components = self._sampler(checks.rows(checks.bits("sent", sent)), rng)
        received = rng.standard_normal(components.shape)
        received *= self._sigmas.take(components)
        received += self._means.take(components)
        return received

    def log_matrices(self, received: Array) -> Floats:
        logs = np.full((2, self.states, self.states, *received.shape), -np.inf)
        for component, density in enumerate(np.moveaxis(self._component_logs(received), -1, 0)):
            for x, s, t in np.argwhere(self._law[:, component] > 0):
                term = density + math.log(self._law[x, component, s, t])
                np.logaddexp(logs[x, s, t], term, out=logs[x, s, t])
        return np.moveaxis(logs, (0, 1, 2), (-3, -2, -1))

    def memoryless(self) -> Channel:
        if self.states == 1:
            return self
        law = markov.averaged(self._law, self._start)
        return GaussianMixture(self, law, self._means, self._sigmas)

    def _traits(self) -> Traits:
        return Traits("samples")

    def _checked(self, received: ArrayLike, length: int | None = None) -> Array:
        outputs = as_samples(super()._checked(received, length))
        if outputs.size and float(max(outputs.max(), -outputs.min())) > _LARGEST_SAMPLE:
            too_large = abs(outputs.astype(np.float64)) > _LARGEST_SAMPLE
            reason = f"a sample must be finite and at most {_LARGEST_SAMPLE:g} in size"
            checks.refuse_where("received", outputs, too_large, reason)
        return outputs

    def _component_logs(self, received: Array) -> Floats:
        return normal_logs(received, self._means, self._sigmas)

    def _branches(self, received: Array) -> Branches:
        return Branches(*self._possible, self._component_logs(received))

    def _floats_a_use(self) -> int:
        return len(self._means)

    def _advance(self, log_weights: Floats, received: Array, sent: Bits | None) -> None:
        advance_along(log_weights, self._branches(received), sent)

    def _observations(self) -> Observations:
        return Gaussians(self._law.transpose(1, 0, 2, 3), self._means, self._sigmas)

    def _exact_rate(self) -> float | None:
        if self.states > 1:
            return None
        return mixture_rate(self._law[:, :, 0, 0], self._means, self._sigmas)

    def _misfit(self, received: Array, rate: float, any_scale: bool) -> str | None:
        return samples_misfit(received, np.hypot(self._means, self._sigmas))

    def _trellis(self) -> Trellis:
        return Trellis(self._law, self._start, means=self._means, sigmas=self._sigmas)

    def _rules_out(self, received: Array) -> bool:
        return False


class GaussianMixture(GaussianChannel):
    """The memoryless form of a Gaussian channel with memory."""

    def __init__(
        self, channel: GaussianChannel, law: Floats, means: Floats, sigmas: Floats
    ) -> None:
        super().__init__(law, np.ones(1), means, sigmas)
        self.channel = channel

    def __repr__(self) -> str:
        return f"{self.channel!r}.memoryless()"


class AWGN(GaussianChannel):
    """Bit 0 is sent as +1 and bit 1 as -1, with Gaussian noise of standard deviation `sigma`.

    >>> round(AWGN(0.9787).information_rate().value, 3)
    0.5
    """

    def __init__(self, sigma: float) -> None:
        self._sigma = checked_sigma(sigma)
        law = np.eye(2)[:, :, None, None]
        super().__init__(law, np.ones(1), np.array([1.0, -1.0]), np.full(2, self._sigma))

    @property
    def sigma(self) -> float:
        return self._sigma

    def sample(self, sent: Bits, rng: np.random.Generator) -> Array:
        received = rng.normal(1.0, self._sigma, sent.shape)
        received -= 2 * sent
        return received

    def _traits(self) -> Traits:
        return Traits("samples", awgn_sigma=self._sigma)

    def _arguments(self) -> dict[str, Any]:
        return {"sigma": self._sigma}

    def _observations(self) -> Observations:
        return Llrs(2 / self._sigma**2)

    def _misfit(self, received: Array, rate: float, any_scale: bool) -> str | None:
        return sign_misfit(received) if any_scale else super()._misfit(received, rate, any_scale)

    def _log_likelihood(self, sent: Bits, received: Array) -> Floats:
        noise = (received - (1.0 - 2.0 * sent)) / self._sigma
        logs: Floats = -0.5 * np.einsum("fn,fn->f", noise, noise)
        logs -= sent.shape[1] * math.log(self._sigma * math.sqrt(math.tau))
        return logs
