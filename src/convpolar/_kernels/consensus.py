"""The consensus of several reads, and how likely each single edit of it is.

A table has a row for each place of a word, and one for its end. The row holds likelihood ratios of
all reads together: with each symbol put in that place, with each put before it, and without it.
"""

import math
from functools import partial

import numpy as np

from convpolar._base.arrays import Array, Bits, Floats, Indices
from convpolar._kernels.alignments import ARRIVED, DELETED, INSERTED, Edits, compiled_line
from convpolar._kernels.compiling import FOR_SHORT_LOOPS, helper, kernel

PUT, ADDED, DROPPED, EDITS = 0, 4, 8, 9
"""Where each kind of edit begins in a row, and the number of all."""
_MOST_ROUNDS, _APART = 40, 6  # Edits that lie so far apart hardly change each other's ratios.
_GAIN = 1.01
_TINY = 1e-250
_GUARD = 3  # A band moves by at most 2 places a row, and zeros stand on either side of it.


class Aligner:
    """For words of up to `longest` symbols. A read counts if it is within a factor of 2 of one."""

    def __init__(self, edits: Edits, reads: Bits, lengths: Indices, longest: int) -> None:
        unknown = len(edits.emissions) - 1
        padded = np.full((len(reads), reads.shape[1] + 1), unknown, np.uint8)
        np.minimum(reads, unknown, out=padded[:, :-1])
        self.ratios = np.empty((longest + 1, EDITS))
        rows = np.empty((longest + 5, max(padded.shape[1] + _GUARD, 2 * unknown + 2)))
        band = 6 + round(math.sqrt(longest) / 2)
        self._given = edits, padded, lengths, band, rows, self.ratios
        self._longest = longest

    def weigh(self, word: Bits) -> int:
        """Fill `ratios`, and return how many reads are like the `word`. The others do not count."""
        return _weigh_edits(*self._given, np.array(word))

    def consensus(self, start: Bits) -> tuple[Bits, int]:
        """The word that no single edit improves, and what `weigh` gives for it."""
        word, related = start[: self._longest], 0
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            related = self.weigh(word)
            edited = np.empty(self._longest, np.uint8)
            # Late rounds make one edit each, since two that are far apart may undo each other.
            apart = _APART if rounds_left > _MOST_ROUNDS // 2 else len(word)
            length = _apply_gains(np.array(word), self.ratios, apart, edited)
            if length < 0 or not rounds_left:
                break
            word = edited[:length]
        return word, related


@helper
def _backward(edits: Edits, word: Bits, read: Bits, band: int, rows: Floats) -> float:
    """Row j has the weight of the rest of the read, given the word from j on. Returns its log."""
    moves, emissions = edits
    size, length = len(word), len(read) - 1
    rows[size : size + 2] = 0.0
    rows[size, length] = 1.0
    log, scale = 0.0, 1.0
    for place in range(size - 1, -1, -1):
        middle = compiled_line(place, size, length)
        first, last = max(middle - band, 0), min(middle + band, length)
        row, after, emitted = rows[place], rows[place + 1], emissions[word[place]]
        row[max(first - _GUARD, 0) : last + _GUARD + 1] = 0.0
        run = total = 0.0
        for seen in range(last, first - 1, -1):
            at = np.uint64(seen)
            deleted = after[at] * scale
            arrived = after[np.uint64(seen + 1)] * scale * emitted[read[at]]
            weight = deleted * moves[ARRIVED, DELETED] + arrived * moves[ARRIVED, ARRIVED]
            weight += run * moves[ARRIVED, INSERTED]
            ending = deleted * moves[INSERTED, DELETED] + arrived * moves[INSERTED, ARRIVED]
            run = ending + run * moves[INSERTED, INSERTED]
            row[at] = weight
            total += weight
        log -= math.log(scale)
        scale = 1 / max(total, _TINY)
    return log + math.log(max(rows[0, 0], _TINY))


@helper
def _multiply_ratios(
    edits: Edits, word: Bits, read: Bits, band: int, rows: Floats, ratios: Floats
) -> None:
    """Go forward, and join each row to the backward ones before and after its place."""
    moves, emissions = edits
    size, length, unknown = len(word), len(read) - 1, len(emissions) - 1
    forward, following, by_symbol = rows[-1], rows[-2], rows[-3]
    forward[:] = 0.0
    forward[0] = scale = 1.0
    for place in range(size + 1):
        middle = compiled_line(place, size, length)
        first, last = max(middle - band, 0), min(middle + band, length)
        before, after = rows[place], rows[place + 1]
        own = word[place] if place < size else unknown
        by_symbol[: 2 * unknown + 2] = 0.0
        run = carried = total = unedited = dropped = put_lost = added_lost = 0.0
        for seen in range(first, last + 1):
            at, next_one = np.uint64(seen), np.uint64(seen + 1)
            weight, symbol = forward[at] * scale, np.uint64(read[at])
            deleting = weight * moves[ARRIVED, DELETED] + run * moves[INSERTED, DELETED]
            arriving = weight * moves[ARRIVED, ARRIVED] + run * moves[INSERTED, ARRIVED]
            run = weight * moves[ARRIVED, INSERTED] + run * moves[INSERTED, INSERTED]
            unedited += weight * before[at]
            dropped += weight * after[at]
            put_lost += deleting * after[at]
            added_lost += deleting * before[at]
            by_symbol[symbol + symbol] += arriving * after[next_one]
            by_symbol[symbol + symbol + np.uint64(1)] += arriving * before[next_one]
            following[at] = deleting + carried
            total += deleting + carried
            carried = arriving * emissions[own, symbol]
        following[last + 1] = carried
        following[last + 2] = 0.0
        forward, following = following, forward
        scale = 1 / max(total, _TINY)
        kept = put_lost
        for other in range(unknown + 1):
            kept += by_symbol[2 * other] * emissions[own, other]
        over_kept, over_unedited = 1 / max(kept, _TINY), 1 / max(unedited, _TINY)
        for edit in range(unknown):
            put, added = put_lost, added_lost
            for other in range(unknown + 1):
                put += by_symbol[2 * other] * emissions[edit, other]
                added += by_symbol[2 * other + 1] * emissions[edit, other]
            ratios[place, PUT + edit] *= put * over_kept
            ratios[place, ADDED + edit] *= added * over_unedited
        ratios[place, DROPPED] *= dropped * over_kept


