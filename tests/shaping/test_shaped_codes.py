"""Shaped codes: their encoder and decoder, and each feature that takes or refuses one."""

import io
import json
import pickle
from functools import cache

import numpy as np
import plain
import pytest
from support import FIXTURES, Flicker, agree, frames
from test_sources import HIDDEN, Z, inner_levels, probabilities

import convpolar as cp
from convpolar._base.capabilities import REFUSALS, Kind, Use, refusal
from convpolar._base.randomness import block_frames
from convpolar._channels.shaped import Shaped
from convpolar._codes.code import lowered
from convpolar._codes.shaped import ShapedCode
from convpolar._decoding.escalation import tree_states
from convpolar._decoding.posteriors import bit_posteriors

Source = cp.MarkovSource
FLIPS, ISING, PAM4 = Source.flips(0.3), cp.Ising(), cp.AWGN(0.45, "pam4")
N = 256
LINKS = {
    "ising": (ISING, FLIPS, 100),
    "dicode": (cp.ISI("dicode", 1.8), Source.flips(0.7), 56),
    "pam4": (PAM4, inner_levels(0.7), 128),
}


@cache
def code_for(link, shaped=True):
    channel, source, k = LINKS[link]
    options = {"crc": "crc11", "scramble": True, "frames": 4000}
    return cp.design(channel, N, k, source=source if shaped else None, **options)


def lost(code, channel, list_size=8, count=1000, **options):
    decoder = cp.Decoder(code, channel, list_size, **options)
    return cp.simulate(code, channel, decoder, max_errors=None, max_frames=count).frame_errors


def enumerated(weights, words, inputs):
    """P(u[i] = 1 | u[:i]), where the `words` of inputs have these `weights`."""
    agreeing, found = np.ones(len(words), bool), []
    for place, bit in enumerate(inputs):
        found.append(weights[agreeing] @ words[agreeing, place] / weights[agreeing].sum())
        agreeing &= words[:, place] == bit
    return found


@pytest.mark.parametrize(
    ("channel", "source"),
    [
        (Z, Source.iid([0.6, 0.4])),
        (cp.Trapdoor(), FLIPS),
        (ISING, HIDDEN),
        (cp.ISI("dicode", 0.8), HIDDEN),
        (cp.AWGN(0.5, "pam4"), inner_levels(0.7)),
        (cp.AWGN(0.8, "qpsk"), FLIPS),
        (cp.ISI([1, 0.5], 0.4, "16qam"), inner_levels(0.7)),
        (cp.LLR(0.9), FLIPS),
        (Flicker(), FLIPS),
    ],
    ids=str,
)
def test_posteriors_are_those_of_an_enumeration(channel, source, family):
    inputs = plain.all_words(8)
    words = cp.transform(inputs, family)
    row = np.flatnonzero((words == source.sample(1, 8, rng=1)).all(axis=1))[0]
    received = channel.transmit(words[row], rng=2)
    weights = probabilities(source, words) * np.exp(channel.log_likelihood(words, received))
    found = bit_posteriors(Shaped(channel, source), received, inputs[row], family)
    assert found == pytest.approx(enumerated(weights, inputs, inputs[row]), abs=1e-5)


def test_where_states_are_shared_the_bit_before_a_frame_counts_as_the_sources(family):
    inputs = plain.all_words(8)
    words, received = cp.transform(inputs, family), np.random.default_rng(0).normal(0, 1.5, 8)
    weights = sum(
        probabilities(Source(FLIPS.law, np.eye(2)[before]), words)
        * np.exp(cp.ISI("dicode", 0.8, start_state=before).log_likelihood(words, received))
        for before in (0, 1)
    )
    found = bit_posteriors(Shaped(cp.ISI("dicode", 0.8), FLIPS), received, inputs[77], family)
    assert found == pytest.approx(enumerated(weights, inputs, inputs[77]), abs=1e-5)


