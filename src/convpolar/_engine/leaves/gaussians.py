"""Observations under normal densities: real ones of bits, and those of constellations."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Floats, as_reals, symbol_labels
from convpolar._engine.leaves.channel_uses import BRANCHES, WEIGHTS, Leaves
from convpolar._engine.leaves.interleaving import interleave
from convpolar._engine.leaves.observations import Observations, from_logs, values_of
from convpolar._engine.leaves.quantising import INT16, fitting_shift, whole_llrs
from convpolar._engine.vectors.layout import Layout
from convpolar._engine.vectors.min_sum import STEPS_PER_NAT, costs
from convpolar._kernels.compiling import kernel
from convpolar._kernels.laws import Law
from convpolar._kernels.truncation import LaneBranches, floored_weights

_NAT = float(STEPS_PER_NAT << 32)  # In whole densities. The flattest curve then keeps 9 bits.
_TILE = 256  # Samples whose logs stay in the fastest cache, until their peaks are known.
_NARROWEST, _FARTHEST = 8, 2.0**52  # So that those are exact in an int64, and in a float64.


class Normals(NamedTuple):
    """The log of density k is heights[k] - curves[k] * |y - means[:, k]|**2.

    With a `grid`, y is the sample times that as an int16, and all of these are whole numbers.
    """

    means: Floats  # (dimension, density)
    curves: Floats
    heights: Floats
    limit: float
    """Farther out, all odds have saturated and the squares would lose their differences."""
    grid: float = 0.0

    @staticmethod
    def of(means: Array, sigmas: Floats) -> "Normals":
        parts = np.ascontiguousarray(as_reals(means[:, None]).T)
        limit = float(abs(means).max() + 1e7 * sigmas.max())
        return Normals(parts, 0.5 / sigmas**2, -len(parts) * np.log(sigmas), limit)


class Gaussians(Observations):
    """Each branch of the `law` weighs its probability, times a normal density of the output."""

    form = WEIGHTS

    def __init__(self, law: Law, means: Array, sigmas: Floats) -> None:
        self.law, self.means, self.sigmas, self.bits = law, means, sigmas, law.bits
        self.floats_per_use = len(means) // law.bits + 2
        self.branch_count = len(law.ends)
        self.shift = fitting_shift(abs(as_reals(means)).max(), sigmas)
        """Outputs times 2**shift suit an int16."""
        self._normals = Normals.of(means, sigmas)

    @cached_property
    def basis(self) -> Floats:
        """The flat matrices of each density."""
        return np.ascontiguousarray(self.law.dense().swapaxes(0, 1).reshape(len(self.means), -1))

    def _leaves(self, received: Array, layout: Layout) -> Leaves:
        basis = values_of(self.basis, layout, self.most_steps)
        return from_logs(self.logs(received, layout.lanes, layout.min_sum), layout, basis)

    def branches_in_lanes(self, received: Array, lanes: int) -> LaneBranches:
        weights = floored_weights(self.logs(received, lanes))
        return LaneBranches(self.law.ends, self.law.probabilities, weights)

    def _llrs(self, received: Array) -> Array:
        logs, totals = self.logs(received, 1), []
        for weights in self.basis.T:
            terms = logs[:, weights > 0] + np.log(weights[weights > 0, None]).astype(np.float32)
            peaks = terms.max(axis=1, keepdims=True)
            totals.append(peaks[:, 0] + np.log(np.exp(np.maximum(terms - peaks, -80)).sum(axis=1)))
        return np.asarray(totals[0] - totals[1])

    def logs(self, received: Array, lanes: int, min_sum: bool = False) -> Array:
        """(group, density, use * lanes + lane), against the highest density of each output."""
        return self._logs(received, lanes, self._normals)

    def _logs(self, received: Array, lanes: int, normals: Normals) -> Array:
        samples = interleave(as_reals(received), lanes, np.float64)
        weights = np.empty((len(samples), len(self.means), received.shape[1] * lanes), np.float32)
        scratch = np.empty((3 + len(self.means), _TILE))
        _normal_logs(samples, lanes.bit_length() - 1, normals, scratch, weights)
        return weights


class Constellation(Gaussians):
    """For symbols or complex samples, whose law has few of its entries.

    Min-sum takes the samples as int16, and the densities in whole numbers, as a device does.
    """

    form = BRANCHES

    def __init__(self, law: Law, means: Array, sigmas: Floats) -> None:
        super().__init__(law, means, sigmas)
        order = np.argsort(law.ends[:, 1], kind="stable")
        self.branches = np.column_stack([law.ends[order, 1], law.entries[order]])
        """Each one's density and entry."""
        self.probabilities = law.probabilities[order]
        wider = np.maximum(np.ldexp(sigmas, self.shift), _NARROWEST)
        parts, curves, heights, *_ = Normals.of(means * 2.0**self.shift, wider)
        whole = map(np.rint, (parts, _NAT * curves, _NAT * (heights - heights.max())))
        self.whole_normals = Normals._make((*whole, float(INT16.max), 2.0**self.shift))

    def _leaves(self, received: Array, layout: Layout) -> Leaves:
        logs = self.logs(received, layout.lanes, layout.min_sum)
        basis = values_of(self.probabilities[:, None], layout, self.most_steps)
        return from_logs(logs, layout, basis)._replace(branches=self.branches)

    def logs(self, received: Array, lanes: int, min_sum: bool = False) -> Array:
        return self._logs(received, lanes, self.whole_normals if min_sum else self._normals)

    def _llrs(self, received: Array) -> Array:
        terms, inputs = self.branches.T
        weights = np.exp(np.maximum(self.logs(received, 1), -80)).swapaxes(1, 2)
        shares = np.zeros((len(self.means), 2, self.bits))
        ones = symbol_labels(self.bits)[inputs]
        np.add.at(shares, terms, self.probabilities[:, None, None] * np.stack([1 - ones, ones], 1))
        zero, one = (np.log(weights @ shares[:, value] + 1e-300) for value in (0, 1))
        return np.asarray((zero - one).reshape(len(received), -1), np.float32)

    def _min_sum_llrs(self, received: Array) -> Array:
        """By the likeliest branch with each value of a bit, which is called max-log."""
        terms, inputs = self.branches.T
        own = (costs(self.probabilities, self.most_steps) / STEPS_PER_NAT).astype(np.float32)
        least = np.float32(-self.most_steps / STEPS_PER_NAT)
        logs = np.maximum(self.logs(received, 1, True), least)[:, terms] - own[:, None]
        llrs = [
            logs[:, ones == 0].max(axis=1) - logs[:, ones == 1].max(axis=1)
            for ones in symbol_labels(self.bits)[inputs].T
        ]
        return whole_llrs(np.stack(llrs, axis=-1).reshape(len(received), -1))


