"""Observations with fewer states than their channel has."""

from convpolar._base.arrays import Array, Floats, end_to_end
from convpolar._base.threads import spans
from convpolar._engine.leaves.observations import Explicit, Observations
from convpolar._kernels.truncation import truncated_logs

_FLOATS_AT_A_TIME = 1 << 18
_WORK_PER_STEP = 150  # For a branch, a comparison of states or an entry, as was measured.


class Truncated(Explicit):
    """The likeliest `states` of `whole` at each use of each frame, which starts in the first."""

    def __init__(self, whole: Observations, start: Floats, states: int) -> None:
        super().__init__(states, whole.bits)
        self._whole, self._start, self._states = whole, start, states
        steps = whole.branch_count + len(start) * states + self.branch_count
        self.work_per_bit = _WORK_PER_STEP * steps // self.bits

    def logs_in_lanes(self, received: Array, lanes: int) -> Array:
        floats = lanes * received.shape[1] * self.bits * self._whole.floats_per_use
        parts = []
        for span in spans(len(received), max(_FLOATS_AT_A_TIME // floats, 1) * lanes):
            branches = self._whole.branches_in_lanes(received[span], lanes)
            parts.append(truncated_logs(branches, self._start, self._states, self.bits, lanes))
        return end_to_end(parts)
