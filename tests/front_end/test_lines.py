"""The tracker of a spectral line, on lines whose phase is known."""

import numpy as np
import pytest

from convpolar._front_end.lines import Search, track_of

SEARCH = Search(most_frequency=1.0, rests=1)
PLACES = np.arange(2000)
WALK = np.cumsum(np.random.default_rng(1).normal(0, 0.03, len(PLACES)))


def noise(seed=0):
    return np.random.default_rng(seed).normal(0, 0.5**0.5, 2 * len(PLACES)).view(complex)


def errors(track, phases):
    return abs(np.angle(np.exp(1j * (track.phases - phases))))


@pytest.mark.parametrize(("phases", "most"), [
    (1 + 0.7 * PLACES, 0.03),
    (-0.9 * PLACES, 0.03),
    (0.1 * PLACES + 1e-4 * PLACES**2, 0.05),
    (0.2 * PLACES + WALK, 0.12),
], ids=["steady", "backwards", "ramp", "walk"])  # fmt: skip
def test_a_line_is_followed(phases, most):
    """One block alone would err by 0.35 radians."""
    track = track_of(2 * np.exp(1j * phases) + noise(), SEARCH)
    assert np.sqrt(np.mean(errors(track, phases) ** 2)) < most
    assert np.ptp(track.phases - phases) < np.pi  # No whole turn is lost.


def test_a_line_far_below_the_noise_is_found():
    phases = 1 + 0.7 * PLACES
    assert errors(track_of(0.2 * np.exp(1j * phases) + noise(), SEARCH), phases).max() < 0.5


def test_a_jump_and_a_gap_spoil_only_their_own_blocks():
    phases = 0.3 * PLACES + 2 * (PLACES >= 700) - 1.5 * (PLACES >= 1400)
    is_on = (PLACES < 1200) | (PLACES >= 1400)
    track = track_of(2 * is_on * np.exp(1j * phases) + noise(), SEARCH)
    assert (errors(track, phases)[is_on] > 0.2).sum() <= 2
    assert (track.seen != is_on).sum() <= 4


def test_noise_alone_seldom_shows_a_line():
    assert sum(track_of(noise(seed), SEARCH) is not None for seed in range(200)) <= 2


def test_a_line_that_may_be_at_rest_is_put_there():
    assert not track_of(2 + noise(), SEARCH).phases.any()
