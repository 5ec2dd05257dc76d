"""Searching reads of bases: for the k-mers that they share, and for primers despite errors."""

from functools import partial

import numpy as np

from convpolar._base.arrays import Array, Bits, Indices
from convpolar._kernels.compiling import FOR_SHORT_LOOPS, helper, kernel

_ONE = np.uint64(1)
_LENGTH_PER_EDIT = 16  # A cut that leaves so many bases too many or too few is as bad as an edit.


@helper
def _is_kept(kmer: int, stride: int) -> bool:
    """The same k-mers of all reads."""
    return (kmer * 0x9E3779B1 >> 16) % stride == 0


@partial(kernel, effort=FOR_SHORT_LOOPS)
def list_kmers(
    symbols: Bits, ends: Indices, k: int, stride: int, starts: Indices, entries: Array
) -> None:
    """Each k-mer's entries go before its place in `starts`, which moves down to the first of them.

    An entry is a read's number and the place in it. Without any `entries`, they are only counted.
    """
    first = 0
    for row, end in enumerate(ends):
        kmer = 0
        for place in range(end - first):
            kmer = (kmer << 2 | symbols[first + place] & 3) & (1 << 2 * k) - 1
            if place >= k - 1 and _is_kept(kmer, stride):
                starts[kmer] += -1 if len(entries) else 1
                if len(entries):
                    entries[starts[kmer], 0] = row
                    entries[starts[kmer], 1] = place
        first = end


@partial(kernel, effort=FOR_SHORT_LOOPS)
def count_shared(
    read: Bits,
    k: int,
    stride: int,
    starts: Indices,
    entries: Array,
    reach: int,
    counts: Array,
    found: Array,
) -> int:
    """List the reads that have k-mers of `read` within `reach` of its own, with their number.

    `counts` are 0 before and after, but negative for a read that is not wanted.
    """
    kmer = total = 0
    for place in range(len(read)):
        kmer = (kmer << 2 | read[place] & 3) & (1 << 2 * k) - 1
        if place < k - 1 or not _is_kept(kmer, stride):
            continue
        for entry in range(starts[kmer], starts[kmer + 1]):
            row = entries[entry, 0]
            if abs(entries[entry, 1] - place) <= reach and counts[row] >= 0:
                found[0, total] = row
                total += counts[row] == 0
                counts[row] += 1
    for number in range(total):
        found[1, number] = counts[found[0, number]]
        counts[found[0, number]] = 0
    return total


@helper
def _distances(masks: Array, size: int, read: Bits, out: Array) -> None:
    """Myers's algorithm: the fewest edits with which a primer of `size` ends at each place.

    For each symbol, `masks` has the places at which the primer has it.
    """
    rising, falling, top = ~np.uint64(0), np.uint64(0), _ONE << np.uint64(size - 1)
    out[0] = size
    for place in range(len(read)):
        equal = masks[read[place]]
        down = equal | falling
        across = ((equal & rising) + rising) ^ rising | equal
        grows, shrinks = falling | ~(across | rising), rising & across
        out[place + 1] = out[place] + (grows & top != 0) - (shrinks & top != 0)
        rising = shrinks << _ONE | ~(down | grows << _ONE)
        falling = grows << _ONE & down


@helper
def _best_cut(distances: Array, wanted: int) -> tuple[int, int]:
    """The place of fewest edits that is not far from the `wanted` one, and its cost."""
    best, least = 0, 1 << 62
    for place in range(len(distances)):
        cost = _LENGTH_PER_EDIT * distances[place] + (abs(place - wanted) if wanted >= 0 else 0)
        if cost < least:
            best, least = place, cost
    return best, least


@partial(kernel, effort=FOR_SHORT_LOOPS)
def find_primers(
    symbols: Bits, ends: Indices, masks: Array, sizes: Indices, work: Array, cuts: Indices
) -> None:
    """For each read: the edits in both primers, and the two ends of what lies between them.

    `masks` are those of the first primer, and of the second backwards. `sizes` are theirs, and then
    that of an insert. `work` has two rows, which are longer than any read.
    """
    first, size = 0, sizes[2]
    for row, end in enumerate(ends):
        heads, tails = work[0, : end - first + 1], work[1, : end - first + 1]
        _distances(masks[0], sizes[0], symbols[first:end], heads)
        _distances(masks[1], sizes[1], symbols[first:end][::-1], tails[::-1])
        start, head_cost = _best_cut(heads, -1)
        stop, tail_cost = _best_cut(tails, -1)
        if head_cost <= tail_cost:  # The better one tells where to look for the other.
            stop, _ = _best_cut(tails, start + size)
        start, _ = _best_cut(heads, max(stop - size, 0))
        stop, _ = _best_cut(tails, start + size)
        cuts[row, 0], cuts[row, 1], cuts[row, 2] = heads[start] + tails[stop], start, stop
        first = end
