"""A user's channel may take several bits a use, give any outputs, and be unable to sample."""

import numpy as np
import pytest
from support import counts, frames

import convpolar as cp

pytestmark = pytest.mark.slow

ECHOES = cp.ISI([1, 0.9], 0.35, "pam4")
RECORD = np.dtype([("sample", "f8"), ("name", "U3")])


class Wrapped(cp.Channel):
    """`ECHOES`, with each output made into something else."""

    bits_per_use = 2

    def __init__(self, there, back):
        super().__init__(ECHOES.start)
        self._there, self._back = there, back

    def sample(self, sent, rng):
        return self._there(ECHOES.sample(sent, rng))

    def log_matrices(self, received):
        return ECHOES.log_matrices(self._back(received))


class FrontEnd(cp.Channel):
    """Its outputs are the matrices."""

    def __init__(self, like):
        super().__init__(like.start)
        self.bits_per_use = like.bits_per_use

    def log_matrices(self, received):
        return received


class EightPhases(cp.Channel):
    bits_per_use = 3
    points = np.exp(2j * np.pi * np.array([0, 1, 3, 2, 7, 6, 4, 5]) / 8)

    def sample(self, sent, rng):
        symbols = self.points[sent.reshape(len(sent), -1, 3) @ [4, 2, 1]]
        return symbols + rng.normal(0, 0.2, (*symbols.shape, 2)) @ [1, 1j]

    def log_matrices(self, received):
        return (-(abs(received[..., None] - self.points) ** 2) / 0.08)[..., None, None]


def records(samples):
    outputs = np.zeros(samples.shape, RECORD)
    outputs["sample"] = samples
    return outputs


FORMS = {
    "complex": (lambda y: 1j * y, lambda y: y.imag),
    "pairs": (lambda y: np.stack([y, -y], -1), lambda y: y[:, :, 0]),
    "as many as uses": (lambda y: y[..., None].repeat(16, -1), lambda y: y.mean(axis=2)),
    "records": (records, lambda y: y["sample"]),
    "text": (lambda y: y.astype("U32"), lambda y: y.astype(float)),
}


@pytest.fixture(scope="module")
def code():
    return cp.design(ECHOES, 32, 16, crc="crc8", frames=300)


@pytest.mark.parametrize("form", FORMS)
def test_outputs_of_any_shape_and_type(code, form):
    channel, there = Wrapped(*FORMS[form]), FORMS[form][0]
    messages, received = frames(code, ECHOES, 32)
    expected = cp.Decoder(code, ECHOES, 4).decode_detailed(received)
    decoder, sent = cp.Decoder(code, channel, 4), code.encode(messages)
    found = decoder.decode_detailed(there(received.reshape(2, 16, 16)))
    assert np.array_equal(found.messages.reshape(32, 16), expected.messages)
    assert np.array_equal(found.ok.ravel(), expected.ok)
    assert np.array_equal(decoder.decode(there(received[3])), expected.messages[3])
    assert np.allclose(
        channel.log_likelihood(sent, there(received)), ECHOES.log_likelihood(sent, received)
    )
    assert cp.design(channel, 32, 16, crc="crc8", frames=300) == code
    assert counts(cp.simulate(code, channel, max_frames=200)) == counts(
        cp.simulate(code, ECHOES, max_frames=200)
    )
    assert 0.5 < channel.memoryless().information_rate(samples=640).value < 1


@pytest.mark.parametrize("like", [ECHOES, cp.GilbertElliott(0.02, 0.2, 0.5)], ids=repr)
@pytest.mark.parametrize("n", [8, 32])
def test_one_that_cannot_sample_decodes(like, n):
    """At n = 8 the frames, the uses, the symbols and the states are all 4."""
    code, channel = cp.Code(n, range(n // 2, n)), FrontEnd(like)
    received = frames(code, like, 4)[1]
    expected = cp.Decoder(code, like).decode(received)
    assert np.array_equal(cp.Decoder(code, channel).decode(like.log_matrices(received)), expected)
    assert np.array_equal(
        cp.Decoder(code, channel).decode(like.log_matrices(received)[0]), expected[0]
    )
    for call in (
        lambda: cp.design(channel, n, 2),
        lambda: cp.simulate(code, channel),
        channel.information_rate,
    ):
        with pytest.raises(
            ValueError, match="FrontEnd does not define sample, so it can only decode"
        ):
            call()


def test_three_bits_a_use_go_through_the_demapper():
    code = cp.design(EightPhases(), 96, 40, frames=500)
    assert code.order == "interleaved"
    assert cp.simulate(code, EightPhases(), max_frames=500).frame_errors < 5


@pytest.mark.parametrize("bits", [0, 9, 1.5, "2"])
def test_the_bits_of_a_use_are_checked(code, bits):
    channel = FrontEnd(ECHOES)
    channel.bits_per_use = bits
    with pytest.raises(ValueError, match="bits_per_use must be"):
        cp.Decoder(code, channel)
