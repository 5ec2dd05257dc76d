"""The law of a trellis as a list of branches. With several bits a use, few entries are not 0."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base.arrays import Array, Floats, Indices


class Law(NamedTuple):
    """On the input x and from the state s, a branch gives the output k and the next state t."""

    ends: Indices  # (branch, 4): x, k, s and t, in lexical order.
    probabilities: Floats
    shape: tuple[int, ...]  # Of `dense`.

    @staticmethod
    def of(dense: Floats) -> "Law":
        return Law(np.argwhere(dense), dense[dense > 0], dense.shape)

    @staticmethod
    def of_branches(shape: tuple[int, ...], probabilities: ArrayLike, *ends: ArrayLike) -> "Law":
        """The arguments broadcast, and branches with the same `ends` are added up."""
        weights, *indices = (one.ravel() for one in np.broadcast_arrays(probabilities, *ends))
        places = np.ravel_multi_index(indices, shape)[weights > 0]
        distinct, alike = np.unique(places, return_inverse=True)
        found = np.column_stack(np.unravel_index(distinct, shape))
        return Law(found, np.bincount(alike, weights[weights > 0]).astype(float), shape)

    @property
    def bits(self) -> int:
        """Of an input."""
        return self.shape[0].bit_length() - 1

    @property
    def entries(self) -> Indices:
        """Each branch's place among the flat matrices [x, s, t] of a use."""
        x, _, s, t = self.ends.T
        return np.asarray((x * self.shape[2] + s) * self.shape[2] + t)

    def dense(self) -> Floats:
        dense = np.zeros(self.shape)
        dense[tuple(self.ends.T)] = self.probabilities
        return dense

    def transitions(self) -> Floats:
        """Of the states, under uniform inputs."""
        moves = np.zeros(self.shape[2:])
        np.add.at(moves, tuple(self.ends.T[2:]), self.probabilities / self.shape[0])
        return moves

    def averaged(self, shares: Floats) -> "Law":
        """Of one state, which stands for all in these `shares`."""
        x, k, s, _ = self.ends.T
        return Law.of_branches((*self.shape[:2], 1, 1), self.probabilities * shares[s], x, k, 0, 0)

    def rows(self, start: Floats) -> tuple[Floats, Indices, Indices]:
        """The probability, the output and the next state of each branch, filled up with zeros.

        Row s * inputs + x has those from the state s on the input x, and the last those to `start`.
        """
        (x, k, s, t), (first,) = self.ends.T, np.nonzero(start)
        rows = np.append(s * self.shape[0] + x, np.full(len(first), self.shape[0] * len(start)))
        order, counts = np.argsort(rows, kind="stable"), np.bincount(rows)
        filled = np.arange(counts.max()) < counts[:, None]
        tables: list[Array] = [np.zeros(filled.shape, kind) for kind in (float, np.int64, np.int64)]
        columns = (self.probabilities, start[first]), (k, 0 * first), (t, first)
        for table, parts in zip(tables, columns, strict=True):
            table[filled] = np.concatenate(parts)[order]
        return tables[0], tables[1], tables[2]
