"""Codes compared on the same weighted frames, against exact error rates."""

import numpy as np
import plain
import pytest

import convpolar as cp
from convpolar._base.executors import Threads
from convpolar._base.progress import Bar
from convpolar._codecs.polar import PolarCodec
from convpolar._simulation.paired import Paired, Ratio
from convpolar._simulation.task import Task

CHANNEL = cp.GilbertElliott(1e-4, 0.3, 0.4, 1e-3)


def paired_on(decoder, workers):
    return Paired(
        Task(CHANNEL, PolarCodec(decoder), False, 0, True), 2000, 10**6, Threads(workers), Bar()
    )


@pytest.mark.slow
def test_a_ratio_is_that_of_the_exact_rates():
    one, other = (cp.Decoder(cp.Code(16, [first, 13, 14, 15]), CHANNEL) for first in (11, 12))
    paired = paired_on(one, 1)
    ratio = Ratio.of(paired.losses_of(PolarCodec(other)), paired.losses)
    exact = plain.frame_error_rate(other) / plain.frame_error_rate(one)
    assert abs(ratio.value - exact) < 4 * ratio.std_error < abs(exact - 1)
    assert np.array_equal(paired.losses_of(PolarCodec(one)), paired.losses)
    assert np.array_equal(paired_on(one, 3).losses, paired.losses)


def test_shared_losses_cancel_and_few_losses_prove_nothing():
    assert Ratio.of(np.arange(400) < 360, np.ones(400)) == pytest.approx((0.9, 0.0152), abs=1e-4)
    assert Ratio.of(np.zeros(9), np.eye(9)[0]) == (0, 1)
    assert Ratio.of(np.zeros(9), np.zeros(9)).std_error == np.inf
