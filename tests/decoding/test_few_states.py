"""`max_states`: the truncated trellis, and the stages that give a frame more states."""

import io
import pickle
from pathlib import Path

import numpy as np
import plain
import pytest
from support import GILBERT, Flicker, frames, quick_code, random_channel

import convpolar as cp
from convpolar._channels.channel import frames_of, likelihood_of
from convpolar._channels.detector import detected
from convpolar._codecs.polar import PolarCodec
from convpolar._decoding.decoder import stages_of
from convpolar._decoding.engines import fastest_engine
from convpolar._design.states import sufficient_states
from convpolar._engine.leaves.truncation import Truncated

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("few states")]

ECHOES = cp.ISI([1, 0.8, -0.5, 0.3], 1.05)
PAM4 = cp.ISI([1, 0.9, 0.4], 0.3, "pam4")
RANDOM = random_channel(np.random.default_rng(0), 5, outputs=3, zeros=0.3)


class Own(cp.ISI):
    def log_matrices(self, received):
        return super().log_matrices(received)


CHANNELS = {
    "echoes": ECHOES,
    "pam4": PAM4,
    "discrete": RANDOM,
    "qpsk": cp.ISI([1, 0.6 + 0.4j], 0.6, "qpsk"),
    "own": Own([1, 0.7, 0.3], 0.8),
    "copies": cp.Copies([cp.ISI([1, 0.6], 1.2), cp.ISI([0.3, 1, 0.5], 1.2)]),
}


def any_frames(channel, count, n=32):
    rng = np.random.default_rng(1)
    return channel.transmit(rng.integers(0, 2, (count, n)), rng)


def lost(decoder, messages, received):
    return (decoder.decode(received) != messages).any(axis=1)


@pytest.mark.parametrize("lanes", [1, 16])
@pytest.mark.parametrize("kept", [1, 2, 3])
@pytest.mark.parametrize("name", CHANNELS)
def test_the_chain_is_its_plain_twins(name, kept, lanes):
    channel = CHANNELS[name]
    received = any_frames(channel, 19)
    truncated, start = likelihood_of(channel).within(32, kept)
    logs = truncated.logs_in_lanes(frames_of(channel, received, 32)[0].outputs, lanes)
    found = np.exp(np.moveaxis(logs, -1, 1).reshape(-1, *logs.shape[1:-1]))
    words = any_frames(cp.BSC(0), 5)
    for own, one in zip(found, received, strict=False):
        twin, chain = plain.Chain(channel, one, kept), plain.Chain(channel, one, kept)
        chain.log_matrices = lambda _, own=own: np.log(own)[None]
        wanted = plain.likelihoods(twin, words, one)
        np.testing.assert_allclose(plain.likelihoods(chain, words, one), wanted, 2e-3, 1e-30)
    assert start.tolist() == [1] + [0] * (kept - 1)


@pytest.mark.parametrize("list_size", [1, 4])
@pytest.mark.parametrize("channel", [ECHOES, RANDOM], ids=["echoes", "discrete"])
def test_the_decoder_is_its_plain_twin(family, channel, list_size):
    code = quick_code(32, 24, family)
    _, received = frames(code, channel, 21)
    decoded = cp.Decoder(code, channel, list_size, max_states=2).decode(received)
    twin = [plain.decode(code, plain.Chain(channel, one, 2), one, list_size) for one in received]
    assert np.array_equal(decoded, twin)
    assert not np.array_equal(decoded, cp.Decoder(code, channel, list_size).decode(received))


@pytest.mark.parametrize("name", CHANNELS)
def test_a_chain_of_all_states_has_the_exact_posteriors(name):
    channel, words = CHANNELS[name], plain.all_words(8)
    received, likelihood = any_frames(channel, 3, 8), likelihood_of(channel)
    whole = Truncated(likelihood.observations(), channel.start, channel.states)
    chains = whole.log_matrices(frames_of(channel, received, 8)[0].outputs)
    for logs, one in zip(chains, received, strict=True):
        chain = plain.Chain(channel, one, channel.states)
        chain.log_matrices = lambda _, logs=logs: logs[None]
        exact = plain.likelihoods(channel, words, one)
        found = plain.likelihoods(chain, words, one)
        np.testing.assert_allclose(found, exact / exact.sum(), 1e-4, 1e-12)


