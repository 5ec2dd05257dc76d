"""Copies against the product of their channels' likelihoods."""

import io
import json
from pathlib import Path

import numpy as np
import plain
import pytest
from support import GILBERT, GILBERT_SPEC, Flicker, frames, quick_code, random_channel

import convpolar as cp
from convpolar._base.arrays import Frames
from convpolar._channels.copies import together
from convpolar._decoding.decoder import decode_frames

STATES = random_channel(np.random.default_rng(0), 3, outputs=3)
SETS = {
    "twice": [GILBERT, GILBERT],
    "mixed": [STATES, cp.ISI([1, 0.5], 0.9), cp.BEC(0.6)],
    "without memory": [cp.AWGN(1.2), cp.BEC(0.8), cp.BSC(0.2), cp.LLR(1.5, scale=0.1)],
    "symbols": [cp.ISI([1, 0.5], 0.7, "pam4"), cp.AWGN(0.9, "qpsk")],
    "a user's": [Flicker(2.0), cp.AWGN(1.0)],
}


def product_of(channels, words, received):
    own = [one.real if not one.imag.any() else one for one in received.T]
    own = [
        one.astype(int) if hasattr(c, "law") else one for c, one in zip(channels, own, strict=True)
    ]
    return np.prod([plain.likelihoods(c, words, y) for c, y in zip(channels, own, strict=True)], 0)


@pytest.mark.parametrize("name", SETS)
def test_likelihoods_posteriors_and_lists_are_those_of_enumeration(name, family):
    channel, inputs = cp.Copies(SETS[name]), plain.all_words(8)
    words, code = plain.transform(inputs, family), quick_code(8, 4, family)
    for number in (37, 150, 255):
        received = channel.transmit(words[number], rng=number)
        weights = product_of(SETS[name], words, received)
        np.testing.assert_allclose(np.exp(channel.log_likelihood(words, received)), weights, 1e-9)
        np.testing.assert_allclose(plain.likelihoods(channel, words, received), weights, 1e-9)
        expected = plain.enumerated_posteriors(channel, received, inputs[number], lambda _: words)
        found = cp.bit_posteriors(channel, received, inputs[number], family)
        np.testing.assert_allclose(found, expected, atol=2e-6)
    received = frames(code, channel, 10)[1]
    best = [product_of(SETS[name], code.encode(plain.all_words(4)), one).max() for one in received]
    decoded = cp.Decoder(code, channel, 16).decode_detailed(received)
    np.testing.assert_allclose(np.exp(decoded.log_likelihood), best, 1e-5)


@pytest.mark.parametrize("channel", [STATES, cp.AWGN(1.5), cp.ISI([1, 0.5], 0.9, "pam4")], ids=str)
@pytest.mark.slow
@pytest.mark.long
def test_each_copy_has_its_own_scrambler(channel):
    code, rng = quick_code(16, 4), np.random.default_rng(0)
    sent, scramblers = rng.integers(0, 2, (2, 2, 20, 16), np.uint8)
    received, words = channel.transmit(sent, rng), code.encode(plain.all_words(4))
    joint = together(
        [Frames(y, 16, m) for y, m in zip(received, scramblers, strict=True)], channel.bits_per_use
    )
    logs = channel.log_likelihood(words[:, None, None] ^ scramblers, received).sum(axis=1)
    found, _ = decode_frames(cp.Decoder(code, cp.Copies([channel] * 2), 16), joint)
    np.testing.assert_allclose(logs[found @ [8, 4, 2, 1], range(20)], logs.max(axis=0), 1e-5)


def test_two_copies_in_white_noise_are_worth_3_db():
    rate = cp.Copies([cp.AWGN(1.4)] * 2).information_rate(samples=1 << 17)
    assert abs(rate.value - cp.AWGN(1.4 / 2**0.5).information_rate().value) < 3 * rate.std_error


@pytest.mark.slow
@pytest.mark.long
def test_copies_are_designed_for_simulated_stored_and_drawn(cli):
    one = cp.Waveform([0.3, 0.8, 1, 0.6], 1.6, 1, samples_per_bit=2, memory=1)
    cp.design(cp.Copies([one, one]), 64, 30, crc="crc8", frames=500).save("code.json")
    assert repr(cp.Code.load("code.json").channel.channels[1]) == repr(one)
    cli(
        "simulate --code code.json --decoder memory,interleaved --arithmetic exact,min-sum",
        "-o r.csv --max-frames 400",
    )
    alone = cp.simulate(cp.Code.load("code.json"), one)
    assert cp.read_results("r.csv")[0].interval[1] < alone.interval[0]
    cli("plot r.csv -x arithmetic")


