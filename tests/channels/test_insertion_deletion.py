"""The channel against a list of every way in which a word can become a read."""

from collections import Counter
from functools import partial

import numpy as np
import plain
import pytest
from scipy.stats import chisquare

import convpolar as cp
from convpolar._channels.channel import frames_of, likelihood_of, traits_of
from convpolar._channels.drift_trellis import drift_for
from convpolar._kernels.alignments import Pairs, expected_counts, log_ratios

RATES = {"p_insert": 0.1, "p_delete": 0.15, "p_substitute": 0.08}
KINDS = {
    "bits": RATES,
    "deletions": {"p_delete": 0.2},
    "bases": RATES | {"alphabet": 4, "p_insert_again": 0.3, "transition_share": 0.8},
    "runs": RATES | {"p_insert_again": 0.3, "p_delete_again": 0.5},
    "runs of bases": RATES | {"alphabet": 4, "p_delete_again": 0.05},
}
each_kind = pytest.mark.parametrize("values", KINDS.values(), ids=KINDS)


def alignments(word, read, values, last="arrived"):
    """Each one's probability and events, straight from the manual's words."""
    if not len(word):
        yield from [(1.0, [])] * (not len(read))
        return
    size, insert, delete = values.get("alphabet", 2), values.get("p_insert", 0), values["p_delete"]
    if last == "inserted":
        again = values.get("p_insert_again", insert)
        insert, delete = again, delete * (1 - again) / (1 - insert)
    elif last == "deleted":
        delete = values.get("p_delete_again", delete)
    ways = [("deleted", delete, word[1:], read)]
    if len(read):
        wrong, share = values.get("p_substitute", 0), values.get("transition_share", 1 / 3)
        swap = 1 if size == 2 else share if abs(int(word[0]) - read[0]) == 2 else (1 - share) / 2
        value = 1 / size if read[0] == size else 1 - wrong if read[0] == word[0] else wrong * swap
        ways.append(("arrived", (1 - insert - delete) * value, word[1:], read[1:]))
        ways.append(("inserted", insert / size, word, read[1:]))
    for event, probability, *rest in ways:
        for later, events in alignments(*rest, values, event) if probability else ():
            yield probability * later, [event, *events]


def symbols(bits, values):
    return (bits[::2] * 2 + bits[1::2] if values.get("alphabet") == 4 else bits).tolist()


def enumerated(bits, read, values):
    return sum(one for one, _ in alignments(symbols(bits, values), list(map(int, read)), values))


def by_matrices(channel, words, read):
    likelihood, n = likelihood_of(channel), words.shape[1]
    matrices = np.exp(likelihood.log_matrices(frames_of(channel, read, n)[0].outputs)[0])
    weights = np.tile(likelihood.start(n), (len(words), 1))
    numbers = words.reshape(len(words), len(matrices), -1) @ 2 ** np.arange(likelihood.bits)[::-1]
    for use, each in enumerate(matrices):
        weights = np.einsum("ws,wst->wt", weights, each[numbers[:, use]])
    return weights.sum(axis=1)


@each_kind
def test_likelihoods_are_sums_over_all_alignments(values):
    rng, channel = np.random.default_rng(0), cp.InsertionDeletion(**values)
    wide = cp.InsertionDeletion(**values, max_drift=7)
    for length in [*range(8)] * 3:
        bits = rng.integers(0, 2, 5 * channel.bits_per_use)
        read = rng.integers(0, channel.alphabet + 1, length)
        expected = pytest.approx(enumerated(bits, read, values), rel=1e-9, abs=0)
        assert np.exp(channel.log_likelihood(bits, read)) == expected
        assert by_matrices(wide, bits[None], read)[0] == expected


@each_kind
def test_a_narrow_range_keeps_the_alignments_that_stay_near_the_line(values):
    rng, channel = np.random.default_rng(1), cp.InsertionDeletion(**values, max_drift=1)
    for length in range(9):
        bits = rng.integers(0, 2, 6 * channel.bits_per_use, np.uint8)
        read, total = rng.integers(0, channel.alphabet, length, np.uint8), 0
        for probability, events in alignments(symbols(bits, values), read.tolist(), values):
            kinds = np.array(events)
            places = np.cumsum(kinds != "deleted")[kinds != "inserted"]
            total += probability * all(
                abs(places - np.floor(np.arange(1, 7) * length / 6 + 0.5)) < 2
            )
        assert by_matrices(channel, bits[None], read)[0] == pytest.approx(total, rel=1e-9, abs=0)
        pairs = Pairs(np.uint8([symbols(bits, values)]), read[None].copy(), np.array([length]))
        summed = log_ratios(traits_of(channel).edits, pairs, 1)
        assert np.exp(summed[0]) / channel.alphabet**length == pytest.approx(total, rel=1e-9, abs=0)


@each_kind
def test_expected_counts_are_means_over_all_alignments(values):
    rng, channel = np.random.default_rng(2), cp.InsertionDeletion(**values)
    word = rng.integers(0, channel.alphabet, (1, 6), np.uint8)
    read, names = np.delete(word, 2, axis=1), ["arrived", "inserted", "deleted"]
    moves, emitted, total = np.zeros((3, 3)), np.zeros((channel.alphabet + 1,) * 2), 0
    for probability, events in alignments(word[0].tolist(), read[0].tolist(), values):
        path, total = np.array([0, *map(names.index, events)]), total + probability
        np.add.at(moves, (path[:-1], path[1:]), probability)
        sent, got = path[1:][path[1:] != 1] == 0, path[1:][path[1:] != 2] == 0
        np.add.at(emitted, (word[0, sent], read[0, got]), probability)
    edits = traits_of(channel).edits
    found = expected_counts(edits, Pairs(word, read, np.array([5])), 8)
    for one, expected in zip(
        found, (np.log(total * channel.alphabet**5), moves / total, emitted / total), strict=True
    ):
        np.testing.assert_allclose(one[0], expected, 1e-9, 1e-14)