@pytest.mark.parametrize(
    ("channel", "states"),
    [(ISING, 2), (cp.ISI("dicode", 1), 2), (cp.ISI("epr4", 1), 8), (cp.Trapdoor(), 4), (Z, 2)],
    ids=repr,
)
def test_a_state_that_the_channel_has_is_not_added(channel, states):
    assert tree_states(code_for("ising"), channel) == states


def small_code(source, family, n=16, **options):
    usable = cp.Code.from_frozen(n, [], family, **options).info
    return cp.Code(n, usable[4:8], family, source=source, shaping=usable[-4:], **options)


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (FLIPS, {}),
        (FLIPS, {"n": 13}),
        (FLIPS, {"n": 13, "rate_matching": "puncture"}),
        (Source.iid([0.8, 0.2]), {"order": "interleaved"}),
        (Source.iid([0.7, 0.1, 0.1, 0.1]), {}),
        (Source.iid([0.7, 0.1, 0.1, 0.1]), {"n": 14}),
    ],
    ids=str,
)
def test_the_encoder_takes_the_likeliest_word(source, options, family):
    """Its list holds every choice of the shaping inputs."""
    code, messages = small_code(source, family, **options), plain.all_words(4)
    every = lowered(code).sent(plain.all_words(8))
    best = probabilities(source, every).reshape(16, 16).max(axis=1)
    assert probabilities(source, code.encode(messages)) == pytest.approx(best)


def test_a_full_list_takes_the_word_of_greatest_posterior(family):
    code, channel = small_code(HIDDEN, family), cp.ISI("dicode", 1.2)
    _, received = frames(code, channel, 100)
    words = plain.all_words(8)
    every = lowered(code).sent(words)
    logs = channel.log_likelihood(every, received[:, None])
    weights = probabilities(HIDDEN, every) * np.exp(logs)
    decoder, best = cp.Decoder(code, channel, 256), weights.argmax(axis=1)
    decoded = decoder.decode_detailed(received)
    assert np.array_equal(decoded.messages, words[best, :4])
    assert np.array_equal(decoder.candidates(received).messages[:, 0], decoded.messages)
    assert decoded.log_likelihood == pytest.approx(logs[np.arange(100), best])
    exact = np.log(weights @ (1 - words[:, :4])) - np.log(weights @ words[:, :4])
    assert decoded.llrs == pytest.approx(exact, abs=1e-3)


def test_a_message_has_one_word_alone_and_in_a_batch_and_in_every_release():
    code = cp.Code.load(FIXTURES / "code-v2-shaped.json")
    messages = np.random.default_rng(0).integers(0, 2, (70, code.k), np.uint8)
    words = code.encode(messages)
    assert np.array_equal([code.encode(one) for one in messages], words)
    assert code.encode(messages[:0]).shape == (0, code.n)
    cp.encode_stream(io.BytesIO(b"shaped"), sent := io.BytesIO(), code)
    assert sent.getvalue() == (FIXTURES / "stream-v1-shaped.bin").read_bytes()


@pytest.mark.parametrize("p", [0.15, 0.3, 0.75])
def test_codewords_change_as_often_as_the_source(p, family):
    code = cp.design(ISING, 1024, 200, family, source=Source.flips(p), frames=64)
    words, _ = frames(code, cp.BSC(0), 200)
    changes = np.diff(code.encode(words)) != 0
    assert changes.mean() == pytest.approx(p, abs=0.025)
    assert (changes[:, 1:] & changes[:, :-1]).mean() == pytest.approx(p**2, abs=0.04)
    assert code.encode(words).mean() == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("modulation", ["pam4", "16qam"])
