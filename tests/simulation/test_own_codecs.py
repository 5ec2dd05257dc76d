"""A user's `Codec` in the simulator."""

import time

import numpy as np
import pytest
from scipy.stats import binom, norm
from strands import pool
from support import GILBERT, counts, quick_code, same_rate
from waveforms import Link

import convpolar as cp

THRESHOLD = [0.5]


class Majority(cp.Codec):
    n, k = 5, 1

    def encode(self, messages):
        return messages.repeat(5, axis=1)

    def decode(self, received):
        votes = received.mean(axis=1, keepdims=True)
        return votes > THRESHOLD[0], votes[:, 0] % 1 == 0


class Summing(cp.Codec):
    """A repetition code on samples or LLRs."""

    def encode(self, messages):
        return messages.repeat(self.n, axis=1)

    def decode(self, received):
        return received.real.sum(axis=1, keepdims=True) < 0


class Wrapped(cp.Codec):
    def __init__(self, decoder):
        self.n, self.k, self.decoder = decoder.code.n, decoder.code.k, decoder

    def encode(self, messages):
        return self.decoder.code.encode(messages)

    def decode(self, received):
        decoded = self.decoder.decode_detailed(received)
        return decoded.messages, decoded.ok


def test_the_rate_is_that_of_theory_by_either_sampling():
    result = cp.simulate(Majority(), cp.BSC(0.3), max_errors=3000)
    assert result.interval[0] < binom.sf(2, 5, 0.3) < result.interval[1]
    assert same_rate(result, round(1e9 * binom.sf(2, 5, 0.3)), 10**9)
    assert 0 < result.undetected_errors < result.frame_errors / 30
    rare = cp.simulate(Majority(), cp.BSC(1e-3), sampling="importance", precision=0.05)
    assert rare.fer == pytest.approx(binom.sf(2, 5, 1e-3), rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("channel", [
    GILBERT, cp.AWGN(0.35, "pam4"), cp.Copies([cp.BSC(0.2)] * 2), cp.InsertionDeletion(0, 0.05)
], ids=repr)  # fmt: skip
def test_our_decoder_wrapped_loses_the_very_same_frames(channel):
    decoder = cp.Decoder(quick_code(32, 12), channel)
    ours = cp.simulate(decoder.code, channel, decoder, max_frames=200)
    assert ours.frame_errors > 5
    assert counts(cp.simulate(Wrapped(decoder), channel, max_frames=200)) == counts(ours)


def test_a_trace_is_replayed_as_flips_or_as_losses(tmp_path):
    errors = GILBERT.transmit(np.zeros((400, 5)), rng=0)
    result = cp.simulate(Majority(), cp.Trace(errors), max_errors=None)
    assert (result.frames, result.frame_errors) == (400, (errors.sum(axis=1) > 2).sum())
    assert result.parameters["channel"] is None
    replies = (f"64 bytes from a: icmp_seq={i} ttl=1 time=1 ms\n" for i in (1, 2, 4, 5))
    (tmp_path / "ping.txt").write_text("".join(replies))

    class Looking(Majority):
        def decode(self, received):
            assert (received == 2).tolist() == [[False, False, True, False, False]]
            return received[:, :1]

    assert cp.simulate(Looking(), cp.read_trace(tmp_path / "ping.txt")).frames == 1


def test_an_interleaver_spreads_the_bursts():
    class Blocks(cp.Codec):
        def encode(self, messages):
            return messages.repeat(9, axis=1)

        def decode(self, received):
            return received.reshape(-1, self.k, 9).sum(axis=2) > 4

    link = cp.GilbertElliott(0.004, 0.1, 0.9)
    plain, spread = (cp.simulate(Blocks(270, 30), link, interleave=one) for one in (False, True))
    assert spread.interval[1] < plain.interval[0] / 5


SENT = np.random.default_rng(0).integers(0, 2, 40_000)


@pytest.mark.parametrize("detector", [None, cp.AWGN(1.5)])
def test_samples_are_descrambled(detector):
    capture = cp.Capture(SENT, cp.AWGN(1.5).transmit(SENT, 1))
    result = cp.simulate(Summing(4, 1), capture, max_errors=None, detector=detector)
    assert result.parameters["scramble"] == "by the replay"
    assert same_rate(result, round(1e9 * norm.sf(2 / 1.5)), 10**9)


def test_echoes_need_the_scrambler_or_a_detector():
    link = cp.ISI([1, 0.7], 1.2)
    capture = cp.Capture(SENT, link.transmit(SENT, 1))
    with pytest.raises(ValueError, match=r"echoes .* define Summing.decode_scrambled, or give"):
        cp.simulate(Summing(4, 1), capture)

    class Equalising(Summing):
        def decode_scrambled(self, received, scrambler):
            return self.decode(link.detect(received) * (1 - 2.0 * scrambler))

    own = cp.simulate(Equalising(4, 1), capture, max_errors=None)
    detected = cp.simulate(Summing(4, 1), capture, max_errors=None, detector=link)
    assert own.frame_errors > 300
    assert abs(own.frame_errors - detected.frame_errors) < 5


def test_reads_need_the_scrambler():
    capture = cp.Capture(*pool(50, 32, 2))

    class Exact(cp.Codec):
        def encode(self, messages):
            return messages

        def decode(self, received):
            raise AssertionError

    with pytest.raises(ValueError, match=r"insertions and deletions .*decode_scrambled$"):
        cp.simulate(Exact(64, 64), capture)

    class Reading(Exact):
        def decode_scrambled(self, received, scrambler):
            bases = np.array([np.resize(read, 32) for read in received])
            return np.stack([bases >> 1 & 1, bases & 1], axis=2).reshape(-1, 64) ^ scrambler

    result = cp.simulate(Reading(64, 64), capture, max_errors=None)
    pairs = zip(capture.sent, capture.received, strict=True)
    wrong = sum((2 * sent[::2] + sent[1::2] != np.resize(read, 32)).any() for sent, read in pairs)
    assert 0 < result.frame_errors == wrong < 100


@pytest.mark.slow
def test_a_waveform_gives_its_samples():
    channel = cp.fit_samples(Link(0.3).capture(20_000), waveform=True)

    class Detecting(Summing):
        def decode(self, received):
            return super().decode(channel.detect(received))

    assert cp.simulate(Detecting(16, 1), channel, max_frames=50).frame_errors == 0


def test_only_the_same_codec_is_resumed(tmp_path, monkeypatch):
    def run(codec, frames):
        return cp.simulate(codec, cp.BSC(0.3), None, False, None, frames, out=tmp_path / "r.csv")

    run(Majority(), 500)
    assert run(Majority(), 100).frames == 500
    assert counts(run(Majority(), 900)) == counts(
        cp.simulate(Majority(), cp.BSC(0.3), max_errors=None, max_frames=900)
    )
    changed = Majority()
    changed.iterations = 2
    assert run(changed, 100).frames == 100
    monkeypatch.setitem(globals(), "THRESHOLD", [2])
    assert run(Majority(), 100).frames == 100
    assert [one.frames for one in cp.read_results(tmp_path / "r.csv")] == [900, 100, 100]


def test_a_sweep_draws_it_beside_ours(tmp_path):
    out, options = tmp_path / "r.csv", {"channel": "awgn:sigma=1,1.5", "max_errors": 20}
    cp.sweep(code=Summing(4, 1), decoder=["memory", "detector"], out=out, **options)
    cp.sweep(code=cp.Code(4, [3], "polar"), out=out, **options)
    legend = [text.get_text() for text in cp.plot(out).legends[0].texts]
    assert legend == ["summing, own", "summing, detector", "polar, memory, SC"]
    assert cp.sweep(code=Majority(), trace=cp.Trace([1] * 10))[0].frame_errors == 2


def test_calls_come_one_at_a_time_and_may_spoil_their_arrays():
    class Stateful(cp.Codec):
        def encode(self, messages):
            messages ^= 1
            return messages

        def decode(self, received):
            self.buffer = received ^ 1
            time.sleep(0.002)
            return self.buffer

    assert cp.simulate(Stateful(512, 512), cp.BSC(0), max_frames=8000, workers=4).fer == 0


def returning(encoded=None, decoded=None):
    class Bad(Majority):
        encode = staticmethod(encoded) if encoded else Majority.encode
        decode = staticmethod(decoded) if decoded else Majority.decode

    return Bad()


@pytest.mark.parametrize(("codec", "options", "message"), [
    (returning(encoded=lambda m: m), {}, r"Bad.encode must return shape \(16, 5\)"),
    (returning(encoded=lambda m: 1 - 2.0 * m.repeat(5, 1)), {}, r"Bad.encode\(...\)\[.*-1"),
    (returning(decoded=lambda r: r[:, 0]), {}, "Bad.decode must return shape"),
    (returning(decoded=lambda r: r[:, :1] + 0.5), {}, r"Bad.decode\(...\)"),
    (returning(decoded=lambda r: None), {}, "Bad.decode returned None"),
    (returning(decoded=lambda r: (r[:, :1], True)), {}, "Bad.decode must return shape"),
    (Summing(), {}, "must have n and k"),
    (Summing(4, 5), {}, "Summing.k"),
    (Majority(), {"decoder": cp.BSC(0.1)}, "takes no decoder"),
    (Majority(), {"detector": cp.BSC(0.1), "interleave": True}, "its own interleaver"),
    (Summing(4, 1), {"channel": cp.AWGN(1, "pam4"), "interleave": True}, "give a detector"),
    (Majority(), {"channel": cp.Copies([cp.BSC(0.1)] * 2), "interleave": True}, "one output"),
    (Majority(), {"channel": cp.Trace([0] * 4)}, "no frame of n = 5"),
    (Majority(), {"channel": cp.Trace([0] * 5), "sampling": "importance"}, "built-in channel"),
    (cp.Code(4, [3]), {"detector": cp.BSC(0.1)}, "detector is for a Codec"),
])  # fmt: skip
def test_what_is_wrong_is_named(codec, options, message):
    with pytest.raises(ValueError, match=message):
        cp.simulate(codec, **{"channel": cp.BSC(0.1)} | options)
