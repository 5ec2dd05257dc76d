"""The polar codes of 3GPP TS 38.212."""

import json
import re

import numpy as np
import plain
import pytest
from scipy.io import loadmat
from support import FIXTURES, GILBERT, GILBERT_SPEC, frames

import convpolar as cp
from convpolar._codes.nr import RELIABILITY

VECTORS = [line.split() for line in (FIXTURES / "nr_vectors.txt").read_text().splitlines()]


def test_the_uplink_gives_the_codewords_of_polar_3gpp_matlab():
    uplink = [line for line in VECTORS if line[0] == "PUCCH"]
    assert len(uplink) == 63
    for _, k, n, *bits in uplink:
        code, (payload, codeword) = (
            cp.Code.nr(int(k), int(n)),
            (list(map(int, one)) for one in bits),
        )
        assert code.encode(payload).tolist() == codeword, (k, n)
        assert cp.Decoder(code, cp.BSC(0.01), 2).decode(codeword).tolist() == payload, (k, n)
        assert all(earlier == sorted(earlier) for earlier in code.constraints.values())


def test_the_broadcast_code_gives_their_codewords(cli):
    broadcast = [line[3:] for line in VECTORS if line[:3] == ["PBCH", "32", "864"]]
    payloads, codewords = (
        [list(map(int, one)) for one in part] for part in zip(*broadcast, strict=True)
    )
    cli("design --family nr-broadcast -n 864 -k 32 --out pbch.json")
    code, downlink = cp.Code.load("pbch.json"), cp.Code.nr(32, 864, "downlink")
    decoded = cp.Decoder(code, cp.BSC(0.01), 8).decode_detailed(codewords)
    assert code == cp.Code.nr(32, 864, "broadcast")
    assert code.encode(payloads).tolist() == codewords
    assert (decoded.messages.tolist(), decoded.ok.all()) == (payloads, True)
    # The downlink differs only by the leading ones of its CRC.
    assert (downlink.encode(payloads) ^ downlink.encode([0] * 32)).tolist() == codewords


@pytest.mark.parametrize(("k", "n"), [(800, 4000), (400, 1200), (1013, 1100), (1700, 8000)])
def test_the_size_that_is_advised_for_a_segmented_code_is_accepted(k, n):
    with pytest.raises(ValueError, match="segmentation") as refusal:
        cp.Code.nr(k, n)
    advised = map(int, re.findall(r"code of k = (\d+), n = (\d+)", str(refusal.value))[0])
    assert cp.Code.nr(*advised).rate == pytest.approx(k / n, rel=0.01)


@pytest.mark.parametrize("name", ["E45_k30_K41", "E70_k32_K43", "E1023_k400_K411"])
def test_the_uplink_gives_sionnas_codewords(third_party, name):
    payloads, codewords = (np.load(third_party / "sionna" / f"{name}_{part}.npy") for part in "uc")
    code = cp.Code.nr(payloads.shape[1], codewords.shape[1])
    assert np.array_equal(code.encode(payloads), codewords)
    assert np.array_equal(cp.Decoder(code, cp.BSC(0.01), 8).decode(codewords), payloads)


@pytest.mark.parametrize("name", ["A_20_E_864_rnti_1", "A_56_E_400_rnti_34567"])
def test_the_downlink_gives_the_published_codewords(third_party, name):
    vector = loadmat(
        third_party / "nr_downlink" / f"nrDCIencode_testvec_{name}.mat", squeeze_me=True
    )
    payload, codeword, rnti = vector["dciBits"], vector["dciCW"], int(vector["rnti"])
    code, other = (cp.Code.nr(len(payload), len(codeword), "downlink", rnti + i) for i in (0, 1))
    assert np.array_equal(code.encode(payload), codeword)
    ours, theirs = (
        cp.Decoder(one, cp.BSC(0.01)).decode_detailed(codeword) for one in (code, other)
    )
    assert np.array_equal(ours.messages, payload)
    assert (ours.ok, theirs.ok) == (True, False)


def test_the_reliability_table_is_the_standards(third_party):
    assert cp.read_reliability(third_party / "sionna" / "polar_5G.csv").tolist() == [
        *RELIABILITY[::-1]
    ]


