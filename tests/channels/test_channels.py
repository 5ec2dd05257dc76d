import sys

import numpy as np
import plain
import pytest
from scipy import integrate, stats
from support import GILBERT, Flicker, frames, quick_code, random_channel

import convpolar as cp

DISCRETE = [
    cp.GilbertElliott(0.2, 0.3, 0.7, 0.05),
    cp.BurstErasure(0.2, 0.3, 0.7),
    cp.Fritchman([0.1, 0.5], [0.3, 0.4]),
    cp.BSC(0.7),
    cp.BEC(0.2),
    random_channel(np.random.default_rng(0), 3, outputs=3, zeros=0.3),
]


class Simulated(cp.FiniteStateChannel):
    def _exact_rate(self, shares):
        return None


@pytest.mark.parametrize(("p_bg", "p_gb", "printed", "exact"), [
    (0.4, 0.08, 0.507, 0.50703),
    (0.25, 0.05, 0.602, 0.60245),
    (0.145, 0.029, 0.696, 0.69624),
    (0.075, 0.015, 0.780, 0.78001),
    (0.05, 0.01, 0.817, 0.81706),
    (0.025, 0.005, 0.861, 0.86078),
])  # fmt: skip
def test_capacities_in_table_one_of_the_paper(p_bg, p_gb, printed, exact):
    rate = cp.GilbertElliott(p_gb, p_bg, 0.9).information_rate()
    assert (round(rate.value, 3), round(rate.value, 5), rate.std_error) == (printed, exact, 0)


@pytest.mark.parametrize("channel", [GILBERT, *DISCRETE[1:5]], ids=repr)
def test_simulated_rates_agree_with_exact_ones(channel):
    exact = channel.information_rate()
    simulated = Simulated(channel.law, channel.start).information_rate()
    assert exact.std_error == 0 < simulated.std_error < 0.003
    assert abs(simulated.value - exact.value) < 4 * simulated.std_error


def test_a_simulation_that_saw_nothing_does_not_pass_for_exact():
    assert cp.GilbertElliott(1e-12, 0.5, 0.5, 1e-12).information_rate().std_error >= 2.0**-20


@pytest.mark.slow
def test_rates_of_gaussian_channels():
    # Binary inputs carry half a bit at Eb/N0 = 0.187 dB; on the dicode channel, at 0.82 dB.
    assert cp.AWGN(10 ** (-0.187 / 20)).information_rate().value == pytest.approx(0.5, abs=1e-4)
    assert cp.LLR(0.7).information_rate() == cp.AWGN(0.7).information_rate()
    dicode = cp.ISI("dicode", 2**0.5 * 10 ** (-0.82 / 20)).information_rate()
    assert abs(dicode.value - 0.5) < 4 * dicode.std_error < 0.005
    independent = cp.Middleton(0.6, 0.2, 0.05, correlation=0, states=3)
    simulated, exact = independent.information_rate(), independent.memoryless().information_rate()
    assert abs(simulated.value - exact.value) < 4 * simulated.std_error


@pytest.mark.parametrize("channel", DISCRETE, ids=repr)
def test_samples_follow_the_law_from_the_first_use_to_the_last(channel):
    sent, outputs = np.array([0, 1, 1, 0], np.uint8), channel.law.shape[1]
    words = np.array(list(np.ndindex(*[outputs] * 4)))
    chances = np.array([plain.likelihoods(channel, sent[None], word)[0] for word in words])
    np.testing.assert_allclose(np.exp(channel.log_likelihood(sent, words)), chances, atol=1e-12)
    received = channel.transmit(np.tile(sent, (200_000, 1)), rng=0)
    seen = np.bincount(received @ outputs ** np.arange(4)[::-1], minlength=len(words))
    assert not seen[chances == 0].any()
    assert stats.chisquare(seen[chances > 0], 200_000 * chances[chances > 0]).pvalue > 1e-4


@pytest.mark.parametrize("channel", [
    cp.AWGN(0.7),
    cp.ISI([1, 0.5, -0.3], 0.4),
    cp.Middleton(0.5, 0.3, 0.2, 0.7),
    cp.RayleighFading(0.3, 0.02),
    cp.ISI("epr4", 0.3).memoryless(),
], ids=repr)  # fmt: skip
def test_real_samples_follow_the_density(channel):
    grid = np.linspace(-25, 25, 20001)
    density = np.exp(channel.log_likelihood([1], grid[:, None]))
    cumulative = integrate.cumulative_trapezoid(density, grid, initial=0)
    samples = channel.transmit(np.ones((20_000, 1)), rng=0)[:, 0]
    assert cumulative[-1] == pytest.approx(1, abs=1e-6)
    assert stats.kstest(samples, lambda y: np.interp(y, grid, cumulative)).pvalue > 1e-4
    words, received = plain.all_words(5), channel.transmit([0, 1, 1, 0, 1], rng=1)
    expected = np.log(plain.likelihoods(channel, words, received))
    np.testing.assert_allclose(channel.log_likelihood(words, received), expected, rtol=1e-9)


def test_interference_is_a_convolution_with_bit_zero_as_plus_one():
    sent, taps = np.random.default_rng(0).integers(0, 2, 50), [1, 0.5, -0.25]
    expected = np.convolve(1 - 2 * sent, taps)[2:50]
    np.testing.assert_allclose(cp.ISI(taps, 1e-9).transmit(sent, rng=0)[2:], expected, atol=1e-6)


