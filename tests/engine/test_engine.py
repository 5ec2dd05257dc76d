"""The fast engine against enumeration, reference values and its plain twin."""

import json

import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import (
    FIXTURES,
    GILBERT,
    SEEDS,
    channels_with_zeros,
    frames,
    quick_code,
    random_channel,
)

import convpolar as cp
from convpolar._engine.vectors.layout import native_lanes

FAMILIES = st.sampled_from(["polar", "convolutional"])


def test_reference_posteriors():
    cases = [json.loads(line) for line in (FIXTURES / "posteriors.jsonl").read_text().splitlines()]
    assert len(cases) == 16
    for case in cases:
        channel = cp.FiniteStateChannel(case["law"], case["start"])
        assert cp.transform(case["inputs"], case["family"]).tolist() == case["codeword"]
        for posteriors in (cp.bit_posteriors, plain.posteriors):
            found = posteriors(channel, case["received"], case["inputs"], case["family"])
            np.testing.assert_allclose(found, case["posteriors"], atol=1e-5)


def assert_matches_enumeration(channel, family, n, rate_matching, seed):
    first = (1 << (n - 1).bit_length()) - n if rate_matching == "puncture" else 0
    code = cp.Code(n, range(first, first + n), family, rate_matching=rate_matching)
    inputs, received = frames(code, channel, 3, seed)
    found = cp.bit_posteriors(channel, received, inputs, family, rate_matching=rate_matching)
    for row in range(3):
        expected = plain.enumerated_posteriors(channel, received[row], inputs[row], code.encode)
        np.testing.assert_allclose(found[row], expected, atol=1e-5)


@given(
    channels_with_zeros(),
    FAMILIES,
    st.integers(2, 12),
    st.sampled_from(["shorten", "puncture"]),
    SEEDS,
)
def test_posteriors_with_exact_zeros_and_any_length(channel, family, n, rate_matching, seed):
    assert_matches_enumeration(channel, family, n, rate_matching, seed)


@pytest.mark.parametrize("channel", [
    cp.BEC(0.3),
    cp.AWGN(0.8),
    cp.LLR(0.8),
    cp.BurstErasure(0.1, 0.3, 0.9, 0.05),
    cp.Fritchman([0.05, 0.4], [0.2, 0.3]),
    cp.MarkovGaussian([[0.9, 0.1], [0.3, 0.7]], [0.5, 3], [1, 0.4]),
    cp.Middleton(0.6, 0.3, 0.1, 0.8, states=3),
    cp.RayleighFading(0.6, 0.02, states=3),
    cp.ISI("dicode", 0.8),
    cp.ISI("dicode", 0.8).memoryless(),
    cp.ISI("epr4", 1.0),
    random_channel(np.random.default_rng(0), 2, outputs=300),
], ids=repr)  # fmt: skip
def test_posteriors_of_every_model(channel, family):
    for n, rate_matching in ((8, "shorten"), (11, "shorten"), (11, "puncture")):
        assert_matches_enumeration(channel, family, n, rate_matching, n)


@pytest.mark.parametrize(("states", "additive"), [(5, False), (32, True), (64, False)])
@pytest.mark.slow
@pytest.mark.long
def test_many_states(family, states, additive):
    channel = random_channel(np.random.default_rng(states), states, zeros=0.5, additive=additive)
    inputs, received = frames(cp.Code(32, range(32), family), channel, 2)
    expected = plain.posteriors(channel, received[1], inputs[1], family)
    np.testing.assert_allclose(
        cp.bit_posteriors(channel, received, inputs, family)[1], expected, atol=1e-5
    )


@pytest.mark.parametrize("channel", [GILBERT, cp.ISI("dicode", 0.9)], ids=repr)
@pytest.mark.slow
def test_posteriors_at_full_length_match_the_twin(family, channel):
    inputs, received = frames(cp.Code(1024, range(1024), family), channel, 19)
    found = cp.bit_posteriors(channel, received, inputs, family)[18]
    expected = plain.posteriors(channel, received[18], inputs[18], family)
    np.testing.assert_allclose(found, expected, atol=1e-5)
    small = (expected < 0.5) & (expected > 1e-20)
    np.testing.assert_allclose(found[small], expected[small], rtol=1e-3)


