"""Fitting the rates of insertions, deletions and substitutions, and their runs, by Baum-Welch."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from convpolar._alignment.read_pairing import paired
from convpolar._base.arrays import Floats
from convpolar._base.threads import ordered_map, worker_count
from convpolar._channels.clusters import MOST_DRIFT, consensus_of
from convpolar._channels.insertion_deletion import LONGEST_RUNS, InsertionDeletion, edits_of
from convpolar._channels.letters import from_bytes, uneven
from convpolar._fitting.acceleration import maximise
from convpolar._kernels.alignments import ARRIVED, DELETED, INSERTED, Edits, expected_counts
from convpolar._measurements.reads import Reads

_CHOICES = {
    "p_insert": 0.5, "p_insert_again": LONGEST_RUNS, "p_delete": 1, "p_delete_again": LONGEST_RUNS,
    "p_substitute": 1, "transition_share": 1,
}  # fmt: skip
"""Each is a choice between two, with its limit. Deletion is chosen once insertion was not."""
_FIRST_GUESS = np.log(np.array([0.03, 0.03, 0.03, 0.03, 0.03, 0.5]))  # As odds.
_FITTED_SYMBOLS = 1 << 19  # At a rate of 1%, they give it to 2% of itself.
_UNRELATED = 0.01  # The prior share of reads that are of some other strand.
_PRIOR, _STEPS, _TOLERANCE = 0.1, 200, 0.02
_FEWEST_FOR_A_CONSENSUS, _FEWEST_CLUSTERS = 3, 8
_SAMPLED_CLUSTERS, _SAMPLED_READS, _RAREST = 48, 5, 5e-4  # They do not show a rarer edit.


class FittedEdits(NamedTuple):
    reads: Reads
    """Those that were fitted."""
    values: dict[str, float]
    log_ratio: float
    """The likelihood of the reads, over that of as many random symbols."""
    odds: Floats
    """The logs of those of `_CHOICES`."""
    counts: dict[str, float]
    """Expected ones, over all alignments."""

    def channel(self, max_drift: int | None = None) -> InsertionDeletion:
        values: dict[str, Any] = {name: float(f"{one:.4g}") for name, one in self.values.items()}
        return InsertionDeletion(alphabet=self.reads.alphabet, max_drift=max_drift, **values)

    def with_(self, name: str) -> "FittedEdits":
        """With one more parameter, if the information criterion takes it."""
        richer = _fitted(self.reads, {*self.values, name}, self.odds)
        pays = richer.log_ratio - self.log_ratio > math.log(self.reads.uses.sum()) / 2
        return richer if pays else self


def fit_edits(reads: Reads) -> FittedEdits:
    """Without runs of deletions, which would take the decoder 8 times as long."""
    if (total := int(reads.uses.sum())) > _FITTED_SYMBOLS:
        count = len(reads.reads) * _FITTED_SYMBOLS // total
        reads = reads.rows(np.arange(count) * len(reads.reads) // count)
    fitted = _fitted(reads, {"p_insert", "p_delete", "p_substitute"}, _FIRST_GUESS)
    if 2 * fitted.counts["unrelated"] > len(reads.reads) or fitted.log_ratio < 0:
        raise ValueError(
            "most reads are nothing like their strands; check that the two belong together, and "
            "give any primers"
        )
    fitted = fitted.with_("p_insert_again")
    return fitted.with_("transition_share") if reads.alphabet == 4 else fitted


def edits_in_clusters(
    clusters: Sequence[Sequence[bytes]], rough: Edits, size: int
) -> InsertionDeletion:
    """Without the strands, of `size` bases. The consensuses of some clusters stand for them."""
    deep = [cluster for cluster in clusters if len(cluster) >= _FEWEST_FOR_A_CONSENSUS]
    if len(deep) < _FEWEST_CLUSTERS:
        raise ValueError("too few strands have enough reads to show their errors")
    sample = [list(from_bytes(one)) for one in deep[:: -(-len(deep) // _SAMPLED_CLUSTERS)]]
    strands = [consensus_of(rough, reads, size)[0] for reads in sample]
    owners = np.repeat(np.arange(len(sample)), [len(reads[:_SAMPLED_READS]) for reads in sample])
    reads = uneven(read for reads in sample for read in reads[:_SAMPLED_READS])
    pairs = paired(["a consensus"] * len(strands), strands, reads, owners, 4)
    fitted = fit_edits(pairs)
    rates = ("p_insert", "p_delete", "p_substitute")
    floors = {name: max(fitted.values[name], _RAREST) for name in rates}
    return fitted._replace(values=fitted.values | floors).channel(MOST_DRIFT)


def _fitted(reads: Reads, names: set[str], odds: Floats) -> FittedEdits:
    batches = list(reads.batches())

    def values(odds: Floats) -> dict[str, float]:
        shares = np.minimum(1 / (1 + np.exp(-np.clip(odds, -30, 30))), list(_CHOICES.values()))
        shares[2:4] *= 1 - shares[0]
        return {name: one for name, one in zip(_CHOICES, shares, strict=True) if name in names}

    def expected(odds: Floats) -> list[Any]:
        edits = edits_of(alphabet=reads.alphabet, **values(odds))

        def of(batch: Any) -> list[Any]:
            logs, *counts = expected_counts(edits, *batch[1:])
            either = np.logaddexp(logs, batch[1].chance + math.log(_UNRELATED))
            related = np.exp(logs - either)
            weighted = (np.tensordot(related, one, 1) for one in counts)
            return [either.sum(), (1 - related).sum(), *weighted]

        return list(map(sum, zip(*ordered_map(of, batches, worker_count(None)), strict=True)))

    def step(odds: Floats) -> tuple[float, Floats]:
        log_ratio, _, moves, emitted = expected(odds)
        hits, misses = _tallies(moves, emitted, names).T + _PRIOR
        return log_ratio, np.log(hits / misses)

    best = maximise(step, odds, _STEPS, _TOLERANCE).parameters
    log_ratio, unrelated, moves, emitted = expected(best)
    made, symbols = moves.sum(axis=0), moves[:, [ARRIVED, DELETED]].sum()
    counts = {
        "symbols": symbols,
        "insertions": made[INSERTED],
        "deletions": made[DELETED],
        "substitutions": _tallies(moves, emitted, names)[4, 0],
        "unrelated": unrelated,
    }
    return FittedEdits(reads, values(best), log_ratio, best, counts)


def _tallies(moves: Floats, emitted: Floats, names: set[str]) -> Floats:
    """The hits and misses of each choice. A run that is not fitted counts as any other event."""
    inserts = np.column_stack([moves[:, INSERTED], moves[:, ARRIVED] + moves[:, DELETED]])
    tallies = []
    for name, event, each in (
        ("p_insert_again", INSERTED, inserts),
        ("p_delete_again", DELETED, moves[:, [DELETED, ARRIVED]]),
    ):
        tallies += [each.sum(axis=0) - each[event] * (name in names), each[event]]
    symbols = np.arange(len(emitted) - 1)
    sums = np.bincount(np.bitwise_xor.outer(symbols, symbols).ravel(), emitted[:-1, :-1].ravel(), 4)
    return np.array([*tallies, [sums[1:].sum(), sums[0]], [sums[2], sums[1] + sums[3]]])
