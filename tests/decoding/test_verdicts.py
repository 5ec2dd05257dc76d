"""`ok` against an enumeration of all messages."""

import itertools

import numpy as np
import pytest
from support import GILBERT, frames

import convpolar as cp
from convpolar._decoding.decoder import stages_of
from convpolar._kernels.binary_matrices import BinaryMatrix

BURSTS = cp.BurstErasure(0.1, 0.2, 0.9, 0.05)


def rivals(code, channel, received, decoded):
    """For each frame: whether its word is possible, and how many others fit as well, or equally."""
    codewords = code.encode(list(itertools.product((0, 1), repeat=code.k)))
    logs = channel.log_likelihood(codewords, received[:, None])
    own = decoded.log_likelihood[:, None]
    equal = np.isclose(logs, own, rtol=0, atol=1e-9)
    return own[:, 0] > -np.inf, (equal | (logs > own)).sum(axis=1) - 1, equal.sum(axis=1) - 1


@pytest.mark.parametrize("options", [
    {}, {"crc": 0b1011}, {"precoder": 0o133}, {"systematic": True, "rate_matching": "puncture"}
], ids=str)  # fmt: skip
@pytest.mark.parametrize("channel", [cp.BEC(0.5), BURSTS], ids=repr)
@pytest.mark.parametrize("list_size", [1, 4])
def test_on_erasures_exactly_the_unique_words_are_ok(family, channel, options, list_size):
    code = cp.design(channel, 20, 7, family, frames=500, **options)
    messages, received = frames(code, channel, 400)
    decoded = cp.Decoder(code, channel, list_size).decode_detailed(received)
    possible, others, _ = rivals(code, channel, received, decoded)
    assert 10 < (others > 0).sum() < 300
    assert not (decoded.messages != messages).any(axis=1)[decoded.ok].any()
    assert not decoded.ok[others > 0].any()
    assert code.crc or np.array_equal(decoded.ok, possible & (others == 0))


@pytest.mark.parametrize("arithmetic", ["exact", "min-sum"])
@pytest.mark.parametrize("list_size", [1, 8])
def test_no_wrong_frame_on_erasures_is_ok(family, list_size, arithmetic):
    channel = cp.BEC(0.3)
    code = cp.design(channel, 64, 40, family, frames=2000)
    decoder = cp.Decoder(code, channel, list_size, arithmetic=arithmetic)
    result = cp.simulate(code, channel, decoder, max_errors=None, max_frames=3000)
    assert result.frame_errors > 500
    assert result.undetected_errors == 0


@pytest.mark.parametrize(
    "channel", [cp.LLR(scale=8), cp.AWGN(0.5), cp.Middleton(0.5, 0.1, 0.1, 0.9, 2)]
)
@pytest.mark.parametrize("list_size", [1, 4])
def test_blanked_samples_are_erasures(channel, list_size):
    code, rng = cp.design(cp.BEC(0.5), 16, 6, frames=500), np.random.default_rng(0)
    received = frames(code, cp.AWGN(0.3), 300)[1] * (rng.random((300, 16)) < 0.5)
    decoded = cp.Decoder(code, channel, list_size).decode_detailed(received)
    _, better, equal = rivals(code, channel, received, decoded)
    assert 20 < (equal > 0).sum() < 200
    assert not decoded.ok[equal > 0].any()
    assert decoded.ok[better == 0].all()


@pytest.mark.parametrize("channel", [cp.BSC(0.1), GILBERT], ids=repr)
def test_a_word_that_another_equals_is_a_guess(family, channel):
    code = cp.design(channel, 8, 4, family, frames=500)
    received = np.array(list(itertools.product((0, 1), repeat=8)), np.uint8)
    whole, sc = (cp.Decoder(code, channel, size).decode_detailed(received) for size in (16, 1))
    assert np.array_equal(whole.ok, rivals(code, channel, received, whole)[1] == 0)
    assert sc.ok[rivals(code, channel, received, sc)[1] == 0].all()


@pytest.mark.parametrize("arithmetic", ["exact", "min-sum"])
def test_sc_owns_up_to_a_tie(arithmetic):
    code, channel = cp.Code(8, [3, 5, 6, 7], "polar"), cp.BSC(0.1)
    received = np.array(list(itertools.product((0, 1), repeat=8)), np.uint8)
    decoded = cp.Decoder(code, channel, arithmetic=arithmetic).decode_detailed(received)
    distances = (code.encode(decoded.messages) != received).sum(axis=1)
    assert np.array_equal(decoded.ok, distances < 2)  # Four codewords lie at a distance of 2.


def test_past_the_longest_elimination_a_tie_is_a_guess(monkeypatch):
    monkeypatch.setattr("convpolar._decoding.verdicts.MAX_DENSE_LENGTH", 8)
    code = cp.design(BURSTS, 64, 30, frames=500)
    messages, received = frames(code, BURSTS, 500)
    decoded = cp.Decoder(code, BURSTS, 4).decode_detailed(received)
    right = (decoded.messages == messages).all(axis=1)
    assert right[decoded.ok].all()
    assert 50 < decoded.ok.sum() < right.sum() < 490


def test_dependent_rows_are_those_of_which_some_add_up_to_zero():
    rng = np.random.default_rng(0)
    bits = np.hstack([np.zeros((10, 60), np.uint8), rng.integers(0, 2, (10, 7), np.uint8)])
    subsets = np.array(list(itertools.product((0, 1), repeat=10)), np.uint8)
    vanishing = subsets[1:][~(subsets[1:] @ bits % 2).any(axis=1)]
    expected = (vanishing <= subsets[:, None]).all(axis=2).any(axis=1)
    assert np.array_equal(BinaryMatrix(bits).dependent(subsets), expected)


@pytest.mark.parametrize(("crc", "list_size"), [("crc8", 4), ("crc8", 32), ("crc11", 32)])
def test_no_more_noise_is_accepted_than_is_said(crc, list_size):
    decoder = cp.Decoder(cp.design(GILBERT, 64, 24, crc=crc, frames=500), GILBERT, list_size)
    noise = np.random.default_rng(0).integers(0, 2, (8000, 64))
    said = stages_of(decoder).noise_accepted() * len(noise)
    assert said / 3 < decoder.decode_detailed(noise).ok.sum() < said + 3 * said**0.5


@pytest.mark.parametrize("scramble", [False, True])
@pytest.mark.parametrize(
    ("arithmetic", "list_size"), [("min-sum", 1), ("min-sum", 4), ("mixed", 4)]
)
def test_noise_that_min_sum_rounds_away_is_not_ok(arithmetic, list_size, scramble):
    channel = cp.MarkovGaussian([[0.95, 0.05], [0.3, 0.7]], [0.5, 3])
    code = cp.design(channel, 64, 8, crc="crc8", frames=500, scramble=scramble)
    decoder = cp.Decoder(code, channel, list_size, arithmetic=arithmetic)
    for deviation in (1e-3, 1e-2, 3e-2):
        noise = np.random.default_rng(0).normal(0, deviation, (200, 64))
        with pytest.warns(cp.InputWarning):
            assert decoder.decode_detailed(noise).ok.sum() <= 10  # The CRC passes 2% at most.
    assert decoder.decode_detailed(channel.transmit(code.encode([[0] * 8] * 50), rng=0)).ok.all()
