"""However frames and paths are put in lanes, the result is the same."""

import threading

import numpy as np
import pytest
from support import GILBERT, frames, quick_code

import convpolar as cp
from convpolar._channels.channel import frames_of
from convpolar._decoding.decoder import stages_of
from convpolar._engine.search.survivors import select_among_costs, select_survivors
from convpolar._engine.vectors.layout import Layout
from convpolar._engine.vectors.linking import specialised

pytestmark = pytest.mark.slow
FAMILIES = pytest.mark.parametrize("family", ["polar", "convolutional"])
BURSTS = cp.GilbertElliott(0.02, 0.15, 0.5, 0.01)
LOSSES = cp.BurstErasure(0.06, 0.15, 0.9, 0.05)


def noisy(states):
    moves = 0.8 * np.eye(states) + 0.2 / states
    return cp.MarkovGaussian(moves, np.linspace(0.5, 1.3, states))


@FAMILIES
@pytest.mark.parametrize("channel", [
    BURSTS, LOSSES, cp.BSC(0.07),
    *(pytest.param(noisy(states), marks=pytest.mark.long) for states in (2, 3, 4, 8)),
], ids=lambda one: f"{type(one).__name__}{one.states}")  # fmt: skip
@pytest.mark.parametrize("list_size", [1, pytest.param(2, marks=pytest.mark.long)])
def test_min_sum_decodes_a_frame_alone_as_in_a_batch(family, channel, list_size):
    code = quick_code(100, 45, family, crc="crc8")
    messages, received = frames(code, channel, 150)
    decoder = cp.Decoder(code, channel, list_size, adaptive=False, arithmetic="min-sum")
    batch = decoder.decode(received)
    assert 5 < (batch != messages).any(axis=1).sum() < 140
    assert np.array_equal([decoder.decode(one) for one in received], batch)
    assert np.array_equal(decoder.decode(received[:2]), batch[:2])