@pytest.mark.parametrize("max_states", [8, 64, "all"])
def test_all_states_decode_exactly(max_states):
    code = quick_code(64, 32)
    _, received = frames(code, ECHOES, 100)
    found, exact = (cp.Decoder(code, ECHOES, max_states=one) for one in (max_states, None))
    assert np.array_equal(found.decode(received), exact.decode(received))


@pytest.mark.parametrize("count", [1, 5, 70])
@pytest.mark.parametrize("name", CHANNELS)
def test_one_state_is_the_detector(name, count):
    channel = CHANNELS[name]
    received = any_frames(channel, count)
    found = detected(channel, frames_of(channel, received, 32)[0])
    np.testing.assert_allclose(found.clip(-30, 30), channel.detect(received).clip(-30, 30), 0, 2e-3)


def test_a_frame_does_not_depend_on_the_others():
    code, channel = quick_code(64, 40), CHANNELS["own"]
    _, received = frames(code, channel, 50)
    decoder = cp.Decoder(code, channel, 4, max_states=2)
    assert np.array_equal(decoder.decode(received)[20:37], decoder.decode(received[20:37]))


def test_outputs_that_the_model_rules_out_are_not_ok():
    moves = 0.9 * np.eye(4) + 0.025
    channel = cp.FiniteStateChannel.from_markov(moves, [0, 0, 0, 0])
    code = quick_code(64, 20, crc="crc11")
    _, received = frames(code, channel, 20)
    received[10:, 5] ^= 1
    ok = cp.Decoder(code, channel, max_states=2).decode_detailed(received).ok
    assert ok.tolist() == [True] * 10 + [False] * 10


@pytest.mark.parametrize("n", [30, 42])
def test_symbols_that_the_code_cuts_through(n):
    channel = cp.ISI([1, 0.5], 0.12, "pam4")
    code = cp.Code(n, quick_code(n, 10).info)
    messages, received = frames(code, channel, 40)
    assert not lost(cp.Decoder(code, channel, max_states=2), messages, received).any()


@pytest.mark.parametrize("arithmetic", ["exact", "mixed"])
@pytest.mark.long
def test_adaptive_states_lose_as_few_frames_as_all(arithmetic):
    code = cp.design(ECHOES, 128, 66, crc="crc11", frames=2000, scramble=True)
    messages, received = frames(code, ECHOES, 3000)
    exact, few, adaptive = (
        lost(cp.Decoder(code, ECHOES, 8, arithmetic=arithmetic, max_states=one), messages, received)
        for one in (None, 2, "adaptive")
    )
    assert exact.sum() >= 100
    assert adaptive.sum() <= 1.1 * exact.sum() < few.sum() / 1.2


@pytest.mark.parametrize(("list_size", "options", "stages"), [
    (1, {}, [(1, 4), (1, 8), (1, None)]),
    (8, {}, [(1, 4), (4, 4), (8, 8), (8, None)]),
    (8, {"adaptive": False}, [(8, 4), (8, 8), (8, None)]),
    (256, {}, [(1, 4), (4, 4), (16, 8), (64, None), (256, None)]),
])  # fmt: skip
def test_the_stages_end_with_all_states_and_their_tries_are_counted(list_size, options, stages):
    code = cp.design(cp.AWGN(0.3, "pam4"), 256, 192, crc="crc11", frames=100)
    own = stages_of(cp.Decoder(code, PAM4, list_size, max_states="adaptive", **options))
    assert [(one.list_size, one.max_states) for one in own.steps] == stages
    assert own.noise_accepted() == sum(size for size, _ in stages) / 2**11


