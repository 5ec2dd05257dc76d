"""Observations with fewer states than their channel has."""

import numpy as np

from convpolar._base.arrays import Array, Floats, end_to_end, symbol_labels
from convpolar._base.threads import spans
from convpolar._engine.leaves.explicit import Explicit
from convpolar._engine.leaves.observations import Observations
from convpolar._kernels.truncation import truncated_chain

_FLOATS_AT_A_TIME = 1 << 18
_LANES = {64: 32, 16: 3}  # And the frames from which they pay. Longer loops over them are cheaper.
_WORK_PER_STEP = 150  # For a branch, a comparison of states or an entry, as was measured.


class Truncated(Explicit):
    """The likeliest `states` of `whole` at each use of each frame, which starts in the first."""

    def __init__(self, whole: Observations, start: Floats, states: int) -> None:
        super().__init__(states, whole.bits)
        self._whole, self._start, self._states = whole, start, states
        self.scratch_per_use = whole.floats_per_use + len(start) // self.bits
        steps = whole.branch_count + len(start) * states + self.branch_count
        self.work_per_bit = _WORK_PER_STEP * steps // self.bits

    def logs_in_lanes(self, received: Array, lanes: int) -> Array:
        chain = self._chain(received, lanes)
        return np.asarray(np.log(chain, out=chain))

    def _llrs(self, received: Array) -> Array:
        """With one state, the chain is each symbol's posterior, and this a BCJR detector."""
        lanes = next((width for width, least in _LANES.items() if len(received) >= least), 1)
        posteriors = self._chain(received, lanes)[..., 0, 0, :]
        llrs = np.empty((len(posteriors), lanes, received.shape[1], self.bits), np.float32)
        for place, ones in enumerate(symbol_labels(self.bits).T):
            zero, one = (posteriors[:, :, ones == bit].sum(axis=2) for bit in (0, 1))
            llrs[..., place] = (np.log(zero) - np.log(one)).swapaxes(1, 2)
        return llrs.reshape(-1, received.shape[1] * self.bits)[: len(received)]

    def _chain(self, received: Array, lanes: int) -> Array:
        floats = lanes * received.shape[1] * self.bits * self.scratch_per_use
        parts = []
        for span in spans(len(received), max(_FLOATS_AT_A_TIME // floats, 1) * lanes):
            branches = self._whole.branches_in_lanes(received[span], lanes)
            parts.append(truncated_chain(branches, self._start, self._states, self.bits, lanes))
        return end_to_end(parts)