@pytest.mark.parametrize("n", [2, 8, 13, 64, 200, 1024])
@pytest.mark.filterwarnings("ignore::convpolar.InputWarning")
def test_bytes_of_llrs_decode_alone_as_in_a_batch(n):
    code = cp.design(cp.AWGN(0.8), n, n // 2, "polar", frames=500)
    llrs = np.clip(np.rint(12 * frames(code, cp.LLR(0.8), 100)[1]), -128, 127).astype(np.int8)
    decoder = cp.Decoder(code, cp.LLR(), arithmetic="min-sum")
    batch = decoder.decode(llrs)
    assert np.array_equal([decoder.decode(one) for one in llrs], batch)
    assert np.array_equal([decoder.decode(one) for one in np.asfortranarray(llrs)], batch)


@pytest.mark.parametrize("arithmetic", ["exact", "min-sum", "mixed"])
@pytest.mark.parametrize(("channel", "options", "list_size"), [
    (BURSTS, {"crc": "crc11"}, 8), (LOSSES, {"crc": "crc8", "systematic": True}, 1),
], ids=["adaptive", "systematic"])  # fmt: skip
def test_one_frame_after_another_is_as_one_to_a_new_decoder(
    channel, options, list_size, arithmetic
):
    """From its second frame on, a decoder takes a shorter way."""
    code = quick_code(100, 45, **options)
    received = frames(code, channel, 40)[1]
    used = cp.Decoder(code, channel, list_size, arithmetic=arithmetic)
    found = [used.decode_detailed(one) for one in received]
    assert 0 < sum(one.ok for one in found) < 40
    for frame, ours in zip(received, found, strict=True):
        theirs = cp.Decoder(code, channel, list_size, arithmetic=arithmetic).decode_detailed(frame)
        assert np.array_equal(used.decode(frame), theirs.messages)
        assert all(map(np.array_equal, ours, theirs))
        assert ours.confidence == theirs.confidence


def test_the_shorter_way_still_refuses_and_warns():
    code = quick_code(256, 128, "polar")
    hard, soft = cp.Decoder(code, GILBERT), cp.Decoder(code, cp.LLR(), arithmetic="min-sum")
    bits = frames(code, GILBERT, 1)[1][0]
    for _ in range(3):
        hard.decode(bits)
        soft.decode(1 - 2 * bits.astype(np.int8))
    with pytest.raises(ValueError, match="a symbol must be 0 or 1"):
        hard.decode(2 * bits)
    with pytest.raises(ValueError, match="must have shape"):
        hard.decode(bits[:-1])
    with pytest.warns(cp.InputWarning, match="hard bits"):
        soft.decode(bits.astype(np.int8))


def test_threads_share_a_decoder_of_single_frames():
    code = quick_code(256, 100)
    received, decoder = frames(code, BURSTS, 300)[1], cp.Decoder(code, BURSTS, arithmetic="min-sum")
    batch, found = decoder.decode(received), {}

    def decode(way):
        found[way] = [decoder.decode(one) for one in received[::way]]

    threads = [threading.Thread(target=decode, args=(way,)) for way in (1, -1)]
    for step in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            step(thread)
    assert np.array_equal(found[1], batch)
    assert np.array_equal(found[-1], batch[::-1])


@FAMILIES
@pytest.mark.parametrize("arithmetic", ["exact", "min-sum"])
def test_sc_reports_every_frame_in_which_a_tie_decides(family, arithmetic):
    """Behind a codeword of ones, its ties fall the other way."""
    channel = cp.GilbertElliott(0.02, 0.15, 0.5)
    code = quick_code(32, 20, family)
    stages = stages_of(cp.Decoder(code, channel, arithmetic=arithmetic))
    received, _ = frames_of(channel, frames(code, channel, 1000)[1])
    words, tied, _ = stages.decode(received)
    others = stages.decode(received.behind(code.encode(np.ones_like(words)))).words ^ 1
    differ = (words != others).any(axis=1)
    assert differ.sum() > 10
    assert tied[differ].all()
    assert tied.mean() < 0.6


def selected(layout, better, worse, found, levels):
    found[4, 0] = select_among_costs(layout, better, worse, found[0], found[1], levels)
    found[4, 1] = select_survivors(better, worse, found[2], found[3], found[5])


selected.__module__ = select_survivors.__module__  # So that a change there compiles it again.


@pytest.mark.parametrize("size", [16, 32, 80])
def test_bisection_keeps_the_paths_that_quickselect_does(size):
    run, rng = (
        specialised(selected, Layout(False, 2, 32, True, False, True)),
        np.random.default_rng(0),
    )
    counts = set()
    for spread in rng.choice([2, 5, 300, 40_000], 400):
        better = -rng.integers(0, spread, size, np.int32)
        worse = better - rng.integers(0, spread, size, np.int32)
        found = np.zeros((6, 2 * size + 1), np.int64)
        empty = rng.choice([size, size, size // 2, 3])
        better[empty:] = worse[empty:] = -(1 << 30)
        run(better, worse, found, np.zeros(2 * size, np.int16))
        is_wide = int(worse.max()) - int(better.min()) >= 32766
        assert (found[4, 0] == -1) == is_wide
        if is_wide:
            continue
        count = found[4, 1]
        assert found[4, 0] == count
        assert np.array_equal(found[:2, :count], found[2:4, :count])
        counts.add(count)
    assert len(counts) > 5


@FAMILIES
@pytest.mark.parametrize("n", [2, 3, 8, 16, 100, 1024])
def test_a_message_encodes_alone_as_in_a_batch(family, n):
    code = quick_code(n, n // 2, family, crc="crc8" if n > 16 else None)
    messages = np.random.default_rng(0).integers(0, 2, (20, code.k), np.uint8)
    assert np.array_equal([code.encode(one) for one in messages], code.encode(messages))
    with pytest.raises(ValueError, match="must be 0 or 1"):
        code.encode(messages[0] | 2)
