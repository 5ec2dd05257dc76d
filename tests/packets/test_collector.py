"""Files through their packets alone, with no inner code."""

import hashlib
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, SEEDS

from convpolar._packets import sending
from convpolar._packets.collector import Collector
from convpolar._packets.layout import layout_for
from convpolar._packets.sending import Sender, checked_layout


def random_file(size, seed=0):
    return np.random.default_rng([seed, size]).bytes(size)


def packets(content, k=128, redundancy=0.25):
    return np.vstack(list(Sender([content], k, redundancy).messages()))


def collected(messages, step=500):
    collector = Collector(messages.shape[1])
    for first in range(0, len(messages), step):
        collector.add(messages[first : first + step])
    collector.has_file(True)
    return collector


def recovered(messages):
    content = collected(messages).content
    return content and b"".join(content.pieces())


def falsified(rng, messages):
    """By a single bit, a few, or half of all."""
    changes = rng.random(messages.shape) < rng.choice([0, 0.02, 0.5], (len(messages), 1))
    changes[np.arange(len(messages)), rng.integers(messages.shape[1], size=len(messages))] = True
    return messages ^ changes


@settings(max_examples=200)
@given(
    SEEDS,
    st.sampled_from([28, 57, 128, 154, 512]),
    st.sampled_from([0, 1, 40, 300, 1500, 9000]),
    st.sampled_from([0, 0.25, 1]),
    st.lists(st.sampled_from([0, 0.02, 0.1, 0.4]), min_size=3, max_size=3),
)
def test_dropped_repeated_shuffled_and_false_frames_give_the_file_or_nothing(
    seed, k, size, redundancy, shares
):
    rng, content = np.random.default_rng(seed), random_file(size, seed)
    sent, layout = packets(content, k, redundancy), layout_for(k, size, redundancy)
    dropped, repeated, false = (rng.random(len(sent)) < share for share in shares)
    right = sent[~dropped & ~false]
    got = np.vstack([right, right[repeated[: len(right)]], falsified(rng, sent[false])])
    result = recovered(rng.permutation(got))
    assert result in (content, None)
    if layout.blocks == 1 and len(right) >= layout.data_frames + false.sum():
        assert result == content


@pytest.mark.parametrize("k", [20, 64, 128, 512, 4000])
@pytest.mark.parametrize("content", [b"", b"\0", b"x", bytes(200)], ids=len)
def test_no_frame_of_a_tiny_file_is_vital(content, k):
    sent = packets(content, k)
    for lost in range(len(sent)):
        assert recovered(np.delete(sent, lost, axis=0)) == content


