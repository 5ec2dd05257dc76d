"""The bounds, against enumeration, formulas and published values."""

import math
from itertools import product

import numpy as np
import pytest
from scipy import special, stats
from support import GILBERT

import convpolar as cp
from convpolar._bounds.bounds import one_bound
from convpolar._bounds.curves import tilted_curve, tilted_frames, with_gaps
from convpolar._bounds.densities import measured
from convpolar._bounds.union import gaps
from convpolar._channels.channel import frames_of

pytestmark = pytest.mark.slow


def all_words(n):
    return np.array(list(product((0, 1), repeat=n)), np.uint8)


def union_terms(logs, own, k):
    """`logs` (words, frames) of all words, and `own` (frames,) of those that were sent."""
    return np.minimum(1, (2**k - 1) * (logs >= own - 1e-9).mean(axis=0))


def is_near(bound, value, error=0.0):
    """Within 4 standard errors, which must be small enough to tell."""
    spread = math.hypot(bound.std_error, error)
    return abs(bound.value - value) < 4 * spread < 0.3 * value


@pytest.mark.parametrize("channel", [
    cp.GilbertElliott(0.05, 0.3, 0.5, 0.01), cp.Ising(), cp.Trapdoor(),
], ids=repr)  # fmt: skip
def test_the_union_bound_with_memory_against_enumeration(channel):
    words = all_words(8)
    logs = channel.log_likelihood(words[:, None], words)
    expected = np.mean([np.exp(own) @ union_terms(logs, own, 2) for own in logs])
    assert is_near(one_bound("rcu", channel, 8, 2), expected)


@pytest.mark.parametrize("channel", [
    cp.ISI([1, 0.9], 0.7), cp.ISI([1, 0.5], 0.35, "pam4", 0), cp.Middleton(0.5, 0.3, 0.05, 0.8, 2),
    cp.BurstErasure(0.2, 0.3),
], ids=lambda one: type(one).__name__)  # fmt: skip
def test_the_union_bound_against_all_words_for_drawn_outputs(channel):
    sent = np.random.default_rng(1).integers(0, 2, (3000, 8))
    received = channel.transmit(sent, rng=2)
    logs = channel.log_likelihood(all_words(8)[:, None], received)
    terms = union_terms(logs, channel.log_likelihood(sent, received), 4)
    assert is_near(one_bound("rcu", channel, 8, 4), terms.mean(), stats.sem(terms))


def test_the_union_bound_at_the_reference_point():
    found = cp.bounds(cp.AWGN.from_ebn0(2.0, 1 / 2), 128, 64)
    assert found.rcu.value == pytest.approx(7.2e-3, abs=2 * 0.8e-3)
    assert is_near(found.normal, 6.9e-3)


def test_gaps_in_white_noise_against_a_saddle_point():
    """Lugannani and Rice's, for the chance that a random half of the LLRs sum to 0 or less."""
    channel, zeros = cp.AWGN(0.9), np.zeros((200, 128), np.uint8)
    received = channel.transmit(zeros, rng=0)
    llrs, tilts = 2 * received / 0.9**2, np.ones((200, 1))
    for _ in range(20):
        shares = special.expit(-tilts * llrs)
        curvatures = (shares * (1 - shares) * llrs**2).sum(axis=1, keepdims=True)
        tilts += (shares * llrs).sum(axis=1, keepdims=True) / curvatures / 2
    w = np.sqrt(-2 * (np.logaddexp(0, -tilts * llrs) - math.log(2)).sum(axis=1))
    expected = stats.norm.sf(w) + stats.norm.pdf(w) * (1 / (tilts * curvatures**0.5)[:, 0] - 1 / w)
    drawn = measured(channel, zeros, frames_of(channel, received)[0])
    found = drawn.densities + gaps(channel, drawn, np.arange(200), np.random.default_rng(1))
    assert np.mean(np.exp2(-found) / expected) == pytest.approx(1, abs=0.06)


def test_rare_values_on_a_bsc_against_their_formulas():
    n, k, p = 300, 80, 0.11
    flips = np.arange(n + 1)
    chances, balls = stats.binom.pmf(flips, n, p), stats.binom.cdf(flips, n, 0.5)
    radius = np.searchsorted(balls, 2.0**-k)
    outside = (balls[radius] - 2.0**-k) / stats.binom.pmf(radius, n, 0.5)
    found = cp.bounds(cp.BSC(p), n, k)
    assert is_near(found.rcu, chances @ np.minimum(1, 2.0**k * balls))
    assert is_near(found.converse, chances[radius + 1 :].sum() + outside * chances[radius])
    assert is_near(found.dispersion, p * (1 - p) * math.log2((1 - p) / p) ** 2)
    assert found.rcu.value < 1e-5