def test_files_of_other_formats_are_combined(cli):
    code, link = quick_code(64, 32, crc="crc11"), cp.AWGN(0.95)
    messages = np.random.default_rng(0).integers(0, 2, (700, 32), np.uint8)
    first, second = (link.transmit(code.encode(messages), seed) for seed in (1, 2))
    code.save("code.json")
    first.astype("<f4").tofile("a.f32")
    np.save("b.npy", second)
    line = "decode --code code.json --raw --channel awgn:sigma=0.95 --list-size 4 -o back --ok ok"
    cli(line, "a.f32", status=1)
    alone = Path("ok").read_text().count("0")
    cli(line, "a.f32 b.npy", status=None)
    expected = cp.Decoder(code, cp.AWGN(0.95 / 2**0.5), 4).decode_detailed((first + second) / 2)
    assert Path("back").read_bytes() == np.packbits(expected.messages).tobytes()
    assert Path("ok").read_text().count("0") == np.count_nonzero(~expected.ok) < alone
    np.save("b.npy", second[:600])
    assert "b.npy ends after 600 frames" in cli(line, "a.f32 b.npy", status=2).err
    assert (
        "they need --raw" in cli("decode a.f32 b.npy --code code.json --channel llr", status=2).err
    )
    assert "a.f32 is also an input" in cli(line, "b.npy a.f32 -o a.f32", status=2).err


@pytest.mark.slow
@pytest.mark.usefixtures("small_budgets")
@pytest.mark.parametrize("link", [GILBERT_SPEC, "errors.npy", "--sent tx.npy --received rx.npy"])
@pytest.mark.long
def test_a_plan_adds_retransmissions(cli, link):
    sent = np.random.default_rng(0).integers(0, 2, (900, 64), np.uint8)
    np.save("errors.npy", GILBERT.transmit(0 * sent, rng=0))
    np.save("tx.npy", sent)
    np.save("rx.npy", cp.AWGN(0.9).transmit(sent, rng=0))
    found = json.loads(cli("plan", link, "-n 64 -k 40 --list-size 4 --copies 2 --json").out)
    apart, combined = (found["retransmission"][name] for name in ("apart", "combined"))
    assert apart["frames_sent"] == combined["frames_sent"]
    assert apart["frames_sent"] / apart["messages"] - 1 == pytest.approx(found["fer"], abs=0.08)
    assert combined["lost"] < apart["lost"] / 1.5
    delivered = combined["messages"] - combined["lost"]
    assert combined["throughput"] == pytest.approx(40 * delivered / 64 / combined["frames_sent"])


BOTH, CODE = cp.Copies([GILBERT] * 2), cp.Code(8, [3, 5, 6, 7])


@pytest.mark.parametrize(("call", "message"), [
    (lambda: cp.Copies([GILBERT] * 7), "128 states together, and the limit is 64"),
    (lambda: cp.Copies([GILBERT, cp.AWGN(1, "pam4")]), "differ in their bits"),
    (lambda: cp.Copies([cp.InsertionDeletion()] * 2), "insertions and deletions"),
    (lambda: cp.Decoder(CODE, BOTH).decode(np.zeros((2, 8))), "2 copies on the last axis"),
    (lambda: cp.simulate(CODE, BOTH, sampling="importance"), "does not work with Copies"),
    (lambda: cp.simulate(CODE, cp.Trace([0] * 8), cp.Decoder(CODE, BOTH)), "has several copies"),
    (lambda: cp.network.sc_step(BOTH, np.zeros((4, 2)), []), "no reads and no Copies"),
    (lambda: cp.export_c(CODE, "c", BOTH), "one copy of a frame"),
    (lambda: cp.transmit_stream(io.BytesIO(b"a"), io.BytesIO(), BOTH), "one real number a use"),
    (lambda: cp.decode_stream(io.BytesIO(), io.BytesIO(), CODE, BOTH, raw=True), "input for each"),
    (lambda: cp.plan(cp.ISI("epr4", 1), 8, k=4, copies=3), "512 states together"),
    (lambda: cp.plan(cp.InsertionDeletion(), 8, k=4, copies=2), "not combined as copies"),
])  # fmt: skip
def test_what_cannot_work_is_refused_by_name(call, message):
    with pytest.raises(ValueError, match=message):
        call()
