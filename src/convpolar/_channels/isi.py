"""Intersymbol interference."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import Floats
from convpolar._channels.channel import Traits
from convpolar._channels.gaussian import LARGEST_SIGMA, GaussianChannel, checked_sigma
from convpolar._channels.levels import pattern_symbols
from convpolar._channels.markov import MAX_STATES

NAMED_TAPS = {"dicode": (1.0, -1.0), "epr4": (1.0, 1.0, -1.0, -1.0)}
MOST_TAPS = MAX_STATES.bit_length()


class ISI(GaussianChannel):
    """y[i] = taps[0] a[i] + taps[1] a[i-1] + ... + noise, where a is +1 for bit 0 and -1 for 1.

    `taps` are used as given; "dicode" is (1, -1) and "epr4" is (1, 1, -1, -1). The state is the
    earlier bits, the latest in its lowest place. Those before a frame are unknown and uniform.

    >>> ISI("epr4", sigma=0.5).states
    8
    """

    def __init__(self, taps: ArrayLike | str, sigma: float) -> None:
        if isinstance(taps, str):
            taps = NAMED_TAPS[checks.choice("taps", taps.lower(), NAMED_TAPS)]
        self._taps, self._sigma = np.atleast_1d(checks.finite("taps", taps)), checked_sigma(sigma)
        if self._taps.ndim != 1 or not 1 <= len(self._taps) <= MOST_TAPS:
            raise ValueError(
                f"taps must be a list of 1 to {MOST_TAPS} numbers (at most {MAX_STATES} states), "
                f"not shape {self._taps.shape}"
            )
        checks.refuse_where("taps", self._taps, abs(self._taps) > LARGEST_SIGMA, "too large")
        states = 1 << (len(self._taps) - 1)
        branches = np.arange(2 * states)
        symbols = pattern_symbols(len(self._taps) - 1)
        means, components = np.unique(symbols @ self._taps, return_inverse=True)
        law = np.zeros((2, len(means), states, states))
        law[branches & 1, components, branches >> 1, branches % states] = 1
        super().__init__(law, np.full(states, 1 / states), means, np.full(len(means), self._sigma))

    @property
    def taps(self) -> Floats:
        return checks.frozen(self._taps)

    @property
    def sigma(self) -> float:
        return self._sigma

    def _traits(self) -> Traits:
        return Traits("samples", taps=self._taps)

    def _arguments(self) -> dict[str, Any]:
        return {"taps": self._taps.tolist(), "sigma": self._sigma}