def test_the_gaps_of_long_frames_against_their_formula():
    n, channel = 16_384, cp.BSC(0.11)
    zeros = np.zeros((12, n), np.uint8)
    noise = cp.BSC(0.118).transmit(zeros, rng=0)
    logs = [
        np.logaddexp.reduce(stats.binom.logpmf(range(w + 1), n, 0.5)) for w in noise.sum(1, int)
    ]
    drawn = measured(channel, zeros, frames_of(channel, noise)[0])
    found = drawn.densities + gaps(channel, drawn, np.arange(12), np.random.default_rng(1))
    assert found == pytest.approx(-np.array(logs) / math.log(2), abs=1)


def test_rare_values_on_a_bec_against_their_formulas():
    arrived = np.arange(201)
    chances, found = stats.binom.pmf(arrived, 200, 0.5), cp.bounds(cp.BEC(0.5), 200, 64)
    assert is_near(found.rcu, chances @ np.minimum(1, 2.0 ** (64 - arrived)))
    assert is_near(found.converse, chances @ np.maximum(0, 1 - 2.0 ** (arrived - 64)))


def test_the_gap_of_a_long_burst_against_plain_draws_of_the_noise():
    """Only one word in some hundreds of the posterior is as unlikely as the sent one."""
    zeros = np.zeros((150_000, 128), np.uint8)
    noise = GILBERT.transmit(zeros, rng=0)
    densities = 128 + GILBERT.log_likelihood(zeros, noise) / math.log(2)
    row = np.argsort(densities)[400]
    excess = densities - densities[row]
    expected = np.mean(np.exp2(-excess) * (excess >= 0))
    drawn = measured(GILBERT, zeros[:1], frames_of(GILBERT, noise[row : row + 1])[0])
    found = gaps(GILBERT, drawn, np.zeros(40, int), np.random.default_rng(1))
    assert np.exp2(-found).mean() == pytest.approx(expected, rel=0.3)


def test_the_dispersion_with_memory_against_that_of_independent_gaps():
    """Errors renew Gilbert's noise, so its density is a sum over the gaps between them."""
    stay, flip = GILBERT.law[0]
    state = GILBERT.start @ flip / (GILBERT.start @ flip).sum()
    chances = []
    for _ in range(5000):
        chances.append((state @ flip).sum())
        state = state @ stay
    chances, lengths = np.array(chances), np.arange(1, 5001)
    bits, mean = -np.log2(chances), chances @ lengths
    expected = chances @ (bits - chances @ bits / mean * lengths) ** 2 / mean
    assert is_near(cp.bounds(GILBERT, 64, 16).dispersion, expected)


@pytest.mark.parametrize(("channel", "n", "k"), [
    (GILBERT, 64, 20), (cp.AWGN(0.9), 32, 6), (cp.BSC(0.1), 16, 1), (cp.BEC(0.4), 32, 16),
    (cp.AWGN(0.6, "qpsk"), 32, 16), (cp.Middleton(0.5, 0.3, 0.05, 0.8, 2), 32, 8),
], ids=lambda one: type(one).__name__ if isinstance(one, cp.Channel) else "")  # fmt: skip
def test_the_converse_is_below_the_union_bound_and_a_real_code(channel, n, k):
    converse, rcu = (one_bound(name, channel, n, k).value for name in ("converse", "rcu"))
    code = cp.design(channel, n, k, frames=2000)
    result = cp.simulate(code, channel, cp.Decoder(code, channel, 16), max_frames=100_000)
    assert 0 < converse < min(rcu, result.interval[1])


def test_a_perfect_code_meets_the_converse():
    hamming = 1 - stats.binom.cdf(1, 7, 0.1)
    assert is_near(one_bound("converse", cp.BSC(0.1), 7, 4), hamming)


@pytest.mark.parametrize("channel", [
    cp.Ising(), cp.AWGN(0.3, "pam4"), cp.LLR(0.8, scale=2), cp.Copies([cp.BSC(0.2)] * 2),
    cp.InsertionDeletion(p_delete=0.05), cp.Waveform([0.3, 1, 0.6], 0.7, precursors=1),
], ids=lambda one: type(one).__name__)  # fmt: skip
def test_no_converse_is_claimed_without_symmetry(channel):
    found = cp.bounds(channel, 16, 10, samples=200)
    assert found.converse is None
    assert 0 < found.rcu.value < cp.random_coding_bound(channel, 16, 10).value


@pytest.mark.long
def test_the_curve_of_a_plan_is_near_the_union_bound():
    rng = np.random.default_rng(0)
    curve = tilted_curve(with_gaps(GILBERT, tilted_frames(GILBERT, 128, rng), rng))
    for k in (20, 50, 90):
        assert 0.8 < curve[k] / one_bound("rcu", GILBERT, 128, k).value < 1.5


@pytest.mark.parametrize(("arguments", "cause"), [
    ((cp.BSC(0.1), 8, 9), "k"), ((cp.AWGN(1, "16qam"), 10, 4), "symbol|multiple"),
])  # fmt: skip
def test_bad_sizes_are_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        cp.bounds(*arguments)
