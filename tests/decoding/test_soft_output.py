"""Candidates and the LLRs of message bits."""

import numpy as np
import plain
import pytest
from support import GILBERT, frames, quick_code, random_channel

import convpolar as cp

STATES = random_channel(np.random.default_rng(0), 2, outputs=3)
SHORT = {
    "plain": (STATES, 16, {}),
    "crc": (STATES, 16, {"crc": 0b111}),
    "shortened": (cp.AWGN(1.0), 11, {"crc": 0b111}),
    "precoded": (STATES, 16, {"precoder": 0o133}),
    "systematic": (cp.AWGN(1.0), 16, {"systematic": True, "crc": 0b111}),
    "symbols": (cp.ISI([1, 0.5], 0.8, "pam4"), 16, {}),
}


def enumerated(code, channel, received):
    """The likelihood of each message (frames, 2**k)."""
    words = code.encode(plain.all_words(code.k))
    return np.array([plain.likelihoods(channel, words, one) for one in received])


@pytest.mark.parametrize("kind", SHORT)
def test_a_list_of_every_path_gives_exact_outputs(kind, family):
    channel, n, options = SHORT[kind]
    code, messages = quick_code(n, 4, family, **options), plain.all_words(4)
    decoder, received = cp.Decoder(code, channel, 100), frames(code, channel, 12)[1]
    weights, decoded = enumerated(code, channel, received), decoder.decode_detailed(received)
    llrs = np.log(weights @ (1 - messages)) - np.log(weights @ messages)
    np.testing.assert_allclose(decoded.llrs, llrs, atol=1e-4)
    own = np.exp(decoded.log_likelihood) / weights.sum(axis=1)
    np.testing.assert_allclose(decoded.confidence, own, atol=1e-5)
    listed = decoder.candidates(received)
    assert listed.messages.shape == (12, 16 << code.crc_bits, 4)
    assert (np.diff(listed.log_likelihood) <= 0).all()
    numbers = listed.messages[listed.crc_ok].reshape(12, 16, 4) @ [8, 4, 2, 1]
    assert (np.sort(numbers) == np.arange(16)).all()
    logs = listed.log_likelihood[listed.crc_ok].reshape(12, 16)
    np.testing.assert_allclose(np.exp(logs), np.take_along_axis(weights, numbers, 1), 1e-9)


def plain_soft_list(code, channel, received, size):
    """The mass of each last path and of all dropped ones, by sums over every input."""
    inputs = plain.all_words(code.n)
    weights = plain.likelihoods(channel, plain.transform(inputs, code.family), received)
    frozen, paths, dropped = np.setdiff1d(range(code.n), code.info), [()], 0
    for number, place in enumerate(code.info):
        met = frozen <= place + 2 * (code.family == "convolutional")
        alive = weights * ~inputs[:, frozen[met]].any(axis=1)
        masses = {
            (*path, bit): alive[
                (inputs[:, code.info[: number + 1]] == (*path, bit)).all(axis=1)
            ].sum()
            for path in paths
            for bit in (0, 1)
        }
        ranked = sorted(masses, key=masses.get, reverse=True)
        paths, dropped = (
            ranked[:size],
            dropped + sum(map(masses.get, ranked[size:])) / 2 ** (~met).sum(),
        )
    return plain.likelihoods(channel, code.encode(paths), received), dropped