@kernel
def _normal_logs(
    samples: Floats, lane_bits: int, normals: Normals, scratch: Floats, weights: Array
) -> None:
    """With a `grid`, each log is a whole number of min-sum's steps."""
    means, curves, heights, limit, grid = normals
    dimensions, places, peaks = len(means), weights.shape[2], scratch[2]
    farthest, i, q = _FARTHEST if grid else np.inf, scratch[0], scratch[1]
    for group in range(len(samples)):
        for first in range(0, places, _TILE):
            count, row = min(_TILE, places - first), samples[group, first * dimensions :]
            for dimension in range(dimensions):
                part = scratch[dimension]
                for place in range(count):  # A use has all lanes of I, and then all of Q.
                    skipped = ((place >> lane_bits) * (dimensions - 1) + dimension) << lane_bits
                    part[place] = row[np.uint64(place + skipped)]
                for place in range(count):
                    value = np.floor(part[place] * grid + 0.5) if grid else part[place]
                    part[place], peaks[place] = min(max(value, -limit - 1), limit), -np.inf
            for term in range(len(curves)):
                mean_i, mean_q, logs = means[0, term], means[-1, term], scratch[3 + term]
                curve, height = curves[term], heights[term]
                for place in range(count):
                    square = (i[place] - mean_i) ** 2
                    square += (q[place] - mean_q) ** 2 if dimensions > 1 else 0.0
                    fall = curve * square
                    logs[place] = log = height - (fall if fall < farthest else farthest)
                    # Adding 0 keeps LLVM from a masked store, which is slow on AMD processors.
                    peaks[place] = (log if log > peaks[place] else peaks[place]) + 0.0
            for term in range(len(curves)):
                logs, out = scratch[3 + term], weights[group, term, first:]
                for place in range(count):
                    log = logs[place] - peaks[place]
                    steps = np.floor(log * (-STEPS_PER_NAT / _NAT) + 0.5)
                    out[place] = steps * (-1 / STEPS_PER_NAT) if grid else log
