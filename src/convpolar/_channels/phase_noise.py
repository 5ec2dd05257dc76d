"""A carrier whose phase wanders."""

import math
from dataclasses import dataclass, field

import numpy as np

from convpolar._base import checks, markov
from convpolar._base.arrays import Array, Bits, Floats, Indices, symbol_numbers
from convpolar._base.capabilities import Kind
from convpolar._channels.gaussian import GaussianChannel, checked_sigma, own_points
from convpolar._channels.modulated import each_in_each_state
from convpolar._channels.modulation import checked_modulation
from convpolar._channels.tilted import Trellis
from convpolar._channels.traits import Traits

_RAREST_MOVE = 1e-9  # Rarer ones would only add branches.


class PhaseNoise(GaussianChannel):
    """A carrier whose phase wanders: y[i] = a[i] exp(j phase[i]) + noise. Outputs are complex.

    The phase is 0 at the start of each frame, and is simulated as a continuous random walk. The
    decoder follows it on a circle of equal steps, and counts what lies between them as noise.
    Likelihoods and information rates are that decoder's.

    Args:
        sigma: The standard deviation of the noise in each real dimension.
        step: The standard deviation of the phase's step after each symbol, in radians.
        states: The points on the decoder's circle, from 2 to 64.
        modulation: As for `AWGN`.

    Examples:
        >>> cp.PhaseNoise(0.3, step=0.05, modulation="qpsk").transmit([0, 1, 1, 0]).shape
        (2,)
    """

    def __init__(
        self, sigma: float, step: float, states: int = 16, modulation: str = "bpsk"
    ) -> None:
        sigma, step = checked_sigma(sigma), checks.real("step", step, 0, math.pi)
        states = checks.integer("states", states, 2, markov.MAX_STATES)
        kind, angles = checked_modulation(modulation), math.tau * np.arange(states) / states
        # A walk between neighbours in continuous time, which spreads as fast as the phase does.
        moves = np.fft.ifft(np.exp((step / angles[1]) ** 2 * (np.cos(angles) - 1))).real
        moves = np.where(moves > _RAREST_MOVE, moves, 0)
        transitions = np.array([np.roll(moves / moves.sum(), state) for state in range(states)])
        means = np.outer(kind.points, np.exp(1j * angles)).ravel()
        # The phase is up to half a step off the circle's, and each dimension gets half of that.
        sigmas = np.sqrt(sigma**2 + abs(means) ** 2 * angles[1] ** 2 / 24 * bool(step))
        law = each_in_each_state(kind, transitions)
        super().__init__(law, np.eye(states)[0], means, sigmas, kind)
        self._checked_arguments = {"sigma": sigma, "step": step, "states": states}
        still = kind.points + 0j, np.full(len(kind.points), sigma)
        self._walk = _Walk(own_points(len(kind.points)), np.ones(1), False, *still, step=step)

    def sample(self, sent: Bits, rng: np.random.Generator) -> Array:
        numbers = symbol_numbers(self._whole_symbols(sent), self.bits_per_use)
        return self._walk.received(numbers, rng.standard_normal((*numbers.shape, 3)))

    def _traits(self) -> Traits:
        return super()._traits()._replace(kinds=frozenset({Kind.KNOWN_START}))

    def _trellis(self) -> Trellis:
        return self._walk


@dataclass(frozen=True, eq=False)
class _Walk(Trellis):
    """Each use has three normals: two of noise, which turn with the phase, and then its step."""

    step: float = field(kw_only=True)

    @property
    def dimensions(self) -> int:
        return 3

    def received(self, symbols: Array, noise: Floats) -> Array:
        assert self.means is not None
        assert self.sigmas is not None
        phases = self.step * (np.cumsum(noise[..., 2], axis=1) - noise[..., 2])
        still = self.means.take(symbols) + self.sigmas[0] * (noise[..., 0] + 1j * noise[..., 1])
        return np.asarray(still * np.exp(1j * phases))

    def _outputs(
        self, sent: Bits, drawn: Indices, noise: Floats, rng: np.random.Generator
    ) -> Array:
        return self.received(drawn, noise)