def test_parameters_of_the_named_gaussian_models():
    impulsive = cp.Middleton(0.5, 0.1, 0.01, 0.9, states=2).transmit(np.zeros((4000, 100)), rng=0)
    assert impulsive.var() == pytest.approx(0.25 * (10 + 1001) / 11, rel=0.05)
    gains = cp.RayleighFading(1e-9, 0.01, states=8).transmit(np.zeros((4000, 100)), rng=0)
    assert (gains**2).mean() == pytest.approx(1, rel=0.05)
    falls_below_median = (gains[:, :-1] ** 2 > np.log(2)) & (gains[:, 1:] ** 2 < np.log(2))
    assert falls_below_median.mean() == pytest.approx(
        0.01 * np.sqrt(2 * np.pi * np.log(2)) / 2, rel=0.06
    )


def test_memoryless_keeps_the_average():
    assert GILBERT.memoryless().p == pytest.approx(0.15)
    assert cp.BurstErasure(0.01, 0.09).memoryless().law[0, :, 0, 0] == pytest.approx([0.9, 0, 0.1])
    periodic = cp.FiniteStateChannel.from_markov([[0, 1], [1, 0]], [0, 0.4], start=[1, 0])
    assert periodic.memoryless().p == pytest.approx(0.2)


def test_transmit_takes_a_seed_or_a_generator_and_keeps_no_reference():
    sent, rng = np.zeros((4, 100)), np.random.default_rng(5)
    references = sys.getrefcount(rng)
    assert np.array_equal(GILBERT.transmit(sent, rng), GILBERT.transmit(sent, 5))
    assert not np.array_equal(GILBERT.transmit(sent, rng), GILBERT.transmit(sent, 5))
    assert sys.getrefcount(rng) == references


def test_a_subclass_gets_everything(family):
    channel, code = Flicker(3.0), quick_code(64, 32, family)
    received = frames(code, channel, 40)[1]
    mine = cp.Decoder(code, channel).decode_detailed(received)
    builtin = cp.Decoder(code, GILBERT).decode_detailed(received / 3)
    assert np.array_equal(mine.messages, builtin.messages)
    np.testing.assert_allclose(mine.log_likelihood, builtin.log_likelihood)
    assert channel.memoryless().log_likelihood([0], [3.0]) == pytest.approx(np.log(0.15))
    rate = channel.information_rate(samples=100_000)
    assert abs(rate.value - 0.81706) < 4 * rate.std_error


def test_a_faulty_subclass_is_stopped_before_compiled_code():
    channel, code = Flicker(), quick_code(8, 4)
    channel.log_matrices = lambda received: np.zeros((*received.shape, 2, 3, 3))
    with pytest.raises(
        ValueError, match=r"Flicker.log_matrices must return shape \(1, 8, 2, 2, 2\)"
    ):
        cp.Decoder(code, channel).decode(np.zeros(8))
    channel.log_matrices = lambda received: np.full((*received.shape, 2, 2, 2), np.nan)
    with pytest.raises(ValueError, match="finite or -inf"):
        cp.Decoder(code, channel).decode(np.zeros(8))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: cp.FiniteStateChannel(GILBERT.law * 0.9, GILBERT.start),
            r"law\[0, :, 0, :\] must sum to 1, not 0.9",
        ),
        (lambda: cp.FiniteStateChannel(GILBERT.law, [0.5, 0.4]), r"start\[:\] must sum to 1"),
        (lambda: cp.FiniteStateChannel(GILBERT.law, [1.5, -0.5]), "negative"),
        (lambda: cp.FiniteStateChannel(GILBERT.law, [1]), "start has 1 states, but law has 2"),
        (lambda: cp.FiniteStateChannel(np.eye(2), [1]), "law must have shape"),
        (lambda: cp.FiniteStateChannel(GILBERT.law * np.nan, [1, 0]), "finite"),
        (lambda: cp.FiniteStateChannel(np.zeros((2, 2, 65, 65)), [1]), "65 states"),
        (lambda: cp.GilbertElliott(0, 0, 0.5), "both be 0"),
        (lambda: cp.GilbertElliott(0.1, 1.2, 0.5), "p_bg must be between 0 and 1"),
        (lambda: cp.BSC(float("nan")), "p must be between"),
        (lambda: cp.BSC("0.1"), "p must be a number"),
        (lambda: cp.AWGN(0), "sigma must be between"),
        (lambda: cp.ISI([], 1), "taps must be a list of 1 to 7"),
        (lambda: cp.ISI("dicod", 1), "did you mean 'dicode'"),
        (lambda: cp.Fritchman([0.1, 0.1], [0.6, 0.6]), "at most 1"),
        (
            lambda: cp.MarkovGaussian(np.eye(2), [1, 2, 3]),
            "sigmas must have one value for each of 2",
        ),
        (lambda: cp.RayleighFading(1, 0.5, 16), "doppler must be below"),
        (lambda: cp.LLR().transmit([0]), "can only decode"),
        (lambda: GILBERT.transmit([0], rng=-1), "rng"),
        (lambda: GILBERT.log_likelihood(np.zeros((2, 4)), np.zeros((3, 4))), "do not match"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
