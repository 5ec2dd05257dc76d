"""Input that is already log-likelihood ratios."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base.arrays import Array, Bits, Floats
from convpolar._channels.channel import Channel
from convpolar._channels.gaussian import AWGN, as_samples
from convpolar._engine.leaves.observations import Observations, Ratios


class LLR(Channel):
    """Each output is log(W(y | 0) / W(y | 1)): positive means 0, and it may be infinite.

    That is all a decoder needs. To transmit, design or compute a rate, give `sigma`: the outputs
    are then the ratios of `AWGN(sigma)`. Ratios fix a likelihood only up to a constant, so
    `log_likelihood` is the log of the posterior of `sent` under independent uniform bits.

    >>> float(LLR().log_likelihood([0, 1], [float("inf"), 0.0]).round(4))
    -0.6931
    """

    def __init__(self, sigma: float | None = None) -> None:
        super().__init__()
        self._source = None if sigma is None else AWGN(sigma)

    def sample(self, sent: Bits, rng: np.random.Generator) -> Array:
        source = self._known_source()
        return source.sample(sent, rng) * (2 / source.sigma**2)

    def log_matrices(self, received: Array) -> Floats:
        ratios = np.asarray(received, np.float64)
        return -np.logaddexp(0, np.stack([-ratios, ratios], axis=-1))[..., None, None]

    def _known_source(self) -> AWGN:
        if self._source is None:
            raise ValueError(
                "LLR() does not say how its outputs are distributed, so it can only decode; "
                "give it a sigma, or use a channel model"
            )
        return self._source

    def _arguments(self) -> dict[str, Any]:
        return {} if self._source is None else {"sigma": self._source.sigma}

    def _checked(self, received: ArrayLike, length: int | None = None) -> Array:
        return as_samples(super()._checked(received, length))

    def _observations(self) -> Observations:
        return Ratios(1.0)

    def _exact_rate(self) -> float | None:
        return self._known_source().information_rate().value

    def _rules_out(self, received: Array) -> bool:
        return bool(np.isinf(received).any())
