"""Density evolution, and the genie on few frames of a long code."""

from itertools import product

import numpy as np
import pytest
from support import GILBERT

import convpolar as cp

pytestmark = pytest.mark.slow
Z_CHANNEL = cp.FiniteStateChannel([[[[1.0]], [[0.0]]], [[[0.3]], [[0.7]]]], [1.0])


def test_evolution_of_erasures_against_their_recursion():
    erased = np.array([0.4])
    for _ in range(10):
        erased = np.column_stack([2 * erased - erased**2, erased**2]).ravel()
    found = cp.bit_channel_errors(cp.BEC(0.4), 1024, "polar")
    assert found == pytest.approx(erased / 2, rel=1e-4, abs=1e-25)


@pytest.mark.parametrize("channel", [cp.BSC(0.1), Z_CHANNEL], ids=["bsc", "z"])
def test_evolution_against_enumeration(channel):
    words = np.array(list(product((0, 1), repeat=8)), np.uint8)
    joint = np.exp(channel.log_likelihood(cp.transform(words, "polar")[:, None], words)) / 256
    expected = [joint.reshape(2**i, 2, -1, 256).sum(axis=2).min(axis=1).sum() for i in range(8)]
    assert cp.bit_channel_errors(channel, 8, "polar") == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("channel", "n", "rate_matching"), [
    (cp.AWGN(0.8), 50, "shorten"), (cp.AWGN(0.8), 50, "puncture"),
    (cp.AWGN(0.6, "qpsk"), 64, "shorten"),
    (cp.Middleton(0.5, 0.3, 0.05, 0.8).memoryless(), 32, "shorten"),
], ids=["shortened", "punctured", "qpsk", "mixture"])  # fmt: skip
def test_evolution_against_the_genie(channel, n, rate_matching):
    evolved, simulated = (
        cp.bit_channel_errors(channel, n, "polar", rate_matching=rate_matching, frames=frames)
        for frames in (None, 50_000)
    )
    assert np.isnan(evolved).sum() == len(evolved) - n
    assert np.array_equal(np.isnan(evolved), np.isnan(simulated))
    assert evolved[simulated > 0.01] == pytest.approx(simulated[simulated > 0.01], rel=0.1)


def test_the_published_long_code_is_matched():
    channel = cp.AWGN.from_ebn0(3.6, 27307 / 32768)
    code = cp.design(channel, 32768, 27307, "polar")
    assert "frames" not in code.settings
    assert cp.bit_channel_errors(channel, 32768, "polar")[code.info].sum() < 1.2e-3


def test_few_frames_rank_a_long_code_nearly_as_evolution_does():
    """The mean posteriors of these frames would lose about four times as many as the best."""
    channel, n, k = cp.AWGN(0.8), 4096, 1750
    true = cp.bit_channel_errors(channel, n, "polar")
    code = cp.design(channel, n, k, "polar", frames=1000)
    assert true[code.info].sum() < 1.3 * np.sort(true)[:k].sum()


@pytest.mark.long
def test_the_probabilities_of_a_long_code_with_memory_bound_its_losses():
    code = cp.design(GILBERT, 4096, 2200, "polar")
    total = cp.bit_channel_errors(GILBERT, 4096, "polar")[code.info].sum()
    assert 0.3 * total < cp.simulate(code, GILBERT).fer < 1.2 * total