@pytest.mark.parametrize("size", [2, 3, 12])
def test_the_dropped_mass_is_that_of_a_plain_list(size, family):
    code, channel = cp.Code(8, [1, 2, 3, 5, 7], family), cp.ISI([1, 0.6], 1.0)
    received = frames(code, channel, 11)[1]
    found = cp.Decoder(code, channel, size).decode_detailed(received).confidence
    for outputs, confidence in zip(received, found, strict=True):
        kept, dropped = plain_soft_list(code, channel, outputs, size)
        assert confidence == pytest.approx(kept.max() / (kept.sum() + dropped), abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("channel", "k", "size", "options"), [
    (cp.AWGN(0.9), 64, 1, {}),
    (GILBERT, 80, 8, {"crc": "crc8"}),
    (GILBERT, 80, 8, {"crc": "crc8", "systematic": True}),
    (cp.AWGN(0.9), 64, 8, {"precoder": 0o133}),
    (GILBERT, 80, 256, {"crc": "crc11"}),
    (cp.AWGN(0.9), 64, 256, {"crc": "crc11"}),
], ids=str)  # fmt: skip
@pytest.mark.long
def test_llrs_and_confidence_are_calibrated(family, channel, k, size, options):
    """Wrong bits come a frame at a time, so their spread is taken from the frames."""
    code = cp.design(channel, 128, k, family, frames=2000, **options)
    messages, received = frames(code, channel, 3000 if size < 256 else 1500)
    decoded = cp.Decoder(code, channel, size).decode_detailed(received)
    assert np.isfinite(decoded.llrs).all()
    of_bits = np.exp(-np.logaddexp(0, abs(decoded.llrs))), (decoded.llrs < 0) != messages
    of_frames = (
        1 - decoded.confidence[:, None],
        (decoded.messages != messages).any(1, keepdims=True),
    )
    for (predicted, wrong), edges in (of_bits, (0.01, 0.1, 0.3)), (of_frames, (0.1, 0.5, 0.9)):
        for chosen in np.digitize(predicted, edges) == np.arange(4)[:, None, None]:
            seen, expected = (wrong * chosen).sum(axis=1), (predicted * chosen).sum(axis=1)
            spread = np.linalg.norm(seen - expected) + 1
            assert abs(seen.sum() - expected.sum()) < 0.35 * expected.sum() + 4 * spread


@pytest.mark.parametrize("options", [{}, {"arithmetic": "min-sum"}, {"adaptive": False}], ids=str)
@pytest.mark.parametrize("size", [1, 6])
@pytest.mark.slow
@pytest.mark.long
def test_the_decoded_message_is_the_first_candidate_that_passes(size, options):
    code = cp.Code.nr(20, 70, "downlink", rnti=5)
    channel, decoder = cp.AWGN(0.75), cp.Decoder(code, cp.AWGN(0.75), size, **options)
    messages, received = frames(code, channel, 150)
    listed, decoded = decoder.candidates(received), decoder.decode_detailed(received)
    rows, first = np.flatnonzero(decoded.ok), listed.crc_ok.argmax(axis=1)[decoded.ok]
    assert 20 < len(rows) < 150
    assert np.array_equal(listed.messages[rows, first], messages[rows])
    np.testing.assert_allclose(listed.log_likelihood[rows, first], decoded.log_likelihood[rows])
    assert np.array_equal(decoded.llrs[rows] < 0, messages[rows])


def test_outputs_cost_nothing_until_they_are_read_and_keep_their_shape(monkeypatch):
    code = cp.Code(8, [3, 5, 6, 7], "polar")
    decoder = cp.Decoder(code, cp.BEC(0.3), 4)
    with monkeypatch.context() as patch:
        patch.setattr("convpolar._decoding.stages.SoftOutput", None)
        decoded = decoder.decode_detailed([[code.encode([1, 0, 1, 1]), [2] * 8]])
    assert (decoded.llrs[0, 0] * [-1, 1, -1, -1] > 20).all()
    np.testing.assert_allclose(decoded.llrs[0, 1], 0, atol=1e-5)
    assert decoder.decode_detailed(np.zeros((0, 8))).llrs.shape == (0, 4)
    assert decoder.candidates(np.zeros((2, 0, 8))).messages.shape == (2, 0, 4, 4)


@pytest.mark.parametrize("arithmetic", ["exact", "min-sum"])
@pytest.mark.slow
@pytest.mark.long
def test_impossible_candidates_come_last_and_none_comes_twice(family, arithmetic):
    code, channel = quick_code(16, 5, family), cp.BEC(0.5)
    received = frames(code, channel, 20)[1]
    listed = cp.Decoder(code, channel, 32, arithmetic=arithmetic).candidates(received)
    assert (np.sort(listed.messages @ 2 ** np.arange(5)) == np.arange(32)).all()
    possible = np.count_nonzero(enumerated(code, channel, received), axis=1)
    assert np.array_equal(np.isfinite(listed.log_likelihood), np.arange(32) < possible[:, None])
