"""Several reads of one strand as one chain of matrices: a drift trellis around their consensus.

Each edit of the consensus is weighed exactly, by all reads. Edits are then taken to be independent,
which they are unless they lie within a few symbols of each other.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import numpy as np

from convpolar._base.arrays import Array, Bits, Floats
from convpolar._channels.drift_trellis import StrandLikelihood, start_within
from convpolar._channels.letters import END, checked_reads, in_rows, lengths_of, uneven
from convpolar._engine.leaves.explicit import FromLogMatrices
from convpolar._engine.leaves.observations import Observations
from convpolar._kernels.alignments import Edits
from convpolar._kernels.consensus import ADDED, DROPPED, EDITS, PUT, Aligner, chain_matrices

MOST_DEPTH, LONGEST_STRAND = 48, 1024  # More reads add nothing; and a consensus drifts too far.
MOST_DRIFT = 5
_DRIFTS = {2: 4, 3: 3}  # By the depth. The consensus of more reads stays within 2.
_TEMPER, _FLOOR = 0.8, 5e-4  # Reads share some errors, which the model does not know.
_RAREST = 1e-3  # Of an edit. A consensus must be able to explain any read.
_SYMBOL, _KEPT_READS = EDITS, 4
"""Beside its ratios, a row has the consensus itself, and the first reads for a rival to try."""
_COLUMNS = _SYMBOL + 1 + _KEPT_READS
_STARTS, _KEPT_TABLES = 3, 1 << 12
_WORK_A_BIT = 8000  # For each read.


def consensus_of(edits: Edits, reads: Sequence[Bits], uses: int) -> tuple[Bits, Floats]:
    """And its table of ratios. It begins from a read of about `uses` that most others are like."""
    lengths = np.minimum(lengths_of(reads), 2 * _longest(uses) + 1)
    aligner = Aligner(_robust(edits), in_rows(reads, lengths.max()), lengths, _longest(uses))
    found = []
    for start in np.argsort(abs(lengths - uses), kind="stable")[:_STARTS]:
        word, related = aligner.consensus(reads[start] % np.uint8(len(edits.emissions) - 1))
        found.append((related, word, aligner.ratios[: len(word) + 1].copy()))
        if 2 * related > len(reads):
            break
    _, word, ratios = max(found, key=lambda one: one[0])
    return word, ratios


def _longest(uses: int) -> int:
    return uses + uses // 8 + 8


def _robust(edits: Edits) -> Edits:
    moves = edits.moves + _RAREST * (edits.moves < _RAREST)
    return Edits(moves / moves.sum(axis=1, keepdims=True), np.maximum(edits.emissions, _RAREST))


class ClusterLikelihood(StrandLikelihood):
    """Its outputs are the tables of consensuses, each padded to the shape (uses, room)."""

    def __init__(self, edits: Edits, depth: int, max_drift: int | None) -> None:
        self._edits, self._depth, self._alphabet = edits, depth, len(edits.emissions) - 1
        self._drift = max_drift or _DRIFTS.get(depth, 2)
        self.nominal_start = start_within(self._drift)
        super().__init__(self.nominal_start, self._alphabet // 2)

    def outputs_of(self, clusters: Array, uses: int) -> Array:
        if uses > LONGEST_STRAND:
            raise ValueError(
                f"reads are decoded together for strands of up to {LONGEST_STRAND:,} symbols, not "
                f"{uses:,}"
            )
        room = -(-(_longest(uses) + 1) * _COLUMNS // uses)
        outputs = np.full((len(clusters), uses, room), END, np.float32)
        for row, reads in zip(_tables_in(outputs), clusters, strict=True):
            used = reads[:MOST_DEPTH]
            contents = tuple(part.tobytes() for part in (*self._edits, *used))
            table = _table(_Cluster(self._edits, used, uses, contents))
            row[: len(table), : _SYMBOL + 1] = table
            kept = in_rows(reads[:_KEPT_READS], len(row))
            row[:, _SYMBOL + 1 :][:, : len(kept)] = kept.T
        return outputs

    def log_matrices(self, outputs: Array) -> Floats:
        return self._log_matrices(self._drift, outputs)

    def within(self, n: int, max_states: int | None) -> tuple[Observations, Floats]:
        drift = self._drift if max_states is None else min(self._drift, (max_states - 1) // 2)
        observations = FromLogMatrices(partial(self._log_matrices, drift), 2 * drift + 1, self.bits)
        observations.work_per_bit = _WORK_A_BIT * self._depth
        return observations, start_within(drift)

    def growing_states(self, n: int) -> list[int]:
        return [2 * drift + 1 for drift in range(self._drift // 2, self._drift)]

    def as_reads(self, outputs: Array) -> Bits:
        return _tables_in(outputs)[..., _SYMBOL].astype(np.uint8)

    def reads_to_try(self, outputs: Array) -> Bits:
        return _tables_in(outputs)[..., _SYMBOL:].astype(np.uint8).swapaxes(1, 2)

    def turned(self, outputs: Array) -> Array:
        turned = outputs.copy()
        for table, length in zip(_tables_in(turned), self._lengths(outputs), strict=True):
            backwards = table[: length + 1][::-1].copy()
            table[: length + 1, ADDED:DROPPED] = backwards[:, ADDED:DROPPED][:, ::-1]
            table[:length, PUT:ADDED] = backwards[1:, PUT:ADDED][:, ::-1]
            table[:length, DROPPED] = backwards[1:, DROPPED]
            table[:length, _SYMBOL] = 3 - backwards[1:, _SYMBOL]
        return turned

    def _lengths(self, outputs: Array) -> Array:
        return np.asarray(np.count_nonzero(self.as_reads(outputs) != END, axis=1))

    def _log_matrices(self, drift: int, outputs: Array) -> Floats:
        lengths, uses = self._lengths(outputs), outputs.shape[1]
        return chain_matrices(_tables_in(outputs), lengths, uses, self._alphabet, drift)


def _tables_in(outputs: Array) -> Array:
    rows = _longest(outputs.shape[1]) + 1
    flat = outputs.reshape(len(outputs), outputs.shape[1] * outputs.shape[2])
    return flat[:, : rows * _COLUMNS].reshape(len(outputs), rows, _COLUMNS)


@dataclass(frozen=True)
class _Cluster:
    """It can be hashed, since a plan replays the same reads many times."""

    edits: Edits = field(compare=False)
    reads: Array = field(compare=False)
    uses: int
    contents: tuple[bytes, ...]  # Of those two.


@lru_cache(_KEPT_TABLES)
def _table(cluster: _Cluster) -> Array:
    """In a run of one symbol, several edits give the same word. They share its ratio."""
    word, ratios = consensus_of(cluster.edits, list(cluster.reads), cluster.uses)
    ratios = np.clip(np.nan_to_num(ratios) ** _TEMPER, _FLOOR, 1 / _FLOOR)
    runs = np.cumsum(np.diff(word, prepend=word[:1]) != 0)
    lengths = np.bincount(runs)[runs]
    ratios[:-1, DROPPED] /= lengths
    neighbours, places = np.zeros((len(ratios), 4)), np.arange(len(word))
    neighbours[places, word] = neighbours[places + 1, word] = lengths
    ratios[:, ADDED:DROPPED] /= 1 + neighbours
    return np.column_stack([np.log(ratios), np.append(word, END)]).astype(np.float32)


def checked_clusters(name: str, given: Any, alphabet: int) -> tuple[Array, tuple[int, ...]]:
    """All clusters in one dimension, and their leading shape. A read by itself is one too."""
    if _is_read(given) or _is_read(next(iter(given), [[]])):
        return uneven([checked_reads(name, given, alphabet)[0]]), ()
    parts = [checked_clusters(f"{name}[{i}]", one, alphabet) for i, one in enumerate(given)]
    if len(shapes := {shape for _, shape in parts} or {()}) > 1 or (0,) in shapes:
        raise ValueError(f"{name} must hold one or more reads for each strand")
    return uneven(one for part, _ in parts for one in part), (len(parts), *shapes.pop())


def _is_read(given: Any) -> bool:
    if isinstance(given, np.ndarray):
        return given.ndim == 0 or (given.ndim == 1 and given.dtype.kind not in "OUS")
    if not isinstance(given, list | tuple):
        return True
    return len(given) > 0 and np.isscalar(given[0]) and not isinstance(given[0], str | bytes)