@pytest.mark.parametrize(
    "channel",
    [cp.GilbertElliott(0.05, 0.1, 0.6, 0.02), cp.BSC(0.1), cp.BEC(0.45), cp.AWGN(0.95)],
    ids=repr,
)
@pytest.mark.slow
@pytest.mark.oldest
def test_decisions_match_the_twin_in_good_frames_and_bad(family, channel):
    code = cp.design(channel, 64, 32, family, frames=2000)
    messages, received = frames(code, channel, 40)
    decoded = cp.Decoder(code, channel).decode_detailed(received)
    assert 3 < (decoded.messages != messages).any(axis=1).sum() < 37
    for row in np.flatnonzero(decoded.ok):
        assert np.array_equal(decoded.messages[row], plain.decode(code, channel, received[row]))


@pytest.mark.parametrize("last", [[15], [13, 15], [14, 15], [13, 14, 15], range(3, 16)], ids=str)
def test_the_last_input_is_decided_as_by_the_twin(last):
    """It comes from a new table, from the root's old one, or from a shortcut."""
    code, channel = cp.Code(16, last), cp.GilbertElliott(0.2, 0.2, 0.5, 0.1)
    for source in (channel, cp.BSC(0.002)):
        received = frames(code, source, 48)[1]
        expected = [plain.decode(code, channel, frame) for frame in received]
        assert np.array_equal(cp.Decoder(code, channel).decode(received), expected)


@pytest.mark.slow
@pytest.mark.parametrize("lanes", sorted({8, native_lanes()}))
def test_parity_check_runs_are_decided_as_by_the_twin(lanes, monkeypatch):
    """Frames with a flipped bit fail the check. With 8 lanes, the look-ups are folded too."""
    monkeypatch.setattr("convpolar._engine.driver.native_lanes", lambda _: lanes)
    n, channel = 32, cp.GilbertElliott(0.02, 0.3, 0.4, 0.003)
    for frozen in [0], [0, 4, 8, 16], [0, 1, 2, 3, 8, 12, 16, 20]:
        code = cp.Code(n, np.setdiff1d(range(n), frozen), "polar")
        messages, received = frames(code, channel, 48)
        received[:16] = code.encode(messages[:16])
        received[16:32] = code.encode(messages[16:32]) ^ np.eye(n, dtype=np.uint8)[:16]
        expected = [plain.decode(code, channel, frame) for frame in received]
        assert np.array_equal(cp.Decoder(code, channel).decode(received), expected)
    for gaps in "shorten", "puncture":
        decoder = cp.Decoder(quick_code(27, 20, "polar", rate_matching=gaps), channel)
        received = frames(decoder.code, channel, 48)[1]
        assert np.array_equal(decoder.decode(received), [*map(decoder.decode, received)])


@pytest.mark.parametrize("channel", [GILBERT, cp.AWGN(0.8)], ids=repr)
def test_the_majority_shortcut_decides_as_the_posteriors_do(channel):
    code = cp.design(channel, 1024, 600, "polar", frames=2000)
    received = frames(code, channel, 200)[1]
    inputs = cp.transform(code.encode(cp.Decoder(code, channel).decode(received)), "polar")
    ones = cp.bit_posteriors(channel, received, inputs, "polar")[:, code.info]
    clear = abs(ones - 0.5) > 1e-5
    assert np.array_equal(inputs[:, code.info][clear], (ones > 0.5)[clear])


@pytest.mark.parametrize("channel", [GILBERT, cp.ISI("dicode", 0.9)], ids=repr)
def test_a_frame_alone_decodes_as_in_a_batch(family, channel):
    decoder = cp.Decoder(quick_code(256, 170, family), channel)
    received = frames(decoder.code, channel, 50)[1]
    assert np.array_equal(decoder.decode(received), [decoder.decode(frame) for frame in received])


