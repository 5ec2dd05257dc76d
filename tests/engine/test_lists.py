import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import GILBERT, SEEDS, channels_with_zeros, frames, quick_code, random_channel

import convpolar as cp
from convpolar._base.arrays import Frames
from convpolar._decoding.engines import engine_for


@given(
    channels_with_zeros(states=(2,)),
    st.sampled_from(["polar", "convolutional"]),
    st.integers(2, 40),
    st.integers(1, 8),
    st.sampled_from([None, 0b111]),
    SEEDS,
)
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::convpolar.InputWarning")
def test_a_full_list_is_maximum_likelihood(channel, family, n, size, crc, seed):
    size = min(size, n)
    code = cp.Code(
        n, np.random.default_rng(seed).permutation(n)[:size], family, crc if size > 2 else None
    )
    received = frames(code, channel, 5, seed)[1]
    decoded = cp.Decoder(code, channel, 2**size, adaptive=False).decode_detailed(received)
    codewords = code.encode(plain.all_words(code.k))
    second, best = np.sort([plain.likelihoods(channel, codewords, one) for one in received]).T[-2:]
    np.testing.assert_allclose(decoded.log_likelihood, np.log(best), atol=1e-4)
    # A word of zeros is also refused if every one of its decisions is a tie for SC.
    assert decoded.ok[(second < 0.99 * best) & decoded.messages.any(axis=1)].all()
    assert not decoded.ok[second > 0.9999 * best].any()


@pytest.mark.parametrize("list_size", [2, 3, 8, 20, 64])
@pytest.mark.slow
@pytest.mark.oldest
def test_lists_match_the_twin(family, list_size):
    # Real outputs, so that no two paths tie.
    channel, code = cp.ISI("dicode", 1.45), quick_code(64, 24, family, crc="crc8")
    messages, received = frames(code, channel, 9)
    decoded = cp.Decoder(code, channel, list_size, adaptive=False).decode(received)
    needs_the_list = (decoded != cp.Decoder(code, channel).decode(received)).any(axis=1)
    assert needs_the_list.any()
    # The twin's time grows with the list, so a long one gets only the hardest frames.
    for row in np.argsort(~needs_the_list)[: 2 + 60 // list_size]:
        assert np.array_equal(decoded[row], plain.decode(code, channel, received[row], list_size))
    assert (decoded == messages).all(axis=1).any()


@pytest.mark.parametrize("states", [2, 8])
@pytest.mark.slow
@pytest.mark.oldest
def test_lists_on_additive_noise_match_the_twin(family, states):
    channel = random_channel(np.random.default_rng(states), states, additive=True)
    code = quick_code(64, 20, family)
    received = frames(code, channel, 4)[1]
    expected = [plain.decode(code, channel, frame, 4) for frame in received]
    assert np.array_equal(cp.Decoder(code, channel, 4).decode(received), expected)


def test_the_list_kernel_with_one_path_is_sc(family):
    decoder = cp.Decoder(quick_code(256, 180, family), GILBERT)
    received = frames(decoder.code, GILBERT, 100)[1]
    engine = engine_for(decoder.code, GILBERT)
    engine._layouts[1] = engine._layout(2)
    listed = engine.search(Frames(received, 256), 1).words[:, 0]
    assert np.array_equal(listed, cp.Decoder(decoder.code, GILBERT).decode(received))


@pytest.mark.parametrize(("list_size", "adaptive"), [(1, True), (8, True), (8, False)])
def test_a_frame_is_ok_only_if_its_crc_holds(family, list_size, adaptive):
    code = quick_code(128, 64, family, crc="crc32")
    messages, received = frames(code, GILBERT, 400)
    decoded = cp.Decoder(code, GILBERT, list_size, adaptive).decode_detailed(received)
    right = (decoded.messages == messages).all(axis=1)
    assert 10 < decoded.ok.sum() < 390
    assert right[decoded.ok].all()
    assert (right & ~decoded.ok).sum() < 0.2 * (~decoded.ok).sum()


def test_adaptive_keeps_what_sc_got_and_rescues_the_rest(family):
    code = quick_code(256, 128, family, crc="crc16")
    received = frames(code, GILBERT, 600)[1]
    sc, adaptive, full = (
        cp.Decoder(code, GILBERT, size, grows).decode_detailed(received)
        for size, grows in ((1, True), (32, True), (32, False))
    )
    assert np.array_equal(adaptive.messages[sc.ok], sc.messages[sc.ok])
    assert (adaptive.ok >= full.ok).all()
    assert np.array_equal(adaptive.messages[~adaptive.ok], full.messages[~adaptive.ok])
    assert (~adaptive.ok).sum() < (~sc.ok).sum() / 3


def test_adaptive_goes_on_past_an_impossible_word_that_passes_the_crc():
    channel, code = cp.BurstErasure(0.2, 0.3), quick_code(16, 5, crc=0b11)
    received = frames(code, channel, 300)[1]
    by_sc, by_list = (cp.Decoder(code, channel, size).decode_detailed(received) for size in (1, 64))
    assert np.isinf(by_sc.log_likelihood).any()
    assert np.isfinite(by_list.log_likelihood).all()