def test_symbols_follow_the_source_at_unit_energy(modulation):
    channel = cp.AWGN(1e-9, modulation)
    code = cp.design(channel, 600, 300, source=inner_levels(0.7), frames=64)
    messages, symbols = frames(code, code.channel, 500)
    assert code.encode(messages)[:, 1::2].mean() == pytest.approx(0.7, abs=0.025)
    assert np.mean(abs(symbols) ** 2) == pytest.approx(1, abs=0.005)
    assert code.at_unit_energy(code.channel) is code.channel
    assert np.array_equal(cp.Decoder(code, code.channel).decode(symbols), messages)
    written = io.BytesIO()
    content = io.BytesIO(np.random.default_rng(0).bytes(20_000))
    cp.encode_stream(content, written, code, modulation=modulation)
    power = np.mean(np.frombuffer(written.getvalue(), np.float32) ** 2)
    assert power == pytest.approx(1 if modulation == "pam4" else 0.5, rel=0.005)


def test_a_gain_never_outlives_its_code():
    """Uniform bits on the scaled constellation would have more than unit energy."""
    scaled, uniform = code_for("pam4").channel, code_for("pam4", False)
    assert scaled.information_rate() == PAM4.information_rate()
    assert cp.bounds(scaled, 16, 4, samples=50) == cp.bounds(PAM4, 16, 4, samples=50)
    assert lost(uniform, scaled) == lost(uniform, PAM4)
    assert lost(code_for("pam4"), scaled) == lost(code_for("pam4"), PAM4)


def test_samples_at_the_other_gain_are_warned_of():
    quiet = cp.AWGN(0.15, "pam4")
    code = cp.design(quiet, N, 64, source=inner_levels(0.9), frames=500)
    both = quiet, code.at_unit_energy(quiet)
    for link, model in (both, both[::-1]):
        cp.Decoder(code, link).decode(frames(code, link, 100)[1])
        with pytest.warns(cp.InputWarning, match="at another gain"):
            cp.Decoder(code, model).decode(frames(code, link, 4)[1])


@pytest.mark.parametrize("link", LINKS)
def test_shaping_loses_fewer_frames(link):
    shaped, uniform = (lost(code_for(link, one), LINKS[link][0]) for one in (True, False))
    assert shaped < uniform - 3 * (shaped + uniform) ** 0.5


def test_large_symbols_are_shaped_bit_by_bit():
    channel, options = cp.AWGN(0.155, "64qam"), {"crc": "crc11", "scramble": True, "frames": 4000}
    points = cp.AWGN(1e-9, "64qam").transmit(plain.all_words(6)).ravel()
    gaussian = np.exp(-(abs(points) ** 2))
    with pytest.warns(cp.InputWarning, match="shaped by itself"):
        code = cp.design(channel, 768, 490, source=Source.iid(gaussian / gaussian.sum()), **options)
    assert code.order == "interleaved"
    uniform = lost(cp.design(channel, 768, 490, **options), channel, count=500)
    assert lost(code, channel, count=500) < uniform / 2 > 10


@pytest.mark.parametrize(
    "options", [{"arithmetic": "min-sum"}, {"arithmetic": "mixed"}, {"max_states": "adaptive"}]
)
def test_each_decoder_takes_a_shaped_code(options):
    channel = cp.Trapdoor()
    exact = lost(code_for("ising"), channel)
    assert lost(code_for("ising"), channel, **options) < 2 * exact + 10 < 500


@pytest.mark.parametrize("list_size", [1, 8])
def test_verdicts_and_confidence_hold(list_size):
    code = code_for("dicode")
    messages, received = frames(code, code.channel, 1000)
    decoder = cp.Decoder(code, code.channel, list_size)
    decoded = decoder.decode_detailed(received)
    wrong = (decoded.messages != messages).any(axis=1)
    assert (decoded.ok == wrong).sum() <= 3 + wrong.sum() / 10
    assert decoded.confidence[wrong].mean() < 0.2 < 0.8 < decoded.confidence[~wrong].mean()
    again = pickle.loads(pickle.dumps(decoder))
    assert np.array_equal([again.decode(one) for one in received[:5]], decoded.messages[:5])


