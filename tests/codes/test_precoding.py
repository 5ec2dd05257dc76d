"""Dynamic frozen bits and systematic codes."""

import json
from pathlib import Path

import numpy as np
import plain
import pytest
from support import FIXTURES, GILBERT, frames, quick_code, same_rate

import convpolar as cp

INFO = [5, 7, 9, 10, 11, 13]
KINDS = {
    "precoder": {"precoder": 0o133},
    "constraints": {"constraints": {8: [5, 7], 12: [8, 10], 14: [2, 11], 15: [13, 5]}},
    "everything": {"precoder": 0o13, "constraints": {12: [5]}, "crc": 0x7, "systematic": True},
}


def test_a_precoder_convolves_the_inputs_with_its_highest_bit_first(family):
    code, payload = cp.Code(16, INFO, family, precoder=0o133), [1, 0, 1, 1, 0, 1]
    inputs = np.zeros(16, int)
    inputs[INFO] = payload
    convolved = np.convolve(inputs, [1, 0, 1, 1, 0, 1, 1])[:16] % 2
    assert np.array_equal(code.encode(payload), cp.transform(convolved, family))


def test_a_constraint_may_rest_on_another(family):
    code = cp.Code(16, INFO, family, constraints={12: [8, 10], 8: [5, 7]})
    inputs = np.isin(np.arange(16), [5, 8, 12])
    assert np.array_equal(code.encode([1, 0, 0, 0, 0, 0]), cp.transform(inputs, family))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("channel", [GILBERT, cp.AWGN(1.2)], ids=["memory", "none"])
@pytest.mark.parametrize(("n", "rate_matching"), [(16, "shorten"), (13, "puncture")])
def test_a_list_of_every_path_is_maximum_likelihood(family, kind, channel, n, rate_matching):
    code = cp.Code(n, INFO, family, rate_matching=rate_matching, **KINDS[kind])
    received = channel.transmit(np.random.default_rng(0).integers(0, 2, (40, n)), rng=1)
    decoded = cp.Decoder(code, channel, 64, adaptive=False).decode_detailed(received)
    words = code.encode(plain.all_words(code.k))
    best = channel.log_likelihood(words[:, None], received).max(axis=0)
    np.testing.assert_allclose(decoded.log_likelihood, best, rtol=1e-5)


@pytest.mark.parametrize("list_size", [1, 3, 32])
def test_long_shortened_codes_decode_as_well_as_ordinary_ones(family, list_size):
    ordinary = quick_code(400, 150, family, crc="crc11")
    code = cp.Code(400, ordinary.info, family, "crc11", precoder=0o1131)
    messages, received = frames(code, GILBERT, 500)
    decoded = cp.Decoder(code, GILBERT, list_size).decode_detailed(received)
    right = (decoded.messages == messages).all(axis=1)
    usual = cp.simulate(ordinary, GILBERT, cp.Decoder(ordinary, GILBERT, list_size), max_frames=500)
    assert same_rate(usual, (~right).sum(), 500)
    assert (decoded.ok != right).sum() <= 2
    assert decoded.confidence[right].mean() > 0.99


@pytest.mark.slow
def test_the_pac_code_of_arikan_loses_the_published_share():
    channel = cp.AWGN(10 ** (-2 / 20))
    code = cp.design(channel, 128, 64, "polar", "reed-muller", precoder=0o133)
    assert code.info.tolist() == [place for place in range(128) if place.bit_count() >= 4]
    result = cp.simulate(code, channel, cp.Decoder(code, channel, 32), max_errors=300)
    assert same_rate(result, 400, 20_655)


@pytest.mark.parametrize("crc", [None, "crc8"])
@pytest.mark.parametrize("n", [128, 100])
def test_systematic_codes_lose_as_many_frames_and_fewer_bits(family, crc, n):
    ordinary, code = (quick_code(n, 50, family, crc=crc, systematic=one) for one in (False, True))
    messages, received = frames(code, GILBERT, 200)
    assert np.array_equal(code.encode(messages)[:, code.systematic_positions], messages)
    assert ordinary.systematic_positions is None
    ours, theirs = (cp.Decoder(one, GILBERT).decode_detailed(received) for one in (code, ordinary))
    assert np.array_equal(ours.ok, theirs.ok)
    assert np.array_equal(*(
        one.encode(decoded.messages[ours.ok]) for one, decoded in ((code, ours), (ordinary, theirs))
    ))  # fmt: skip
    # Not on the Gilbert channel, where a wrong word has a whole burst of the codeword flipped.
    channel = cp.AWGN(0.85)
    codes = (
        cp.design(channel, n, 50, family, crc=crc, frames=2000, systematic=one)
        for one in (True, False)
    )
    fewer, more = (cp.simulate(one, channel, max_errors=1000) for one in codes)
    assert same_rate(fewer, more.frame_errors, more.frames)
    assert fewer.ber_interval[1] < more.ber_interval[0]


def test_a_polar_code_in_natural_order_is_systematic_at_its_information_positions():
    code = cp.Code.from_frozen(8, [0, 1, 2, 4], "polar", order="natural", systematic=True)
    assert code.systematic_positions.tolist() == [3, 5, 6, 7]


def test_files_and_commands(cli):
    stored = cp.Code.load(FIXTURES / "code-v2.json")
    assert stored == cp.Code(16, INFO, **KINDS["everything"]) != cp.Code(16, INFO, crc=0x7)
    quick_code(16, 8).save("old.json")
    assert json.loads(Path("old.json").read_text())["version"] == 1
    line = "--channel bsc:p=0.01 -n 64 -k 24 --method reed-muller --precoder 133 --systematic"
    assert "precoder 0o133, systematic" in cli("design", line, "--out code.json").out
    assert "precoder 0o133, systematic" in cli("simulate", line, "--max-frames 100").out
    Path("file").write_bytes(b"some bytes")
    cli("encode file --code code.json --out sent")
    cli("decode sent --code code.json --out back")
    assert Path("back").read_bytes() == b"some bytes"
    assert "wrote convpolar.h" in cli("export code.json --out c").err


@pytest.mark.parametrize(("n", "options", "message"), [
    (16, {"constraints": {7: [5]}}, "carries information"),
    (16, {"constraints": {8: [9]}}, "a position that 8 depends on"),
    (16, {"constraints": {8: [5, 5]}}, "repeated"),
    (16, {"constraints": {16: [5]}}, "a constrained position"),
    (16, {"constraints": [8, 5]}, "must map"),
    (16, {"precoder": 0}, "precoder must be"),
    (16, {"precoder": "189"}, "in octal"),
    (1 << 15, {"systematic": True}, "up to 16384"),
])  # fmt: skip
def test_bad_input_is_named(n, options, message):
    with pytest.raises(ValueError, match=message):
        cp.Code(n, INFO, **options)


def test_a_precoder_in_decimal_is_warned_of():
    with pytest.warns(cp.InputWarning, match="0o133"):
        cp.Code(16, INFO, precoder=133)
