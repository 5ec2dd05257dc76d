"""Min-sum against its integer twin, bit for bit, and against the exact decoder."""

import pickle

import numpy as np
import plain
import plain_min_sum
import pytest
from support import GILBERT, frames, random_channel, same_rate

import convpolar as cp

pytestmark = pytest.mark.filterwarnings("ignore::convpolar.InputWarning")
RNG = np.random.default_rng


def min_sum(code, channel, list_size=1):
    return cp.Decoder(code, channel, list_size, False, arithmetic="min-sum")


def lost(decoder, messages, received):
    return int((decoder.decode(received) != messages).any(axis=1).sum())


@pytest.mark.parametrize("channel", [
    GILBERT,
    cp.BurstErasure(0.05, 0.1),
    random_channel(RNG(0), 2, outputs=300),
    pytest.param(cp.Fritchman([0.02, 0.3], [0.1, 0.4]), marks=pytest.mark.slow),
    pytest.param(random_channel(RNG(1), 17, zeros=0.8, additive=True), marks=pytest.mark.slow),
], ids=repr)  # fmt: skip
@pytest.mark.oldest
def test_tables_of_costs_equal_their_twin(family, channel):
    code = cp.Code(64, cp.reliability_order(GILBERT, 64, family, "first-error")[:44], family)
    received = frames(code, channel, 70)[1]
    decoded = min_sum(code, channel).decode(received)
    for row in (*range(5), 40, 69):
        assert np.array_equal(decoded[row], plain_min_sum.decode(code, channel, received[row]))


@pytest.mark.parametrize("channel", [GILBERT, cp.LLR(0.75)], ids=repr)
@pytest.mark.slow
def test_the_shortcuts_change_nothing_at_full_length(family, channel):
    code = cp.design(channel, 512, 280, family, frames=2000)
    received, decoder = frames(code, channel, 192)[1], min_sum(code, channel)
    decoded = decoder.decode(received)
    assert np.array_equal(decoded[:40], [decoder.decode(frame) for frame in received[:40]])
    if family == "convolutional" or channel.states > 1:
        assert np.array_equal(decoded[77], plain_min_sum.decode(code, channel, received[77]))


@pytest.mark.parametrize("form", [
    lambda llrs: llrs,
    lambda llrs: np.clip(np.rint(3 * llrs), -128, 127).astype(np.int8),
    lambda llrs: np.clip(np.rint(40 * llrs), -128, 127).astype(np.int8),
    lambda llrs: np.where(abs(llrs) > 6, llrs * np.inf, np.trunc(llrs)),
], ids=["floats", "bytes", "saturating bytes", "certain and erased"])  # fmt: skip
def test_llrs_equal_their_twins(family, form):
    order = "natural" if family == "polar" else "bit-reversed"
    code = cp.design(cp.AWGN(0.85), 128, 64, family, order=order, frames=2000)
    received = form(frames(code, cp.LLR(0.85), 70)[1])
    decoded = min_sum(code, cp.LLR()).decode(received)
    for row in range(0, 70, 1 if family == "polar" else 9):
        if family == "polar":
            expected = plain_min_sum.decode_llrs(code, received[row])
        else:
            expected = plain_min_sum.decode(code, cp.LLR(), received[row])
        assert np.array_equal(decoded[row], expected)


@pytest.mark.parametrize(
    ("family", "list_size"), [("convolutional", 1), ("polar", 1), ("polar", 4)]
)
def test_the_scale_of_llrs_makes_no_difference(family, list_size):
    code = cp.design(cp.AWGN(0.85), 100, 50, family, frames=2000)
    received, decoder = frames(code, cp.AWGN(0.85), 125)[1], min_sum(code, cp.LLR(), list_size)
    expected = decoder.decode(received)
    for scale in (1e-12, 0.3, 4096, 1e12):
        assert np.array_equal(decoder.decode(scale * received), expected)
    assert np.array_equal(min_sum(code, cp.LLR(scale=-5), list_size).decode(-received), expected)


@pytest.mark.slow
@pytest.mark.parametrize(("family", "channel"), [
    ("convolutional", cp.GilbertElliott(0.2, 0.3, 0.6, 0.05)),
    ("polar", cp.GilbertElliott(0.2, 0.3, 0.6, 0.05)),
    ("polar", cp.LLR(1.2)),
], ids=str)  # fmt: skip
@pytest.mark.long
def test_a_list_of_every_path_finds_the_least_cost(family, channel):
    code = cp.Code(16, [7, 11, 13, 14, 15], family)
    received = frames(code, channel, 40)[1]
    for frame, message in zip(received, min_sum(code, channel, 32).decode(received), strict=True):
        leaves, words = plain_min_sum.leaves_of(channel, frame), plain.all_words(5)
        costs = leaves[0, code.encode(words)[:, 0]]
        for use in range(1, 16):
            costs = plain_min_sum.times(costs, leaves[use, code.encode(words)[:, use]])
        assert costs[message @ 2 ** np.arange(5)[::-1], 0, 0] == costs[:, 0, 0].min()


