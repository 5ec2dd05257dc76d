"""Values from real demodulators."""

import numpy as np
import pytest
from support import frames

import convpolar as cp

CODE = cp.design(cp.AWGN(0.7), 256, 128, "polar", frames=5000)


def lost(decoded, messages):
    return int((decoded != messages).any(axis=1).sum())


def test_integer_samples_need_a_scale(tmp_path):
    messages, samples = frames(CODE, cp.AWGN(0.7), 2000)
    integers = np.round(samples * 4096).astype(np.int16)
    for unscaled in (cp.LLR(), cp.AWGN(0.7)):
        with pytest.warns(cp.InputWarning, match=r"LLR\(scale=\)"):
            cp.Decoder(CODE, unscaled).decode(integers)
    exact = lost(cp.Decoder(CODE, cp.AWGN(0.7)).decode(samples), messages)
    cp.LLR(scale=-2 / 0.7**2 / 4096).save(tmp_path / "channel.json")
    scaled = cp.Decoder(CODE, cp.Channel.load(tmp_path / "channel.json")).decode(-integers)
    assert 10 < exact < 40
    assert abs(lost(scaled, messages) - exact) <= 1


def test_a_scale_changes_the_units_and_nothing_else():
    plain, scaled = cp.LLR(0.8), cp.LLR(0.8, scale=0.25)
    llrs, values = (channel.transmit([0, 1, 1], rng=0) for channel in (plain, scaled))
    np.testing.assert_allclose(values, 4 * llrs)
    assert scaled.log_likelihood([0, 1, 0], values) == plain.log_likelihood([0, 1, 0], llrs)


@pytest.mark.parametrize("channel", [cp.LLR(), cp.AWGN(0.7), cp.ISI("dicode", 0.5)], ids=repr)
@pytest.mark.parametrize(("spoil", "message"), [
    (lambda samples: (samples < 0).astype(np.uint8), "hard bits"),
    (lambda samples: 1 / (1 + np.exp(4 * samples)), "no negative value"),
    (lambda samples: np.clip(128 + 50 * samples, 0, 255).astype(np.uint8), "no negative value"),
    (lambda samples: samples / 1000, "scale"),
])  # fmt: skip
def test_values_of_another_kind_are_warned_of(channel, spoil, message):
    with pytest.warns(cp.InputWarning, match=message):
        cp.Decoder(CODE, channel).decode(spoil(frames(CODE, cp.AWGN(0.7), 4)[1]))


@pytest.mark.parametrize("sigma", [0.01, 0.1, 0.3, 0.7, 1.0])
def test_true_values_are_not(sigma):
    for channel in (cp.LLR(sigma), cp.AWGN(sigma), cp.Middleton(sigma, 0.3, 0.01, 0.9, 2)):
        decoder = cp.Decoder(CODE, channel)
        for frame in [*frames(CODE, channel, 30)[1], *channel.transmit(np.zeros((30, 256)), 0)]:
            assert decoder.decode(frame).shape == (128,)


@pytest.mark.filterwarnings("ignore::convpolar.InputWarning")
@pytest.mark.parametrize(("crc", "list_size"), [(None, 1), (None, 4), ("crc16", 1), ("crc16", 4)])
def test_a_word_that_ties_decided_is_not_ok(family, crc, list_size):
    code = cp.Code(64, range(32, 64), family, crc)
    for channel, nothing, zeros in ((cp.LLR(), 1e-9, 9.0), (cp.BEC(0.5), 2, 0)):
        decoder = cp.Decoder(code, channel, list_size)
        decoded = decoder.decode_detailed([[nothing] * 64, [zeros] * 64])
        assert not decoded.messages.any()
        assert decoded.ok.tolist() == [False, True]
    result = cp.simulate(code, cp.BEC(1.0), cp.Decoder(code, cp.BEC(1.0), list_size))
    assert result.detected_errors == result.frame_errors == 100
