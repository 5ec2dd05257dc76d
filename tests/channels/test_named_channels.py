"""The Ising and the trapdoor channel, and interference from a known state."""

import numpy as np
import pytest
from scipy import stats

import convpolar as cp
from convpolar._formats.channel_spec import one_channel


@pytest.mark.parametrize(("name", "rate"), [("ising", 0.4502), ("trapdoor", 0.5)])
def test_the_rates_of_the_literature(name, rate, tmp_path):
    one_channel(name).save(tmp_path / "link.json")
    value, error = cp.Channel.load(tmp_path / "link.json").information_rate()
    assert value == pytest.approx(rate, abs=4 * error)


def test_ising_gives_a_recent_input_and_the_trapdoor_keeps_its_balls():
    sent = np.random.default_rng(0).integers(0, 2, 2000)
    received = cp.Ising().transmit(sent, rng=1)
    assert ((received[1:] == sent[1:]) | (received[1:] == sent[:-1])).all()
    assert np.ptp(np.cumsum(sent - cp.Trapdoor().transmit(sent, rng=1))) == 1


def test_interference_from_a_known_state(tmp_path):
    one_channel("isi:taps=1/0.5/0.25,sigma=0.1,start_state=1").save(tmp_path / "link.json")
    channel = cp.Channel.load(tmp_path / "link.json")
    means = [1 - 0.5 + 0.25, 1 + 0.5 - 0.25]  # The latest earlier bit is 1.
    assert channel.transmit(np.zeros((500, 2)), rng=0).mean(axis=0) == pytest.approx(
        means, abs=0.02
    )
    expected = stats.norm.logpdf([0.7, 1.2], means, 0.1).sum()
    assert channel.log_likelihood([0, 0], [0.7, 1.2]) == pytest.approx(expected)
    with pytest.raises(ValueError, match="start_state"):
        cp.ISI([1, 0.5], 0.1, start_state=2)
