"""The interpolator, against plain sums and against signals that are known between their samples."""

import numpy as np
import pytest
import radio

from convpolar._front_end.resampling import (
    Interpolator,
    Resampler,
    low_pass,
    resampled,
    root_raised_cosine,
)


def plain_interpolation(pulse, width, samples, times):
    distances = (np.arange(-100, len(samples) + 100) - times[:, None]) / width
    weights = pulse(distances) * (abs(distances) < 8)
    return weights @ np.pad(samples, 100) / weights.sum(axis=1)


@pytest.mark.parametrize("pulse", [low_pass, root_raised_cosine])
@pytest.mark.parametrize("width", [1.0, 1.85, 9.1875])
@pytest.mark.parametrize("unit", [1, 1j])
def test_the_compiled_filter_is_a_plain_sum(pulse, width, unit):
    rng = np.random.default_rng(0)
    samples = rng.normal(size=300) + unit * rng.normal(size=300)
    times, spread = rng.uniform(-10, 310, 200), np.array([-0.4, 0, 1.3])
    interpolator = Interpolator(pulse, width)
    interpolator.add(samples)
    expected = plain_interpolation(pulse, width, samples, (times[:, None] + spread).ravel())
    assert abs(interpolator.at(times, spread) - expected).max() < 0.01


def test_the_pulse_has_the_spectrum_of_a_root_raised_cosine():
    times = np.append(np.arange(-80, 81) / 8, [0.25 / 0.35, -0.25 / 0.35])  # With both poles.
    assert root_raised_cosine(times) == pytest.approx(radio.root_raised_cosine(times), abs=5e-4)


@pytest.mark.parametrize("ratio", [0.27, 1.0001, 1.85, 18.375])
def test_a_tone_is_read_between_its_samples(ratio):
    frequency = 0.3 / max(ratio, 1)
    outputs = Resampler(low_pass, ratio)(np.exp(2j * np.pi * frequency * np.arange(4000)), True)
    times = (np.arange(round(4000 / ratio)) + 0.5) * ratio - 0.5
    assert abs(outputs - np.exp(2j * np.pi * frequency * times))[40:-40].max() < 0.006


def test_a_tone_past_the_new_band_is_stopped():
    outputs = Resampler(low_pass, 5.5)(np.cos(2 * np.pi * 0.7 / 5.5 * np.arange(4000)), True)
    assert abs(outputs[20:-20]).max() < 0.003


@pytest.mark.parametrize("ratio", [0.27, 1.85])
def test_the_pieces_of_a_stream_do_not_matter(ratio):
    samples = np.random.default_rng(0).normal(size=1000)
    pieces = np.split(samples, [1, 2, 2, 9, 500, 997])
    whole = Resampler(root_raised_cosine, ratio)(samples, is_last=True)
    in_pieces = np.concatenate(list(resampled(pieces, root_raised_cosine, ratio)))
    assert in_pieces == pytest.approx(whole, abs=5e-3)
