"""Scrambled frames, outputs of any shape, and the candidates of a search."""

import numpy as np
import plain
import pytest
from support import GILBERT, Flicker, frames, random_channel

import convpolar as cp
from convpolar._base.arrays import Frames
from convpolar._channels.channel import frames_of
from convpolar._codes.code import lowered
from convpolar._decoding.engines import fastest_engine
from convpolar._decoding.stages import Stages

pytestmark = [pytest.mark.slow, pytest.mark.oldest]

INFO = [7, 9, 10, 11, 12]
CHANNELS = [
    GILBERT,
    random_channel(np.random.default_rng(0), 2, outputs=3),
    random_channel(np.random.default_rng(1), 1, outputs=3),
    cp.ISI([1, 0.6], 0.9),
    cp.LLR(1.0, scale=-2),
    Flicker(2.0),
]


def log_likelihoods(code, channel, received, scrambler=0):
    """(frame, message), by enumeration."""
    sent = code.encode(plain.all_words(code.k)) ^ np.atleast_2d(scrambler)[:, None]
    return channel.log_likelihood(sent, received[:, None])


def numbers(words):
    return words @ 2 ** np.arange(words.shape[-1])[::-1]


@pytest.mark.parametrize("channel", CHANNELS, ids=lambda one: repr(one)[:30])
def test_a_full_list_behind_a_scrambler_has_every_words_likelihood(family, channel):
    code, rng = cp.Code(13, INFO, family), np.random.default_rng(0)
    scrambler = rng.integers(0, 2, (21, code.n), np.uint8)
    received = channel.transmit(code.encode(rng.integers(0, 2, (21, code.k))) ^ scrambler, rng)
    batch = Frames(frames_of(channel, received)[0].outputs, code.n, scrambler)
    words, metrics = fastest_engine(code, channel).search(batch, 35)
    filled = metrics > -np.inf
    assert (filled.sum(axis=1) == 32).all()
    found = np.zeros((21, 32))
    found[np.nonzero(filled)[0], numbers(words[filled])] = metrics[filled]
    expected = log_likelihoods(code, channel, received, scrambler)
    found, expected = (one - one.max(axis=1, keepdims=True) for one in (found, expected))
    within = expected > -30  # Odds far below that saturate.
    np.testing.assert_allclose(found[within], expected[within], atol=1e-4)


@pytest.mark.parametrize("arithmetic", ["exact", "min-sum"])
@pytest.mark.parametrize("list_size", [1, 4])
@pytest.mark.parametrize(("code", "channel"), [
    (cp.Code(30, range(16, 30), crc=0x13), GILBERT),
    (cp.Code(30, range(16, 30), crc=0x13), cp.BurstErasure(0.1, 0.3)),
    (cp.Code(30, range(16, 30), "polar", 0x13), cp.AWGN(0.8)),
    (cp.Code.nr(30, 300, "downlink", 9), cp.AWGN(1.6)),
], ids=["flips", "erasures", "AWGN", "5G"])  # fmt: skip
def test_on_a_symmetric_channel_a_scrambler_changes_nothing(code, channel, list_size, arithmetic):
    stages, (messages, received) = (
        Stages(code, channel, list_size, True, arithmetic),
        frames(code, channel, 200),
    )
    scrambler = np.random.default_rng(1).integers(0, 2, received.shape, np.uint8)
    other = (
        -received if received.dtype.kind == "f" else np.where(received < 2, received ^ 1, received)
    )
    usual, scrambled = (
        Frames(received, code.n),
        Frames(np.where(scrambler, other, received), code.n, scrambler),
    )
    words, tied, _ = stages.decode(usual)
    assert 0 < (stages.code.payloads(words) != messages).any(axis=1).sum() < 200
    assert np.array_equal(stages.decode(scrambled)[0], words)
    assert np.array_equal(*(stages.verdicts.ok(words, tied, one) for one in (scrambled, usual)))


class TwoAntennas(cp.Channel):
    """Each use gives two complex samples."""

    GAINS = np.array([1, 0.5j])

    def sample(self, sent, rng):
        noise = rng.normal(size=(*sent.shape, 2, 2)) @ [1, 1j]
        return (1 - 2.0 * sent[..., None]) * self.GAINS + noise

    def log_matrices(self, received):
        noise = received[:, :, None] - np.outer([1, -1], self.GAINS)
        return -(abs(noise) ** 2).sum(axis=-1)[..., None, None] / 2


def test_nothing_behind_the_checks_minds_the_shape_or_the_type_of_outputs(family):
    code, channel, rng = cp.Code(13, INFO, family, 0x3), TwoAntennas(), np.random.default_rng(0)
    outputs = channel.sample(code.encode(rng.integers(0, 2, (50, code.k))), rng)
    stages, batch = Stages(code, channel, 8, True, "exact"), Frames(outputs, code.n)
    words, tied, _ = stages.decode(batch)
    combined = 2 * (outputs @ channel.GAINS.conj()).real
    expected = cp.Decoder(code, cp.LLR(), 8).decode_detailed(combined)
    assert np.array_equal(stages.code.payloads(words), expected.messages)
    assert np.array_equal(stages.verdicts.ok(words, tied, batch), expected.ok)


@pytest.mark.parametrize("channel", [GILBERT, cp.BSC(0.1)], ids=repr)
def test_the_best_candidate_is_the_likeliest_that_passes_the_crc(family, channel):
    code = cp.Code(13, INFO, family, 0x7)
    received = np.random.default_rng(0).integers(0, 2, (30, code.n), np.uint8)
    candidates = fastest_engine(code, channel).search(Frames(received, code.n), 32)
    best, _ = candidates.best(lowered(code).crc_columns)
    assert np.array_equal(best, lowered(code).information_bits(best[:, : code.k]))
    found = channel.log_likelihood(code.encode(best[:, : code.k]), received)
    np.testing.assert_allclose(found, log_likelihoods(code, channel, received).max(axis=1), 1e-6)
