"""The trellis of a read, whose state is the drift: how far the read has run ahead.

The drift is counted from the straight line between the read's ends, which halves its range.
"""

import math
from bisect import bisect_left
from functools import partial

import numpy as np

from convpolar._base.arrays import Array, Bits, Flags, Floats, Frames, Indices, symbol_numbers
from convpolar._base.markov import MAX_STATES
from convpolar._channels.letters import END, NAMES
from convpolar._channels.likelihood import Likelihood
from convpolar._channels.modulation import uses_of
from convpolar._engine.leaves.drifts import Drifts
from convpolar._engine.leaves.observations import Observations
from convpolar._kernels.alignments import ARRIVED, DELETED, INSERTED, Edits, Pairs, line, log_ratios
from convpolar._kernels.drifts import LOST, sightings

USUAL_ESCAPE = 1e-4
"""The share of reads that may leave the range of the drift, unless that is given."""
_NOMINAL_BITS = 256
_ESCAPES_BY_STAGE = (0.3, 0.1, 0.03)  # About the shares that the stages' lists lose anyway.
_DEVIATIONS, _RUNS = 6, 10  # A read's length may be off by so many, and so many mean runs more.
_WIDEST_SPREAD = MAX_STATES / 4  # The drift reaches twice the deviation of the length, and more.


class StrandLikelihood(Likelihood):
    """Of one read of each strand, or of several."""

    def erased(self, frames: Frames) -> Flags:
        return np.zeros((len(frames), frames.n), np.bool_)

    def blank(self, outputs: Array) -> Flags:
        reads = self.as_reads(outputs)
        return np.asarray(((reads == reads[:, :1]) | (reads == END)).all(axis=1))


class ReadLikelihood(StrandLikelihood):
    """Its outputs are reads, each padded to the shape (uses, room)."""

    def __init__(self, edits: Edits, flags: int, max_drift: int | None) -> None:
        self._edits, self._flags, self._max_drift = edits, flags, max_drift
        self._alphabet = len(edits.emissions) - 1
        self._drifts = dict[int, int]()
        bits = self._alphabet // 2
        drift = min(self._needed_drift(_NOMINAL_BITS // bits), most_drift(flags))
        self.nominal_start = start_within(drift, flags)
        super().__init__(self.nominal_start, bits)

    def lengths(self, uses: int) -> range:
        """Those of the reads that are not lost."""
        return plausible_lengths(self._edits.moves, uses, 2 * (self._max_drift or 0))

    def start(self, n: int) -> Floats:
        return start_within(self._drift(uses_of(n, self.bits)), self._flags)

    def log_matrices(self, outputs: Array) -> Floats:
        return self._log_matrices(self._drift(outputs.shape[1]), outputs)

    def within(self, n: int, max_states: int | None) -> tuple[Observations, Floats]:
        """Without the code a read tells nothing of its drift, so the range is narrowed instead."""
        uses = uses_of(n, self.bits)
        drift = self._drift(uses)
        if max_states is not None:
            drift = min(drift, max((max_states // self._flags - 1) // 2, 0))
        steepest = self.lengths(uses).stop // uses + 1
        steps = _steps(self._edits, 2 * drift + steepest, self._flags)[:-1]
        log_matrices, seen = (partial(one, drift) for one in (self._log_matrices, self._sightings))
        return Drifts(log_matrices, seen, steps, drift), start_within(drift, self._flags)

    def growing_states(self, n: int) -> list[int]:
        uses = uses_of(n, self.bits)
        drifts = (drift_for(self._edits.moves, uses, escape) for escape in _ESCAPES_BY_STAGE)
        return [self._flags * (2 * drift + 1) for drift in drifts if drift < self._drift(uses)]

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

    def _log_matrices(self, drift: int, outputs: Array) -> Floats:
        uses = outputs.shape[1]
        reads, lengths = _unpadded(outputs)
        logs = drift_matrices(self._edits, reads, lengths, uses, drift, self._flags)
        logs[self._is_lost(lengths, uses)] = -np.inf
        return logs

    def _sightings(self, drift: int, outputs: Array, lanes: int) -> Array:
        uses = outputs.shape[1]
        reads, lengths = _unpadded(outputs)
        lengths[self._is_lost(lengths, uses)] = LOST
        return sightings(reads, lengths, uses, drift, lanes)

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

    def _summed(self, words: Bits, outputs: Array) -> Floats:
        uses = words.shape[1]
        reads, lengths = _unpadded(outputs)
        band = len(self.lengths(uses)) // 2 + 1
        logs = log_ratios(self._edits, Pairs(words, reads, lengths), band)
        logs = logs - lengths * math.log(self._alphabet)
        return np.where(self._is_lost(lengths, uses), -np.inf, logs)


def start_within(drift: int, flags: int = 1) -> Floats:
    return np.asarray(np.eye(flags * (2 * drift + 1))[drift])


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


def drift_matrices(
    edits: Edits, reads: Bits, lengths: Indices, uses: int, drift: int, flags: int
) -> Floats:
    """Logs [frame, use, x, s, t]. With two `flags`, the later states are those after a deletion."""
    count, ends, unknown = len(reads), lengths[:, None, None], len(edits.emissions) - 1
    places = line(np.arange(uses + 1)[:, None], uses, ends) + np.arange(-drift, drift + 1)
    inside = (places >= 0) & (places <= ends)
    inside[:, -1, :drift] = False  # The last use must finish the read.
    taken = places[:, 1:, None, :] - places[:, :-1, :, None]
    taken[(taken < 0) | ~(inside[:, :-1, :, None] & inside[:, 1:, None, :])] = -1
    last = reads[np.arange(count)[:, None, None], np.clip(places[:, 1:] - 1, 0, reads.shape[1] - 1)]
    steps = _steps(edits, int(taken.max(initial=0)), flags)
    rows = taken * (unknown + 1) + np.minimum(last, unknown)[:, :, None]
    logs: Floats = steps.reshape(-1, *steps.shape[2:]).take(rows, axis=0)
    # Only the product is a probability: each use takes an even share of the read's randomness.
    logs -= (lengths * math.log(unknown) / uses).reshape(-1, 1, 1, 1, 1, 1, 1)
    states = flags * (2 * drift + 1)
    return logs.transpose(0, 1, 4, 5, 2, 6, 3).reshape(count, uses, unknown, states, states)


def _steps(edits: Edits, most: int, flags: int) -> Floats:
    """Logs [symbols taken, the last of them, x, flag before, flag after]. Row -1 is no step."""
    moves, emissions = edits
    runs = moves[INSERTED, INSERTED] ** np.arange(most)
    before = moves[[ARRIVED, DELETED][:flags]]
    after_a_run = np.multiply.outer(runs, np.outer(before[:, INSERTED], moves[INSERTED]))
    ways = np.concatenate([before[None], after_a_run])  # [insertions, flag, event]
    steps = np.zeros((most + 2, len(emissions), len(emissions) - 1, flags, flags))
    steps[:-1, ..., -1] = ways[:, None, None, :, DELETED]
    steps[1:-1, ..., 0] += ways[:-1, None, None, :, ARRIVED] * emissions[:-1].T[..., None]
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(steps))
