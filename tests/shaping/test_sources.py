"""Sources, their information rates and bounds, and the search for the best."""

import json
import math

import numpy as np
import plain
import pytest
from scipy.optimize import minimize_scalar
from support import FIXTURES, GILBERT

import convpolar as cp
from convpolar._shaping.source import in_symbols, log_probabilities

Source = cp.MarkovSource
Z = cp.FiniteStateChannel([[[[1.0]], [[0.0]]], [[[0.5]], [[0.5]]]], [1.0])
HIDDEN = Source([[[0.6, 0.2], [0.1, 0.2]], [[0.1, 0.1], [0.2, 0.5]]], [0.9, 0.1])


def inner_levels(share):
    return Source.iid([0.5 - share / 2, share / 2] * 2)


def probabilities(source, words):
    """By multiplying out its matrices."""
    numbers = words.reshape(len(words), -1, source.bits) @ (1 << np.arange(source.bits)[::-1])
    return np.array([np.linalg.multi_dot([source.start, *source.law[x]]).sum() for x in numbers])


@pytest.mark.parametrize("source", [HIDDEN, Source.flips(0.2), inner_levels(0.7)], ids=str)
def test_words_come_as_often_as_the_law_says(source):
    words, count = plain.all_words(4), 40_000
    expected = probabilities(source, words)
    assert np.exp(log_probabilities(source, words)) == pytest.approx(expected)
    assert probabilities(in_symbols(source, 2), words) == pytest.approx(expected)
    seen = np.bincount(source.sample(count, 4, rng=0) @ [8, 4, 2, 1], minlength=16)
    numbers = words @ [8, 4, 2, 1]
    assert (abs(seen[numbers] - count * expected) < 4 * np.sqrt(count * expected)).all()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Source.flips(1.5), "p must be"),
        (lambda: Source.iid([0.2, 0.3, 0.5]), "2, 4, 8"),
        (lambda: Source.iid([0.2, 0.3]), "must sum to 1"),
        (lambda: Source(np.ones((2, 2, 3))), "law must have shape"),
        (lambda: Source(np.full((2, 65, 65), 1 / 130)), "65 states"),
        (lambda: Source(HIDDEN.law, [1.0, 0, 0]), "start must have"),
        (lambda: inner_levels(0.7).sample(1, 3), "no whole number"),
        (lambda: Z.information_rate(source=inner_levels(0.7)), "do not fill a channel use of 1"),
        (lambda: cp.best_source(cp.AWGN(1, "16qam"), 2), "order must be between 0 and 1"),
        (lambda: cp.best_source(cp.RayleighFading(1, 0.01, 16, "pam4"), 2), "256 states together"),
    ],
)
def test_a_bad_source_is_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_a_source_file_comes_back_whole(tmp_path):
    HIDDEN.save(tmp_path / "source.json")
    assert Source.load(tmp_path / "source.json") == HIDDEN
    assert Source.load(FIXTURES / "source-v1.json") == Source.flips(0.25)


def test_the_z_channel_has_its_capacity():
    best = cp.best_source(Z, 0)
    assert best.law.ravel() == pytest.approx([0.6, 0.4], abs=0.003)
    assert Z.information_rate(source=best) == pytest.approx((0.32193, 0), abs=1e-5)
    exactly = Z.information_rate(source=Source.iid([0.6, 0.4]))
    assert exactly.value == pytest.approx(math.log2(1.25))


def test_without_noise_the_rate_is_the_entropy_of_the_source():
    rate = cp.ISI("dicode", 0.01).information_rate(source=Source.flips(0.11), samples=1 << 16)
    assert rate.value == pytest.approx(0.49992, abs=4 * rate.std_error)


def test_a_source_with_a_hard_constraint_has_a_rate():
    golden = (5**0.5 - 1) / 2  # No two ones in a row.
    source = Source([[[golden, 0], [1, 0]], [[0, 1 - golden], [0, 0]]])
    rate = cp.ISI("dicode", 0.01).information_rate(source=source, samples=1 << 16)
    assert rate.value == pytest.approx(-math.log2(golden), abs=4 * rate.std_error)


def test_a_shaped_constellation_keeps_unit_energy():
    """Against an integral, over levels that were scaled by hand. QAM is two of them."""
    shares, sigma = np.array([0.15, 0.35, 0.35, 0.15]), 0.35
    levels = np.array([3, 1, -1, -3]) / math.sqrt(shares @ [9, 1, 1, 9])
    y, step = np.linspace(-6, 6, 4001, retstep=True)
    density = np.exp(-(((y[:, None] - levels) / sigma) ** 2) / 2) @ shares / sigma / math.tau**0.5
    expected = -step * density @ np.log2(density) - math.log2(math.tau * math.e * sigma**2) / 2
    source = inner_levels(0.7)
    found = cp.AWGN(sigma, "pam4").information_rate(source=source)
    assert found == pytest.approx((expected, 0), abs=1e-4)
    both = cp.AWGN(sigma / 2**0.5, "16qam").information_rate(source=source, samples=1 << 16)
    assert both.value == pytest.approx(2 * expected, abs=4 * both.std_error)


