"""The reads of each strand vote on its message."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Bits, Flags, Floats, Indices

_MOST_PROPOSALS = 4  # With so many different messages, the reads are not of one strand.


class Attempt(NamedTuple):
    messages: Bits
    ok: Flags
    information: Floats
    """The bits that each read carries of its word."""

    def of(self, rows: Indices) -> "Attempt":
        return Attempt(self.messages[rows], self.ok[rows], self.information[rows])


class Votes:
    """`owners` has the strand of each read."""

    def __init__(self, owners: Indices, strands: int, k: int) -> None:
        self.messages = np.zeros((strands, k), np.uint8)
        """The one with most votes or, without any, the best guess."""
        self.proposers = np.full((strands, _MOST_PROPOSALS), -1)
        """The read that gave each of a strand's different messages, or -1."""
        self.undecided = np.ones(len(owners), np.bool_)
        self._owners = owners
        self._counts = np.zeros((strands, _MOST_PROPOSALS), np.int64)
        self._information = np.full(strands, -np.inf)  # Of the best guess.

    @property
    def ok(self) -> Flags:
        second, first = np.sort(self._counts, axis=1)[:, -2:].T
        return np.asarray((first > second) & (self._counts[:, -1] == 0))

    def could_change(self) -> Flags:
        """For each read, whether the undecided ones of its strand could still win or draw."""
        undecided = np.bincount(self._owners[self.undecided], minlength=len(self._counts))
        return np.asarray((undecided >= self._counts.max(axis=1))[self._owners])

    def take_turns(
        self,
        waiting: Indices,
        decode: Callable[[Indices], Attempt],
        bear_out: Callable[[Indices, Bits], Flags],
    ) -> None:
        """One read of each strand is decoded at a time, until none of those `waiting` is left."""
        while len(waiting):
            _, firsts = np.unique(self._owners[waiting], return_index=True)
            rows = waiting[firsts]
            attempt = decode(rows)
            self._note_guesses(self._owners[rows], attempt)
            self._propose(rows[attempt.ok], attempt.messages[attempt.ok], bear_out)
            waiting = np.delete(waiting, firsts)
            waiting = waiting[self.undecided[waiting]]

    def settle(self, strands: Indices, attempt: Attempt) -> None:
        """With what all reads of these `strands` give together, where none had a proposal."""
        self._note_guesses(strands, attempt)
        self.messages[strands[attempt.ok]] = attempt.messages[attempt.ok]
        self._counts[strands[attempt.ok], 0] = 1

    def _note_guesses(self, strands: Indices, attempt: Attempt) -> None:
        better = attempt.information > self._information[strands]
        better &= ~self._counts[strands].any(axis=1)
        self.messages[strands[better]] = attempt.messages[better]
        self._information[strands[better]] = attempt.information[better]

    def _propose(
        self, rows: Indices, messages: Bits, bear_out: Callable[[Indices, Bits], Flags]
    ) -> None:
        owners, counts = self._owners, self._counts
        strands = owners[rows]
        self.undecided[rows] = False
        others = np.flatnonzero(self.undecided & np.isin(owners, strands))
        whose = np.searchsorted(strands, owners[others])
        agree = bear_out(others, messages[whose])
        self.undecided[others[agree]] = False

        support = 1 + np.bincount(whose[agree], minlength=len(strands))
        leads = support > counts[strands].max(axis=1)
        self.messages[strands[leads]] = messages[leads]
        turns = np.count_nonzero(counts[strands], axis=1)
        counts[strands, turns] = support
        self.proposers[strands, turns] = rows
        self.undecided &= counts[owners, -1] == 0