@partial(kernel, effort=FOR_SHORT_LOOPS)
def _weigh_edits(
    edits: Edits, reads: Bits, lengths: Indices, band: int, rows: Floats, ratios: Floats, word: Bits
) -> int:
    alphabet, related = len(edits.emissions) - 1, 0
    least_log = 0.0 if len(word) > 32 else -30.0  # A short read cannot show that it is like a word.
    for place in range(len(word) + 1):
        for edit in range(EDITS):
            ratios[place, edit] = edit % 4 < alphabet
    for number in range(len(reads)):
        length = lengths[number]
        if not len(word) or length > 2 * len(word) or len(word) > 2 * length:
            continue
        read = reads[number, : length + 1]
        if _backward(edits, word, read, band, rows) > least_log:
            _multiply_ratios(edits, word, read, band, rows, ratios)
            related += 1
    return related


@helper
def _best_edit(ratios: Floats, place: int) -> int:
    best = 0
    for edit in range(1, EDITS):
        if ratios[place, edit] > ratios[place, best]:
            best = edit
    return best


@partial(kernel, effort=FOR_SHORT_LOOPS)
def _apply_gains(word: Bits, ratios: Floats, apart: int, edited: Bits) -> int:
    """Make each edit that gains more than any other near it. Returns the length, or -1 for none."""
    length, has_edited, room = 0, False, len(edited) - len(word)
    for place in range(len(word) + 1):
        best = _best_edit(ratios, place)
        gain = ratios[place, best]
        is_taken = gain > _GAIN and (room > 0 or not ADDED <= best < DROPPED)
        if is_taken:
            for near in range(max(place - apart, 0), min(place + apart, len(word)) + 1):
                other = ratios[near, _best_edit(ratios, near)]
                is_taken &= other < gain or (other == gain and near >= place)
        has_edited |= is_taken
        if is_taken and best < DROPPED:
            edited[length] = best % 4
            length += 1
            room -= best >= ADDED
        if place < len(word) and (not is_taken or ADDED <= best < DROPPED):
            edited[length] = word[place]
            length += 1
    return length if has_edited else -1


def chain_matrices(tables: Array, lengths: Indices, uses: int, alphabet: int, drift: int) -> Floats:
    """Logs [frame, use, x, s, t] of words, as edits of a consensus that are each by themselves.

    `tables` has logs of ratios. The state is how far the consensus has run ahead of its line.
    """
    states = 2 * drift + 1
    logs = np.full((len(tables), uses, alphabet, states, states), -np.inf)
    _fill_chains(np.array(tables[..., :EDITS], order="C"), lengths, logs)
    return logs


@partial(kernel, effort=FOR_SHORT_LOOPS)
def _fill_chains(tables: Array, lengths: Indices, logs: Floats) -> None:
    _, uses, alphabet, states, _ = logs.shape
    drift = states // 2
    for frame in range(len(tables)):
        table, length = tables[frame], lengths[frame]
        for use in range(uses if length else 0):
            first = compiled_line(use, uses, length) - drift
            following = compiled_line(use + 1, uses, length) - drift
            for place in range(max(first, 0), min(first + states, length + 1)):
                out = logs[frame, use, :, place - first]
                if use == uses - 1:
                    _finish(table[place : length + 1], out[:, drift])
                    continue
                dropped = 0.0
                for end in range(place, min(following + states, length + 1)):
                    for symbol in range(alphabet if end >= following else 0):
                        if end == place:
                            out[symbol, end - following] = table[place, ADDED + symbol]
                        else:
                            out[symbol, end - following] = dropped + table[end - 1, PUT + symbol]
                    if end > place:
                        dropped += table[end - 1, DROPPED]


@helper
def _finish(rest: Array, out: Floats) -> None:
    """The last symbol is added, or put in any of the places that are left. The others go."""
    dropped = 0.0
    for place in range(len(rest) - 1):
        dropped += rest[place, DROPPED]
    for symbol in range(len(out)):
        total = math.exp(rest[0, ADDED + symbol])
        for place in range(len(rest) - 1):
            total += math.exp(rest[place, PUT + symbol] - rest[place, DROPPED])
        out[symbol] = dropped + math.log(total)
