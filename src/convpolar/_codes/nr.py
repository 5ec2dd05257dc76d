"""The polar codes of 3GPP TS 38.212: clauses 5.3.1 and 5.4.1, for UCI, DCI and the PBCH."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Indices
from convpolar._codes import crc as crcs
from convpolar._codes.definition import Definition
from convpolar._codes.nr_tables import INPUT_INTERLEAVER, RELIABILITY, SUB_BLOCKS
from convpolar._codes.rate_matching import OutputMap

LINKS = ("uplink", "downlink", "broadcast")
NR_FAMILIES = {f"nr-{link}": link for link in LINKS}
_CRC6 = "0x61"
_PARITY_PERIOD = 5  # The length of the standard's shift register.


def _is_segmented(k: int, n: int) -> bool:
    return k >= 1013 or (k >= 360 and n >= 1088)


@dataclass(frozen=True)
class Nr:
    """The standard's A is `k`, and its E is `n`."""

    k: int
    n: int
    link: str
    rnti: int

    def __post_init__(self) -> None:
        uplink = checks.choice("link", self.link, LINKS) == "uplink"
        limits = {"n": (18, 8192), "k": (12, 1706 if uplink else 140), "rnti": (0, 65535)}
        for name, (low, high) in limits.items():
            try:
                object.__setattr__(self, name, checks.integer(name, getattr(self, name), low, high))
            except ValueError as error:
                raise ValueError(f"for a polar code of 5G's {self.link}, {error}") from None
        if self.link != "downlink" and self.rnti:
            raise ValueError("rnti masks the CRC of the downlink only")
        if self._word_bits + self._parity_bits > self.n:
            extra = self._word_bits + self._parity_bits - self.k
            raise ValueError(f"k = {self.k} plus 5G's {extra} check bits exceeds n = {self.n}")
        if _is_segmented(self.k, self.n):
            raise ValueError(
                f"5G splits k = {self.k} with n = {self.n} into two blocks, and such segmentation "
                f"is not supported; {self._in_blocks()}"
            )

    def _in_blocks(self) -> str:
        """Advice on a size that is accepted. A block of 5G's own may be too long to stand alone."""
        sizes = ((count, -(-self.k // count), self.n // count) for count in itertools.count(2))
        count, k, n = next(one for one in sizes if not _is_segmented(*one[1:]))
        if k + crcs.width(self.crc) > n:
            return "nor has n room for the CRC of each"
        if count == 2:
            return f"each is the code of k = {k}, n = {n}"
        return f"outside the standard, send {count} blocks of the code of k = {k}, n = {n}"

    @property
    def crc(self) -> str:
        return "crc24" if self.link != "uplink" else "crc11" if self.k >= 20 else _CRC6

    @property
    def _word_bits(self) -> int:
        return self.k + crcs.width(self.crc)

    @property
    def _parity_bits(self) -> int:
        return 3 * (self.crc == _CRC6)

    @property
    def size(self) -> int:
        levels = (self.n - 1).bit_length()
        levels -= 16 * self.n <= 9 << levels and 16 * self._word_bits < 9 * self.n
        most = 10 if self.link == "uplink" else 9
        return 1 << max(min(levels, (8 * self._word_bits - 1).bit_length(), most), 5)

    @property
    def kind(self) -> str:
        if self.n >= self.size:
            return "repeat" if self.n > self.size else "shorten"
        return "puncture" if 16 * self._word_bits <= 7 * self.n else "shorten"

    def sent(self) -> Indices:
        """For each sent position, the bit of the codeword in natural order that it carries."""
        buffer = np.arange(self.size).reshape(32, -1)[list(SUB_BLOCKS)].ravel()
        chosen = buffer[-self.n :] if self.kind == "puncture" else np.resize(buffer, self.n)
        if self.link != "uplink":
            return chosen
        side = math.ceil((math.sqrt(8 * self.n + 1) - 1) / 2)
        columns = np.concatenate([np.arange(side - row) for row in range(side)])[: self.n]
        return chosen[np.argsort(columns, kind="stable")]

    def inputs(self) -> tuple[Indices, dict[int, list[int]]]:
        """The information positions, and the parity checks on them."""
        size, first = self.size, 0
        if self.kind == "puncture":
            few = 4 * self.n >= 3 * size
            first = math.ceil(3 * size / 4 - self.n / 2 if few else 9 * size / 16 - self.n / 4)
        allowed = set(self.sent().tolist())
        ranked = [place for place in RELIABILITY[::-1] if place in allowed and place >= first]
        if len(ranked) < self._word_bits + self._parity_bits:
            raise ValueError(f"5G has no code of k = {self.k} and n = {self.n}")
        best, parities = ranked[: self._word_bits], ranked[self._word_bits :][: self._parity_bits]
        if parities and self.n - self._word_bits + 3 > 192:
            lightest = min(best, key=int.bit_count)
            best[best.index(lightest)], parities[0] = parities[0], lightest
        return np.array(sorted(best)), {
            parity: [one for one in best if one < parity and (parity - one) % _PARITY_PERIOD == 0]
            for parity in parities
        }

    def definition(self) -> Definition:
        (info, parities), sent = self.inputs(), self.sent()
        usable = np.unique(sent) if self.kind == "shorten" else np.arange(self.size)
        outputs = OutputMap(self.size, sent, usable, self.kind, "natural", recombined=True)
        constraints = {place: sorted(ones) for place, ones in sorted(parities.items()) if ones}
        standard, interleaver, mask = {"k": self.k, "rnti": self.rnti}, None, None
        if self.link != "uplink":
            shifted = np.array(INPUT_INTERLEAVER) - (len(INPUT_INTERLEAVER) - self._word_bits)
            interleaver = shifted[shifted >= 0]
        if self.link == "downlink":  # The CRC is that of 24 ones before the payload, plus the RNTI.
            ones = crcs.columns(self.crc, 24 + self._word_bits)[:24]
            added = int(np.bitwise_xor.reduce(ones)) ^ self.rnti
            mask = np.array(list(f"{added:0{len(info)}b}"), np.uint8)[interleaver]
        family, rest = f"nr-{self.link}", (interleaver, mask, standard)
        return Definition(family, outputs, info, self.crc, None, constraints, False, *rest)
