"""Intersymbol interference."""

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import Array
from convpolar._base.capabilities import Kind
from convpolar._base.markov import MAX_STATES
from convpolar._channels.channel import argument
from convpolar._channels.equaliser import shift_register
from convpolar._channels.gaussian import NAMED_TAPS, GaussianChannel, checked_sigma
from convpolar._channels.modulation import LARGEST_SIGMA, Modulation, checked_modulation
from convpolar._channels.traits import Traits
from convpolar._kernels.laws import Law


def most_taps(modulation: Modulation, states: int = MAX_STATES) -> int:
    return (states.bit_length() - 1) // modulation.bits + 1


class ISI(GaussianChannel):
    """Intersymbol interference: y[i] = taps[0] a[i] + taps[1] a[i-1] + ... + white noise.

    The state is the earlier symbols a, with the latest in its lowest place. By default, those
    before a frame are unknown and uniform. m + 1 taps on symbols of b bits take 2**(b m) states.

    Args:
        taps: Real or complex, and used as given: up to 7 for BPSK. "dicode" is (1, -1), and "epr4"
            is (1, 1, -1, -1).
        sigma: The standard deviation of the noise in each real dimension.
        modulation: As for `AWGN`.
        start_state: The state before each frame, if the receiver knows it. With 0, the earlier bits
            are zeros.

    Examples:
        >>> cp.ISI("epr4", sigma=0.5).states, cp.ISI([1, 0.9], 0.3, modulation="pam4").states
        (8, 4)
    """

    taps: Array = checks.read_only_array("_taps")
    sigma: float = argument("sigma")

    def __init__(
        self,
        taps: ArrayLike | str,
        sigma: float,
        modulation: str = "bpsk",
        start_state: int | None = None,
    ) -> None:
        if isinstance(taps, str):
            taps = NAMED_TAPS[checks.choice("taps", taps.lower(), NAMED_TAPS)]
        self._taps = np.atleast_1d(checks.finite_or_complex("taps", taps))
        sigma, kind = checked_sigma(sigma), checked_modulation(modulation)
        if self._taps.ndim != 1 or not 1 <= len(self._taps) <= most_taps(kind):
            raise ValueError(
                f"taps must be a list of 1 to {most_taps(kind)} numbers (at most {MAX_STATES} "
                f"states), not shape {self._taps.shape}"
            )
        checks.refuse_where("taps", self._taps, abs(self._taps) > LARGEST_SIGMA, "too large")
        memory = len(self._taps) - 1
        means, components = np.unique(kind.patterns(memory) @ self._taps, return_inverse=True)
        states, (x, s, t) = 1 << kind.bits * memory, shift_register(kind, memory)
        shape = 1 << kind.bits, len(means), states, states
        law = Law.of_branches(shape, 1.0, x, components, s, t)
        sigmas = np.full(len(means), sigma)
        arguments = {"taps": self._taps.tolist(), "sigma": sigma}
        start = np.full(states, 1 / states)
        if start_state is not None:
            arguments["start_state"] = checks.integer("start_state", start_state, 0, states - 1)
            start = np.eye(states)[arguments["start_state"]]
        super().__init__(law, start, means, sigmas, kind)
        self._checked_arguments = arguments

    @property
    def start_state(self) -> int | None:
        return self._checked_arguments.get("start_state")

    def _traits(self) -> Traits:
        kinds = frozenset(() if self.start_state is None else {Kind.KNOWN_START})
        return super()._traits()._replace(taps=self._taps, kinds=kinds)
