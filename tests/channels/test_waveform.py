"""The waveform channel: its samples, its filter, and its uses."""

import pickle

import numpy as np
import pytest
from support import FIXTURES, agree, frames, quick_code, same_rate
from waveforms import NINE_TAPS, SMOOTH, Link, code_for, fitted, random_bits

import convpolar as cp
from convpolar._channels.channel import arguments_of, frames_of, likelihood_of, traits_of
from convpolar._formats.channel_spec import one_channel

STEADY = cp.Waveform(NINE_TAPS, 0.55, 2, 0.7, 0.5)
OVERSAMPLED = cp.Waveform(SMOOTH, 1.1, 1, samples_per_bit=4, memory=1)
IMPULSIVE = cp.Waveform(
    [1, 0.6], 0.45, memory=1, transitions=[[0.99, 0.01], [0.3, 0.7]], loudness=[1, 8]
)
each_kind = pytest.mark.parametrize(
    "channel", [STEADY, OVERSAMPLED, IMPULSIVE], ids=["steady", "oversampled", "impulsive"]
)


@pytest.mark.parametrize("link", [Link(0.5, gain=1), Link(0.5, SMOOTH, 1, 4, gain=1)])
def test_its_samples_are_the_pulses_with_the_offset_and_the_colour(link):
    channel = cp.Waveform(link.taps, link.sigma, link.early, link.offset, link.colour, link.step)
    bits = random_bits(50_000)
    noise = (channel.transmit(bits, 1) - link.clean(bits) - link.offset)[50:-50]
    assert [noise.mean(), noise.std()] == pytest.approx([0, 0.5], abs=0.015)
    echoes = [np.corrcoef(noise[lag:], noise[:-lag])[0, 1] for lag in (1, 2, 8)]
    assert echoes == pytest.approx([0.5, 0.25, 0], abs=0.02)


def test_with_a_target_as_long_as_the_pulse_its_metric_is_exact():
    """Two words that differ far from the ends have the same odds as under `ISI`."""
    taps, sent = [1, 0.5, 0.2], random_bits(200)
    words = np.tile(sent, (20, 1))
    words[:, 90:110] = random_bits(400, 1).reshape(20, 20)
    received = cp.ISI(taps, 0.8).transmit(sent, 2)
    ours, exact = (one(taps, 0.8).log_likelihood(words, received) for one in (cp.Waveform, cp.ISI))
    assert ours - ours[0] == pytest.approx(exact - exact[0], abs=1e-4)


class Explicit(cp.Channel):
    """The same matrices with no fast path, for the frames that were last shown."""

    def __init__(self, channel, received):
        super().__init__(channel.start)
        self.logs = channel.log_matrices(received)

    def sample(self, sent, rng):
        raise NotImplementedError

    def log_matrices(self, received):
        return self.logs[received[:, 0].astype(int)]


@each_kind
@pytest.mark.parametrize("n", [8, 64])
def test_the_engine_and_the_likelihood_follow_its_matrices(channel, n):
    inputs = random_bits(37 * n).reshape(37, n)
    sent = cp.transform(inputs)
    received, numbers = channel.transmit(sent, 1), np.repeat(np.arange(37)[:, None], n, 1)
    twin = Explicit(channel, received)
    expected = cp.bit_posteriors(twin, numbers, inputs)
    assert cp.bit_posteriors(channel, received, inputs) == pytest.approx(expected, abs=2e-4)
    assert channel.log_likelihood(sent, received) == pytest.approx(
        twin.log_likelihood(sent, numbers)
    )
    evidence = (
        likelihood_of(one).log_evidence(frames_of(one, of)[0])
        for one, of in ((channel, received), (twin, numbers))
    )
    assert next(evidence) == pytest.approx(next(evidence))


@pytest.mark.parametrize("channel", [STEADY, OVERSAMPLED], ids=["steady", "oversampled"])
def test_the_ends_of_a_lone_frame_know_their_own_error(channel):
    equaliser, step = traits_of(channel).equaliser, channel.samples_per_bit
    received = channel.transmit(random_bits(4000 * 104).reshape(4000, -1), 1)
    inside, alone = equaliser(received)[:, 20:-20], equaliser(received[:, 20 * step : -20 * step])
    variances = (inside["value"] - alone["value"]).var(axis=0)
    assert variances[-1] > 0.01
    assert variances == pytest.approx(alone["variance"][0], rel=0.1, abs=1e-6)


@each_kind
@pytest.mark.slow
@pytest.mark.long
def test_it_designs_and_decodes_like_any_channel(channel):
    code = cp.design(channel, 128, 88, crc="crc11", frames=1000)
    messages, received = frames(code, channel, 2000)

    def lost(*arguments, **options):
        decoded = cp.Decoder(code, channel, *arguments, **options).decode(received)
        return (decoded != messages).any(axis=1).sum()

    assert 20 < lost() < 400
    assert lost(arithmetic="min-sum") < 1.5 * lost()
    assert max(lost(8), lost(8, arithmetic="min-sum")) < lost() / 2
    plain = cp.simulate(code, channel, max_errors=300)
    assert agree(cp.simulate(code, channel, sampling="importance", max_frames=4000), plain)
    assert cp.simulate(code, channel, interleave=True).fer > 1.5 * plain.fer