def test_states_are_not_ranked_where_that_takes_longer_than_the_tree():
    for code, channel in (
        (quick_code(256, 99, "polar", crc="crc8"), ECHOES),
        (
            quick_code(256, 99, crc="crc8"),
            GILBERT,
        ),
    ):
        decoder = cp.Decoder(code, channel, 4, max_states="adaptive")
        assert [one.max_states for one in stages_of(decoder).steps] == [None, None]


def test_the_added_stages_accept_noise_as_often_as_is_counted():
    code = cp.design(ECHOES, 128, 64, crc="crc8", frames=500, scramble=True)
    decoder, noise = cp.Decoder(code, ECHOES, max_states="adaptive"), any_frames(ECHOES, 6000, 128)
    counted = len(noise) * stages_of(decoder).noise_accepted()
    accepted = decoder.decode_detailed(noise).ok.sum()
    assert counted == pytest.approx(3 * len(noise) / 256)
    assert 0.6 * counted < accepted < counted + 3 * counted**0.5


def test_importance_sampling_counts_the_false_accepts_of_the_added_stages():
    code = cp.design(ECHOES, 128, 64, crc="crc8", frames=500, scramble=True)
    channel = cp.ISI(ECHOES.taps, 1.0)
    messages, received = frames(code, channel, 2000)
    codec = PolarCodec(cp.Decoder(code, channel, max_states="adaptive"))
    errors = codec.weighted_errors(messages, frames_of(channel, received)[0], np.ones(2000))
    failures = (
        lost(cp.Decoder(code, channel, max_states=one), messages, received) for one in (2, 4)
    )
    first, second = failures
    tries = first.astype(int) + (first & second)
    is_expected = errors.bits == 0
    assert is_expected.sum() > 30
    wanted = -np.expm1(-tries[errors.rows[is_expected]] / 256)
    assert errors.weights[is_expected].sum() == pytest.approx(wanted.sum(), rel=0.05)


def test_few_states_fit_a_memory_that_all_do_not():
    code, channel = quick_code(1 << 14, 100), cp.RayleighFading(0.5, 1e-3, 64)
    with pytest.raises(ValueError, match="64 states and list_size = 8 needs"):
        cp.Decoder(code, channel, 8)
    assert cp.Decoder(code, channel, 8, max_states=2).max_states == 2


def test_the_option_is_shown_and_pickled():
    decoder = cp.Decoder(quick_code(32, 8, crc="crc8"), ECHOES, max_states="adaptive")
    assert repr(decoder).endswith("max_states='adaptive')")
    assert pickle.loads(pickle.dumps(decoder)).max_states == "adaptive"
    assert cp.Decoder(decoder.code, Flicker()).max_states is None