@pytest.mark.slow
@pytest.mark.parametrize(("channel", "k"), [
    (cp.ISI("dicode", 0.85), 125),
    (cp.Middleton(0.55, 0.3, 0.1, 0.9, 2), 100),
    (cp.BSC(0.06), 90),
    (cp.Middleton(0.55, 0.3, 0.1, 0.9, 2).memoryless(), 85),
], ids=repr)  # fmt: skip
@pytest.mark.parametrize("rate_matching", ["shorten", "puncture"])
@pytest.mark.long
def test_other_channels_and_lengths_lose_little(family, channel, k, rate_matching):
    code = cp.design(channel, 200, k, family, rate_matching=rate_matching, frames=2000)
    drawn = frames(code, channel, 2000)
    exact = lost(cp.Decoder(code, channel), *drawn)
    assert 30 < exact < 1500
    assert 0.8 * exact < lost(min_sum(code, channel), *drawn) < 2 * exact


@pytest.mark.slow
@pytest.mark.long
def test_on_the_papers_channel(family):
    code = cp.design(GILBERT, 1024, 512, family, crc="crc16", frames=10_000)
    drawn = frames(code, GILBERT, 10_000)
    exact = lost(cp.Decoder(code, GILBERT), *drawn)
    assert exact < lost(min_sum(code, GILBERT), *drawn) < 2 * exact
    assert lost(min_sum(code, GILBERT, 8), drawn[0][:2000], drawn[1][:2000]) < exact / 25


# github.com/aff3ct/error_rate_references: n = 1024, k = 512, 5G order, SC with min-sum.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("ebn0", "errors", "count"), [(2.0, 1371, 13400), (2.5, 501, 31983), (3.0, 500, 323674)]
)
def test_aff3cts_published_curve(third_party, ebn0, errors, count):
    code = cp.import_code(third_party / "sionna" / "polar_5G.csv", "reliability", 1024, 512)
    (result,) = cp.sweep(
        code=code, channel=f"awgn:ebn0={ebn0}", arithmetic="min-sum", max_errors=400
    )
    assert same_rate(result, errors, count)


@pytest.mark.parametrize(("list_size", "adaptive"), [(1, True), (8, True), (8, False)])
def test_mixed_loses_what_exact_decoding_loses(family, list_size, adaptive):
    code = cp.design(GILBERT, 256, 150, family, crc="crc16", frames=2000)
    messages, received = frames(code, GILBERT, 1000)
    exact = cp.Decoder(code, GILBERT, list_size, adaptive).decode_detailed(received)
    decoder = pickle.loads(
        pickle.dumps(cp.Decoder(code, GILBERT, list_size, adaptive, arithmetic="mixed"))
    )
    mixed = decoder.decode_detailed(received)
    first = min_sum(code, GILBERT).decode_detailed(received)
    assert np.array_equal(mixed.messages[first.ok], messages[first.ok])
    assert mixed.ok.sum() >= exact.ok.sum() - 1 > first.ok.sum()


def test_mixed_lists_are_exact_up_to_64_and_then_min_sum(family):
    code = cp.design(GILBERT, 128, 80, family, crc="crc24", frames=2000)
    received = frames(code, GILBERT, 300)[1]
    both = cp.Decoder(code, GILBERT, 256, arithmetic="mixed-lists").decode(received)
    short = cp.Decoder(code, GILBERT, 64, arithmetic="mixed").decode_detailed(received)
    long = cp.Decoder(code, GILBERT, 256, False, arithmetic="min-sum").decode(received[~short.ok])
    assert 10 < len(long) < 200
    assert np.array_equal(both[short.ok], short.messages[short.ok])
    assert np.array_equal(both[~short.ok], long)


@pytest.mark.parametrize("arithmetic", ["mixed", "mixed-lists"])
def test_mixed_needs_a_crc(arithmetic):
    with pytest.raises(ValueError, match=f"the {arithmetic} arithmetic needs a CRC"):
        cp.Decoder(cp.Code(8, [7]), GILBERT, arithmetic=arithmetic)
