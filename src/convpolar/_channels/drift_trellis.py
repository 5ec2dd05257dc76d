"""The trellis of a read, whose state is the drift: how far the read has run ahead.

The drift is counted from the straight line between the read's ends, which halves its range.
"""

import math
from bisect import bisect_left
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from convpolar._base.arrays import Array, Bits, Flags, Floats, Frames, Indices, symbol_numbers
from convpolar._channels.letters import END, NAMES
from convpolar._channels.likelihood import Likelihood
from convpolar._channels.markov import MAX_STATES
from convpolar._channels.modulation import uses_of
from convpolar._engine.leaves.observations import Explicit, Observations
from convpolar._kernels.alignments import ARRIVED, DELETED, INSERTED, Edits, Pairs, log_ratios
from convpolar._kernels.drift_matrices import LOST, drift_logs

USUAL_ESCAPE = 1e-4
"""The share of reads that may leave the range of the drift, unless that is given."""
_NOMINAL_BITS = 256
_ESCAPES_BY_STAGE = (0.3, 0.1, 0.03)  # About the shares that the stages' lists lose anyway.
_DEVIATIONS, _RUNS = 6, 10  # A read's length may be off by so many, and so many mean runs more.
_WIDEST_SPREAD = MAX_STATES / 4  # The drift reaches twice the deviation of the length, and more.


