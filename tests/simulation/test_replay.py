"""Replay of a recording behind a scrambler."""

import json
import pickle

import numpy as np
import pytest
from support import counts, quick_code, same_rate
from waveforms import Link, code_for, fitted, random_bits

import convpolar as cp
from convpolar._alignment.capture import replayed_in

N = 64


class OnOff(cp.Channel):
    """A user's channel: light is 1 and noisy, dark is 0 and quiet."""

    def sample(self, sent, rng):
        return sent + rng.normal(size=sent.shape) * np.where(sent, 0.6, 0.25)

    def log_matrices(self, received):
        sigmas = np.array([0.25, 0.6])
        logs = -0.5 * ((received[..., None] - [0, 1]) / sigmas) ** 2 - np.log(sigmas)
        return logs[..., None, None]


def z_channel():
    """Only ones are lost, and only in bursts."""
    law, moves = np.zeros((2, 2, 2, 2)), np.array([[0.97, 0.03], [0.15, 0.85]])
    law[0, 0] = moves
    law[1, 0], law[1, 1] = moves * [[0.01], [0.7]], moves * [[0.99], [0.3]]
    return cp.FiniteStateChannel(law, [5 / 6, 1 / 6])


@pytest.mark.slow
@pytest.mark.parametrize("channel", [
    cp.ISI([0.5, 1, -0.4], 0.9), cp.Middleton(0.6, 0.1, 0.05, 0.9, 2), cp.BEC(0.35),
    z_channel(), OnOff(), cp.Waveform([0.3, 1, 0.6, 0.3], 0.7, 1, 0.5, 0.4),
], ids=["echoes", "impulses", "erasures", "uneven bits", "uneven samples", "waveform"])  # fmt: skip
@pytest.mark.long
def test_replay_has_the_error_rate_of_direct_simulation(channel):
    code = cp.design(channel, N, 28, crc="crc8", frames=2000, scramble=True)
    decoder, sent = cp.Decoder(code, channel, 2), random_bits(8000 * N)
    capture = cp.Capture(sent, channel.transmit(sent, 1))
    replayed = cp.simulate(code, capture, decoder, max_errors=None)
    assert (replayed.frames, replayed.frame_errors > 100) == (8000, True)
    direct = cp.simulate(code, channel, decoder, max_errors=None, max_frames=24_000)
    assert same_rate(direct, replayed.frame_errors, replayed.frames)


def test_a_replay_keeps_what_no_model_holds():
    """Every fourth frame has a clipped stretch, which the model's taps know nothing of."""
    code, channel = quick_code(N, 40, crc="crc8", scramble=True), cp.ISI([1, 0.4], 0.15)
    sent = random_bits(400 * N).reshape(400, N)
    received = channel.transmit(sent, 1)
    received[::4, 10:50] = np.where(sent[::4, 10:50], -0.1, 0.1) * np.resize([1, -9], 40)
    result = cp.simulate(
        code, cp.Capture(sent, received), cp.Decoder(code, channel), max_errors=None
    )
    assert result.frame_errors == 100


def test_a_capture_holds_what_was_aligned():
    link, sent = Link(0.3), random_bits(3000)
    received = link(sent, before=77, after=5)
    capture = cp.Capture(sent, received)
    assert (len(capture), capture.bits, capture.frames(256)) == (1, 3000, 11)
    assert np.array_equal(capture.sent[0], sent)
    assert np.array_equal(capture.received[0], received[77:-5])
    assert "delay of 77 samples" in capture.alignment
    hard = cp.Capture(sent, np.append([1, 1, 0], sent ^ (np.arange(3000) == 5)))
    assert np.flatnonzero(hard.received[0] != sent).tolist() == [5]


def test_a_part_is_filtered_with_its_neighbours():
    whole, channel = replayed_in(Link(0.5).capture(3000)), fitted(Link(0.55))
    pieces = [slice(0, 100), slice(1000, 1200), slice(1000, 1200), slice(2990, 3000)]
    expected = np.concatenate([whole.outputs(channel)[one] for one in pieces])["value"]
    part = pickle.loads(pickle.dumps(whole.part(pieces)))
    assert part.outputs(channel)["value"][:-10] == pytest.approx(expected[:-10])
    assert part.part([slice(150, 300)]).outputs(channel)["value"] == pytest.approx(
        expected[150:300]
    )


