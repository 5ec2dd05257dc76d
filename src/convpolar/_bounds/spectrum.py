"""The lowest weights of a code's words, which set its error floor."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Bits
from convpolar._base.capabilities import Use, check_use
from convpolar._base.threads import interruptibly
from convpolar._codes.code import Code, kinds_of, lowered
from convpolar._codes.transform import bit_reversal
from convpolar._kernels.binary_matrices import BinaryMatrix, independent_columns
from convpolar._kernels.light_words import LightWords

_MOST_LENGTH = 1 << 12
_USUAL_STEPS = 1 << 27
_CONVOLUTIONAL_COST = 4  # Its steps take so many times as long.


class Spectrum(dict[int, int]):
    """What `weight_spectrum` returns: a dict from weights to their numbers of codewords.

    Args:
        counts: The dict's items.
        exact_up_to: The weight up to which they are exact, which is an attribute too. Past it,
            they are lower bounds, and weights may be missing.

    Attributes:
        exact: Whether all of them are exact.

    Examples:
        >>> cp.weight_spectrum(cp.Code(8, [3, 5, 6, 7], "polar"))
        {4: 14, 8: 1} (exact)
    """

    def __init__(self, counts: Mapping[int, int], exact_up_to: int) -> None:
        super().__init__(counts)
        self.exact_up_to = exact_up_to
        self.exact = bool(counts) and max(counts) <= exact_up_to

    def __repr__(self) -> str:
        word = "exact" if self.exact else "lower bounds"
        if not self.exact and self.exact_up_to:
            word = f"exact up to weight {self.exact_up_to}, and then {word}"
        return f"{dict(self)} ({word})"


def weight_spectrum(code: Code, weights: int = 3, *, steps: int | None = None) -> Spectrum:
    """Count the codewords of the lowest weights, with the CRC, any precoder and rate matching.

    It is a list search in which a path stays for as long as it may still end in so light a word. So
    the counts are exact if the search ends. A scrambler changes no distance, and is left out.

    Args:
        code: A code with n up to 4,096.
        weights: How many of the lowest to count, beside 0.
        steps: The most decisions on inputs, over all paths. By default they take some seconds.

    Returns:
        The counts by weight, which say whether they are exact or lower bounds.

    Examples:
        >>> code = cp.design(cp.BSC(0.1), n=32, k=16, family="polar", method="reed-muller")
        >>> cp.weight_spectrum(code, weights=1)
        {8: 620} (exact)
    """
    checks.instance("code", code, Code)
    check_use(kinds_of(code), Use.LINEARITY)
    if code.n > _MOST_LENGTH:
        raise ValueError(f"a weight spectrum needs n of at most {_MOST_LENGTH:,}, not {code.n:,}")
    weights = checks.integer("weights", weights, 1, code.n)
    if steps is None:
        steps = _USUAL_STEPS // (_CONVOLUTIONAL_COST if lowered(code).convolutional else 1)
    steps = checks.integer("steps", steps, 1, 2**60)
    return interruptibly(partial(_spectrum, code, weights, steps))


def _spectrum(code: Code, weights: int, steps: int) -> Spectrum:
    """Each pass wants one more weight, so that the lowest are exact even if the last fails."""
    outputs = lowered(code).outputs
    costs = np.bincount(bit_reversal(outputs.size)[outputs.sent], minlength=outputs.size)
    search = LightWords(_input_rows(code), costs, lowered(code).convolutional)
    found: dict[int, int] = {}
    exact_up_to = 0
    for wanted in range(1, weights + 1):
        counts, steps = search.search(wanted, steps)
        seen = np.flatnonzero(counts[1:])[:weights] + 1
        if not steps:
            found = {int(weight): int(counts[weight]) for weight in seen} | found
            break
        found = {int(weight): int(counts[weight]) for weight in seen[:wanted]}
        if counts[0] > 1:  # Rate matching has left some words alike.
            found[0] = int(counts[0]) - 1
        if len(seen) < wanted:
            exact_up_to = code.n
            break
        exact_up_to = max(found)
    return Spectrum(dict(sorted(found.items())[:weights]), exact_up_to)


def _input_rows(code: Code) -> Bits:
    """The transform's inputs for a basis of the code, in echelon form."""
    form = lowered(code)
    rows = form.inputs(form.information_bits(np.eye(code.k, dtype=np.uint8)))
    return BinaryMatrix(rows).after(independent_columns(rows)[1])
