"""Symbols in the tree, against enumeration and against the same channel taken bit by bit."""

import numpy as np
import plain
import pytest
from support import UNSCRAMBLED, frames, same_rate

import convpolar as cp
from convpolar._base.arrays import Frames
from convpolar._codes.rate_matching import RateMatching
from convpolar._decoding.decoder import decode_frames
from convpolar._decoding.engines import cuts_symbols, observations_for

pytestmark = pytest.mark.slow

MOVES = [[0.9, 0.1], [0.3, 0.7]]
ECHOES = cp.ISI([1, 0.9], 0.4, "pam4")
IMPULSES = cp.MarkovGaussian(MOVES, [0.2, 0.8], modulation="16qam")
FADES = cp.MarkovGaussian(MOVES, 0.5, [1.2, 0.5], "qpsk")
LOUD_ECHOES = cp.ISI([1, 0.9], 2, "pam4")  # Under these, the odds of any two words are in range.
LOUD_IMPULSES = cp.MarkovGaussian(MOVES, [0.7, 2], modulation="16qam")
WHOLE = {2: "puncture-pairs", 4: "puncture-fours"}


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


class TwoUses(cp.Channel):
    """A symbol of 2 bits as two binary uses, of which the first only keeps its bit in the state."""

    def __init__(self, channel):
        super().__init__(np.kron([1, 0], channel.start))
        self.channel = channel

    def log_matrices(self, received):
        """An output is (0 or 1 for the half of its symbol, the symbol's sample)."""
        d, samples = self.channel.states, received[..., 1]
        logs = self.channel.log_matrices(samples if self.channel._is_complex else samples.real)
        first, second = np.full((2, *samples.shape, 2, 2 * d, 2 * d), -np.inf)
        for early, late in np.ndindex(2, 2):
            first[..., early, range(d), early * d + np.arange(d)] = 0
            second[..., late, early * d : early * d + d, :d] = logs[..., 2 * early + late, :, :]
        return np.where(received[..., 0, None, None, None] == 0, first, second)

    @staticmethod
    def outputs(received):
        samples = np.repeat(received, 2, axis=-1)
        return np.stack(np.broadcast_arrays(np.arange(samples.shape[-1]) % 2, samples), axis=-1)


@pytest.mark.parametrize(("channel", "n", "kind"), [
    (ECHOES, 8, "shorten"),
    (ECHOES, 14, "puncture-pairs"),
    (FADES, 10, "shorten"),
    (IMPULSES, 16, "shorten"),
    (IMPULSES, 12, "puncture-fours"),
    long(IMPULSES, 12, "shorten"),
    long(FADES, 12, "puncture-fours"),
    long(FADES, 10, "puncture"),
    long(ECHOES, 12, "shorten"),
    long(FADES, 2, "shorten"),
    long(cp.AWGN(0.4, "pam4"), 10, "puncture-pairs"),
    long(cp.AWGN(0.6, "qpsk"), 12, "shorten"),
    long(cp.AWGN(0.3, "16qam"), 4, "shorten"),
    long(cp.AWGN(0.3, "16qam"), 8, "shorten"),
    long(cp.ISI([1, 0.6j], 0.7), 11, "shorten"),
    long(cp.ISI([1, 0.4 - 0.3j], 0.3, "16qam"), 12, "puncture-fours"),
    long(cp.PhaseNoise(0.4, 0.3, 8, "qpsk"), 12, "puncture-pairs"),
], ids=str)  # fmt: skip
def test_posteriors_equal_enumeration(family, channel, n, kind):
    """SC takes the later inputs as uniform, the punctured ones among them."""
    matching, rng = RateMatching(n, kind), np.random.default_rng(0)
    usable, outputs = matching.usable(family), matching.outputs()
    is_sent, inputs = outputs.positions() >= 0, np.zeros(matching.size, np.uint8)
    inputs[usable] = rng.integers(0, 2, n)
    received = channel.transmit(plain.transform(inputs, family)[is_sent], rng)
    words = plain.all_words(matching.size)
    words = words[~words[:, n:].any(axis=1)] if kind == "shorten" else words
    weights = plain.likelihoods(channel, plain.transform(words, family)[:, is_sent], received)
    expected = []
    for place in usable:
        frozen = [one for one in (place + 1, place + 2) if one not in usable and one < len(inputs)]
        agrees = (words[:, :place] == inputs[:place]).all(axis=1)
        agrees &= ~words[:, frozen].any(axis=1) | (family == "polar")
        expected.append(weights[agrees] @ words[agrees, place] / weights[agrees].sum())
    found = cp.bit_posteriors(channel, received, inputs[usable], family, rate_matching=kind)
    assert np.allclose(found, expected, atol=2e-5)


