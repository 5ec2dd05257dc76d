"""What a shortening filter leaves: a mean and a deviation for each pattern of the latest symbols.

The filter's error depends on the bits, so its outputs lie nearer 0 than its target. Yet distances
from the target are the right metric, and an exact one if the target is as long as the whitened
pulse. But they are no model to draw from: that would flatter the link.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Floats, Indices
from convpolar._channels.equaliser import longest_reach, shortening_filter
from convpolar._channels.linear_link import LinearLink
from convpolar._channels.markov import long_run
from convpolar._channels.modulation import SMALLEST_SIGMA, Modulation
from convpolar._kernels.laws import Law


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
    noise = [taps @ link.noise_covariance(len(taps), one**2) @ taps.conj() for one in link.sigmas]
    left = errors @ errors.conj() / link.dimensions * link.gains**2 + noise
    means = np.outer(link.gains, link.modulation.patterns(memory) @ target)
    deviations = np.repeat(np.sqrt(left.real)[:, None] + SMALLEST_SIGMA, means.shape[1], 1)
    return taps, Levels(means, deviations, link.transitions, link.modulation)
