"""A channel-shortening filter: what it gives at the ends of a row, and the levels it leaves.

The filter's error depends on the bits, so its outputs lie nearer 0 than its target. Yet distances
from the target are the right metric, and an exact one if the target is as long as the whitened
pulse. But they are no model to draw from: that would flatter the link.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Floats, Indices
from convpolar._base.markov import long_run
from convpolar._channels.linear_link import LinearLink, with_conjugates
from convpolar._channels.modulation import SMALLEST_SIGMA, Modulation
from convpolar._kernels.filters import correlated
from convpolar._kernels.laws import Law

_MOST_REACH, _MOST_TAPS = 20, 1024  # Twice the pulse of a slow link; and a solve of milliseconds.
_ERASED = 1e30  # A variance under which all levels are alike.
_TAP_BITS = 24  # Sums of such taps times int16 samples are exact, here and on a device.


def longest_reach(samples_per_bit: int) -> int:
    """In bits, on either side of the filter's own."""
    return min(_MOST_REACH, (_MOST_TAPS // samples_per_bit - 1) // 2)


def values_of(outputs: Array) -> Array:
    """Of what an `Equaliser` gave. Other outputs are their own values."""
    return outputs["value"] if "value" in (outputs.dtype.names or ()) else outputs


class _Edge(NamedTuple):
    predictor: Array  # From the samples next to an end, to those beyond it.
    variances: Floats  # What they add to each output, in its order.


class Equaliser:
    """Each bit gets a `value`, the `variance` that missing samples add to it, and its `samples`.

    Samples beyond the ends of a row are predicted from those within. If the link has an image,
    the `taps` weigh the samples `with_conjugates`.
    """

    def __init__(self, link: LinearLink, taps: Array) -> None:
        self.link, self.samples_per_bit = link, link.samples_per_bit
        self.shift = _TAP_BITS - math.frexp(abs(taps).max())[1]
        self.taps = np.rint(taps * 2.0**self.shift) * 2.0**-self.shift
        self.reach = len(taps) // self._width // 2
        double, single = ("c16", "c8") if link.dimensions > 1 else ("f8", "f4")
        fields = [
            ("value", double),
            ("variance", "f4"),
            ("samples", single, (self.samples_per_bit,)),
        ]
        self._dtype, self._edges = np.dtype(fields), dict[int, tuple[_Edge, _Edge]]()

    @property
    def _width(self) -> int:
        """Taps for each bit."""
        return self.samples_per_bit * self.link.branches

    def __call__(self, samples: Array) -> Array:
        """Outputs (rows, bits) for `samples` (rows, bits * samples_per_bit)."""
        step, width = self.samples_per_bit, self._width
        outputs = np.zeros((len(samples), samples.shape[1] // step), self._dtype)
        if not outputs.size:
            return outputs
        centred = samples - np.float64(self.link.offset)
        if self.link.image is not None:
            centred = with_conjugates(centred)
        known = min(len(outputs[0]), 2 * self.reach)
        if known:
            (first, last), count = self._edges_for(known), min(self.reach, known)
            before = centred[:, : known * width] @ first.predictor
            centred = np.hstack([before, centred, centred[:, -known * width :] @ last.predictor])
            outputs["variance"][:, :count] = first.variances[:count]
            outputs["variance"][:, -count:] += last.variances[-count:]
        outputs["value"] = correlated(centred, self.taps, width)
        with np.errstate(over="ignore"):
            outputs["samples"] = samples.reshape(*outputs.shape, step)
        outputs["variance"][~samples.any(axis=1)] = _ERASED  # A muted receiver says nothing.
        return outputs

    def outputs_of(self, values: Floats) -> Array:
        """Such as it gives far from the ends of a row, but without their samples."""
        outputs = np.zeros(values.shape, self._dtype)
        outputs["value"] = values
        return outputs

    def erasures(self, count: int) -> Array:
        outputs = np.zeros(count, self._dtype)
        outputs["variance"], outputs["samples"] = _ERASED, self.link.offset
        return outputs

    def _edges_for(self, known: int) -> tuple[_Edge, _Edge]:
        if known not in self._edges:
            covariance = self.link.covariance(known + self.reach)
            mirrored = self._last_edge(covariance[::-1, ::-1], self.taps[::-1])
            first = _Edge(mirrored.predictor[::-1, ::-1].copy(), mirrored.variances[::-1])
            self._edges[known] = first, self._last_edge(covariance, self.taps)
        return self._edges[known]

    def _last_edge(self, covariance: Array, taps: Array) -> _Edge:
        missing = self.reach * self._width
        across = covariance[:-missing, -missing:]
        predictor = np.linalg.solve(covariance[:-missing, :-missing], across)
        errors = covariance[-missing:, -missing:] - across.conj().T @ predictor
        sizes = range(self._width, missing + 1, self._width)
        variances = [taps[-size:].conj() @ errors[:size, :size] @ taps[-size:] for size in sizes]
        each_dimension = np.maximum(np.real(variances) / self.link.dimensions, 0)
        return _Edge(np.asarray(predictor), each_dimension)


def shortening_filter(moments: Array, taps: int) -> tuple[Array, Array]:
    """The filter and the target, whose first tap is 1, that are nearest by least squares.

    `moments` are those of so many samples, of the bit's symbol, and then of the earlier symbols.
    """
    others = np.delete(np.arange(len(moments)), taps)
    scales = np.sqrt(moments.diagonal().real[others]) + 1e-300
    normal = moments[np.ix_(others, others)] / np.outer(scales, scales) + 1e-9 * np.eye(len(others))
    weights = np.linalg.solve(normal, moments[others, taps] / scales) / scales
    return weights[:taps], np.append(1, -weights[taps:])


class Levels(NamedTuple):
    """By state of the noise and by pattern, as in `Modulation.patterns`."""

    means: Array
    deviations: Floats
    transitions: Floats  # Of the noise.
    modulation: Modulation

    @property
    def memory(self) -> int:
        """In symbols."""
        return (int(self.means.shape[1]).bit_length() - 1) // self.modulation.bits - 1

    @property
    def symbols(self) -> Array:
        return self.modulation.patterns(self.memory)

    def law(self) -> tuple[Law, Floats]:
        """And the start, as `GaussianChannel` takes them. Noise without memory needs no states."""
        (count, patterns), shares = self.means.shape, long_run(self.transitions)
        (x, s, t), inputs = shift_register(self.modulation, self.memory), 1 << self.modulation.bits
        now, then, _ = np.indices((count, count, 1), sparse=True)
        pasts, components = patterns // inputs, now * patterns + np.arange(patterns)
        if np.ptp(self.transitions, axis=0).max() == 0:
            probabilities, start = shares[:, None, None], np.full(pasts, 1 / pasts)
        else:
            probabilities, start = self.transitions[..., None], np.repeat(shares, pasts) / pasts
            s, t = now * pasts + s, then * pasts + t
        shape = inputs, count * patterns, len(start), len(start)
        return Law.of_branches(shape, probabilities, x, components, s, t), start

    def usual_means(self) -> Array:
        """In the likeliest state of the noise."""
        return np.asarray(self.means[long_run(self.transitions).argmax()])

    def target(self) -> Array:
        """The taps that those follow."""
        return np.asarray(self.usual_means() @ self.symbols.conj() / self.means.shape[1])


def shift_register(modulation: Modulation, memory: int) -> tuple[Indices, Indices, Indices]:
    """The input, the state and the next state of each pattern."""
    inputs, states = len(modulation.points), 1 << modulation.bits * memory
    patterns = np.arange(inputs * states)
    return patterns % inputs, patterns // inputs, patterns % states


def shortened(link: LinearLink, memory: int) -> tuple[Array, Levels]:
    """The filter and the levels that the `link` itself implies."""
    reach = longest_reach(link.samples_per_bit)
    responses = np.pad(link.responses(2 * reach + 1), ((0, 0), (memory, 0)))
    columns = memory + link.column_of(reach) - np.arange(memory + 1)
    across = responses[:, columns]
    # A filter for the mean noise would smear impulses, and gain little from doing so.
    usual = link.sigmas[link.shares.argmax()] / (abs(link.gains[link.shares.argmax()]) or 1)
    steady = replace(link, transitions=np.ones((1, 1)), sigmas=np.array([usual]), gains=np.ones(1))
    own = steady.covariance(2 * reach + 1)
    moments = np.block([[own, across.conj()], [across.T, np.eye(memory + 1)]])
    taps, target = shortening_filter(moments, len(responses))
    errors = taps @ responses
    errors[columns] -= target
    covariances = (link.noise_covariance(2 * reach + 1, sigma**2) for sigma in link.sigmas)
    noise = [taps @ covariance @ taps.conj() for covariance in covariances]
    left = errors @ errors.conj() / link.dimensions * link.gains**2 + noise
    means = np.outer(link.gains, link.modulation.patterns(memory) @ target)
    deviations = np.repeat(np.sqrt(left.real)[:, None] + SMALLEST_SIGMA, means.shape[1], 1)
    return taps, Levels(means, deviations, link.transitions, link.modulation)