@pytest.mark.slow
@pytest.mark.long
def test_a_fitted_model_predicts_its_link():
    link = Link(0.55)
    code, channel = code_for(link, k=176), fitted(link)
    replayed = cp.simulate(
        code, link.capture(1 << 20, 1), cp.Decoder(code, channel), max_errors=None
    )
    assert replayed.frame_errors > 100
    assert same_rate(
        cp.simulate(code, channel, max_errors=400), replayed.frame_errors, replayed.frames
    )


@pytest.mark.parametrize("channel", [STEADY, IMPULSIVE.memoryless(), "fitted"])
def test_it_is_saved_whole(channel, tmp_path):
    channel = fitted(Link(0.55)) if channel == "fitted" else channel
    channel.save(tmp_path / "channel.json")
    sent = random_bits(100)
    for again in (cp.Channel.load(tmp_path / "channel.json"), pickle.loads(pickle.dumps(channel))):
        assert np.array_equal(received := again.transmit(sent, 1), channel.transmit(sent, 1))
        assert again.log_likelihood(sent, received) == channel.log_likelihood(sent, received)


def test_it_can_be_typed():
    typed = one_channel("waveform:taps=0.5/1/0.5,precursors=1,colour=0.3,memory=1,esn0=0")
    assert (typed.states, typed.precursors, typed.sigma) == (2, 1, pytest.approx(0.75**0.5))


def test_a_muted_frame_is_not_ok_and_other_units_are_named():
    code = quick_code(64, 24, crc="crc8")
    for channel in (cp.Waveform([1, 0.5], 0.4), cp.Waveform([1], 0.4, offset=-1, memory=0)):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("convpolar._decoding.decoder.warn", lambda _: None)
            assert not cp.Decoder(code, channel, 4).decode_detailed(np.zeros(64)).ok
        for scale in (20, 0.02):
            centred = frames(code, channel, 4)[1] - channel.offset
            with pytest.warns(cp.InputWarning, match="far from the channel's"):
                cp.Decoder(code, channel).decode(scale * centred + channel.offset)


@pytest.mark.parametrize(("changes", "message"), [
    ({"taps": [0, 0]}, "not 0"),
    ({"taps": [[1]]}, "must be a list"),
    ({"precursors": 2}, "precursors must be between 0 and 1"),
    ({"colour": [0.6, 0.6]}, "without bound"),
    ({"memory": 7}, "memory must be between"),
    ({"memory": 6, "transitions": np.eye(2)}, "128 states"),
    ({"loudness": 0}, "loudness"),
    ({"fitted": {"filter": [1]}}, "must have the keys"),
])  # fmt: skip
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        cp.Waveform(**{"taps": [1, 0.5], "sigma": 0.3} | changes)


@pytest.mark.parametrize("name", ["filter", "means", "deviations", "distortion", "spreads"])
def test_a_fit_of_the_wrong_shape_is_refused(name):
    arguments = arguments_of(fitted(Link(0.55)))
    arguments["fitted"][name] = arguments["fitted"][name] * 2
    with pytest.raises(ValueError, match=name):
        cp.Waveform(**arguments)


def test_what_it_cannot_do_is_refused_by_name():
    code = quick_code(64, 32)
    with pytest.raises(ValueError, match=r"shape \(..., 256\)"):
        cp.Decoder(code, OVERSAMPLED).decode(np.zeros(64))
    with pytest.raises(ValueError, match="4 samples a bit, and the decoder takes 1"):
        cp.simulate(code, OVERSAMPLED, cp.Decoder(code, cp.AWGN(1)))
    with pytest.raises(ValueError, match="needs a waveform channel"):
        cp.simulate(code, cp.AWGN(1), cp.Decoder(code, STEADY), sampling="importance")
    with pytest.raises(ValueError, match="1 samples a bit, and the channel 4"):
        cp.simulate(code, Link(0.5).capture(1000), cp.Decoder(code, OVERSAMPLED))
    with pytest.raises(TypeError, match="cannot be subclassed"):
        type("Mine", (cp.Waveform,), {})


def test_behind_a_linear_equaliser_it_serves_codes_that_know_no_memory():
    channel = cp.Waveform([0.2, 1, 0.3], 0.5, 1, 3.0, memory=0)
    for code in (
        cp.Code.nr(40, 140),
        cp.design(cp.AWGN(0.7), 128, 40, "polar", order="natural", frames=500),
    ):
        messages, received = frames(code, channel, 200)
        assert np.array_equal(cp.Decoder(code, channel).decode(received), messages)


def test_a_stored_one_still_decodes_its_link():
    channel, code = cp.Channel.load(FIXTURES / "channel-v1-waveform.json"), quick_code(128, 48)
    messages = random_bits(50 * 48).reshape(50, 48)
    received = Link(0.4, SMOOTH, 1, 4)(code.encode(messages)).reshape(50, -1)
    assert np.array_equal(cp.Decoder(code, channel).decode(received), messages)
