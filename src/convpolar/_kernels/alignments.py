"""Sums over the alignments of a sent word with its read: a pair hidden Markov model.

Only those within a band count, which follows the straight line from the read's start to its end.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from convpolar._base.arrays import Bits, Floats, Indices
from convpolar._kernels.compiling import helper, kernel

ARRIVED, INSERTED, DELETED = range(3)
_NEGLIGIBLE = 1e-250  # Of a row's weight. Denormals are slow.


class Edits(NamedTuple):
    moves: Floats
    """[last event, next event]. A word starts as if a symbol had just arrived."""
    emissions: Floats
    """[x, y] of a symbol that arrives, over that of an inserted one: a likelihood ratio.

    Otherwise the alignments that have used the least of the read would swamp the others. The last x
    is any symbol, and the last y an unknown one.
    """

    @property
    def unchanged(self) -> float:
        """The probability that the next symbol arrives as it was sent, if the last one did."""
        alphabet = len(self.emissions) - 1
        return float(self.moves[ARRIVED, ARRIVED] * self.emissions[0, 0] / alphabet)


class Pairs(NamedTuple):
    """Words of one length, and their reads: rows of which the first `lengths` count."""

    words: Bits
    reads: Bits
    lengths: Indices

    @property
    def chance(self) -> float:
        """The log ratio of a read that has nothing to do with its word, and any length."""
        return -math.log(self.reads.shape[1])

    def contiguous(self) -> "Pairs":
        return Pairs(self.words.copy(), self.reads.copy(), self.lengths.copy())

    def table(self, rows: int, band: int) -> Floats:
        steepest = int(self.lengths.max(initial=0)) // max(self.words.shape[1], 1) + 1
        return np.empty((rows, 2 * band + steepest + 2, 3))


def line(use: Any, uses: int, lengths: Any) -> Any:
    """The read's symbols that come before a use, if the read runs evenly."""
    return (2 * use * lengths + uses) // (2 * uses)


compiled_line = helper(line)


def log_ratios(edits: Edits, pairs: Pairs, band: int) -> Floats:
    """The log-likelihoods, over those of as many random symbols as each read has."""
    logs = np.empty(len(pairs.words))
    _likelihoods(edits, pairs.contiguous(), band, pairs.table(2, band), logs)
    return logs


def expected_counts(edits: Edits, pairs: Pairs, band: int) -> tuple[Floats, Floats, Floats]:
    """For each pair: its log ratio, and how often it made each move and each emission."""
    count, uses = pairs.words.shape
    logs, scales = np.empty(count), np.empty(uses)
    moves, emissions = (np.zeros((count, *one.shape)) for one in edits)
    scratch = pairs.table(uses + 1, band), pairs.table(2, band), scales
    _counts(edits, pairs.contiguous(), band, *scratch, logs, moves, emissions)
    return logs, moves, emissions


@helper
def _forward(
    edits: Edits, word: Bits, read: Bits, band: int, table: Floats, scales: Floats
) -> float:
    """`table[use, band + symbols read - line, last event]`, in a ring. Rows have `scales`."""
    moves, emissions = edits
    uses, log, scale = len(word), 0.0, 1.0
    table[0] = 0.0
    table[0, band, ARRIVED] = 1.0
    for use in range(uses):
        row, after = table[use % len(table)], table[(use + 1) % len(table)]
        first = compiled_line(use, uses, len(read)) - band
        following = compiled_line(use + 1, uses, len(read)) - band
        last, total, scale = min(following + 2 * band, len(read)), 0.0, 1 / scale
        after[:], scales[use % len(scales)] = 0.0, scale
        for place in range(max(first, 0), last + 1):
            a, i, d = row[place - first, 0], row[place - first, 1], row[place - first, 2]
            if a + i + d < _NEGLIGIBLE:
                continue
            if place >= following:
                weight = a * moves[0, DELETED] + i * moves[1, DELETED] + d * moves[2, DELETED]
                after[place - following, DELETED] = weight * scale
                total += weight * scale
            if place < last:
                weight = a * moves[0, INSERTED] + i * moves[1, INSERTED] + d * moves[2, INSERTED]
                row[place + 1 - first, INSERTED] = weight
            if following <= place + 1 <= last:
                weight = a * moves[0, ARRIVED] + i * moves[1, ARRIVED] + d * moves[2, ARRIVED]
                weight *= scale * emissions[word[use], read[place]]
                after[place + 1 - following, ARRIVED] = weight
                total += weight
        if total < _NEGLIGIBLE:
            return -np.inf
        log, scale = log - math.log(scale), total
    end = table[uses % len(table), band]
    return log + math.log(end[ARRIVED] + end[DELETED])


@kernel
def _likelihoods(edits: Edits, pairs: Pairs, band: int, table: Floats, logs: Floats) -> None:
    words, reads, lengths = pairs
    for pair in range(len(words)):
        read, scales = reads[pair, : lengths[pair]], logs[pair : pair + 1]
        logs[pair] = _forward(edits, words[pair], read, band, table, scales)


@kernel
def _counts(
    edits: Edits,
    pairs: Pairs,
    band: int,
    forward: Floats,
    backward: Floats,
    scales: Floats,
    logs: Floats,
    moves_made: Floats,
    emitted: Floats,
) -> None:
    moves, emissions = edits
    words, reads, lengths = pairs
    uses = words.shape[1]
    for pair in range(len(words)):
        word, read = words[pair], reads[pair, : lengths[pair]]
        logs[pair] = _forward(edits, word, read, band, forward, scales)
        if logs[pair] == -np.inf:
            continue
        end, made = forward[uses, band], moves_made[pair]
        backward[uses & 1] = 0.0
        backward[uses & 1, band] = 1 / (end[ARRIVED] + end[DELETED])
        for use in range(uses - 1, -1, -1):
            row, after, own = backward[use & 1], backward[~use & 1], forward[use]
            first = compiled_line(use, uses, len(read)) - band
            following = compiled_line(use + 1, uses, len(read)) - band
            last, row[:] = min(following + 2 * band, len(read)), 0.0
            for place in range(last, max(first, 0) - 1, -1):
                before = own[place - first]
                if before[0] + before[1] + before[2] < _NEGLIGIBLE:
                    continue
                a = i = d = 0.0
                if place >= following:
                    d = after[place - following, DELETED] * scales[use]
                if place < last:
                    i = row[place + 1 - first, INSERTED]
                if following <= place + 1 <= last:
                    a = after[place + 1 - following, ARRIVED] * scales[use]
                    a *= emissions[word[use], read[place]]
                arrivals = 0.0
                for event in range(3):
                    ways = a * moves[event, 0], i * moves[event, 1], d * moves[event, 2]
                    row[place - first, event] = ways[0] + ways[1] + ways[2]
                    arrivals += before[event] * ways[ARRIVED]
                    for way in range(3):
                        made[event, way] += before[event] * ways[way]
                if place < last:
                    emitted[pair, word[use], read[place]] += arrivals