@pytest.mark.parametrize("bits", WHOLE)
def test_the_usable_inputs_are_those_that_sc_can_decide_without_noise(family, bits):
    for n in (*range(8, 68, bits), 132, 200, 252):
        matching = RateMatching(n, WHOLE[bits])
        rows = cp.transform(np.eye(matching.size), family)[:, matching.outputs().positions() >= 0]
        usable = np.isin(range(matching.size), matching.usable(family))
        basis, independent = {}, []
        for row in rows[::-1]:
            word = int("".join(map(str, row)), 2)
            while word.bit_length() in basis:
                word ^= basis[word.bit_length()]
            basis |= {word.bit_length(): word} if word else {}
            independent.append(word > 0)
        assert independent[::-1] == usable.tolist()


@pytest.mark.parametrize("channel", [ECHOES, long(FADES)], ids=repr)
@pytest.mark.parametrize("list_size", [1, 4])
@UNSCRAMBLED
def test_the_two_use_twin_decodes_alike(family, channel, list_size):
    code = cp.design(channel, 64, 36, family, frames=300)
    messages, received = frames(code, channel, 12)
    decoded, twin = cp.Decoder(code, channel, list_size).decode(received), TwoUses(channel)
    assert np.array_equal(
        decoded, [plain.decode(code, twin, one, list_size) for one in twin.outputs(received)]
    )
    assert (decoded == messages).all(axis=1).any()


@pytest.mark.parametrize("channel", [LOUD_ECHOES, LOUD_IMPULSES], ids=repr)
@pytest.mark.parametrize("n", [64, 44])
@UNSCRAMBLED
def test_a_design_adds_no_states_and_a_full_list_finds_the_likeliest(family, channel, n):
    code, noisy = cp.design(channel, n, 4, family, frames=100), np.random.default_rng(0)
    assert len(observations_for(code, channel)[1]) == channel.states
    assert cuts_symbols(
        cp.design(channel, n, 4, family, "reed-muller", rate_matching="shorten"), channel
    ) == (n == 44)
    received = channel.transmit(noisy.integers(0, 2, (20, n)), noisy)
    logs = channel.log_likelihood(code.encode(plain.all_words(4))[:, None], received)
    decoded = cp.Decoder(code, channel, 16).decode_detailed(received)
    assert np.allclose(decoded.log_likelihood, logs.max(axis=0))


@pytest.mark.parametrize("channel", [ECHOES, long(IMPULSES)], ids=repr)
@pytest.mark.parametrize("arithmetic", ["exact", "min-sum"])
@pytest.mark.parametrize("list_size", [1, long(2)])
def test_one_lane_and_a_scrambler_change_nothing(family, channel, arithmetic, list_size):
    code, rng = cp.design(channel, 72, 40, family, frames=300), np.random.default_rng(0)
    decoder = cp.Decoder(code, channel, list_size, arithmetic=arithmetic)
    messages, received = frames(code, channel, 70)
    decoded = decoder.decode_detailed(received)
    assert 5 < (decoded.messages == messages).all(axis=1).sum() < 70
    assert np.array_equal([decoder.decode(one) for one in received], decoded.messages)
    others = rng.integers(0, 2, messages.shape, np.uint8)
    shifted, _ = decode_frames(decoder, Frames(received, code.n, code.encode(others)))
    same = ((shifted ^ others) == decoded.messages).all(axis=1)
    assert same.all() if arithmetic == "exact" else same[decoded.ok].mean() > 0.8  # Ties decide 0.


@pytest.mark.long
def test_the_reference_point_of_pam4():
    """Decoded bit by bit with added states, such a code lost 101 of 2,000 frames."""
    channel = cp.ISI([1, 0.9], 0.32, modulation="pam4")
    code = cp.design(channel, 256, 192, crc="crc11")
    decoder = cp.Decoder(code, channel, 8)
    assert same_rate(cp.simulate(code, channel, decoder, False, None, 8000), 101, 2000)


def test_too_many_added_states_are_refused():
    with pytest.raises(ValueError, match="128 states; design it for this channel, or give it punc"):
        cp.Decoder(cp.Code(12, [11]), cp.ISI([1, 0.5, 0.2, 0.1], 0.1, "pam4"))


def test_the_interleaver_never_changes():
    assert RateMatching(12, order="interleaved").outputs().sent.tolist() == [
        2,
        9,
        6,
        5,
        7,
        10,
        3,
        4,
        1,
        0,
        11,
        8,
    ]