@pytest.mark.parametrize(
    ("k", "n", "lightest"), [(12, 32, False), (19, 128, False), (14, 256, True)]
)
def test_parity_bits_follow_the_standards_shift_register(k, n, lightest):
    code = cp.Code.nr(k, n)
    ranked = [place for place in RELIABILITY if place < n][-(k + 9) :]
    parities = ranked[:3]
    if lightest:
        weight = min(place.bit_count() for place in ranked[3:])
        parities[2] = [place for place in ranked[3:] if place.bit_count() == weight][-1]
    assert sorted([*code.info, *parities]) == sorted(ranked)
    word, register = np.random.default_rng(0).integers(0, 2, n), [0] * 5
    inputs = word * np.isin(np.arange(n), code.info)
    for place in range(n):
        register = [*register[1:], register[0]]
        if place in parities:
            assert register[0] == inputs[code.constraints.get(place, [])].sum() % 2
        else:
            register[0] ^= inputs[place]


@pytest.mark.parametrize(("k", "n", "link", "rate_matching"), [
    (12, 100, "uplink", "puncture"),
    (19, 44, "uplink", "shorten"),
    (20, 600, "uplink", "repeat"),
    (40, 200, "uplink", "puncture"),
    (40, 108, "downlink", "shorten"),
    (140, 1728, "downlink", "repeat"),
])  # fmt: skip
def test_each_rate_matching_decodes_near_the_bound(k, n, link, rate_matching, tmp_path):
    code = cp.Code.nr(k, n, link, 4711 * (link == "downlink"))
    channel = cp.AWGN((n / (2 * (k + code.crc_bits)) / 10**0.3) ** 0.5)
    messages, received = frames(code, channel, 400)
    decoded = cp.Decoder(code, channel, 8).decode_detailed(received)
    right = (decoded.messages == messages).all(axis=1)
    assert code.rate_matching == rate_matching
    assert right.mean() > 0.9
    assert decoded.ok[right].all()
    assert decoded.confidence[right].mean() > 0.95
    code.save(tmp_path / "code.json")
    assert cp.Code.load(tmp_path / "code.json") == code


@pytest.mark.slow
def test_a_list_of_nearly_every_path_is_maximum_likelihood():
    code, channel = cp.Code.nr(12, 70), cp.AWGN(1.3)
    _, received = frames(code, channel, 10)
    decoded = cp.Decoder(code, channel, 4096, adaptive=False).decode_detailed(received)
    best = channel.log_likelihood(code.encode(plain.all_words(12))[:, None], received).max(axis=0)
    np.testing.assert_allclose(decoded.log_likelihood, best, rtol=1e-6)


def test_it_is_the_interleaved_baseline_on_a_channel_with_memory(cli):
    line = f"simulate --family nr-uplink -n 200 -k 24 --channel {GILBERT_SPEC} --max-errors 1000"
    found = json.loads(cli(line, "--decoder interleaved --json").out)
    code, rng = cp.Code.nr(24, 200), np.random.default_rng(0)
    messages = rng.integers(0, 2, (found["frames"], 24), np.uint8)
    errors = rng.permuted(GILBERT.transmit(np.zeros((len(messages), 200)), rng), axis=1)
    decoded = cp.Decoder(code, cp.BSC(0.15)).decode(code.encode(messages) ^ errors)
    lost = (decoded != messages).any(axis=1).sum()
    assert found["frame_errors"] == pytest.approx(lost, rel=0.15)  # Over 3 deviations.
    assert "--decoder interleaved" in cli(line, status=2).err
    assert "5G fixes crc" in cli(line, "--crc crc16", status=2).err
    cli("design --family nr-downlink -n 216 -k 40 --rnti 17 --channel awgn:ebn0=3 --out code.json")
    assert cp.Code.load("code.json") == cp.Code.nr(40, 216, "downlink", 17)
    with pytest.raises(ValueError, match=r"Code\.nr"):
        cp.design(GILBERT, 200, 24, "nr-uplink")


@pytest.mark.parametrize(("arguments", "message"), [
    ((400, 2000), "segmentation"),
    ((11, 100), "k must be between 12"),
    ((141, 500, "downlink"), "k must be between 12 and 140"),
    ((40, 50), "exceeds n"),
    ((40, 100, "sidelink"), "link"),
    ((40, 100, "uplink", 5), "downlink only"),
])  # fmt: skip
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        cp.Code.nr(*arguments)


@pytest.mark.parametrize(
    "channels", ["--channel awgn:ebn0=1 --channel awgn:ebn0=2", "--channel awgn:ebn0=1,2"]
)
def test_design_does_not_pass_over_a_second_channel(cli, channels):
    assert "one" in cli("design --family nr-uplink -n 200 -k 24", channels, status=2).err
