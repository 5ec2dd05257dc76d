import numpy as np
import plain
import pytest
from support import GILBERT, frames, random_channel

import convpolar as cp
from convpolar.network import Network, channel_mpo, cnot, encoding_circuit, fixed, sc_step, summed


def frame(channel, n, family):
    inputs, received = frames(cp.Code(n, range(n), family), channel, 1)
    return inputs[0], received[0]


def test_the_circuit_is_the_transform(family):
    table = encoding_circuit(8, family).contract().reshape(256, 256)
    assert np.array_equal(table, np.eye(256)[np.packbits(cp.transform(plain.all_words(8), family))])


def test_the_operator_is_the_likelihood():
    table, words = channel_mpo(GILBERT, 4).contract().reshape(16, 16), plain.all_words(4)
    np.testing.assert_allclose(table, np.exp(GILBERT.log_likelihood(words[:, None], words)))


@pytest.mark.parametrize(
    "control", [fixed(0, "a"), fixed(1, "a"), summed("a")], ids=["0", "1", "e"]
)
@pytest.mark.parametrize("target", [fixed(0, "b"), fixed(1, "b"), summed("b")], ids=["0", "1", "e"])
def test_the_identities_keep_the_value(control, target):
    network = Network([control, target, cnot("a", "b", "c", "d")])
    assert np.array_equal(network.simplified().contract(), network.contract())
    assert network.simplified().count("cnot") == (control.kind == "sum" and target.kind == "fixed")


@pytest.mark.parametrize("states", [1, 2, 3])
def test_literal_simplified_and_fast_agree(family, states):
    channel = random_channel(np.random.default_rng(states), states, outputs=3, zeros=0.2)
    inputs, received = frame(channel, 16, family)
    for place, fast in enumerate(cp.bit_posteriors(channel, received, inputs, family)):
        step = sc_step(channel, received, inputs[:place], family)
        literal, simplified = step.contract(), step.simplified().contract()
        np.testing.assert_allclose(simplified, literal, rtol=1e-10)
        assert literal[1] / literal.sum() == pytest.approx(fast, abs=1e-5)


def test_three_bits_at_a_time_on_real_outputs():
    channel = cp.ISI("dicode", 0.8)
    inputs, received = frame(channel, 8, "convolutional")
    table = sc_step(channel, received, inputs[:2], window=3).simplified().contract()
    weights = plain.likelihoods(channel, cp.transform(plain.all_words(8)), received).reshape(
        [2] * 8
    )
    np.testing.assert_allclose(table, weights[*inputs[:2]].sum(axis=(3, 4, 5)))


@pytest.mark.slow
@pytest.mark.long
def test_the_simplified_network_contracts_at_256_in_constant_space(family):
    largest = {}
    for n in (64, 256):
        inputs, received = frame(GILBERT, n, family)
        steps = {
            place: sc_step(GILBERT, received, inputs[:place], family).simplified()
            for place in range(0, n, n // 16 + 1)
        }
        largest[n] = max(step.cost().largest for step in steps.values())
    assert largest[256] == largest[64] == {"polar": 16, "convolutional": 256}[family]
    fast = cp.bit_posteriors(GILBERT, received, inputs, family)
    for place in (34, 119, 221):
        assert steps[place].contract(normalise=True)[1] == pytest.approx(fast[place], abs=1e-5)


def test_a_network_too_large_is_refused_with_its_cost(family):
    with pytest.raises(ValueError, match=r"too large.*10\^\d+\.\d operations.*10\^19\.3 entries"):
        sc_step(GILBERT, np.zeros(64), [0] * 20, family).contract()


def test_the_cost_is_that_of_the_contraction(monkeypatch):
    import opt_einsum

    sizes, contract = [], opt_einsum.contract
    monkeypatch.setattr(
        opt_einsum, "contract", lambda *a: sizes.append(contract(*a).size) or contract(*a)
    )
    step = sc_step(GILBERT, np.zeros(32), [0] * 13).simplified()
    step.contract()
    assert max(sizes) == step.cost().largest


def test_drawing_before_and_after(tmp_path):
    step = sc_step(GILBERT, np.zeros(8), [0] * 4, "polar")
    figure = step.draw(tmp_path / "step.svg", with_simplified=True)
    assert [axes.get_title() for axes in figure.axes] == [
        "As written: 12 CNOTs",
        "Simplified: 7 CNOTs",
    ]
    assert (tmp_path / "step.svg").stat().st_size > 1000


@pytest.mark.parametrize(("call", "message"), [
    (lambda: encoding_circuit(12), "power of two"),
    (lambda: sc_step(GILBERT, [0, 0], [0, 0]), "fewer than n = 2"),
    (lambda: channel_mpo(cp.AWGN(1), 4), "give received"),
    (lambda: Network([summed("a")] * 3), "at most two"),
    (lambda: sc_step(cp.BSC(0), [0, 0], [1]).contract(normalise=True), "impossible"),
])  # fmt: skip
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
