"""A tensor network, and its contraction from the channel up, one node of the tree at a time."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Floats
from convpolar._base.storage import FilePath
from convpolar._paper.networks import drawing
from convpolar._paper.networks.tensors import Leg, Tensor, simplify

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ENTRIES = 1 << 24


class Cost(NamedTuple):
    """What `Network.cost` returns.

    Attributes:
        operations: The multiplications of a contraction.
        largest: The entries of its largest tensor.

    Examples:
        >>> cp.network.encoding_circuit(4, "polar").cost().largest
        256
    """

    operations: int
    largest: int


def _steps(tensors: Sequence[Tensor]) -> Iterator[tuple[int, int]]:
    """Pairs (a, b) of tensors to contract. The result takes the place of a.

    A node joins its children's results, and then takes in its own tensors from the channel up:
    the reverse of the order in which they are listed.
    """
    by_uses = defaultdict(list)
    for number, tensor in enumerate(tensors):
        by_uses[tensor.uses.start, tensor.uses.stop].append(number)
    waiting: list[tuple[int, int]] = []
    for first, end in sorted(by_uses, key=lambda uses: (uses[1], -uses[0])):
        members = by_uses[first, end][::-1]
        while waiting and waiting[-1][0] >= first:
            members.insert(0, waiting.pop()[1])
        yield from ((members[0], other) for other in members[1:])
        waiting.append((first, members[0]))
    yield from ((waiting[0][1], other) for _, other in waiting[1:])


def _contract(tensors: Sequence[Tensor], open_legs: Sequence[Leg]) -> tuple[Floats, float]:
    """The value as an array over `open_legs`, and the log of a factor taken out of it."""
    import opt_einsum

    arrays, legs = [tensor.array for tensor in tensors], [tensor.legs for tensor in tensors]
    log_scale, a = 0.0, 0
    for a, b in _steps(tensors):
        numbers = {leg: number for number, leg in enumerate(dict.fromkeys(legs[a] + legs[b]))}
        kept = tuple(leg for leg in numbers if (leg in legs[a]) != (leg in legs[b]))
        left, right, out = ([numbers[leg] for leg in some] for some in (legs[a], legs[b], kept))
        joined = opt_einsum.contract(arrays[a], left, arrays[b], right, out)
        peak = float(abs(joined).max()) or 1.0
        arrays[a], arrays[b], legs[a] = joined / peak, np.empty(0), kept
        log_scale += math.log(peak)
    return np.transpose(arrays[a], [legs[a].index(leg) for leg in open_legs]), log_scale


class Network:
    """A tensor network, which sums over every leg that two of its tensors share.

    Args:
        tensors: One tensor or more. A leg joins at most two axes, of one size.
        open_legs: The order of the legs that only one tensor has. They are the axes of the value.

    Examples:
        >>> from convpolar.network import Network, cnot, fixed
        >>> Network([fixed(1, "a"), fixed(0, "b"), cnot("a", "b", "c", "d")]).open_legs
        ('c', 'd')
    """

    def __init__(self, tensors: Iterable[Tensor], open_legs: Iterable[Leg] | None = None) -> None:
        self.tensors = tuple(tensors)
        if not self.tensors or not all(isinstance(tensor, Tensor) for tensor in self.tensors):
            raise ValueError("tensors must be one Tensor or more")
        counts, sizes = Counter[Leg](), dict[Leg, int]()
        for tensor in self.tensors:
            counts.update(tensor.legs)
            for leg, size in zip(tensor.legs, tensor.array.shape, strict=True):
                if sizes.setdefault(leg, size) != size or counts[leg] > 2:
                    raise ValueError(f"the leg {leg!r} must join at most two axes, of one size")
        loose = [leg for leg, count in counts.items() if count == 1]
        self.open_legs = tuple(loose if open_legs is None else open_legs)
        if Counter(self.open_legs) != Counter(loose):
            raise ValueError(f"open_legs must list the legs that only one tensor has: {loose}")

    def count(self, kind: str) -> int:
        """Count the tensors of one kind.

        Args:
            kind: "cnot", "fixed", "sum", "channel" or "boundary".

        Returns:
            Their number.

        Examples:
            >>> cp.network.encoding_circuit(8).count("cnot")
            17
        """
        return sum(tensor.kind == kind for tensor in self.tensors)

    def simplified(self) -> Network:
        """Remove the gates that see only fixed or summed bits.

        Returns:
            A smaller network of the same value.

        Examples:
            >>> step = cp.network.sc_step(cp.BSC(0.1), [0] * 8, decided=[0] * 4, family="polar")
            >>> step.count("cnot"), step.simplified().count("cnot")
            (12, 7)
        """
        return Network(simplify(self.tensors), self.open_legs)

    def cost(self) -> Cost:
        """Count the work of `contract` without doing it.

        Returns:
            Its multiplications, and the entries of its largest tensor.

        Examples:
            >>> step = cp.network.sc_step(cp.BSC(0.1), [0] * 16, decided=[0] * 8)
            >>> step.simplified().cost().largest < step.cost().largest
            True
        """
        sizes = [dict(zip(tensor.legs, tensor.array.shape, strict=True)) for tensor in self.tensors]
        entries = [tensor.array.size for tensor in self.tensors]
        operations, largest = 0, max(entries)
        for a, b in _steps(self.tensors):
            shared = math.prod(size for leg, size in sizes[b].items() if leg in sizes[a])
            operations += entries[a] * entries[b] // shared
            entries[a] = entries[a] * entries[b] // shared**2
            largest = max(largest, entries[a])
            for leg, size in sizes[b].items():
                if sizes[a].pop(leg, None) is None:
                    sizes[a][leg] = size
        return Cost(operations, largest)

    def contract(self, *, normalise: bool = False, max_entries: int = _MOST_ENTRIES) -> Floats:
        """Compute the network's value, from the channel up.

        Args:
            normalise: Whether to scale the value to a sum of 1, so that it cannot underflow.
            max_entries: A contraction with a larger tensor is refused, with its cost.

        Returns:
            The value, with an axis for each of `open_legs`.

        Examples:
            >>> from convpolar.network import Network, cnot, fixed, summed
            >>> gate = cnot("a", "b", "c", "d")
            >>> Network([fixed(1, "a"), fixed(0, "b"), gate, summed("c")]).contract()
            array([0., 1.])
        """
        operations, largest = self.cost()
        if largest > checks.integer("max_entries", max_entries, 1, 1 << 62):
            raise ValueError(
                "this network is too large to contract: it would cost about "
                f"10^{math.log10(operations or 1):.1f} operations and a tensor of "
                f"10^{math.log10(largest):.1f} entries, and max_entries is {max_entries:,}; "
                "try simplified()"
            )
        value, log_scale = _contract(self.tensors, self.open_legs)
        if not normalise:
            return np.asarray(value * np.exp(log_scale))
        if value.sum() == 0:
            raise ValueError("the value is 0 and cannot be normalised: these bits are impossible")
        return np.asarray(value / value.sum())

    def draw(self, out: FilePath | None = None, *, with_simplified: bool = False) -> Figure:
        """Draw a network of up to 1,000 tensors.

        Args:
            out: A .png, .svg or .pdf file to write.
            with_simplified: Whether to draw its simplification below it.

        Returns:
            The Matplotlib figure.

        Examples:
            >>> figure = cp.network.encoding_circuit(4).draw("circuit.svg")
        """
        networks = [self, self.simplified()] if with_simplified else [self]
        return drawing.draw([(network.tensors, network.open_legs) for network in networks], out)

    def __repr__(self) -> str:
        counts = Counter(tensor.kind for tensor in self.tensors)
        kinds = ", ".join(f"{count} {kind}" for kind, count in counts.items())
        return f"<Network of {kinds}; {len(self.open_legs)} open legs>"