@each_kind
def test_reads_come_as_often_as_their_likelihoods_say(values):
    channel, count = cp.InsertionDeletion(**values), 40_000
    bits = np.array([1, 0, 0, 0, 1, 1][: 3 * channel.bits_per_use])
    seen = Counter(map(tuple, channel.transmit(np.tile(bits, (count, 1)), rng=0)))
    size = channel.alphabet
    reads = [one for length in range(5) for one in np.ndindex(*[size] * length)]
    expected = count * np.exp(channel.log_likelihood(bits, list(map(np.array, reads))))
    found, often = np.array([seen[one] for one in reads]), expected > 20
    assert not found[expected == 0].any()
    rest = [count - one[often].sum() + 1 for one in (found, expected)]
    assert chisquare([*found[often], rest[0]], [*expected[often], rest[1]]).pvalue > 1e-3


@pytest.mark.parametrize(("kind", "n"), [("bits", 8), ("bases", 8), ("runs", 8), ("bases", 6)])
def test_posteriors_are_those_of_enumeration(kind, n, family):
    values, rng = KINDS[kind], np.random.default_rng(3)
    channel = cp.InsertionDeletion(**values, max_drift=3)
    code, words = cp.Code(n, range(n), family), plain.all_words(n)
    inputs = rng.integers(0, 2, (6, n))
    reads = channel.transmit(code.encode(inputs), rng)
    found = cp.bit_posteriors(channel, reads, inputs, family)
    for read, known, posteriors in zip(reads, inputs, found, strict=True):
        weights = by_matrices(channel, code.encode(words), read)
        for place, bit in enumerate(known):
            share = weights[words[:, place] == 1].sum() / weights.sum()
            assert posteriors[place] == pytest.approx(share, abs=2e-6)
            weights = weights * (words[:, place] == bit)


@pytest.mark.slow
@pytest.mark.long
def test_a_full_list_finds_the_likeliest_word_over_all_alignments(family):
    values = KINDS["bases"]
    channel = cp.InsertionDeletion(**values, max_drift=6)
    code, messages = cp.design(channel, 12, 4, family, frames=300), plain.all_words(4)
    reads = channel.transmit(code.encode(messages), rng=0)
    decoded = cp.Decoder(code, channel, 16).decode_detailed(reads)
    best = [
        max(map(partial(enumerated, read=one, values=values), code.encode(messages)))
        for one in reads[:3]
    ]
    np.testing.assert_allclose(np.exp(decoded.log_likelihood[:3]), best, 1e-5)


@pytest.mark.slow
@pytest.mark.long
def test_the_usual_range_is_the_least_that_holds_all_but_so_few_reads():
    channel, uses = cp.InsertionDeletion(p_delete=0.1), 64
    kept = np.cumsum(np.random.default_rng(0).random((100_000, uses)) >= 0.1, axis=1)
    far = abs(kept - np.floor(np.arange(1, uses + 1) * kept[:, -1:] / uses + 0.5)).max(axis=1)
    for escape in (0.1, 0.01, 1e-3):
        drift = drift_for(traits_of(channel).edits.moves, uses, escape)
        assert (far > drift).mean() <= escape < (far >= drift).mean()
    states = [len(likelihood_of(channel).start(n)) for n in (32, 256, 1024)]
    assert states[0] < states[1] == channel.states < states[2]
    with pytest.raises(ValueError, match="drift further than 64 states can follow"):
        cp.Decoder(cp.Code(8192, [8191]), channel)


def test_information_rates():
    """A rare deletion costs its place, less the run within which that is not known."""
    p, runs = 0.01, np.arange(1, 60)
    each = np.log2(2 * np.e / p) - (runs * np.log2(runs) / 2.0 ** (runs + 1)).sum()
    found = cp.InsertionDeletion(p_delete=p).information_rate(samples=1 << 19)
    assert abs(found.value - (1 - p * each)) < 3 * found.std_error < 0.005
    found = cp.InsertionDeletion(p_substitute=0.1).information_rate(samples=1 << 18)
    assert abs(found.value - cp.BSC(0.1).information_rate().value) < 3 * found.std_error < 0.01
    assert cp.InsertionDeletion(alphabet=4).information_rate(samples=64).value == pytest.approx(2)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"alphabet": 3}, "alphabet must be 2 or 4"),
        ({"transition_share": 0.5}, "transition_share is for 4"),
        ({"p_insert": 0.4, "p_delete": 0.7}, "must add up to at most 1"),
        ({"max_drift": 32}, "max_drift must be between 1 and 31"),
        ({"max_drift": 16, "p_delete_again": 0.1}, "max_drift must be between 1 and 15"),
        ({"p_insert_again": 1}, "p_insert_again must be between 0 and 0.9"),
    ],
)
def test_bad_parameters(values, message):
    with pytest.raises(ValueError, match=message):
        cp.InsertionDeletion(**values)


@pytest.mark.slow
@pytest.mark.long
def test_long_runs_do_not_underflow():
    channel = cp.InsertionDeletion(0.02, 0.03, 1e-6, 4, p_insert_again=0.9)
    assert 1.4 < channel.information_rate(samples=1 << 17).value < 2
