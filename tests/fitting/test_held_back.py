"""No fit ends in a plausible wrong number."""

import json

import numpy as np
import pytest

import convpolar as cp
from convpolar._alignment.capture import measured_in
from convpolar._channels.channel import arguments_of
from convpolar._fitting.held_back import checked_on_held_back

BITS = np.random.default_rng(0).integers(0, 2, 24_000, np.uint8)
SAMPLES = cp.AWGN(0.4).transmit(BITS, rng=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spikes", "options"),
    [
        ([3000], ""),
        ([3000], "--states 1"),
        ([-40, 1e9, 200], "--taps 2"),
        ([-40, 1e9], "--waveform"),
    ],
)
def test_a_few_wild_samples_do_not_move_a_rate(cli, spikes, options):
    samples = SAMPLES.copy()
    samples[np.arange(len(spikes)) * 700 + 900] = spikes
    np.save("tx.npy", BITS), np.save("rx.npy", samples)
    printed = cli("fit --sent tx.npy --received rx.npy --json", options)
    assert f"leaves out {len(spikes)} wild sample" in printed.err
    fields = json.loads(printed.out)
    assert fields["capacity"] == pytest.approx(0.975, abs=0.004)
    assert fields["held_back_rate"] == pytest.approx(0.975, abs=0.01)


def test_a_wild_sample_does_not_turn_a_complex_signal():
    samples = cp.AWGN(0.05, "16qam").transmit(BITS, rng=1) * np.exp(0.5j)
    samples[77] = 3000
    capture = cp.Capture(BITS, samples)
    assert "a phase of 28." in capture.alignment
    with pytest.warns(cp.InputWarning, match="1 wild sample|once they are aligned"):
        fitted = cp.fit_samples(capture, states=1)
    assert arguments_of(fitted)["sigmas"] == pytest.approx([0.05], rel=0.03)


def test_impulses_are_not_wild():
    link = cp.MarkovGaussian([[0.998, 0.002], [0.9, 0.1]], [0.4, 100])
    fitted = cp.fit_samples(BITS, link.transmit(BITS, rng=2), states=2)
    assert arguments_of(fitted)["sigmas"][1] > 60


def test_no_rate_is_negative():
    useless = cp.MarkovGaussian([[0.9, 0.1], [0.3, 0.7]], [300, 3000])
    assert min(useless.information_rate(samples=4096, seed=seed).value for seed in range(8)) == 0


def test_a_model_that_is_worse_than_white_noise_is_warned_of():
    capture, wrong = measured_in(cp.Capture(BITS, SAMPLES)), cp.ISI([1, 0.7], 0.4)
    with pytest.warns(cp.InputWarning, match="worse than white noise"):
        checked_on_held_back(wrong, capture, lambda _: wrong, False)


def test_a_model_whose_own_rate_is_not_that_of_the_samples_is_warned_of():
    capture, model = measured_in(cp.Capture(BITS, cp.AWGN(1.0).transmit(BITS, rng=1))), cp.AWGN(0.1)
    refit = cp.AWGN(1.0)
    with pytest.warns(cp.InputWarning, match="on its own outputs it gets 1.00 bits"):
        checked_on_held_back(model, capture, lambda _: refit, False)


def test_states_that_only_fit_chance_are_warned_of():
    burst, scattered = np.zeros((2, 2000), np.uint8)
    burst[500:600] = 1
    scattered[::20] = 1
    with pytest.warns(cp.InputWarning, match="explains the other half worse than independent"):
        cp.fit([burst, scattered], states=2)