def test_the_messages_of_zeros_look_random():
    sent = packets(bytes(50_000))
    assert recovered(sent[len(sent) // 6 :]) == bytes(50_000)
    assert abs(sent[:, 14:].mean(axis=0) - 0.5).max() < 4 * 0.5 / len(sent) ** 0.5


@pytest.mark.parametrize(("k", "size"), [(128, 100_000), (512, 100_000), (154, 777), (128, 20)])
def test_any_frames_that_add_up_to_the_file_are_enough_and_one_fewer_is_not(k, size):
    content, needed = random_file(size), layout_for(k, size, 1).data_frames
    sent = packets(content, k, 1)
    assert recovered(sent[-needed:]) == content  # Nothing but parity.
    some = np.random.default_rng(0).permutation(sent)[:needed]
    assert recovered(some) == content
    assert recovered(some[1:]) is None


@pytest.mark.parametrize("pattern", ["random", "the first", "every eighth", "every 64th run"])
def test_interleaved_blocks_take_at_most_one_percent_more(pattern):
    content, layout = random_file(750_000), layout_for(128, 750_000, 0.25)
    sent = packets(content)
    numbers = np.arange(len(sent))
    orders = {
        "random": np.random.default_rng(0).permutation(numbers),
        "the first": numbers[::-1],
        "every eighth": np.argsort(numbers % 8, kind="stable"),
        "every 64th run": np.argsort(numbers // 3 % 64, kind="stable"),
    }
    assert layout.blocks == 4  # Of the shortest that k = 128 has.
    assert recovered(sent[orders[pattern][: int(1.01 * layout.data_frames)]]) == content


@pytest.mark.parametrize(("k", "most"), [(128, 0.15), (512, 0.04)])
def test_addresses_and_headers_take_little(k, most):
    sent = packets(random_file(102_400), k)
    assert sent.size / 1.25 / (8 * 102_400) - 1 < most


def test_more_redundancy_only_adds_frames():
    less, more = (packets(random_file(5000), 128, one) for one in (0.1, 0.9))
    assert np.array_equal(more[: len(less)], less)


def test_wrong_frames_that_the_key_lets_through_are_found_and_counted():
    rng, content = np.random.default_rng(0), random_file(60_000)
    sent = packets(content)
    sent[::10, 20:100] = rng.integers(0, 2, sent[::10, 20:100].shape)
    file, false = collected(sent).content, len(sent[::10])
    assert b"".join(file.pieces()) == content
    assert abs(file.wrong - false / 4) < 4 * (false * 3 / 16) ** 0.5
    assert file.spare == len(sent) - file.layout.data_frames - false - file.wrong


@pytest.mark.parametrize("size", [30_000, 20_000, 900, 5])
@pytest.mark.parametrize("order", ["before", "after", "mixed"])
def test_nearly_all_of_another_file_does_no_harm(order, size):
    rng, content = np.random.default_rng(0), random_file(30_000)
    own, other = packets(content), packets(random_file(size, seed=1))
    own, other = own[rng.random(len(own)) > 0.05], other[: len(other) * 9 // 10]
    got = np.vstack([other, own] if order == "before" else [own, other])
    collector = collected(rng.permutation(got) if order == "mixed" else got)
    assert b"".join(collector.content.pieces()) == content
    assert len(collector.files()) == 1 + (size > 5)


def test_beside_a_tiny_file_the_frames_of_another_are_counted():
    got = np.vstack([packets(b"x"), packets(random_file(200))[4:16]])
    assert 4 < collected(got).content.wrong <= 12


def test_a_smaller_file_is_not_passed_off_for_one_that_is_incomplete():
    got = np.vstack([packets(random_file(30_000))[:1500], packets(random_file(2000))])
    collector = collected(got)
    assert collector.content is None
    assert [round(file.layout.capacity, -2) for file in collector.files()] == [30_000, 2000]


@pytest.mark.parametrize("size", [300, 5000, 100_000, 1_000_000])
def test_what_is_missing_is_told_and_the_rest_is_right(size):
    rng, content = np.random.default_rng(0), random_file(size)
    sent = rng.permutation(packets(content))
    count, needed = len(sent) * 6 // 10, layout_for(128, size, 0.25).data_frames
    partial = collected(sent[:count]).partial()
    assert needed - count <= -partial.spare <= needed - count + 0.01 * needed * (size > 1e5)
    guess = bytearray(b"".join(partial.pieces()))
    assert size <= len(guess) < size + 14 * partial.layout.blocks
    holes = list(partial.holes())
    for hole in holes:
        guess[hole.start : hole.stop] = content.ljust(len(guess))[hole.start : hole.stop]
    assert guess[:size] == content
    assert 0.2 < sum(map(len, holes)) / size < 0.6


def test_wrong_frames_add_to_those_that_are_needed():
    rng, content = np.random.default_rng(0), random_file(100_000)
    sent = rng.permutation(packets(content, redundancy=1))
    got = np.vstack([falsified(rng, sent[:2000]), sent[2000:7000]])
    estimate = -collected(got).partial().spare
    assert recovered(np.vstack([got, sent[7000 : 7000 + int(0.9 * estimate)]])) is None
    assert recovered(np.vstack([got, sent[7000 : 7000 + int(1.2 * estimate)]])) == content


@pytest.mark.parametrize("name", ["sfxlib_norep", "sfxlib_norep_randfreq_randgain"])
def test_a_file_survives_the_losses_of_sigfox(name, third_party):
    """Its messages have 12 bytes."""
    lost = np.loadtxt(third_party / "sigfox" / f"{name}.txt", bool, converters=int)
    content = random_file(7 * len(lost))
    sent = packets(content, 96)
    for start in range(0, len(lost), len(lost) // 10):
        assert recovered(sent[~np.roll(lost, -start)[: len(sent)]]) == content
    assert recovered((bare := packets(content, 96, 0))[~lost[: len(bare)]]) is None


def test_a_later_version_is_named(monkeypatch):
    monkeypatch.setattr(sending, "VERSION", 2)
    with pytest.raises(ValueError, match="packets have format version 2"):
        recovered(packets(b"hello"))


@pytest.mark.parametrize(
    ("k", "size", "cause"),
    [(19, 0, "too short"), (24, 10**5, "larger k"), (512, 2**30 + 1, "at most 1 GiB")],
)
def test_what_has_no_room_is_refused(k, size, cause):
    with pytest.raises(ValueError, match=cause):
        checked_layout(k, size, 0.25)


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_a_sender_in_c_gives_the_same_messages(tmp_path):
    source, sender = ROOT / "examples" / "packet_sender.c", tmp_path / "sender"
    subprocess.run(["cc", "-std=c99", "-O2", "-Wall", "-Werror", source, "-o", sender], check=True)
    cases = [(k, 150, 0.3) for k in range(28, 70, 3)] + [(33, 4000, 0.05), (66, 0, 3)]
    for k, size, redundancy in [*cases, (128, 15_000, 0.01), (154, 900, 0.1), (9001, 3000, 1)]:
        content = random_file(size)
        line = [sender, str(k), str(redundancy), hashlib.sha256(content).hexdigest()]
        rows = subprocess.run(line, input=content, capture_output=True, check=True).stdout.split()
        assert np.array_equal(np.array(list(map(list, rows))) - 48, packets(content, k, redundancy))