def test_a_model_keeps_its_own_timing():
    """Alignment finds the second tap, which is the strongest."""
    code = quick_code(N, 32, crc="crc8", scramble=True)
    channel, sent = cp.ISI([0.5, 1], 0.3), random_bits(100 * N)
    capture = cp.Capture(sent, np.pad(channel.transmit(sent, 1), 9))
    assert "delay of 10 " in capture.alignment
    assert cp.simulate(code, capture, cp.Decoder(code, channel)).frame_errors == 0


@pytest.mark.parametrize(("change", "message"), [
    (lambda values: values + 0.5, "0.49.* is taken off|0.50.* is taken off"),
    (lambda values: -values, "other sign"),
    (lambda values: 100 * values, "far from the channel's"),
], ids=["offset", "sign", "units"])  # fmt: skip
def test_a_model_that_does_not_suit_the_capture_is_named(change, message):
    code, channel, sent = quick_code(N, 32), cp.AWGN(0.3), random_bits(100 * N)
    capture = cp.Capture(sent, change(channel.transmit(sent, 1)))
    with pytest.warns(cp.InputWarning, match=message):
        cp.simulate(code, capture, cp.Decoder(code, channel))


def test_what_cannot_be_replayed_is_refused():
    code, sent = quick_code(N, 32), random_bits(10 * N)
    soft, hard = cp.Capture(sent, cp.AWGN(0.3).transmit(sent, 1)), cp.Capture(sent, sent)
    for capture, model, options, message in [
        (soft, cp.BSC(0.1), {}, "takes symbols"),
        (hard, cp.AWGN(1), {}, "takes real samples"),
        (soft, cp.AWGN(0.3), {"sampling": "importance"}, "built-in channel model"),
    ]:
        with pytest.raises(ValueError, match=message):
            cp.simulate(code, capture, cp.Decoder(code, model), **options)
    with pytest.raises(ValueError, match="needs a decoder"):
        cp.simulate(code, soft)


@pytest.mark.slow
def test_a_design_on_a_capture_suits_what_the_model_lacks():
    """The last quarter of each frame is all but lost."""
    sent, sigmas = random_bits(1000 * N).reshape(-1, N), np.where(np.arange(N) < 48, 0.45, 1.3)
    first, second = (
        cp.Capture(sent, np.random.default_rng(seed).normal(1 - 2.0 * sent, sigmas))
        for seed in (1, 2)
    )
    model = cp.AWGN(0.75)
    codes = [
        cp.design(model, N, 28, frames=1000, noise=noise, scramble=True) for noise in (first, None)
    ]
    own, blind = (
        cp.simulate(one, second, cp.Decoder(one, model), max_errors=None) for one in codes
    )
    assert own.frame_errors < 0.7 * blind.frame_errors


@pytest.mark.slow
def test_the_commands_take_the_pair(cli):
    link, sent = Link(0.55), random_bits(60_000, 3)
    code = code_for(link)
    code.save("code.json")
    code.channel.save("link.json")
    sent.tofile("tx.u8")
    link(sent, 3, before=500).astype("<i2").tofile("rx.dat")
    pair = "--sent tx.u8 --received rx.dat --format int16"
    printed = json.loads(cli("simulate --code code.json", pair, "--json -o out.csv").out)
    capture = cp.read_capture("tx.u8", "rx.dat")
    expected = cp.simulate(code, capture, cp.Decoder(code, code.channel))
    assert (printed["frames"], printed["trace"]) == (234, "rx.dat")
    assert counts(cp.read_results("out.csv")[0]) == counts(expected)
    assert counts(cp.sweep(code=code, trace=capture)[0]) == counts(expected)
    cli("design --channel link.json -n 64 -k 32 --frames 600", pair, "-o own.json")
    assert cp.Code.load("own.json").settings["noise_frames"] == 937
    assert "both sent and received" in cli("simulate --code code.json --sent tx.u8", status=2).err
