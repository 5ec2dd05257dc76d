"""A subclass of a built-in model is taken at its word, and not at its parent's."""

import numpy as np
import pytest
from support import GILBERT, counts, frames

import convpolar as cp


def turned(values):
    return -values if values.dtype.kind == "f" else values ^ 1


class Turning:
    def sample(self, sent, rng):
        return turned(super().sample(sent, rng))

    def log_matrices(self, received):
        return super().log_matrices(turned(received))


@pytest.mark.parametrize(("parent", "arguments"), [
    (cp.AWGN, [0.9]), (cp.LLR, [0.9]), (cp.ISI, [[1, 0.5], 0.9]), (cp.BSC, [0.1]),
    (cp.GilbertElliott, [0.02, 0.1, 0.5, 0.01]),
])  # fmt: skip
@pytest.mark.parametrize("list_size", [1, 4])
def test_its_own_matrices_are_used(parent, arguments, family, list_size):
    plain, own = parent(*arguments), type("Own", (Turning, parent), {})(*arguments)
    code = cp.design(plain, 32, 8, family, crc="crc8", frames=200)
    messages, received = frames(code, plain, 100)
    for view in (lambda one: one, lambda one: one.memoryless()):
        expected = cp.Decoder(code, view(plain), list_size).decode_detailed(received)
        found = cp.Decoder(code, view(own), list_size).decode_detailed(turned(received))
        sure = found.ok & expected.ok  # Rounding breaks the ties of a list either way.
        assert sure.sum() > 0.9 * expected.ok.sum() > 30
        assert np.array_equal(found.messages[sure], expected.messages[sure])
        assert np.allclose(
            view(own).log_likelihood(code.encode(messages), turned(received)),
            view(plain).log_likelihood(code.encode(messages), received),
        )
    assert cp.simulate(code, own, max_frames=1000).fer < 0.6


class Louder(cp.AWGN):
    def sample(self, sent, rng):
        return super().sample(sent, rng) + rng.normal(0, 1, sent.shape)


def test_its_own_samples_are_used():
    own, plain = Louder(0.7), cp.AWGN(0.7)
    assert own.information_rate(samples=1 << 14).value < plain.information_rate().value / 2
    bounds = [cp.random_coding_bound(one, 64, 16).value for one in (own, plain)]
    assert bounds[0] > 100 * bounds[1]
    with pytest.raises(ValueError, match="needs a built-in channel model"):
        cp.simulate(cp.Code(8, [7]), own, sampling="importance")


def test_one_that_redefines_neither_keeps_the_shortcuts():
    class Named(cp.GilbertElliott):
        name = "lab"

    own, code = Named(0.01, 0.05, 0.9), cp.design(GILBERT, 64, 8, method="first-error")
    assert cp.design(own, 64, 8, method="first-error") == code
    assert counts(cp.simulate(code, own, sampling="importance")) == counts(
        cp.simulate(code, GILBERT, sampling="importance")
    )