@pytest.mark.parametrize(("given", "message"), [
    (0, "max_states must be"), (65, "max_states must be"), (2.5, "max_states must be"),
    (True, "max_states must be"), ("few", "a number, 'adaptive' or 'all', not 'few'"),
    ("adaptive", "max_states='adaptive' needs a CRC"),
])  # fmt: skip
def test_bad_values_are_named(given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cp.Decoder(quick_code(32, 8), ECHOES, max_states=given)


@pytest.mark.parametrize(("channel", "states"), [
    (cp.RayleighFading(0.4, 0.01, 16), 2),
    (PAM4, 8),
    (cp.PhaseNoise(0.5, 0.1, 16, "qpsk"), None),  # Each state that is merged costs.
    (cp.ISI([1, 0.9, 0.4], 0.03, "pam4"), None),  # Too quiet to tell.
    (cp.InsertionDeletion(0.02, 0.02, 0.02, 4), None),
    (GILBERT, None),
], ids=lambda one: repr(one)[:12])  # fmt: skip
def test_a_genie_takes_few_states_only_where_they_lose_no_information(channel, states):
    code = cp.Code(256, range(256))
    assert sufficient_states(code, channel) == states
    assert fastest_engine(code, channel, False, states).work <= fastest_engine(code, channel).work


def test_results_name_their_states_and_are_kept_apart(cli):
    point = "--channel isi:taps=1/0.8/-0.5/0.3,sigma=1.05 -n 64 -k 24 --crc crc11 --max-frames 300"
    line = f"simulate {point} --design-frames 500 --max-states 2,Adaptive,all --out r.csv"
    assert "2 states kept" in cli(line).out
    results = cp.read_results("r.csv")
    assert [one.parameters["max_states"] for one in results] == [2, "adaptive", None]
    assert results[0].fer > results[1].fer
    cp.plot(results, "r.svg")
    assert all(words in Path("r.svg").read_text() for words in ("2 states", "adaptive states"))
    axes = cp.plot(results[::-1], x="max_states").axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["2", "adaptive", "all"]


@pytest.mark.long
@pytest.mark.usefixtures("small_budgets")
@pytest.mark.parametrize(("sigma", "max_states"), [(1.05, "adaptive"), (0.3, None)])
def test_a_plan_writes_the_decoder_that_it_measured(sigma, max_states, monkeypatch, tmp_path):
    """Where next to no frame is lost, the false accepts of early stages could be most of them."""
    monkeypatch.setattr("convpolar._planning.trials.TRIAL_WORK", 1 << 31)
    monkeypatch.setattr("convpolar._codecs.codec._DEAR_TREE", 1)
    channel = cp.ISI(ECHOES.taps, sigma)
    plan = cp.plan(channel, 64, k=32, crc="crc16", list_size=4, interleave=False, max_seconds=60)
    assert plan.decoder.max_states == plan.result.parameters["max_states"] == max_states
    plan.code.save(tmp_path / "code.json")
    code, used = cp.Code.load(tmp_path / "code.json"), []

    def decoder(*arguments, **options):
        used.append(cp.Decoder(*arguments, **options))
        return used[-1]

    monkeypatch.setattr("convpolar._streams.setting_up.Decoder", decoder)
    samples = frames(code, channel, 4)[1].astype(np.float32).tobytes()
    for options in ({}, {"max_states": 2}):
        cp.decode_stream(io.BytesIO(samples), io.BytesIO(), code, raw=True, **options)
    assert stages_of(used[0]).steps == stages_of(plan.decoder).steps
    assert used[1].max_states == 2
    swept = cp.sweep(code=code, max_frames=16, max_states=[None, "all"])
    assert [one.parameters["max_states"] for one in swept] == [max_states, None]


@pytest.mark.parametrize(("crc", "raw", "max_states"), [
    ("crc11", False, "adaptive"), ("crc24", True, "adaptive"),
    ("crc8", False, None), ("crc16", True, None),
    (None, False, None),
])  # fmt: skip
def test_decode_begins_with_few_states_where_no_wrong_word_gets_through(
    crc, raw, max_states, monkeypatch
):
    code, channel, used = quick_code(128, 48, crc=crc), cp.ISI(ECHOES.taps, 0.5), []
    content, sent, got, back = bytes(range(240)), io.BytesIO(), io.BytesIO(), io.BytesIO()
    cp.encode_stream(io.BytesIO(content), sent, code, raw=raw)
    cp.transmit_stream(io.BytesIO(sent.getvalue()), got, channel)

    def decoder(*arguments, **options):
        used.append(options["max_states"])
        return cp.Decoder(*arguments, **options)

    monkeypatch.setattr("convpolar._streams.setting_up.Decoder", decoder)
    cp.decode_stream(io.BytesIO(got.getvalue()), back, code, channel, raw=raw, list_size=4)
    assert back.getvalue() == content
    assert used == [max_states]


def test_decode_warns_if_the_added_stages_pass_too_much_noise():
    code = quick_code(128, 48, crc="crc8")
    samples = io.BytesIO(frames(code, ECHOES, 2)[1].astype(np.float32).tobytes())
    with pytest.warns(cp.InputWarning, match="with adaptive states.*give max_states='all'"):
        cp.decode_stream(
            samples, io.BytesIO(), code, ECHOES, raw=True, list_size=4, max_states="adaptive"
        )
