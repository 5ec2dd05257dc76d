"""The law that a shaped code's words follow."""

import hashlib
import json
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks, markov
from convpolar._base.arrays import (
    MOST_BITS_PER_USE,
    Bits,
    Floats,
    symbol_labels,
    symbol_numbers,
)
from convpolar._base.storage import FilePath, format_of
from convpolar._kernels.forward import symbol_log_likelihoods
from convpolar._kernels.laws import Law
from convpolar._kernels.sampling import StepSampler

_LONGEST_NAME = 60
_SYMBOL_COUNTS = [2 << power for power in range(MOST_BITS_PER_USE)]


class MarkovSource:
    """A finite-state law of a channel's inputs, for shaped codes and their rates.

    A symbol is consecutive code bits, and its number has the first of them in the highest place. A
    channel use may take several symbols, so the law of "pam4" also serves I and Q of "16qam". A
    source is immutable, and two are equal if their `law` and `start` are.

    Args:
        law: P(symbol x, next state t | state s), indexed `[x, s, t]`, of shape (2**bits, d, d),
            with up to 8 bits and 64 states.
        start: The distribution of the first state, of shape (d,). By default it is stationary.

    Examples:
        >>> sticky = cp.MarkovSource([[[0.75, 0], [0.25, 0]], [[0, 0.25], [0, 0.75]]])
        >>> sticky == cp.MarkovSource.flips(0.25), sticky.states, sticky.bits
        (True, 2, 1)
    """

    law: Floats = checks.read_only_array("_law")
    start: Floats = checks.read_only_array("_start")

    def __init__(self, law: ArrayLike, start: ArrayLike | None = None) -> None:
        shape = checks.numeric("law", law).shape
        if len(shape) != 3 or shape[0] not in _SYMBOL_COUNTS or shape[1] != shape[2]:
            raise ValueError(f"law must have shape (2**bits, d, d) with 1 to 8 bits, not {shape}")
        markov.check_state_count("law", shape[1])
        self._law = checks.distribution("law", checks.finite("law", law), (0, 2))
        if start is None:  # Rounded, since it is part of a code's digest on every machine.
            start = markov.long_run(self._law.sum(axis=0)).round(12)
        self._start = checks.distribution("start", markov.per_state("start", start, shape[1]), (0,))

    @staticmethod
    def flips(p: float) -> "MarkovSource":
        """Make the binary source in which each bit differs from the last with a probability.

        Args:
            p: That probability. Below 0.5 runs are long, and above it the bits tend to alternate.

        Returns:
            The source. Its state is the last bit.

        Examples:
            >>> print(cp.MarkovSource.flips(0.25))
            flips:p=0.25
        """
        p = checks.probability("p", p)
        return from_contexts(np.array([[1 - p, p], [p, 1 - p]]))

    @staticmethod
    def iid(probabilities: ArrayLike) -> "MarkovSource":
        """Make a source of independent symbols.

        Args:
            probabilities: Of each symbol, by its number. There are 2, 4, 8 and so on up to 256. The
                labels of "pam4" are Gray's, so its four are those of +3, +1, -3 and -1.

        Returns:
            The source, which has one state.

        Examples:
            >>> cp.MarkovSource.iid([0.15, 0.35, 0.15, 0.35]).bits
            2
        """
        shares = checks.finite("probabilities", probabilities)
        if shares.ndim != 1 or len(shares) not in _SYMBOL_COUNTS:
            raise ValueError(
                "probabilities must be a list of one for each symbol, so 2, 4, 8 and so on up to "
                f"256, not shape {shares.shape}"
            )
        return from_contexts(checks.distribution("probabilities", shares, (0,))[None])

    @property
    def states(self) -> int:
        """The number of states, d."""
        return len(self._start)

    @property
    def bits(self) -> int:
        """The code bits in each of its symbols."""
        return len(self._law).bit_length() - 1

    def sample(self, frames: int, n: int, rng: checks.Seed = None) -> Bits:
        """Draw words. Each starts afresh from `start`.

        Args:
            frames: How many.
            n: The bits of each.
            rng: A seed or a NumPy generator.

        Returns:
            Bits, of shape (frames, n).

        Examples:
            >>> cp.MarkovSource.iid([0, 0, 1, 0]).sample(1, 6)
            array([[1, 0, 1, 0, 1, 0]], dtype=uint8)
        """
        frames = checks.integer("frames", frames, 0, 1 << 32)
        count = symbols_in(self, checks.integer("n", n, 1, 1 << 32))
        numbers = self._sampler(np.zeros((frames, count), np.uint8), checks.generator(rng))
        return np.asarray(symbol_labels(self.bits)[numbers].reshape(frames, count * self.bits))

    def save(self, path: FilePath) -> None:
        """Write a source file.

        Args:
            path: The JSON file. It is replaced only once the new one is whole.

        Examples:
            >>> cp.MarkovSource.flips(0.25).save("source.json")
        """
        format_of("source").write(self, path)

    @staticmethod
    def load(path: FilePath) -> "MarkovSource":
        """Read a source file.

        Args:
            path: A file from `save` or `convpolar capacity --optimise`.

        Returns:
            The source.

        Examples:
            >>> cp.MarkovSource.flips(0.25).save("source.json")
            >>> cp.MarkovSource.load("source.json")
            <MarkovSource flips:p=0.25>
        """
        source: MarkovSource = format_of("source").read(path)
        return source

    @cached_property
    def _sampler(self) -> StepSampler:
        """That of a channel with a single input, whose outputs are the symbols."""
        return StepSampler(Law.of(self._law[None]), self._start)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MarkovSource) and fields_of(self) == fields_of(other)

    def __hash__(self) -> int:
        return hash(self._law.shape)

    def __str__(self) -> str:
        """As it is typed, if it can be."""
        typed = "iid:p=" + "/".join(f"{share:.12g}" for share in self._law[:, 0, 0])
        if self.states == 1 and len(typed) <= _LONGEST_NAME:
            return typed
        if self._law.shape == (2, 2, 2) and self == MarkovSource.flips(self._law[1, 0, 1]):
            return f"flips:p={self._law[1, 0, 1]:.12g}"
        digest = hashlib.sha256(json.dumps(fields_of(self)).encode()).hexdigest()
        return f"{'iid' if self.states == 1 else f'{self.states}-state'} source #{digest[:8]}"

    def __repr__(self) -> str:
        return f"<MarkovSource {self}>"


