"""Input that is already log-likelihood ratios."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Flags, Floats, Frames
from convpolar._channels.channel import Channel
from convpolar._channels.gaussian import AWGN, as_samples, own_points
from convpolar._channels.likelihood import Likelihood
from convpolar._channels.output_checks import llr_misfit, real_outputs, sign_misfit
from convpolar._channels.tilted import Trellis
from convpolar._channels.traits import Traits
from convpolar._engine.leaves.observations import Llrs, Observations


class LLR(Channel):
    """Soft values from your own demodulator: each is log(W(y | 0) / W(y | 1)), and may be infinite.

    LLRs fix a likelihood only up to a constant, so `log_likelihood` is the log of the posterior of
    `sent` under independent uniform bits.

    Args:
        sigma: Makes the outputs the LLRs of `AWGN(sigma)`. Without it the channel can only decode:
            it cannot transmit, be designed for, or give a rate.
        scale: What turns a value into its LLR, since exact decoding needs the right size. For BPSK
            samples of amplitude A with noise of deviation s, it is 2 A / s**2. A negative scale
            serves tools in which positive means 1.

    Examples:
        >>> cp.Decoder(cp.Code(4, [3], family="polar"), cp.LLR()).decode([-2.1, 0.4, -3.0, -1.2])
        array([1], dtype=uint8)
    """

    def __init__(self, sigma: float | None = None, *, scale: float = 1.0) -> None:
        super().__init__()
        self._scale = checks.real("scale", scale, -1e30, 1e30)
        if abs(self._scale) < 1e-30:
            raise ValueError(f"scale must be at least 1e-30 in size, not {scale}")
        self._source = None if sigma is None else AWGN(sigma)

    def sample(self, sent: Bits, rng: np.random.Generator) -> Array:
        source = self._known_source()
        return source.sample(sent, rng) * (2 / source.sigma**2 / self._scale)

    def log_matrices(self, received: Array) -> Floats:
        return self._likelihood().log_matrices(received)

    def _known_source(self) -> AWGN:
        if self._source is None:
            raise ValueError(
                "LLR() does not say how its outputs are distributed, so it can only decode; "
                "give it a sigma, or use a channel model"
            )
        return self._source

    def _traits(self) -> Traits:
        return Traits("llrs", can_transmit=self._source is not None)

    def _arguments(self) -> dict[str, Any]:
        sigma = {} if self._source is None else {"sigma": self._source.sigma}
        return sigma if self._scale == 1 else {**sigma, "scale": self._scale}

    def _checked(self, received: ArrayLike, length: int | None = None) -> Array:
        outputs = real_outputs(received, length)
        return outputs if outputs.dtype == np.int8 else as_samples(outputs)

    def _likelihood(self) -> Likelihood:
        return _LlrLikelihood(self._scale)

    def _exact_rate(self, shares: Floats | None) -> float | None:
        return self._known_source().information_rate().value if shares is None else None

    def _trellis(self) -> Trellis:
        sigma = self._known_source().sigma
        means = np.array([1, -1]) * (2 / sigma**2 / self._scale)
        return Trellis(own_points(2), self._start, means=means, sigmas=abs(means) * sigma)


class _LlrLikelihood(Likelihood):
    def __init__(self, scale: float) -> None:
        super().__init__(np.ones(1), 1)
        self._scale = scale

    def log_matrices(self, outputs: Array) -> Floats:
        with np.errstate(over="ignore"):
            llrs = self._scale * np.asarray(outputs, np.float64)
        return -np.logaddexp(0, np.stack([-llrs, llrs], axis=-1))[..., None, None]

    def observations(self) -> Observations:
        return Llrs(self._scale)

    def misfit(self, frames: Frames, rate: float, any_scale: bool) -> str | None:
        if any_scale:
            return sign_misfit(frames.outputs)
        return llr_misfit(frames.outputs, self._scale, rate)

    def rules_out(self, frames: Frames) -> bool:
        return bool(np.isinf(frames.outputs).any())

    def erased(self, frames: Frames) -> Flags:
        return self._erased_near_zero(frames)
