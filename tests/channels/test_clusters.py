"""Several reads of a strand, against enumeration on short strands."""

import pickle
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SEEDS

import convpolar as cp
from convpolar._base.arrays import Frames, symbol_labels
from convpolar._channels import clusters
from convpolar._channels.channel import frames_of, likelihood_of, traits_of
from convpolar._channels.letters import in_rows, lengths_of, reverse_complement, uneven
from convpolar._kernels.consensus import ADDED, DROPPED, PUT, Aligner

RATES = {"p_insert": 0.04, "p_delete": 0.06, "p_substitute": 0.05, "p_insert_again": 0.3}


def link(depth, alphabet=4):
    return cp.InsertionDeletion(**RATES, alphabet=alphabet, depth=depth)


def bits_of(word, alphabet=4):
    return symbol_labels(alphabet // 2)[np.asarray(word, int)].ravel()


def probability(word, read, alphabet, inserting=False):
    """Every way in which the `word` becomes the `read`, one event at a time."""
    if not len(word):
        return float(not len(read))
    insert = RATES["p_insert_again" if inserting else "p_insert"]
    delete = RATES["p_delete"] * (1 - insert) / (1 - RATES["p_insert"])
    total = delete * probability(word[1:], read, alphabet)
    if len(read):
        wrong = RATES["p_substitute"]
        emitted = 1 - wrong if word[0] == read[0] else wrong / (alphabet - 1)
        total += (1 - insert - delete) * emitted * probability(word[1:], read[1:], alphabet)
        total += insert / alphabet * probability(word, read[1:], alphabet, True)
    return total


def joint(word, reads, alphabet=4):
    return np.prod([probability(tuple(word), tuple(read), alphabet) for read in reads])


@given(SEEDS, st.sampled_from([2, 4]), st.integers(2, 3))
def test_the_joint_likelihood_and_that_of_each_edit_are_those_of_enumeration(seed, alphabet, depth):
    rng, channel = np.random.default_rng(seed), link(depth, alphabet)
    word = rng.integers(0, alphabet, 4, np.uint8)
    reads = uneven(rng.integers(0, alphabet, rng.integers(3, 6), np.uint8) for _ in range(depth))
    whole = joint(word, reads, alphabet)
    assert np.exp(channel.log_likelihood(bits_of(word, alphabet), reads)) == pytest.approx(whole)
    aligner = Aligner(traits_of(channel).edits, in_rows(reads, 5), lengths_of(reads), 8)
    assert aligner.weigh(word) == depth
    for place, symbol in product(range(5), range(alphabet)):
        edited = {ADDED + symbol: np.insert(word, place, symbol)}
        if place < 4:
            edited[DROPPED] = np.delete(word, place)
            edited[PUT + symbol] = np.insert(edited[DROPPED], place, symbol)
        for column, other in edited.items():
            ratio = joint(other, reads, alphabet) / whole
            assert aligner.ratios[place, column] == pytest.approx(ratio)


def test_the_chain_has_the_posterior_of_enumeration_but_for_neighbouring_edits(monkeypatch):
    monkeypatch.setattr(clusters, "_TEMPER", 1)
    monkeypatch.setattr(clusters, "_FLOOR", 1e-12)
    clusters._table.cache_clear()
    rng, channel, uses = np.random.default_rng(0), link(3), 5
    words = bits_of(list(product(range(4), repeat=uses))).reshape(4**uses, -1)
    distances = []
    for reads in channel.transmit(rng.permutation(words)[:30], rng):
        exact = sum(link(1).log_likelihood(words, read) for read in reads)
        outputs = frames_of(channel, reads, 2 * uses)[0].outputs.repeat(len(words), axis=0)
        chain = likelihood_of(channel).log_likelihood(words, Frames(outputs, 2 * uses))
        exact, chain = (np.exp(one - np.logaddexp.reduce(one)) for one in (exact, chain))
        distances.append(abs(exact - chain).sum() / 2)
    clusters._table.cache_clear()
    assert np.median(distances) < 0.02
    assert np.mean(distances) < 0.1


def test_a_turned_table_is_that_of_the_reverse_complement():
    rng, channel = np.random.default_rng(0), link(5)
    strands = rng.integers(0, 4, (20, 60), np.uint8)
    words = np.array([bits_of(one) for one in strands])
    others = np.array([bits_of(reverse_complement(one)) for one in strands])
    frames, likelihood = (
        frames_of(channel, channel.transmit(words, rng), 120)[0],
        likelihood_of(channel),
    )
    turned = Frames(likelihood.turned(frames.outputs), 120)
    assert np.array_equal(likelihood.turned(turned.outputs), frames.outputs)
    own, other = likelihood.log_likelihood(words, frames), likelihood.log_likelihood(others, turned)
    assert np.median(abs(own - other)) < 0.01


@pytest.mark.parametrize("alphabet", [2, 4])
@pytest.mark.long
def test_more_reads_lose_fewer_strands(alphabet):
    code = cp.design(link(3, alphabet), 64, 32, crc="crc8", frames=500, scramble=True)
    lost = [
        cp.simulate(code, one, cp.Decoder(code, one, 4), max_errors=None, max_frames=200).fer
        for one in (link(depth, alphabet) for depth in (1, 3, 9))
    ]
    assert lost[0] > 1.3 * lost[1] > 1.3**2 * lost[2]
    assert link(9, alphabet).information_rate(samples=1 << 15).value > 0.9 * alphabet / 2


def test_a_strand_may_have_any_number_of_reads_and_odd_ones_among_them():
    channel = pickle.loads(pickle.dumps(link(3)))
    code = cp.design(channel, 120, 60, crc="crc8", frames=500, scramble=True)
    message = np.arange(60) % 3 % 2
    strand = "".join("ACGT"[2 * a + b] for a, b in code.encode(message).reshape(-1, 2))
    others = ["ACGT" * 15, "", "A" * 500, "N" * 60, strand[:20]]
    groups = [[strand[1:]], [*others, strand[:9] + strand[10:], "T" + strand], [strand] * 99, [""]]
    decoded = cp.Decoder(code, channel, 4).decode_detailed(groups)
    assert list(decoded.ok) == [True, True, True, False]
    assert (decoded.messages[:3] == message).all()
    with pytest.raises(ValueError, match="one or more reads for each strand"):
        cp.Decoder(code, channel).decode([[strand], []])
    with pytest.raises(ValueError, match="has several reads of a strand"):
        cp.simulate(code, link(1), cp.Decoder(code, channel))