def test_probabilities_in_the_order_of_the_levels_are_warned_of():
    with pytest.warns(cp.InputWarning, match=r"\+3, \+1, -3 and -1"):
        cp.AWGN(0.3, "pam4").information_rate(source=Source.iid([0.15, 0.35, 0.35, 0.15]))


def test_the_best_source_for_pam4_is_that_of_a_direct_search():
    channel = cp.AWGN(0.35, "pam4")
    searched = minimize_scalar(
        lambda share: -channel.information_rate(source=inner_levels(share)).value,
        bounds=(0.5, 0.9),
        options={"xatol": 1e-3},
    )
    found = cp.best_source(channel, 0)
    assert found.law.ravel() == pytest.approx(inner_levels(searched.x).law.ravel(), abs=0.005)


@pytest.mark.parametrize("channel", [cp.Trapdoor(), cp.ISI("epr4", 2.5)], ids=repr)
def test_no_source_of_flips_beats_the_best_of_order_1(channel):
    """These channels remember more than the source, or other things."""
    best = channel.information_rate(source=cp.best_source(channel, 1), samples=1 << 17)
    for p in (0.2, 0.3, 0.4, 0.5):
        rate = channel.information_rate(source=Source.flips(p), samples=1 << 17)
        assert rate.value < best.value + 2 * best.std_error


def test_the_ising_channel_reaches_the_published_rate():
    rate = cp.Ising().information_rate(source=cp.best_source(cp.Ising(), 4))
    assert rate.value == pytest.approx(0.541, abs=0.002)


def test_uniform_bits_are_best_on_additive_noise():
    assert cp.best_source(GILBERT, 1) == Source.flips(0.5)


@pytest.mark.parametrize("source", [Source.flips(0.25), HIDDEN], ids=str)
def test_the_bounds_under_a_source_are_those_of_an_enumeration(source):
    n, k, channel = 8, 2, cp.Ising()
    words = plain.all_words(n)
    priors = probabilities(source, words)
    laws = np.exp(channel.log_likelihood(words[:, None], words[None]))  # (sent, received)
    as_likely = np.einsum("o,soy->sy", priors, laws[None] >= laws[:, None] * (1 - 1e-9))
    joint = priors[:, None] * laws
    union = (joint * np.minimum(1, (2**k - 1) * as_likely)).sum()
    testing = np.minimum(joint, 2**k * priors[:, None] * joint.sum(axis=0)).sum()
    found = cp.bounds(channel, n, k, source=source)
    assert found.rcu.value == pytest.approx(union, abs=4 * found.rcu.std_error)
    assert found.rcu.std_error < 0.05 * union
    value, error = cp.random_coding_bound(channel, n, k, source=source)
    assert value == pytest.approx(testing, abs=4 * error)


def test_a_good_source_lowers_the_normal_approximation_and_not_the_converse():
    uniform, shaped = (
        cp.bounds(cp.Ising(), 256, 100, samples=200, source=one)
        for one in (None, Source.flips(0.3))
    )
    assert shaped.normal.value < uniform.normal.value / 100
    skewed = cp.bounds(cp.BSC(0.1), 32, 8, samples=200, source=Source.iid([0.7, 0.3]))
    assert skewed.converse == cp.bounds(cp.BSC(0.1), 32, 8, samples=200).converse


def test_capacity_takes_a_source_and_saves_the_best(cli):
    command = "capacity --channel ising --samples 1e5 --json"
    found = json.loads(cli(command, "--optimise 2 -o best.json").out)
    assert found["source_rate"] > found["capacity"] + 0.07
    assert json.loads(cli(command, "--source best.json").out) == found
    lines = cli(command, "--source flips:p=0.3,0.7").out.splitlines()
    assert [json.loads(line)["source"] for line in lines] == ["flips:p=0.3", "flips:p=0.7"]
    assert "not saved" in cli(command, "--optimise 0").err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--source flip:p=0.3", "did you mean 'flips'"),
        ("--source flips", "like flips:p=0.25"),
        ("--source iid:p=0.3", "one for each symbol"),
        ("--source absent.json", "absent.json"),
        ("--source flips:p=0.3 --optimise 1", "only one of"),
        ("-o best.json", "--optimise finds"),
    ],
)
def test_capacity_names_a_bad_source(cli, options, cause):
    assert cause in cli("capacity --channel ising", options, status=2).err
