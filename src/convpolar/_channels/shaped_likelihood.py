"""A channel as the decoder of a shaped code sees it: each input also has its prior."""

import math

import numpy as np

from convpolar._base.arrays import Array, Bits, Flags, Floats, Frames
from convpolar._base.markov import MAX_STATES
from convpolar._channels.likelihood import Likelihood
from convpolar._engine.leaves.observations import Observations
from convpolar._shaping.product import product
from convpolar._shaping.source import MarkovSource, log_probabilities


class ShapedLikelihood(Likelihood):
    """Its matrices and its evidence include the source. `merges` is as for `product`."""

    def __init__(self, plain: Likelihood, source: MarkovSource, merges: bool = True) -> None:
        self._plain, self._source = plain, source
        start, law = plain.start(0), plain.law()
        if law is None:
            _check_states(source.states * len(start))
            self._joint: Likelihood = _Kronecker(plain, source)
        else:
            joint = product(law, start, source, merges)
            _check_states(len(joint.start))
            self._joint = plain.along(joint.law, joint.start, source)
        super().__init__(self._joint.start(0), plain.bits)

    def log_matrices(self, outputs: Array) -> Floats:
        return self._joint.log_matrices(outputs)

    def observations(self) -> Observations:
        return self._joint.observations()

    def log_likelihood(self, codewords: Bits, frames: Frames) -> Floats:
        return self._plain.log_likelihood(codewords, frames)

    def log_weight(self, codewords: Bits, frames: Frames) -> Floats:
        prior = log_probabilities(self._source, frames.sent(codewords))
        return self.log_likelihood(codewords, frames) + prior

    def log_evidence(self, frames: Frames) -> Floats:
        return self._joint.log_evidence(frames) + frames.n * math.log(2)  # It took a mean.

    def misfit(self, frames: Frames, rate: float, any_scale: bool) -> str | None:
        return self._joint.misfit(frames, rate, False)

    def rules_out(self, frames: Frames) -> bool:
        return self._plain.rules_out(frames)

    def erased(self, frames: Frames) -> Flags:
        """None is, since the prior still speaks."""
        return np.zeros((len(frames), frames.n), np.bool_)

    def blank(self, outputs: Array) -> Flags:
        return self._plain.blank(outputs)


class _Kronecker(Likelihood):
    """For a channel of which only the matrices are known."""

    def __init__(self, plain: Likelihood, source: MarkovSource) -> None:
        super().__init__(np.outer(source.start, plain.start(0)).ravel(), plain.bits)
        self._plain = plain
        with np.errstate(divide="ignore"):
            self._priors = np.log(source.law)[:, :, None, :, None]

    def log_matrices(self, outputs: Array) -> Floats:
        logs = self._plain.log_matrices(outputs)[:, :, :, None, :, None, :] + self._priors
        return np.asarray(logs.reshape(*logs.shape[:3], self.states, self.states))

    def misfit(self, frames: Frames, rate: float, any_scale: bool) -> str | None:
        return self._plain.misfit(frames, rate, any_scale)


def _check_states(states: int) -> None:
    if states > MAX_STATES:
        raise ValueError(
            f"the source and the channel have {states:,} states together, and the limit is "
            f"{MAX_STATES}"
        )
