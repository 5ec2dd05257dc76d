import numpy as np
import pytest
from support import GILBERT, frames, random_channel

import convpolar as cp
from convpolar._base.arrays import Frames
from convpolar._decoding import stages
from convpolar._kernels.forward import NoiseLikelihoods
from convpolar._kernels.odds import sum_odds

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("channel", "k", "crc", "list_size"), [
    (GILBERT, 80, None, 1),
    (cp.AWGN(0.9), 64, None, 1),
    (cp.AWGN(0.95), 64, "crc8", 8),
    (GILBERT, 80, "crc8", 8),
], ids=str)  # fmt: skip
def test_confidence_is_calibrated(family, channel, k, crc, list_size):
    code = cp.design(channel, 128, k, family, crc=crc, frames=2000)
    messages, received = frames(code, channel, 6000)
    decoded = cp.Decoder(code, channel, list_size).decode_detailed(received)
    wrong, error_probabilities = (decoded.messages != messages).any(axis=1), 1 - decoded.confidence
    for low, high in ((-1, 0.01), (0.01, 0.1), (0.1, 0.5), (0.5, 0.9), (0.9, 1)):
        chosen = (error_probabilities > low) & (error_probabilities <= high)
        expected = error_probabilities[chosen].sum()
        assert abs(wrong[chosen].sum() - expected) < 0.35 * expected + 4 * (expected + 1) ** 0.5
    assert error_probabilities[wrong].mean() > 0.5 > 0.2 > error_probabilities[~wrong].mean()


def test_confidence_is_only_an_attribute():
    code = cp.Code(8, [3, 5, 6, 7], "polar")
    received = np.ones((2, 3, 8), np.uint8)
    decoded = cp.Decoder(code, cp.BSC(0.01)).decode_detailed(received)
    received[:] = [0, 1, 1, 0, 0, 0, 0, 0]
    assert len(decoded) == 3
    assert decoded.confidence.shape == (2, 3)
    assert (decoded.confidence > 0.999).all()


def test_unreliable_words_go_on_to_the_next_list(monkeypatch):
    code = cp.design(GILBERT, 512, 280, crc=0x43, frames=4000)
    limits = {"max_errors": None, "max_frames": 20_000}
    wary = cp.simulate(code, GILBERT, cp.Decoder(code, GILBERT, 64), **limits)
    monkeypatch.setattr(stages, "_LONGEST_WEAK_CRC", 0)
    trusting = cp.simulate(code, GILBERT, cp.Decoder(code, GILBERT, 64), **limits)
    assert wary.frame_errors < 0.85 * trusting.frame_errors


def test_a_word_that_a_long_list_found_needs_higher_odds_to_go_on():
    code = cp.design(GILBERT, 256, 128, crc="crc16", frames=4000)
    messages, received = frames(code, GILBERT, 4000)
    inside = stages.Stages(code, GILBERT, 256, True, "exact")
    words, rows = inside.code.information_bits(messages), np.arange(len(messages))
    after_short, after_long = (
        set(inside.unreliable(Frames(received, 256), words, rows, stage)) for stage in (1, 3)
    )
    assert set() < after_long < after_short


def test_likelihoods_by_bytes_equal_those_by_bits():
    channel = random_channel(np.random.default_rng(0), 3, additive=True)
    noise = channel.transmit(np.zeros((5, 2003)), rng=0)
    found = NoiseLikelihoods(channel.law[0].copy(), channel.start)(noise)
    np.testing.assert_allclose(found, channel.log_likelihood(0 * noise, noise), rtol=1e-12)


def test_the_longest_list_is_maximum_likelihood(family):
    code = cp.design(GILBERT, 32, 14, family, "first-error")
    received = np.random.default_rng(0).integers(0, 2, (3, 32))
    decoded = cp.Decoder(code, GILBERT, 1 << 14).decode_detailed(received)
    words = code.encode(np.arange(1 << 14)[:, None] >> np.arange(14) & 1)
    best = [GILBERT.log_likelihood(words, frame).max() for frame in received]
    np.testing.assert_allclose(decoded.log_likelihood, best, rtol=1e-6)


@pytest.mark.parametrize("spread", [1, 10, 85])
def test_the_odds_equal_their_sum_in_logs(spread):
    rng = np.random.default_rng(0)
    weights = np.exp(rng.uniform(-spread, spread, (2, 3000, 2, 4))).astype(np.float32)
    flat = np.log(np.moveaxis(weights, 3, 1).reshape(8, -1, 2).astype(float))
    inputs = flat.argmax(axis=2).astype(np.uint8)
    inputs[:4] ^= rng.random((4, 3000)) < 0.1  # The others follow SC, so their odds fall far.
    is_free = rng.random(3000) < 0.5
    is_free[1000:2900] = False
    against = np.where(inputs, 1, -1) * (flat[..., 0] - flat[..., 1])
    costs = np.logaddexp(0, against)
    later = costs[:, ::-1].cumsum(axis=1)[:, ::-1]
    logs = against + later - costs - np.log(2) * (~is_free)[::-1].cumsum()[::-1]
    found = np.empty(8)
    sum_odds(weights, inputs, is_free, found)
    assert np.allclose(found, np.logaddexp.reduce(logs[:, is_free], axis=1))
