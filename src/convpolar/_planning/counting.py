"""The frames that block codes lose, counted from the noise: none needs its decoder for that."""

from collections.abc import Iterable
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Bits, Flags, Indices
from convpolar._planning.block_codes import BlockCode, bch_codes, reed_solomon_codes
from convpolar._planning.rivals import Role

_ERROR, _ERASED = np.uint8(1), np.uint8(2)
"""A symbol has the greatest mark of its bits: once erased, it is no longer wrong."""
_ERASED_BELOW = (0.5, 1.0, 2.0)  # LLRs of bits that are wrong 38%, 27% and 12% of the time.
_MOST_MATRIX_BITS = 1 << 27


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
