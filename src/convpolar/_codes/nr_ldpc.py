"""5G's LDPC code (3GPP TS 38.212): one code block, from its payload to redundancy version 0."""

from functools import cache
from importlib.resources import files

import numpy as np

from convpolar._base.arrays import Bits, Indices

_SYSTEMATIC_COLUMNS, _ROWS = {1: 22, 2: 10}, {1: 46, 2: 42}  # By base graph.
_CORE = 4  # Rows whose parities depend on each other.
_PUNCTURED_COLUMNS = 2
_SETS = 2, 3, 5, 7, 9, 11, 13, 15  # Each has its number, times a power of two, as a lifting.
_LARGEST_LIFTING = 384


@cache
def _tables() -> Indices:
    lines = files(__package__).joinpath("nr_ldpc.txt").read_text().splitlines()
    return np.loadtxt(lines, np.int64)


def _base_graph(n: int, k: int) -> int:
    is_small = k <= 292 or (k <= 3824 and k / n <= 0.67) or k / n <= 0.25
    return 2 if is_small else 1


def _lifting(graph: int, k: int) -> tuple[int, int]:
    """The least that holds the payload, and the number of its set."""
    columns = 22 if graph == 1 else 10 if k > 640 else 9 if k > 560 else 8 if k > 192 else 6
    sizes = ((base << power, number) for number, base in enumerate(_SETS) for power in range(8))
    fitting = [one for one in sizes if k <= columns * one[0] and one[0] <= _LARGEST_LIFTING]
    if not fitting:
        raise ValueError(
            f"at this rate, one block of nr-ldpc holds k of at most {columns * _LARGEST_LIFTING:,}"
        )
    return min(fitting)


class NrLdpc:
    """Its word has a block of `lifting` bits for each column: the payload, fillers and parities.

    Only the rows whose parities are sent are kept.
    """

    def __init__(self, n: int, k: int) -> None:
        self.n, self.k = n, k
        graph = _base_graph(n, k)
        self.lifting, number = _lifting(graph, k)
        self._first_parity = _SYSTEMATIC_COLUMNS[graph]
        self.fillers = np.arange(k, self._first_parity * self.lifting)
        whole = (self._first_parity + _ROWS[graph]) * self.lifting
        buffer = np.setdiff1d(np.arange(_PUNCTURED_COLUMNS * self.lifting, whole), self.fillers)
        self.sent: Indices = np.resize(buffer, n)
        """The bit of the word that each sent bit is."""
        self.buffer_length = len(buffer)
        """A low rate sends the bits again after so many."""
        rows = max(self.sent.max() // self.lifting + 1 - self._first_parity, _CORE)
        self.size = int(self._first_parity + rows) * self.lifting
        table = _tables()
        entries = table[(table[:, 0] == graph) & (table[:, 1] < rows)]
        self.row_starts: Indices = np.searchsorted(entries[:, 1], np.arange(rows + 1))
        self.columns: Indices = entries[:, 2].copy()
        self.shifts: Indices = entries[:, 3 + number] % self.lifting
        """Check i of an entry's row has bit i + shift of its column's block."""
        if not self._decodes_without_noise():
            raise ValueError(
                f"nr-ldpc cannot send k = {k} in n = {n}: it leaves out its first "
                f"{_PUNCTURED_COLUMNS * self.lifting} bits, and has too few parities to find them"
            )

    def encode(self, messages: Bits) -> Bits:
        word = np.zeros((len(messages), self.size), np.uint8)
        word[:, : self.k] = messages
        blocks = word.reshape(len(messages), self.size // self.lifting, self.lifting)
        # In the sum of the core's rows, all parities cancel but one shift of the first.
        core = slice(self.row_starts[_CORE])
        shifts, counts = np.unique(
            self.shifts[core][self.columns[core] == self._first_parity], return_counts=True
        )
        (shift,) = shifts[counts % 2 == 1]
        blocks[:, self._first_parity] = np.roll(self._checks(blocks, core), shift, axis=1)
        for row in range(len(self.row_starts) - 1):
            entries = slice(*self.row_starts[row : row + 2])
            if row != _CORE - 1:  # Every other row brings one new parity, last and with no shift.
                blocks[:, self.columns[entries][-1]] = self._checks(blocks, entries)
        return word.take(self.sent, axis=1)

    def _decodes_without_noise(self) -> bool:
        """Whether checks that lack a single bit find the whole payload, one after another."""
        unknown = np.ones(self.size, np.bool_)
        unknown[self.sent] = unknown[self.fillers] = False
        places = (np.arange(self.lifting) + self.shifts[:, None]) % self.lifting
        bits = self.columns[:, None] * self.lifting + places
        while unknown[: self.k].any():
            lacking = np.add.reduceat(unknown[bits], self.row_starts[:-1], dtype=np.int64)
            found = unknown[bits] & np.repeat(lacking == 1, np.diff(self.row_starts), axis=0)
            if not found.any():
                return False
            unknown[bits[found]] = False
        return True

    def _checks(self, blocks: Bits, entries: slice) -> Bits:
        sums = np.zeros_like(blocks[:, 0])
        for column, shift in zip(self.columns[entries], self.shifts[entries], strict=True):
            sums ^= np.roll(blocks[:, column], -shift, axis=1)
        return sums
