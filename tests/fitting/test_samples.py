"""Channels from real samples."""

import json

import numpy as np
import pytest

import convpolar as cp

SENT = np.random.default_rng(0).integers(0, 2, (60, 1000))
IMPULSIVE = cp.MarkovGaussian([[0.99, 0.01], [0.1, 0.9]], [0.4, 3.0], [1.0, 0.7])
ECHOING = cp.ISI([0.9, -0.5, 0.2], 0.4)


def parameters(channel, tmp_path):
    channel.save(tmp_path / "channel.json")
    return json.loads((tmp_path / "channel.json").read_text())["parameters"]


@pytest.mark.parametrize("unit", [1, 4096])
@pytest.mark.parametrize("states", [2, "auto"])
@pytest.mark.slow
def test_noise_with_states_is_recovered(tmp_path, unit, states):
    found = parameters(cp.fit_samples(SENT, unit * IMPULSIVE.transmit(SENT, 1), states), tmp_path)
    np.testing.assert_allclose(found["transitions"], [[0.99, 0.01], [0.1, 0.9]], rtol=0.15)
    np.testing.assert_allclose(found["sigmas"], [0.4 * unit, 3 * unit], rtol=0.03)
    np.testing.assert_allclose(found["gains"], [unit, 0.7 * unit], atol=0.15 * unit)


def test_fading_is_recovered(tmp_path):
    source = cp.MarkovGaussian([[0.98, 0.02], [0.05, 0.95]], [0.3, 0.35], [1.2, 0.3])
    found = parameters(cp.fit_samples(SENT, source.transmit(SENT, 1)), tmp_path)
    np.testing.assert_allclose(found["gains"], [1.2, 0.3], atol=0.02)


@pytest.mark.parametrize("taps", [3, "auto"])
def test_taps_are_recovered(taps):
    found = cp.fit_samples(1 - 2 * SENT, ECHOING.transmit(SENT, 1), taps=taps)
    np.testing.assert_allclose([*found.taps, found.sigma], [0.9, -0.5, 0.2, 0.4], atol=0.01)


@pytest.mark.parametrize(("received", "message"), [
    (ECHOING.transmit(SENT, 1), "bit 1 earlier.*taps=2"),
    (np.roll(cp.AWGN(0.5).transmit(SENT, 1), -9), "a delay of -9 samples"),
    (cp.AWGN(0.5).transmit(SENT, 1) + 0.4, "offset of about 0.[34]"),
], ids=["echo", "delay", "offset"])  # fmt: skip
def test_what_the_model_lacks_is_named(received, message):
    with pytest.warns(cp.InputWarning, match=message):
        cp.fit_samples(SENT, received, states=1)


@pytest.mark.parametrize(("arguments", "message"), [
    ((SENT, SENT), "hard decisions"),
    ((SENT, np.random.default_rng(0).normal(size=(60, 999))), "same lengths"),
    ((SENT,), "both sent and received"),
    ((0 * SENT, ECHOING.transmit(SENT, 1), 2, 2), "no pulse can be fitted"),
    ((0 * SENT, ECHOING.transmit(SENT, 1), None, 2), "vary too little"),
])  # fmt: skip
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        cp.fit_samples(*arguments)


@pytest.mark.parametrize("name", ["got.npy", "got.f32", "got.txt"])
@pytest.mark.slow
def test_the_command_takes_samples(cli, name):
    received = ECHOING.transmit(SENT, 1).astype(np.float32)
    np.savetxt("sent.txt", SENT, fmt="%d", delimiter="")
    {"npy": np.save, "f32": lambda path, values: values.tofile(path), "txt": np.savetxt}[name[-3:]](
        name, received
    )
    report = json.loads(
        cli(f"fit --sent sent.txt --received {name} --taps 3 -o isi.json --json").out
    )
    assert report["taps"] == pytest.approx(cp.fit_samples(SENT, received, taps=3).taps)
    assert cp.Channel.load("isi.json").taps.tolist() == report["taps"]


def test_states_and_taps_together_need_a_waveform():
    with pytest.raises(ValueError, match="states or taps"):
        cp.fit_samples(SENT, ECHOING.transmit(SENT, 1), 2, 2, waveform=False)