@pytest.mark.filterwarnings("ignore::convpolar.InputWarning")
def test_a_tie_decides_zero(family):
    code = cp.Code(32, range(32), family)
    received = np.random.default_rng(0).integers(0, 2, (20, 32))
    for channel, outputs in (
        (cp.BSC(0.5), received),
        (cp.BEC(0.5), 0 * received + 2),
        (cp.LLR(), 0.0 * received),
    ):
        assert not cp.Decoder(code, channel).decode(outputs).any()


@pytest.mark.parametrize("channel", [
    cp.GilbertElliott(1e-12, 0.5, 1e-9),
    cp.GilbertElliott(0.5, 1e-9, 1 - 1e-9),
    cp.BSC(1e-300),
    GILBERT,
], ids=repr)  # fmt: skip
@pytest.mark.slow
def test_long_codes_decode_without_underflow(family, channel):
    code = quick_code(1 << 16, 1 << 14, family)
    messages, received = frames(code, channel, 3)
    decoded = cp.Decoder(code, channel).decode_detailed(received)
    assert np.array_equal(decoded.messages, messages)
    assert decoded.ok.all()


def test_very_noisy_channels_stay_finite(family):
    channel = cp.GilbertElliott(0.4, 0.4, 0.5, 0.499)
    inputs, received = frames(cp.Code(1 << 16, range(1 << 16), family), channel, 1)
    posteriors = cp.bit_posteriors(channel, received, inputs, family)
    assert ((posteriors > 0.1) & (posteriors < 0.9)).all()


@pytest.mark.slow
def test_the_longest_code_decodes():
    logs = np.log([0.2])  # Bhattacharyya's bound on the error of each input, for BSC(0.01).
    for _ in range(20):
        logs = np.stack([logs + np.log(2 - np.exp(logs)), 2 * logs], axis=1).ravel()
    code = cp.Code(1 << 20, np.argsort(logs)[: 1 << 19], "polar")
    messages, received = frames(code, cp.BSC(0.01), 1)
    assert np.array_equal(cp.Decoder(code, cp.BSC(0.01)).decode(received), messages)


@pytest.mark.parametrize("decibels", [-10, 0, 20, 40, 60])
def test_any_snr_and_wild_outliers_give_no_nan(family, decibels):
    sigma, code = 10 ** (-decibels / 20), quick_code(64, 16, family)
    for channel in (cp.AWGN(sigma), cp.ISI("dicode", sigma), cp.Middleton(sigma, 0.1, 0.1, 0.9, 2)):
        messages, received = frames(code, channel, 20)
        decoder = cp.Decoder(code, channel)
        assert decibels < 20 or np.array_equal(decoder.decode(received), messages)
        received[:, 5], received[::2, 40] = 1e6 * sigma, -1e99
        assert np.isfinite(decoder.decode_detailed(received).log_likelihood).all()
        assert np.isfinite(cp.bit_posteriors(channel, received, np.zeros((20, 64)), family)).all()


def test_infinite_llrs_are_certain_bits(family):
    code = quick_code(64, 16, family)
    messages, sent = frames(code, cp.BSC(0), 8)
    llrs = np.where(sent, -np.inf, np.inf)
    llrs[:, ::5] = 0
    llrs[0, 1] *= -1
    decoded = cp.Decoder(code, cp.LLR()).decode_detailed(llrs)
    assert decoded.ok.tolist() == [False] + [True] * 7
    assert np.array_equal(decoded.messages[1:], messages[1:])
    assert not np.isnan(decoded.log_likelihood).any()


def test_decoding_leaves_denormals_alone():
    cp.Decoder(quick_code(64, 32), GILBERT).decode(np.zeros(64))
    assert np.float32(1e-38) / np.float32(16) > 0
