"""BCH and Reed-Solomon codes, and the frames that they lose. That follows from the noise alone.

Each trial shifts the rest of the read at some symbols of the code, and erases those. It corrects as
many errors as leave under one wrong codeword expected among all trials, and is credited with never
taking that one.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Bits, Flags, Indices, symbol_labels
from convpolar._channels.letters import END
from convpolar._kernels.binary_matrices import BinaryMatrix
from convpolar._kernels.galois import field_of
from convpolar._planning.rivals import Role

_SYMBOL_BITS = range(2, 17)  # Past 16 bits, nobody keeps the tables of the field.
_OTHER_FIELDS = range(-1, 3)
"""Beside the least that holds n: a smaller one has cheaper checks, a larger may fill n better."""
_ERROR, _ERASED = np.uint8(1), np.uint8(2)
"""A symbol has the greatest mark of its bits: once erased, it is no longer wrong."""
_ERASED_BELOW = (0.5, 1.0, 2.0)  # LLRs of bits that are wrong 38%, 27% and 12% of the time.
_MOST_MATRIX_BITS = 1 << 27
MOST_SLIPS = 3  # Among 30 symbols, that is 20 million decodings for one read.
_FARTHEST = 8  # Symbols by which the read may be shifted.
_USUAL_SHIFTS = 4  # Nearly all slips are of one or two symbols. The length gives the last.
_NEVER = 1 << 20


class BlockCode(NamedTuple):
    """Narrow-sense, over the field of 2**`degree` elements, and shortened to `symbols`."""

    name: str
    degree: int
    symbol_bits: int
    symbols: int
    roots: int
    """Its designed distance less 1: it corrects f erasures and e errors if f + 2 e is no more."""
    check_bits: int

    @property
    def length(self) -> int:
        return self.symbols * self.symbol_bits

    def syndromes(self) -> BinaryMatrix:
        """Of each sent bit. A symbol is sent highest bit first, and the highest power first."""
        order, powers, _ = field_of(self.degree)
        roots = np.arange(1, self.roots + 1, 1 if self.symbol_bits > 1 else 2)  # Squares add none.
        places, bits = np.divmod(np.arange(self.length)[::-1], self.symbol_bits)
        elements = powers[(places[:, None] * roots + bits[:, None]) % order]
        digits = [(elements >> digit & 1).astype(np.uint8) for digit in range(self.degree)]
        return BinaryMatrix(np.hstack(digits))


def bch_codes(n: int, k: int) -> Iterator[BlockCode]:
    """For each field, that of the greatest t. Bits that it has no use for are not sent."""
    for degree in (max((n - 1).bit_length() + more, 2) for more in _OTHER_FIELDS):
        size, t, checks = (1 << degree) - 1, 0, 0
        if size < k:
            continue
        while (root := 2 * t + 1) < size:
            coset = {(root << shift) % size for shift in range(degree)}
            added = len(coset) if root == min(coset) else 0
            if k + checks + added > min(n, size):
                break
            t, checks = t + 1, checks + added
        shortened = f" shortened to {k + checks}" * (k + checks < size)
        yield BlockCode(f"length {size}{shortened}, t = {t}", degree, 1, k + checks, 2 * t, checks)


def reed_solomon_codes(n: int, k: int) -> Iterator[BlockCode]:
    for bits in _SYMBOL_BITS:
        symbols, payload = min(n // bits, (1 << bits) - 1), math.ceil(k / bits)
        if (checks := symbols - payload) > 0:
            name = f"({symbols}, {payload}) over {bits} bits"
            yield BlockCode(name, bits, bits, symbols, checks, checks * bits)


class Counted(NamedTuple):
    code: str
    decoding: str
    lost: Flags
    role: Role = Role.BLOCK_CODE


def uncoded(n: int, lost: Flags) -> dict[str, Counted]:
    return {"uncoded": Counted(f"all {n} bits", "hard decisions", lost, Role.UNCODED)}


class Counter:
    """Holds the `llrs` (frames, n) that a detector made of the bits `sent`."""

    def __init__(self, llrs: Array, sent: Bits, only_erasures: bool, of_packets: bool) -> None:
        self._only_erasures, self._of_packets, self._n = only_erasures, of_packets, sent.shape[1]
        sizes, errors = abs(llrs), _ERROR * ((llrs < 0) != sent)
        self._patterns = {0.0: np.where(sizes == 0, _ERASED, errors)}
        for limit in _ERASED_BELOW:
            if 0 < np.mean(faint := sizes < limit) < 1 and not only_erasures:
                self._patterns[limit] = np.where(faint, _ERASED, errors)
        self._weights = cache(self._weights_of)

    def best(self, k: int, work: int) -> dict[str, Counted]:
        """The best code of each kind. One elimination of erasures may take so much `work`."""
        n, hits = self._n, self._patterns[0]
        found = uncoded(n, self._weights(0, 1, n) > 0)
        on_bits = "Reed-Solomon" + " on bits" * self._of_packets
        for name, codes in {"BCH": bch_codes(n, k), on_bits: reed_solomon_codes(n, k)}.items():
            # Where several lose as few frames, the one of most distance for its length is named.
            if ranked := sorted(codes, key=lambda code: -code.roots / code.length):
                eliminates = self._only_erasures
                found[name] = (
                    self._by_elimination(ranked, work) if eliminates else self._by_distance(ranked)
                )
        if self._of_packets:
            lost = np.count_nonzero(hits, axis=1) > n - k
            code = f"({n}, {k}) across packets"
            found["Reed-Solomon"] = Counted(code, "any k packets", lost, Role.ACROSS_PACKETS)
        return found

    def _by_distance(self, codes: Iterable[BlockCode]) -> Counted:
        options = (
            Counted(
                code.name,
                "bounded distance" + f", erasing |LLR| < {limit:g}" * (limit > 0),
                self._weights(limit, code.symbol_bits, code.symbols) > code.roots,
            )
            for limit in self._patterns
            for code in codes
        )
        return min(options, key=lambda one: int(one.lost.sum()))

    def _by_elimination(self, codes: Iterable[BlockCode], work: int) -> Counted:
        """No code fills in more erasures than it has check bits, so few need their matrices."""
        best = None
        for code in sorted(codes, key=lambda one: self._beyond_checks(one).sum()):
            lost, erased = self._beyond_checks(code), self._weights(0, 1, code.length)
            if best and lost.sum() >= best.lost.sum():
                break
            unsure = ~lost & (self._weights(0, code.symbol_bits, code.symbols) > code.roots)
            width, decoding = code.roots * code.degree, "maximum likelihood"
            steps = (erased[unsure].astype(float) ** 2).sum() * (code.check_bits / 64 + 1)
            if steps > work or (steps and width * code.length > _MOST_MATRIX_BITS):
                decoding = "at best, one erasure for each check bit"
            elif steps:
                lost[unsure] = code.syndromes().dependent(self._patterns[0][unsure, : code.length])
            if not best or lost.sum() < best.lost.sum():
                best = Counted(code.name, decoding, lost)
        assert best
        return best

    def _beyond_checks(self, code: BlockCode) -> Flags:
        return self._weights(0, 1, code.length) > code.check_bits

    def _weights_of(self, limit: float, bits: int, symbols: int) -> Indices:
        """What the first `symbols` of each frame take of a code's distance."""
        columns = (self._patterns[limit][:, bit : bits * symbols : bits] for bit in range(bits))
        marks = reduce(np.maximum, columns)
        return np.asarray(((marks & _ERROR) * 2 + (marks >> 1)).sum(axis=1, dtype=np.int32))