def test_a_short_simulation_encodes_its_block_once(monkeypatch):
    code, encoded = code_for("ising"), []
    search = ShapedCode._search

    def counted(self, words):
        encoded.append(len(words) if words.shape[1] == N else 0)
        return search(self, words)

    monkeypatch.setattr(ShapedCode, "_search", counted)
    frame_errors = lost(code, ISING)
    assert sum(encoded) <= block_frames(N) + frame_errors


def test_importance_sampling_agrees_with_plain():
    code = code_for("pam4")
    weighted = cp.simulate(code, cp.AWGN(0.4, "pam4"), sampling="importance")
    assert agree(weighted, cp.simulate(code, cp.AWGN(0.4, "pam4"), max_errors=400))


def test_a_channel_with_no_noise_to_tilt_is_sampled_as_it_is():
    code = cp.design(ISING, 128, 8, scramble=True, frames=500)
    assert cp.simulate(code, ISING, sampling="importance", max_frames=500).frame_errors == 0


def test_copies_and_several_channels_are_scaled_too():
    code, noisy = code_for("pam4"), cp.AWGN(0.45 * 2**0.5, "pam4")
    twice, once = lost(code, cp.Copies([noisy, noisy]), 1), lost(code, PAM4, 1)
    assert abs(twice - once) < 3 * (twice + once) ** 0.5
    both = cp.design([PAM4, noisy], N, 64, source=code.source, frames=500)
    assert np.array_equal(both.shaping, code.shaping)


def test_a_code_file_comes_back_whole(tmp_path):
    code = code_for("pam4")
    code.save(tmp_path / "code.json")
    loaded = cp.Code.load(tmp_path / "code.json")
    assert loaded == code != code_for("pam4", False)
    assert (loaded.source, repr(loaded.channel)) == (code.source, repr(code.channel))
    assert "at a gain of 1.1" in repr(loaded.channel)


@pytest.mark.parametrize("form", ["", "--packets"])
@pytest.mark.parametrize(
    ("channel", "source", "k"),
    [("ising", "flips:p=0.3", 70), ("awgn:modulation=pam4,ebn0=7", "iid:p=.15/.35/.15/.35", 128)],
)
def test_a_file_crosses_a_shaped_stream(cli, tmp_path, channel, source, k, form):
    content = np.random.default_rng(0).bytes(3000)
    (tmp_path / "file").write_bytes(content)
    design = f"design --channel {channel} --source {source} -n 256 -k {k} --crc crc16 --frames 999"
    assert "shaping inputs" in cli(design, "-o code.json").out
    cli("encode --code code.json file -o sent", form)
    cli(f"transmit --channel {channel} --code code.json sent -o received")
    assert "gain" not in cli("decode --code code.json received -o back", form).err
    assert (tmp_path / "back").read_bytes() == content


