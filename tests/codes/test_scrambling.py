"""One fixed sequence on every codeword: the code that designs and replays assume."""

import hashlib
import io
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from exported import STRICT, build, filtered, needs
from support import FIXTURES, GILBERT, GILBERT_SPEC, UNSCRAMBLED, frames, quick_code, same_rate

import convpolar as cp
from convpolar._channels.symmetry import is_symmetric

DICODE = cp.ISI("dicode", 1.2)
DELETIONS = cp.InsertionDeletion(0, 0.1, 0, max_drift=6)
MOVES = [[0.95, 0.05], [0.3, 0.7]]
KINDS = [
    {},
    {"family": "polar"},
    {"rate_matching": "puncture"},
    {"family": "polar", "precoder": 0o133},
    {"systematic": True},
]


def ising():
    """It gives the present or the previous input, at even odds."""
    law = np.zeros((2, 2, 2, 2))
    for sent, before in np.ndindex(2, 2):
        law[sent, sent, before, sent] += 0.5
        law[sent, before, before, sent] += 0.5
    return cp.FiniteStateChannel(law, [0.5, 0.5])


def pair(n=100, k=40, **options):
    return [quick_code(n, k, crc="crc8", scramble=one, **options) for one in (False, True)]


@pytest.mark.parametrize("options", KINDS[:-1])
def test_the_documented_sequence_is_added_to_every_codeword(options):
    plain, scrambled = pair(**options)
    octets = hashlib.shake_128(b"convpolar scrambler").digest(13)
    messages = np.random.default_rng(0).integers(0, 2, (20, 40))
    added = plain.encode(messages) ^ scrambled.encode(messages)
    assert (added == np.unpackbits(np.frombuffer(octets, np.uint8))[:100]).all()
    assert np.array_equal(scrambled.encode(messages[0]), scrambled.encode(messages)[0])
    assert plain != scrambled
    assert (plain.scramble, scrambled.scramble) == (False, True)


def test_a_systematic_code_still_shows_its_payload_in_the_same_codewords():
    code, ordinary = pair(systematic=True)[1], pair()[1]
    messages = np.random.default_rng(0).integers(0, 2, (20, 40))
    assert np.array_equal(code.encode(messages)[:, code.systematic_positions], messages)
    assert not ordinary.syndrome(code.encode(messages)).any()


@pytest.mark.parametrize("options", KINDS)
def test_on_additive_noise_each_frame_fares_as_without_scrambling(options):
    noise = GILBERT.transmit(np.zeros((60, 100), np.uint8), rng=0)
    messages = np.random.default_rng(0).integers(0, 2, (60, 40), np.uint8)
    found = []
    for code in pair(**options):
        decoder, received = cp.Decoder(code, GILBERT, 4), code.encode(messages) ^ noise
        decoded = decoder.decode_detailed(received)
        alone = [decoder.decode(one) for one in received[:5]]
        assert np.array_equal(alone, decoded.messages[:5])
        assert not code.syndrome(code.encode(messages)).any()
        keys, ok = decoder.reconcile(noise[::-1] ^ noise, code.syndrome(noise[::-1]))
        listed = decoder.candidates(received).log_likelihood
        found.append([decoded.messages, decoded.ok, decoded.llrs, listed])
        assert (keys == noise[::-1]).all(axis=1)[ok].mean() > 0.9
    for plain, scrambled in zip(*found, strict=True):
        assert np.array_equal(plain, scrambled)


@pytest.mark.parametrize(
    ("channel", "family", "arithmetic"),
    [(ising(), "convolutional", "exact"), (cp.LLR(0.6), "polar", "min-sum")],
)
def test_single_frames_are_decoded_as_in_a_batch(channel, family, arithmetic):
    code = cp.design(channel, 64, 16, family, scramble=True, frames=500)
    messages, received = frames(code, channel, 40)
    if arithmetic == "min-sum":
        received = np.clip(received * 20, -128, 127).astype(np.int8)
    decoder = cp.Decoder(code, channel, arithmetic=arithmetic)
    together = decoder.decode(received)
    assert (together == messages).all(axis=1).mean() > 0.7
    assert np.array_equal([decoder.decode(one) for one in received], together)


def test_a_code_file_keeps_it(cli):
    code = pair(systematic=True)[1]
    code.save("code.json")
    assert cp.Code.load("code.json") == code == pickle.loads(pickle.dumps(code))
    stored = cp.Code.load(FIXTURES / "code-v2-scrambled.json")
    assert np.packbits(stored.encode([1] * 8)).tobytes().hex() == "d7096d5b"


@pytest.mark.slow
def test_the_published_point_of_the_ising_channel():
    """Aharoni and others lose 0.648 of 10,000 frames. Their decoder is learned, and ours exact.

    So ours may lose a few frames fewer, and no more. Unscrambled, it loses 0.89.
    """
    code = cp.design(ising(), 1024, 410, "polar", scramble=True)
    result = cp.simulate(code, ising(), max_errors=None, max_frames=4000)
    assert 0.9 * 0.648 < result.interval[0] < 0.648


