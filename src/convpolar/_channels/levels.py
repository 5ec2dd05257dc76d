"""What a shortening filter leaves: a mean and a deviation for each pattern of the latest bits.

The filter's error depends on the bits, so its outputs lie nearer 0 than its target. Yet distances
from the target are the right metric, and an exact one if the target is as long as the whitened
pulse. But they are no model to draw from: that would flatter the link.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Floats
from convpolar._channels.equaliser import longest_reach, shortening_filter
from convpolar._channels.gaussian import SMALLEST_SIGMA
from convpolar._channels.linear_link import LinearLink
from convpolar._channels.markov import long_run


class Levels(NamedTuple):
    """By state of the noise and by pattern. A pattern has the present bit in its lowest place."""

    means: Floats
    deviations: Floats
    transitions: Floats  # Of the noise.

    @property
    def memory(self) -> int:
        return int(self.means.shape[1]).bit_length() - 2

    def law(self) -> tuple[Floats, Floats]:
        """And the start, as `GaussianChannel` takes them. Noise without memory needs no states."""
        (count, patterns), shares = self.means.shape, long_run(self.transitions)
        if independent := np.ptp(self.transitions, axis=0).max() == 0:
            noise = shares[:, None, None]
        else:
            noise = np.eye(count)[:, :, None] * self.transitions
        branches, pasts = np.arange(patterns), patterns // 2
        shifts = np.zeros((2, patterns, pasts, pasts))
        shifts[branches & 1, branches, branches >> 1, branches % pasts] = 1
        start = np.repeat([1.0] if independent else shares, pasts) / pasts
        return np.asarray(np.kron(noise[None], shifts)), start

    def usual_means(self) -> Floats:
        """In the likeliest state of the noise."""
        return np.asarray(self.means[long_run(self.transitions).argmax()])

    def target(self) -> Floats:
        """The taps that those follow."""
        return np.asarray(self.usual_means() @ pattern_symbols(self.memory) / self.means.shape[1])


def pattern_symbols(memory: int) -> Floats:
    """(patterns, memory + 1): +1 or -1 for the present bit, and then for each earlier one."""
    return 1 - 2.0 * (np.arange(2 << memory)[:, None] >> np.arange(memory + 1) & 1)


def shortened(link: LinearLink, memory: int) -> tuple[Floats, Levels]:
    """The filter and the levels that the `link` itself implies."""
    reach = longest_reach(link.samples_per_bit)
    responses = np.pad(link.responses(2 * reach + 1), ((0, 0), (memory, 0)))
    columns = memory + link.column_of(reach) - np.arange(memory + 1)
    across = responses[:, columns]
    # A filter for the mean noise would smear impulses, and gain little from doing so.
    usual = link.sigmas[link.shares.argmax()] / (abs(link.gains[link.shares.argmax()]) or 1)
    steady = replace(link, transitions=np.ones((1, 1)), sigmas=np.array([usual]), gains=np.ones(1))
    moments = np.block([[steady.covariance(2 * reach + 1), across], [across.T, np.eye(memory + 1)]])
    taps, target = shortening_filter(moments, len(responses))
    errors = taps @ responses
    errors[columns] -= target
    noise = [taps @ link.noise_covariance(len(taps), one**2) @ taps for one in link.sigmas]
    deviations = np.sqrt(errors @ errors * link.gains**2 + noise) + SMALLEST_SIGMA
    means = np.outer(link.gains, pattern_symbols(memory) @ target)
    return taps, Levels(means, np.repeat(deviations[:, None], 2 << memory, 1), link.transitions)
