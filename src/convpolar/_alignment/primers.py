"""The primers at a strand's ends, and what lies between them in a read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from convpolar._alignment.read_index import joined, turned
from convpolar._base.warning import option
from convpolar._channels.letters import from_letters
from convpolar._kernels.searching import find_primers

_LENGTHS = range(8, 65)  # Chance finds a shorter one; and a longer one fits no machine word.
_MOST_EDITS = 0.3  # Of their bases. Chance comes as near as a third.


class Primers(NamedTuple):
    """As they stand in the strand. Here and in reads, each byte is the number of a base."""

    forward: bytes
    reverse: bytes

    @staticmethod
    def of(given: str | Sequence[str] | None) -> "Primers | None":
        if given is None:
            return None
        parts = given.split(",") if isinstance(given, str) else list(given)
        if len(parts) != 2 or not all(isinstance(part, str) for part in parts):
            raise ValueError("primers must be two sequences, such as FORWARD,REVERSE")
        both = [from_letters("a primer", part.strip(), 4).tobytes() for part in parts]
        if any(len(one) not in _LENGTHS or max(one) > 3 for one in both):
            raise ValueError(
                f"a primer has {_LENGTHS[0]} to {_LENGTHS[-1]} bases, each of them A, C, G or T"
            )
        return Primers(*both)

    def off_strand(self, strand: bytes) -> bytes | None:
        """None unless it has exactly these."""
        has_them = strand.startswith(self.forward) and strand.endswith(self.reverse)
        return strand[len(self.forward) : -len(self.reverse)] if has_them else None

    def off_reads(self, reads: Sequence[bytes], size: int) -> list[bytes | None]:
        """The `size` bases or so between them, the right way round. None if they are not found."""
        symbols, ends = joined(reads)
        work = np.empty((2, max(map(len, reads), default=0) + 1), np.int64)
        cuts = np.empty((2, len(reads), 3), np.int64)
        ways = self, (turned(self.reverse), turned(self.forward))
        for (head, tail), found in zip(ways, cuts, strict=True):
            masks = np.array([_masks(head), _masks(tail[::-1])], np.uint64)
            find_primers(symbols, ends, masks, np.array([len(head), len(tail), size]), work, found)
        most = _MOST_EDITS * (len(self.forward) + len(self.reverse))
        inserts: list[bytes | None] = []
        for read, forwards, backwards in zip(reads, *cuts.tolist(), strict=True):
            edits, start, stop = min(forwards, backwards)
            insert = read[start:stop] if forwards <= backwards else turned(read[start:stop])
            inserts.append(insert if edits <= most else None)
        return inserts


def _masks(primer: bytes) -> list[int]:
    """An unknown base matches none."""
    return [sum(1 << i for i, own in enumerate(primer) if own == base) for base in range(5)]


def without_primers(count: int, total: int) -> str:
    return (
        f"{count:,} of {total:,} reads lack the primers; give {option('primers', ...)} as they "
        "stand at the strand's two ends, and not the second one's reverse complement"
    )