def test_a_sweep_stores_resumes_and_draws_its_sources(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("convpolar._bounds.bounds.SAMPLES", 200)
    FLIPS.save(tmp_path / "source.json")
    command = "simulate --channel ising -n 64 -k 16,24 --design-frames 500 --max-frames 2000 --json"
    sources = (
        "--scramble --source uniform --source flips:p=0.25 --source source.json -o results.csv"
    )
    first = cli(command, sources).out
    named = [json.loads(line)["source"] for line in first.splitlines()]
    assert named[::2] == [None, "flips:p=0.25", "flips:p=0.3"]
    stored = (tmp_path / "results.csv").read_bytes()
    cli(command, sources)
    assert (tmp_path / "results.csv").read_bytes() == stored
    cli("plot results.csv --bound -o picture.svg")
    picture = (tmp_path / "picture.svg").read_text()
    assert "union bound, shaped by flips:p=0.25" in picture
    assert "union bound, uniform" in picture


def test_the_picture_of_a_code_shows_its_shaping_inputs(tmp_path):
    cp.plot(code_for("ising"), tmp_path / "picture.svg")
    assert "shaping" in (tmp_path / "picture.svg").read_text()


@pytest.mark.slow
@pytest.mark.usefixtures("small_budgets")
@pytest.mark.long
def test_a_plan_keeps_shaping_only_where_it_gains():
    plan = cp.plan(ISING, 128, k=48, list_size=4, shape=True)
    rivals = plan.as_dict()["rivals"]
    assert plan.result.interval[1] < rivals["uniform inputs"]["interval"][0]
    assert tree_states(plan.code, plan.channel) == 2
    assert "shaped by" in str(plan)
    plain_plan = cp.plan(cp.BSC(0.05), 32, k=12, list_size=1, shape=True)
    assert plain_plan.code.source is None
    assert "uniform bits reach the capacity" in " ".join(plain_plan.notes)


def test_a_source_that_is_too_faint_gives_a_plain_code():
    with pytest.warns(cp.InputWarning, match="too near uniform"):
        assert cp.design(ISING, 16, 4, source=Source.flips(0.49)).source is None


TRACE = cp.Trace(np.zeros(4 * N, np.uint8))
REFUSED = {
    Use.REPLAY: [
        lambda code: cp.simulate(code, TRACE, cp.Decoder(code, cp.BSC(0.1))),
        lambda code: cp.design(cp.BSC(0.1), N, 8, source=FLIPS, noise=TRACE),
        lambda code: cp.sweep(code=code, trace=TRACE),
        lambda code: cp.plan(TRACE, 32, k=8, shape=True),
    ],
    Use.EXPORT: [
        lambda code: cp.export_c(code, "c"),
        lambda code: cp.plan(ISING, 32, k=8, shape=True, max_ram="64kB"),
    ],
    Use.INTERLEAVER: [
        lambda code: cp.simulate(code, ISING, interleave=True),
        lambda code: cp.sweep(code=code, decoder="detector"),
    ],
    Use.LEARNING: [lambda code: cp.decode_stream(io.BytesIO(), io.BytesIO(), code, learn=True)],
    Use.PRECODING: [
        lambda code: cp.design(ISING, N, 8, source=FLIPS, systematic=True),
        lambda code: cp.Code(8, [5], precoder=0o7, source=FLIPS, shaping=[7]),
    ],
    Use.LINEARITY: [lambda code: code.syndrome(np.zeros(N)), cp.weight_spectrum],
    Use.AGC: [lambda code: cp.Decoder(code, cp.ISI("dicode", 1), agc=True)],
    Use.RESENDING: [lambda code: cp.plan(ISING, 32, k=8, shape=True, copies=2)],
}


@pytest.mark.parametrize("use", REFUSALS[Kind.SHAPED], ids=lambda use: use.name)
def test_what_cannot_follow_is_refused_by_the_table(use, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for call in REFUSED[use]:
        with pytest.raises(ValueError) as error:  # noqa: PT011
            call(code_for("ising"))
        assert str(error.value) == refusal({Kind.SHAPED}, use)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"k": 60}, "leaves a payload of at most"),
        ({"source": Source.iid([1, 0])}, "no hard constraint"),
        ({"order": "interleaved"}, "depend on each other"),
        ({"method": "first-error"}, "needs method='genie'"),
        ({"channel": cp.Waveform([1, 0.5], 0.5)}, "filter of a waveform"),
        ({"channel": cp.InsertionDeletion(0.01, 0.01, 0.01)}, "insertions and deletions"),
    ],
)
def test_a_design_names_what_it_cannot_shape(options, cause):
    with pytest.raises(ValueError, match=cause):
        cp.design(**{"channel": ISING, "n": 64, "k": 8, "source": FLIPS} | options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"source": FLIPS}, "both source and shaping"),
        ({"source": FLIPS, "shaping": [5, 7]}, "5 is in both"),
        ({"source": FLIPS, "shaping": []}, "no position"),
    ],
)
def test_a_code_checks_its_shaping(options, cause):
    with pytest.raises(ValueError, match=cause):
        cp.Code(8, [3, 5], **options)