def fields_of(source: MarkovSource) -> dict[str, Any]:
    """The arguments that make it again."""
    return {"law": source.law.tolist(), "start": source.start.tolist()}


def from_contexts(probabilities: Floats) -> MarkovSource:
    """Of `probabilities[context, x]`. A context is the last symbols, with the latest lowest."""
    contexts, symbols = probabilities.shape
    context, x = np.indices(probabilities.shape)
    law = np.zeros((symbols, contexts, contexts))
    law[x, context, (context * symbols + x) % contexts] = probabilities
    return MarkovSource(law)


def symbols_in(source: MarkovSource, n: int) -> int:
    if n % source.bits:
        raise ValueError(
            f"n = {n} is no whole number of the source's symbols of {source.bits} bits"
        )
    return n // source.bits


def in_symbols(source: MarkovSource, bits: int) -> MarkovSource:
    """The same words, drawn a channel use of so many `bits` at a time."""
    if bits % source.bits:
        raise ValueError(
            f"the source has symbols of {source.bits} bits, which do not fill a channel use of "
            f"{bits}"
        )
    if bits == source.bits:
        return source
    law = source.law
    for _ in range(bits // source.bits - 1):
        law = np.einsum("asu,but->abst", law, source.law).reshape(-1, *law.shape[1:])
    return MarkovSource(law / law.sum(axis=(0, 2), keepdims=True), source.start)


def symbol_shares(source: MarkovSource) -> Floats:
    """In the long run."""
    states = markov.long_run(source.law.sum(axis=0), source.start)
    return np.asarray(source.law.sum(axis=2) @ states)


def shares_of_ones(source: MarkovSource) -> Floats:
    """For each bit of a symbol."""
    return np.asarray(symbol_shares(source) @ symbol_labels(source.bits))


def bit_by_bit(source: MarkovSource) -> MarkovSource:
    """The source of independent bits in which each bit of a symbol is 1 as often."""
    labels, ones = symbol_labels(source.bits), shares_of_ones(source)
    return MarkovSource.iid(np.where(labels, ones, 1 - ones).prod(axis=1))


def has_independent_bits(source: MarkovSource) -> bool:
    return source.states == 1 and np.allclose(source.law, bit_by_bit(source).law, 0, 1e-6)


def is_soft(source: MarkovSource) -> bool:
    """Whether every word is possible."""
    return bool(source.law.sum(axis=2).all())


def log_probabilities(source: MarkovSource, words: Bits) -> Floats:
    numbers = checks.rows(symbol_numbers(words, source.bits))
    law = source.law[None].copy()
    return symbol_log_likelihoods(law, source.start.copy(), np.zeros_like(numbers), numbers)
