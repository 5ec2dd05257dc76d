"""The decoders on log-likelihood ratios, for polar codes without memory."""

import numpy as np
import plain
import pytest
from support import frames, random_channel

import convpolar as cp
from convpolar._channels.channel import frames_of
from convpolar._codes.code import lowered
from convpolar._decoding.engines import engine_for

pytestmark = pytest.mark.filterwarnings("ignore::convpolar.InputWarning")
FEW_OUTPUTS = random_channel(np.random.default_rng(1), 1, outputs=20)
CODE = cp.design(cp.AWGN(0.8), 256, 128, "polar", order="natural", frames=4000)


@pytest.mark.parametrize("scale", [0.01, 0.3, 1, 30, 4096, 1e20])
def test_sc_at_any_scale_equals_its_twin(scale):
    code = cp.design(cp.AWGN(0.8), 16, 10, "polar", order="natural") if scale < 0.1 else CODE
    llrs = (scale * frames(code, cp.LLR(0.9), 50)[1]).astype(np.float32)
    expected = plain.decode_llrs(code, llrs.astype(np.float64))
    assert np.array_equal(cp.Decoder(code, cp.LLR()).decode(llrs), expected)


@pytest.mark.slow
def test_integer_samples_lose_what_min_sum_loses():
    messages, samples = frames(cp.design(cp.AWGN(0.7), 256, 128, "polar"), cp.AWGN(0.7), 2000)
    decoder = cp.Decoder(cp.design(cp.AWGN(0.7), 256, 128, "polar"), cp.LLR())
    lost = (decoder.decode(np.round(4096 * samples).astype(np.int16)) != messages).any(axis=1)
    assert 10 < lost.sum() < 40


@pytest.mark.parametrize("list_size", [1, 4])
@pytest.mark.parametrize("n", [32, 1024])
def test_a_noiseless_frame_of_a_rate_one_code(n, list_size):
    code = cp.Code(n, range(n), "polar", order="natural")
    messages, sent = frames(code, cp.BSC(0), 20)
    decoded = cp.Decoder(code, cp.LLR(), list_size).decode_detailed(1.0 - 2 * sent)
    assert np.array_equal(decoded.messages, messages)
    assert decoded.ok.all()


@pytest.mark.parametrize("channel", [
    cp.AWGN(0.9),
    cp.Middleton(0.6, 0.3, 0.1, 0.8, states=3).memoryless(),
    FEW_OUTPUTS,
    random_channel(np.random.default_rng(1), 1, outputs=300),
], ids=repr)  # fmt: skip
@pytest.mark.parametrize(
    ("n", "rate_matching"), [(128, "shorten"), (90, "shorten"), (90, "puncture"), (13, "puncture")]
)
def test_both_engines_decide_alike(channel, n, rate_matching):
    code = cp.design(channel, n, n // 3, "polar", crc=0x13, rate_matching=rate_matching, frames=500)
    received, tables = frames(code, channel, 40)[1], engine_for(code, channel)
    words = np.empty((40, code.k), np.uint8)
    batch, _ = frames_of(channel, received)
    tables.decide(batch, words)
    assert np.array_equal(cp.Decoder(code, channel).decode(received), words)
    # A small alphabet leaves paths exactly as likely, and a list may keep either.
    for size in () if channel is FEW_OUTPUTS else (3, 8, 20):
        words = tables.search(batch, size).best(lowered(code).crc_columns)[0]
        decoded = cp.Decoder(code, channel, size, adaptive=False).decode(received)
        assert np.array_equal(decoded, words[:, : code.k])


def test_near_ties_are_decided_as_by_the_twin():
    """Each frame has one LLR far below the precision of odds, which alone decides its word."""
    code, rng = cp.Code(16, range(16), "polar", order="natural"), np.random.default_rng(0)
    llrs = rng.choice([-4, 4], (64, 16)).astype(np.float32)
    llrs[range(64), rng.integers(16, size=64)] *= 1e-10
    assert np.array_equal(code.encode(cp.Decoder(code, cp.LLR()).decode(llrs)), llrs < 0)


def test_strong_llrs_that_contradict_each_other_do_not_saturate():
    code, llrs = cp.Code(16, [15], "polar", order="natural"), np.zeros((2, 16), np.float32)
    llrs[:, :2] = [[200, -201], [-200, 201]]
    assert cp.Decoder(code, cp.LLR()).decode(llrs).tolist() == [[1], [0]]