@pytest.mark.slow
@pytest.mark.parametrize(
    "channel", [DICODE, ising(), DELETIONS], ids=["dicode", "ising", "deletions"]
)
def test_a_replay_measures_the_scrambled_code_and_says_so(channel):
    count, k = (800, 32) if channel is DELETIONS else (4000, 32)
    with pytest.warns(cp.InputWarning, match=r"lost [\d,]+ of .* frames, and scrambled it lost"):
        plain = cp.design(channel, 128, k, "polar", frames=1000)
    code = cp.design(channel, 128, k, "polar", frames=1000, scramble=True)
    words = np.random.default_rng(5).integers(0, 2, (count, 128), np.uint8)
    received = channel.transmit(words, rng=6)
    if channel is DELETIONS:
        words, received = (["".join(map(str, one)) for one in side] for side in (words, received))
    capture = cp.Capture(words, received)
    replay = cp.simulate(code, capture, cp.Decoder(code, channel), max_errors=None)
    direct, unscrambled = (
        cp.simulate(one, channel, max_errors=None, max_frames=count) for one in (code, plain)
    )
    assert same_rate(replay, direct.frame_errors, count)
    assert not same_rate(replay, unscrambled.frame_errors, count)
    assert "scrambled" not in str(replay)
    with pytest.warns(cp.InputWarning, match="as if it were scrambled"):
        flattered = cp.simulate(plain, capture, cp.Decoder(plain, channel), max_errors=None)
    assert flattered.frame_errors == replay.frame_errors
    assert str(flattered).endswith("; as if scrambled)")


@pytest.mark.parametrize(
    ("channel", "symmetric"),
    [
        (GILBERT, True),
        (cp.BEC(0.2), True),
        (cp.LLR(0.8), True),
        (cp.AWGN(0.8, "qpsk"), True),
        (cp.MarkovGaussian(MOVES, [0.5, 2]), True),
        (cp.AWGN(0.3, "pam4"), False),
        (cp.PhaseNoise(0.5, 0.05, 8, "qpsk"), False),
        (cp.Waveform([0.3, 1, 0.6], 0.5), False),
        (DICODE, False),
        (DELETIONS, False),
        (ising(), False),
    ],
)
def test_only_channels_that_treat_all_codewords_alike_skip_the_trial(channel, symmetric):
    assert is_symmetric(channel) == symmetric


def test_design_does_not_warn_where_scrambling_changes_nothing():
    z_channel = cp.FiniteStateChannel(np.array([[1, 0], [0.2, 0.8]])[..., None, None], [1])
    code = cp.design(z_channel, 128, 64, frames=2000)
    assert cp.simulate(code, z_channel, max_frames=1000).frame_errors > 30


@pytest.mark.parametrize("crc", [None, "0x7"])
@pytest.mark.parametrize(
    ("channel", "blanks"),
    [
        (GILBERT, [np.zeros(64, np.uint8), np.ones(64, np.uint8)]),
        (cp.AWGN(0.8), [np.full(64, 0.9), np.full(64, -1.0)]),
        (cp.InsertionDeletion(0.01, 0.01, 0.02, 4), [[0] * 32, [3] * 31, [2] * 33]),
    ],
)
def test_a_blank_frame_is_never_ok_however_weak_the_crc(channel, blanks, crc):
    for k in range(20, 28):
        decoder = cp.Decoder(quick_code(64, k, crc=crc, scramble=True), channel, 8)
        assert not decoder.decode_detailed(blanks).ok.any()


def test_a_blank_codeword_is_ok():
    code = cp.Code(8, range(8), scramble=True)
    assert cp.Decoder(code, cp.BSC(0.01)).decode_detailed(np.zeros(8, np.uint8)).ok


@pytest.mark.slow
@needs("cc")
def test_a_blank_frame_is_never_ok_in_c(cli):
    cp.export_c(quick_code(64, 20, scramble=True), "c", GILBERT, arithmetic="min-sum")
    build(STRICT)
    assert not filtered(np.repeat([[0], [1]], 64, axis=1).astype(np.uint8), 20)[0].any()


def test_an_inverted_or_unscrambled_stream_is_not_taken_for_the_file():
    plain, code = (quick_code(128, 64, crc="crc11", scramble=one) for one in (False, True))
    content, sent = bytes(600), io.BytesIO()
    cp.encode_stream(io.BytesIO(content), sent, code)
    back = io.BytesIO()
    assert cp.decode_stream(io.BytesIO(sent.getvalue()[5:]), io.BytesIO(), code).any_verified
    assert cp.decode_stream(io.BytesIO(sent.getvalue()), back, code).intact
    assert back.getvalue() == content
    assert not cp.decode_stream(io.BytesIO(sent.getvalue()), io.BytesIO(), plain).any_verified


def test_the_commands_take_it(cli):
    design = f"--channel {GILBERT_SPEC} -n 64 -k 20 --method first-error"
    assert "scrambled" in cli(f"design {design} --scramble -o code.json").out
    assert json.loads(Path("code.json").read_text())["scramble"] is True
    for flag in ("--scramble", "--no-scramble"):
        cli(f"simulate {design} {flag} --max-frames 200 -o results.csv")
    assert [one.parameters["scramble"] for one in cp.read_results("results.csv")] == ["yes", "no"]
    Path("frozen.txt").write_text("0 1 2 4")
    cli("design -n 8 --frozen frozen.txt --scramble -o imported.json")
    assert cp.Code.load("imported.json").scramble
    for command in ("design", "simulate"):
        refused = cli(
            f"{command} --channel bsc:p=0.1 -n 70 -k 32 --family nr-uplink --scramble", status=2
        )
        assert "5G fixes scramble" in refused.err


@UNSCRAMBLED
@pytest.mark.slow
@pytest.mark.usefixtures("small_budgets")
@pytest.mark.long
def test_a_plan_scrambles_unless_told_not_to():
    words = np.random.default_rng(0).integers(0, 2, (60, 32), np.uint8)
    link = words, cp.AWGN(0.7).transmit(words, rng=1)
    usual, plain = (
        cp.plan(link, 32, k=12, list_size=1, **own) for own in ({}, {"scramble": False})
    )
    assert usual.code.scramble
    assert not plain.code.scramble
    assert "as if" not in str(usual)
    assert any("not scrambled" in note for note in plain.notes)
