"""5G's LDPC code and the convolutional code (171, 133), as families."""

import numpy as np
import plain
import pytest
from support import FIXTURES, GILBERT, GILBERT_SPEC, counts, same_rate

import convpolar as cp
from convpolar._base.arrays import Frames
from convpolar._codecs.k7 import K7
from convpolar._codecs.ldpc import Ldpc, _Beliefs
from convpolar._codes.nr_ldpc import NrLdpc


def from_hex(text, count):
    return np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8), count=count)


def test_the_ldpc_encoder_gives_the_codewords_of_py3gpp():
    for line in (FIXTURES / "nr_ldpc_vectors.txt").read_text().splitlines():
        k, n, payload, codeword = line.split()
        found = NrLdpc(int(n), int(k)).encode(from_hex(payload, int(k))[None])
        assert np.array_equal(found[0], from_hex(codeword, int(n))), (k, n)


def test_layered_sum_product_is_its_plain_twin():
    code, rng = NrLdpc(90, 40), np.random.default_rng(0)
    llrs = rng.normal(0, 2, (1, 90))
    beliefs, totals = _Beliefs(code, 1), np.zeros(code.size)
    beliefs.observe(llrs)
    beliefs.iterate(3)
    totals[code.sent], totals[code.fillers] = llrs[0], 60
    messages = np.zeros((len(code.columns), code.lifting))
    for _, row, check in np.ndindex(3, len(code.row_starts) - 1, code.lifting):
        entries = np.arange(*code.row_starts[row : row + 2])
        bits = code.columns[entries] * code.lifting + (check + code.shifts[entries]) % code.lifting
        others = totals[bits] - messages[entries, check]
        halves = np.tanh(others / 2)
        products = [np.delete(halves, place).prod() for place in range(len(bits))]
        messages[entries, check] = 2 * np.arctanh(products)
        totals[bits] = others + messages[entries, check]
    np.testing.assert_allclose(beliefs.extrinsic_llrs()[0], totals[code.sent] - llrs[0], 0, 1e-6)


@pytest.mark.parametrize(("n", "k"), [(90, 40), (500, 20), (1000, 850)])
def test_ldpc_is_ok_on_a_clean_frame_and_not_on_silence_or_noise(n, k):
    codec, rng = Ldpc(n, k), np.random.default_rng(1)
    message = rng.integers(0, 2, (1, k), np.uint8)
    clean = np.where(codec.encode(message), -np.inf, np.inf)
    found = codec.decode(Frames(np.vstack([clean, np.zeros(n), rng.normal(0, 3, n)]), n))
    assert np.array_equal(found.messages[:1], message)
    assert found.ok.tolist() == [True, False, False]


def test_k7_has_the_impulse_response_of_its_generators():
    response = K7(14, 1).encode(np.ones((1, 1), np.uint8)).reshape(7, 2).T
    assert ["".join(map(str, one)) for one in response] == [f"{0o171:b}", f"{0o133:b}"]


@pytest.mark.parametrize(("n", "distance"), [(36, 10), (27, 6), (24, 5), (22, 4), (21, 3)])
def test_k7_has_the_published_free_distance_at_each_usual_rate(n, distance):
    assert K7(n, 12).encode(plain.all_words(12).astype(np.uint8))[1:].sum(axis=1).min() == distance


@pytest.mark.parametrize("n", [16, 19, 23, 28, 45, 90])
def test_viterbi_finds_the_likeliest_message(n):
    codec, messages = K7(n, 8), plain.all_words(8).astype(np.uint8)
    llrs = np.random.default_rng(n).normal(size=(50, n))
    likeliest = (llrs @ (1 - 2.0 * codec.encode(messages)).T).argmax(axis=1)
    assert np.array_equal(codec.decode(Frames(llrs, n)).messages, messages[likeliest])


PAM4 = "isi:taps=1/0.9,modulation=pam4,ebn0=8.15"
IMPULSES = "markov-gaussian:transitions=0.99/0.01/0.05/0.95,sigmas=0.6/6"


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.parametrize(("channel", "n", "k", "decoder", "lost", "frames"), [
    ("dicode:ebn0=2.6", 1024, 512, "turbo", 40, 1596),
    ("dicode:ebn0=2.6", 1024, 512, "detector", 40, 207),
    (PAM4, 256, 192, "turbo", 40, 371),
    (PAM4, 256, 192, "detector", 40, 68),
    (IMPULSES, 1024, 512, "detector", 94, 8000),
    ("fading:ebn0=6,doppler=0.01,states=4", 1024, 512, "detector", 68, 8000),
    (GILBERT_SPEC, 1024, 512, "turbo", 200, 480),
])  # fmt: skip
def test_ldpc_loses_what_an_independent_decoder_does(channel, n, k, decoder, lost, frames):
    (result,) = cp.sweep(
        channel=channel, family="nr-ldpc", n=n, k=k, decoder=decoder, max_errors=60
    )
    assert same_rate(result, lost, frames)


@pytest.mark.slow
def test_rivals_are_swept_resumed_replayed_and_drawn_beside_ours(cli):
    line = "simulate --channel dicode:ebn0=4,5 -n 128 -k 64 --family nr-ldpc,k7 -o r.csv"
    assert "nr-ldpc n=128 k=64, detector, dicode" in cli(line, "--max-errors 20").out
    warned = cli(line, "--family polar --scramble --design-frames 500 --max-errors 40").err
    assert "--design-frames and --scramble have no effect on k7" in warned
    options = {"n": 128, "k": 64, "family": ["nr-ldpc", "k7"], "max_errors": 40}
    fresh = cp.sweep(channel="dicode:ebn0=4,5", **options)
    assert list(map(counts, cp.read_results("r.csv")[:4])) == list(map(counts, fresh))
    cli("plot r.csv --bound")
    link, words = cp.ISI("dicode", 1.0), np.random.default_rng(0).integers(0, 2, (600, 128))
    options |= {"channel": link, "family": "nr-ldpc", "decoder": "turbo", "max_errors": None}
    (replay,) = cp.sweep(trace=cp.Capture(words, link.transmit(words, rng=1)), **options)
    (direct,) = cp.sweep(max_frames=600, **options)
    assert direct.frame_errors > 30
    assert same_rate(replay, direct.frame_errors, 600)


@pytest.mark.parametrize(("options", "message"), [
    ({"family": "k7", "decoder": "turbo"}, "turbo is not for the family k7"),
    ({"family": "polar", "decoder": "turbo"}, "turbo is not for the family polar"),
    ({"family": "k7", "k": 120}, "at most 7/8, so k = 120 needs n of 144"),
    ({"family": "nr-ldpc", "k": 126}, "too few parities"),
    ({"family": "nr-ldpc", "n": 20_000, "k": 9000}, "k of at most 8,448"),
    ({"family": "k7", "channel": "indel:p_delete=0.1"}, "no detector"),
], ids=str)  # fmt: skip
def test_what_a_rival_cannot_do_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        cp.sweep(**{"channel": GILBERT, "n": 128, "k": 64} | options)