class SlipCounter:
    """Holds `reads` (frames, tries, symbols) of the bits `sent`. A symbol has so many `bits`.

    A frame is lost only if all its tries are.
    """

    def __init__(self, reads: Bits, sent: Bits, bits: int) -> None:
        uses, self._n = sent.shape[1] // bits, sent.shape[1]
        self._tries = reads.shape[1]
        reads, sent = reads.reshape(-1, reads.shape[2]), sent.repeat(self._tries, axis=0)
        rows = np.pad(reads, ((0, 0), (_FARTHEST, uses + _FARTHEST)), constant_values=END)
        self._uneven, shifts = (reads != END).sum(axis=1) != uses, range(2 * _FARTHEST + 1)
        shifted = np.stack([rows[:, shift : shift + uses] for shift in shifts], axis=1)
        known = np.repeat(shifted < 1 << bits, bits, axis=2)
        got = symbol_labels(bits)[shifted & (1 << bits) - 1].reshape(known.shape)
        self._marks = np.where(known, got != sent[:, None], np.uint8(2))  # Wrong, or erased.
        self._taken = dict[int, Array]()

    def best(self, k: int, work: int) -> dict[str, Counted]:
        """As `Counter.best`."""
        wrong = self._marks[:, _FARTHEST].any(axis=1) | self._uneven
        found = uncoded(self._n, wrong.reshape(-1, self._tries).all(axis=1))
        how = f"at best: bounded distance, trying up to {MOST_SLIPS} slips"
        codes = sorted(reed_solomon_codes(self._n, k), key=lambda one: -one.roots / one.length)
        if options := [Counted(code.name, how, self.lost(code)) for code in codes]:
            found["Reed-Solomon"] = min(options, key=lambda one: int(one.lost.sum()))
        return found

    def lost(self, code: BlockCode) -> Flags:
        if code.symbol_bits not in self._taken:
            self._taken[code.symbol_bits] = self._distance_taken(code)
        fails = (_budgets(code) < self._taken[code.symbol_bits].T).all(axis=1)
        return np.asarray(fails.reshape(-1, self._tries).all(axis=1))

    def _distance_taken(self, code: BlockCode) -> Array:
        """[slips, frame], by the best trial: 2 for each wrong symbol, and 1 for each erased one."""
        frames, shifts, _ = self._marks.shape
        by_bit = self._marks[..., : code.length].reshape(frames, shifts, code.symbols, -1)
        marks = by_bit.max(axis=3)
        least = np.full((MOST_SLIPS + 1, frames, shifts), _NEVER, np.int32)
        least[:, :, _FARTHEST] = 0
        for symbol in np.moveaxis(np.array([0, 2, 1], np.int32)[marks], 2, 0):
            slipped = least[:-1].min(axis=2, keepdims=True) + 1
            least += symbol
            least[1:] = np.minimum(least[1:], slipped)
        return np.asarray(least.min(axis=2))


def _budgets(code: BlockCode) -> list[int]:
    """The distance that a trial may take, for each number of slips."""
    size, budgets = 1 << code.symbol_bits, [code.roots]
    for slips in range(1, MOST_SLIPS + 1):
        trials = math.comb(code.symbols, slips) * _USUAL_SHIFTS ** (slips - 1)
        kept, checks = code.symbols - slips, code.roots - slips
        safe = (
            min(slips + 2 * errors + 1, code.roots)
            for errors in range(checks // 2, -1, -1)
            if trials * math.comb(kept, errors) * (size - 1) ** errors <= size**checks
        )
        budgets.append(next(safe, -1))
    return budgets
