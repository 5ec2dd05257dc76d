"""The compiled filter, against NumPy's windows."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from convpolar._kernels.filters import correlated


@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.parametrize(
    ("length", "taps", "step"), [(2500, 7, 1), (41, 9, 3), (8, 8, 4), (9, 2, 4)]
)
def test_it_is_the_taps_times_each_window(length, taps, step, imaginary):
    rng = np.random.default_rng(0)
    rows, weights = rng.normal(size=(3, length)), rng.normal(size=taps) * (1 + imaginary)
    wanted = sliding_window_view(rows, taps, axis=1)[:, ::step] @ weights
    np.testing.assert_allclose(correlated(rows, weights, step), wanted, atol=1e-12)
