"""A depth-first search of the decoding tree, over all paths that may end in a light codeword.

It is SC in the min-plus semiring, on the word of zeros without noise. Each node has a table of the
least weight of its outputs, for each value of its next inputs, given the earlier ones. Every phase
keeps its own tables, so nothing has to be undone when the search steps back.
"""

from functools import cache
from itertools import product

import numpy as np

from convpolar._base.arrays import Array, Bits, Indices
from convpolar._kernels.compiling import helper, kernel

_IMPOSSIBLE = 1 << 20
_WINDOW = 3  # Of the convolutional tree, in inputs. The polar one has 1.


@cache
def _terms(convolutional: bool) -> Array:
    """(how many inputs are known, their value, term): the entries of a node and of its halves.

    A node's inputs are counted from twice the phase of its halves. An entry's bits are inputs.
    """
    window, span = (_WINDOW, 2 * _WINDOW) if convolutional else (1, 2)
    terms = np.zeros((3, 4, 1 << span, 3), np.uint8)
    for known, value in product(range(2 + convolutional), range(4)):
        for term in range(1 << span - known if value < 1 << known else 0):
            inputs = value | term << known
            u = [inputs >> place & 1 for place in range(span + 1)]
            b = [u[2 * j + 1] ^ u[2 * j + 2] * convolutional for j in range(window)]
            a = [u[2 * j] ^ b[j] for j in range(window)]
            halves = (sum(bit << j for j, bit in enumerate(half)) for half in (a, b))
            terms[known, value, term] = term % (1 << window), *halves
    return terms


class LightWords:
    """Of the inputs that `rows` span, which are in echelon form. Output i weighs `costs[i]`."""

    def __init__(self, rows: Bits, costs: Indices, convolutional: bool) -> None:
        size, self._lag = len(costs), int(convolutional)
        self._rows = np.ascontiguousarray(rows)
        self._row_at = np.full(size, -1)
        self._row_at[rows.argmax(axis=1)] = np.arange(len(rows))
        self._terms = _terms(convolutional)
        self._tables = np.full((size.bit_length(), size, 8 if convolutional else 2), _IMPOSSIBLE)
        self._tables[-1, :, 0] = 0
        self._tables[-1, :, 1] = costs
        self._heaviest = int(costs.sum())

    def search(self, weights: int, steps: int) -> tuple[Indices, int]:
        """The words of each weight, of which so many `weights` are whole; and the steps left.

        If none are left, the search was cut short.
        """
        size = len(self._row_at)
        counts = np.zeros(self._heaviest + 1, np.int64)
        scratch = np.zeros(self._tables.shape[:2], np.uint8), np.zeros((2, size), np.uint8)
        tree = self._tables, self._terms, self._lag
        most = self._heaviest
        left = _search(self._rows, self._row_at, *tree, *scratch, weights, most, steps, counts)
        return counts, left


@helper
def _fill(tables: Array, terms: Array, lag: int, inputs: Bits, level: int, phase: int) -> None:
    """The tables of a level. Node v has row `phase * nodes + v`, as have its inputs."""
    nodes, length = 1 << level, tables.shape[1] >> level
    lower = max(phase - lag, 0) // 2
    known = phase - 2 * lower
    count = min(terms.shape[2] >> known if lag else 4 >> known, 1 << min(length - phase, 6))
    for node in range(nodes):
        value = 0
        for place in range(known):
            value |= inputs[level, (2 * lower + place) * nodes + node] << place
        own, first = phase * nodes + node, 2 * (lower * nodes + node)
        for entry in range(tables.shape[2]):
            tables[level, own, entry] = _IMPOSSIBLE
        for term in range(count):
            entry = terms[known, value, term, 0]
            weight = tables[level + 1, first, terms[known, value, term, 1]]
            weight += tables[level + 1, first + 1, terms[known, value, term, 2]]
            tables[level, own, entry] = min(tables[level, own, entry], weight)


@helper
def _advance(tables: Array, terms: Array, lag: int, inputs: Bits, phase: int) -> None:
    """Pass the latest input down, and fill the tables that have come to a new phase."""
    depth, own = 0, phase
    while own > lag and (own - lag) % 2 == 0:
        nodes, done = 1 << depth, (own - lag) // 2 - 1
        for node in range(nodes):
            first = 2 * done * nodes + node
            b = inputs[depth, first + nodes] ^ (inputs[depth, first + 2 * nodes] if lag else 0)
            inputs[depth + 1, 2 * (done * nodes + node)] = inputs[depth, first] ^ b
            inputs[depth + 1, 2 * (done * nodes + node) + 1] = b
        depth, own = depth + 1, done + 1
    for level in range(depth if phase else len(tables) - 2, -1, -1):
        own = phase
        for _ in range(level):
            own = max(own - lag, 0) // 2
        _fill(tables, terms, lag, inputs, level, own)


@helper
def _least(tables: Array, phase: int, bit: int) -> int:
    least = _IMPOSSIBLE
    for entry in range(bit, tables.shape[2], 2):
        least = min(least, tables[0, phase, entry])
    return least


@helper
def _heaviest_wanted(counts: Indices, weights: int, limit: int) -> int:
    for weight in range(1, limit):
        weights -= counts[weight] > 0
        if not weights:
            return weight
    return limit


@kernel
def _search(
    rows: Bits,
    row_at: Indices,
    tables: Array,
    terms: Array,
    lag: int,
    inputs: Bits,
    scratch: Bits,
    weights: int,
    limit: int,
    steps: int,
    counts: Indices,
) -> int:
    """`word` is a sum of `rows`. At a row's first input, the lighter value goes first."""
    word, has_turned, size = scratch[0], scratch[1], len(row_at)
    phase, is_new = 0, True
    while phase >= 0 and steps:
        row = row_at[phase]
        if is_new:
            steps -= 1
            _advance(tables, terms, lag, inputs, phase)
            own = _least(tables, phase, word[phase])
            flips = row >= 0 and _least(tables, phase, 1 - word[phase]) < own
            has_turned[phase] = row < 0
        elif has_turned[phase]:
            phase -= 1
            continue
        else:
            flips = has_turned[phase] = True
        weight = _least(tables, phase, word[phase] ^ flips)
        is_new = False
        if weight > limit:
            has_turned[phase] = True
            continue
        if flips:
            for place in range(phase, size):
                word[place] ^= rows[row, place]
        inputs[0, phase] = word[phase]
        if phase < size - 1:
            phase, is_new = phase + 1, True
            continue
        counts[weight] += 1
        if counts[weight] == 1:
            limit = _heaviest_wanted(counts, weights, limit)
    return steps