class ReadLikelihood(Likelihood):
    """Its outputs are reads, each padded to the shape (uses, room)."""

    def __init__(self, edits: Edits, flags: int, max_drift: int | None) -> None:
        self._edits, self._flags, self._max_drift = edits, flags, max_drift
        self._alphabet = len(edits.emissions) - 1
        self._drifts = dict[int, int]()
        bits = self._alphabet // 2
        drift = min(self._needed_drift(_NOMINAL_BITS // bits), most_drift(flags))
        self.nominal_start = self._start_within(drift)
        super().__init__(self.nominal_start, bits)

    def lengths(self, uses: int) -> range:
        """Those of the reads that are not lost."""
        return plausible_lengths(self._edits.moves, uses, 2 * (self._max_drift or 0))

    def start(self, n: int) -> Floats:
        return self._start_within(self._drift(uses_of(n, self.bits)))

    def log_matrices(self, outputs: Array) -> Floats:
        uses = outputs.shape[1]
        logs, peaks = self.drift_logs(outputs, self._drift(uses), 1, np.float64)
        # Only the product is a probability: each use takes an even share of the read's randomness.
        peaks -= _unpadded(outputs)[1][:, None] * math.log(self._alphabet) / uses
        return np.asarray(logs[..., 0] + peaks[..., None, None, None])

    def drift_logs(
        self, outputs: Array, drift: int, lanes: int, dtype: DTypeLike
    ) -> tuple[Array, Floats]:
        uses = outputs.shape[1]
        reads, lengths = _unpadded(outputs)
        lengths[self._is_lost(lengths, uses)] = LOST
        return drift_logs(self._edits, reads, lengths, uses, drift, self._flags, lanes, dtype)

    def within(self, n: int, max_states: int | None) -> tuple[Observations, Floats]:
        """Without the code a read tells nothing of its drift, so the range is narrowed instead."""
        drift = self._drift(uses_of(n, self.bits))
        if max_states is not None:
            drift = min(drift, max((max_states // self._flags - 1) // 2, 0))
        start = self._start_within(drift)
        return _WithinDrift(self, drift, len(start)), start

    def growing_states(self, n: int) -> list[int]:
        uses = uses_of(n, self.bits)
        drifts = (drift_for(self._edits.moves, uses, escape) for escape in _ESCAPES_BY_STAGE)
        return [len(self._start_within(drift)) for drift in drifts if drift < self._drift(uses)]

    def log_likelihood(self, codewords: Bits, frames: Frames) -> Floats:
        return self._summed(symbol_numbers(frames.sent(codewords), self.bits), frames.outputs)

    def log_evidence(self, frames: Frames) -> Floats:
        """All reads of one length have the same."""
        lengths = _unpadded(frames.outputs)[1]
        _, examples, alike = np.unique(lengths, return_index=True, return_inverse=True)
        unknown = np.full((len(examples), frames.outputs.shape[1]), self._alphabet, np.uint8)
        return np.asarray(self._summed(unknown, frames.outputs[examples])[alike])

    def misfit(self, frames: Frames, rate: float, any_scale: bool) -> str | None:
        uses = frames.outputs.shape[1]
        lost = int(self._is_lost(_unpadded(frames.outputs)[1], uses).sum())
        if lost <= max(len(frames) / 2, 4):
            return None
        return (
            f"{lost:,} of {len(frames):,} reads are far from {uses:,} {NAMES[self._alphabet]} "
            "long, and so are lost; trim any adapters and primers, and check the code's n"
        )

    def erased(self, frames: Frames) -> Flags:
        return np.zeros((len(frames), frames.n), np.bool_)

    def blank(self, outputs: Array) -> Flags:
        reads, _ = _unpadded(outputs)
        return np.asarray(((reads == reads[:, :1]) | (reads == END)).all(axis=1))

    def _is_lost(self, lengths: Indices, uses: int) -> Flags:
        allowed = self.lengths(uses)
        return np.asarray((lengths < allowed.start) | (lengths >= allowed.stop))

    def _needed_drift(self, uses: int) -> int:
        if uses not in self._drifts:
            self._drifts[uses] = self._max_drift or drift_for(self._edits.moves, uses, USUAL_ESCAPE)
        return self._drifts[uses]

    def _drift(self, uses: int) -> int:
        if self._needed_drift(uses) > most_drift(self._flags):
            raise ValueError(
                f"in {uses:,} symbols, the reads of this channel drift further than {MAX_STATES} "
                "states can follow; take a smaller n, or give max_drift and lose those that do"
            )
        return self._needed_drift(uses)

    def _start_within(self, drift: int) -> Floats:
        return np.asarray(np.eye(self._flags * (2 * drift + 1))[drift])

    def _summed(self, words: Bits, outputs: Array) -> Floats:
        uses = words.shape[1]
        reads, lengths = _unpadded(outputs)
        band = len(self.lengths(uses)) // 2 + 1
        logs = log_ratios(self._edits, Pairs(words, reads, lengths), band)
        logs = logs - lengths * math.log(self._alphabet)
        return np.where(self._is_lost(lengths, uses), -np.inf, logs)


class _WithinDrift(Explicit):
    def __init__(self, reads: ReadLikelihood, drift: int, states: int) -> None:
        super().__init__(states, reads.bits)
        self._reads, self._drift = reads, drift

    def logs_in_lanes(self, received: Array, lanes: int) -> Array:
        return self._reads.drift_logs(received, self._drift, lanes, np.float32)[0]


def most_drift(flags: int) -> int:
    return (MAX_STATES // flags - 1) // 2


def _unpadded(outputs: Array) -> tuple[Bits, Indices]:
    """A row for each read, and its length."""
    reads = outputs.reshape(len(outputs), math.prod(outputs.shape[1:]))
    return reads, np.count_nonzero(reads != END, axis=1)


def _moments(moves: Floats, uses: int) -> tuple[float, float, float]:
    """About the mean and the deviation of a read's length, and the mean of the longer runs."""
    begins, again = moves[ARRIVED, INSERTED], moves[INSERTED, INSERTED]
    linked = moves[DELETED, DELETED] - moves[ARRIVED, DELETED]
    deleted = min(moves[ARRIVED, DELETED] / (1 - begins) / (1 - linked), 1)
    variance = begins * (1 + again) / (1 - again) ** 2
    variance += deleted * (1 - deleted) * (1 + linked) / (1 - linked)
    mean = uses * (1 + begins / (1 - again) - deleted)
    return mean, math.sqrt(uses * variance), 1 / (1 - max(again, linked))


def plausible_lengths(moves: Floats, uses: int, least_reach: int = 0) -> range:
    mean, spread, run = _moments(moves, uses)
    reach = max(_DEVIATIONS * spread + _RUNS * run, least_reach)
    return range(max(math.ceil(mean - reach), 0), math.floor(mean + reach) + 1)


def drift_for(moves: Floats, uses: int, escape: float) -> int:
    """The least that all but a share `escape` of the reads keep to, or more than states allow."""
    drifts = range(1, MAX_STATES // 2)
    if _moments(moves, uses)[1] > _WIDEST_SPREAD:
        return drifts.stop
    lengths = plausible_lengths(moves, uses)
    return 1 + bisect_left(drifts, 1 - escape, key=partial(share_of_reads, moves, uses, lengths))


def share_of_reads(moves: Floats, uses: int, lengths: range, drift: int) -> float:
    """Of those that have one of these `lengths`, and keep to this `drift`."""
    words, reads = (np.zeros((len(lengths), size), np.uint8) for size in (uses, lengths.stop))
    any_value, pairs = Edits(moves, np.ones((1, 1))), Pairs(words, reads, np.array(lengths))
    return float(np.exp(log_ratios(any_value, pairs, drift)).sum())
