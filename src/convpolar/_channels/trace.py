"""Measured errors."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import Bits, Indices

ErrorSequences = ArrayLike | Iterable[ArrayLike]


class Trace:
    """Measured error sequences, in which 1 marks a wrong bit: one, or several of any lengths.

    `fit` models a trace, and `simulate` replays one in place of a channel.

    >>> trace = Trace([[0, 0, 1, 1, 0], [0, 1, 0]])
    >>> len(trace), trace.bits, trace.errors, trace.frames(2)
    (2, 8, 3, 3)
    """

    def __init__(self, error_sequences: ErrorSequences) -> None:
        if isinstance(error_sequences, np.ndarray) and error_sequences.dtype != object:
            rows = checks.rows(checks.bits("error_sequences", error_sequences))
            errors, lengths = rows.flatten(), np.full(len(rows), rows.shape[1])
        else:
            sequences = _separate(error_sequences)
            errors = np.concatenate([np.zeros(0, np.uint8), *sequences])
            lengths = np.array([len(sequence) for sequence in sequences])
        if not len(errors):
            raise ValueError("error_sequences holds no bits")
        self._errors: Bits = errors
        self._ends: Indices = np.cumsum(lengths[lengths > 0], dtype=np.int64)

    @staticmethod
    def _joined(errors: Bits, ends: Indices) -> "Trace":
        """From checked sequences laid end to end."""
        trace = Trace.__new__(Trace)
        trace._errors, trace._ends = errors, ends
        return trace

    @property
    def sequences(self) -> list[Bits]:
        return np.split(checks.frozen(self._errors), self._ends[:-1])

    @property
    def bits(self) -> int:
        return len(self._errors)

    @property
    def errors(self) -> int:
        return int(np.count_nonzero(self._errors))

    def frames(self, n: int) -> int:
        """How many frames of `n` bits the sequences hold, with no overlap and none across two."""
        return int((self._lengths // checks.integer("n", n, 1, 1 << 62)).sum())

    @property
    def _lengths(self) -> Indices:
        return np.diff(self._ends, prepend=0)

    def _noise(self, n: int, frames: range) -> Bits:
        """The errors of some of the frames that `frames(n)` counts."""
        counts, numbers = self._lengths // n, np.asarray(frames)
        before = np.cumsum(counts) - counts
        sequences = np.searchsorted(before, numbers, side="right") - 1
        starts = (self._ends - self._lengths)[sequences] + (numbers - before[sequences]) * n
        noise: Bits = np.lib.stride_tricks.sliding_window_view(self._errors, n)[starts]
        return noise

    def __len__(self) -> int:
        return len(self._ends)

    def __repr__(self) -> str:
        return f"<Trace of {len(self)} sequences, {self.bits} bits, {self.errors} errors>"


def _separate(error_sequences: ErrorSequences) -> list[Bits]:
    if isinstance(error_sequences, str | bytes) or not isinstance(error_sequences, Iterable):
        raise ValueError(
            "error_sequences must be arrays of 0 and 1, not "
            f"{type(error_sequences).__name__}; read_trace reads them from a file"
        )
    items: list[Any] = list(error_sequences)
    if items and np.isscalar(items[0]):
        return [checks.bits("error_sequences", items)]
    sequences = [checks.bits(f"error_sequences[{i}]", item) for i, item in enumerate(items)]
    if any(sequence.ndim != 1 for sequence in sequences):
        raise ValueError("each of error_sequences must have one dimension")
    return sequences
