"""The check that ends a fit to errors: fitted to half of them, a model must explain the rest."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from convpolar._base.arrays import Indices
from convpolar._base.warning import warn
from convpolar._channels.discrete import BSC, FiniteStateChannel, replayed
from convpolar._measurements.trace import Trace, packet_bits

_CHANCE, _MATERIAL = 7, 0.05  # Nats, for odds of 1,000 to 1; and a share of the errors' entropy.


class Likelihoods(NamedTuple):
    bits: int
    fitted: float
    independent: float

    def __str__(self) -> str:
        against = f"against {self.independent:.1f} for i.i.d. errors"
        return f"{self.fitted:.1f}, {against}, on {self.bits:,} bits"


def by_length(trace: Trace) -> list[tuple[int, Indices]]:
    """Each length that occurs, and where the sequences of that length start."""
    lengths, ends = packet_bits(trace).lengths, packet_bits(trace).ends
    return [(int(length), ends[lengths == length] - length) for length in np.unique(lengths)]


def likelihoods(channel: FiniteStateChannel, training: Trace, testing: Trace) -> Likelihoods:
    independent = BSC(min(training.errors, training.bits - 0.5) / training.bits)
    totals = np.zeros(2)
    for length, starts in by_length(testing):
        errors = sliding_window_view(packet_bits(testing).bits, length)[starts]
        zeros = np.zeros(length, np.uint8)
        for number, model in enumerate((channel, independent)):
            totals[number] += model.log_likelihood(zeros, replayed(zeros, errors, model)).sum()
    return Likelihoods(testing.bits, *totals.tolist())


def check_on_held_out_errors(found: Likelihoods | None) -> None:
    if found and found.fitted < (1 + _MATERIAL) * found.independent - _CHANCE:
        warn(
            "fitted to half of the trace, this model explains the other half worse than "
            f"independent errors do: its log-likelihood is {found}. Take fewer states, or measure "
            "for longer"
        )
