"""The whole front end, against a receiver that is told the clock and the carrier."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from radio import Radio, symbols_of

import convpolar as cp
from convpolar._channels.channel import traits_of
from convpolar._front_end.chain import FrontEnd, Settings
from convpolar._front_end.follower import Flow
from convpolar._front_end.rates import likely_rates

BITS = np.random.default_rng(0).integers(0, 2, 24_000)


def front_end_for(link):
    return FrontEnd(Settings.of(traits_of(cp.AWGN(link.sigma, link.modulation)), link.rate))


def least_error(values, symbols):
    """The power of the difference, at the best delay and quarter of a turn."""
    return min(
        np.mean(abs(values[delay:][: len(symbols)] * turn - symbols) ** 2)
        for delay in range(18, 23)
        for turn in (1, 1j, -1, -1j)
    )


@pytest.mark.parametrize(("modulation", "rate", "ppm", "turns"), [
    ("bpsk", 2, 500, 0.01), ("bpsk", 36.75, -500, None), ("pam4", 3.8788, 300, None),
    ("pam4", 2.3, -500, -0.01), ("qpsk", 4, -500, 0.01), ("qpsk", 70.1, 20, 1e-4),
    ("16qam", 3.7, 150, 0.003), ("16qam", 2.01, 500, -0.01),
])  # fmt: skip
def test_it_adds_little_to_the_noise(modulation, rate, ppm, turns):
    link = Radio(modulation, rate, ppm, turns, sigma=0.15, echo=0)
    bits = BITS[: 12_000 if rate > 10 else None]
    symbols, samples = symbols_of(bits, modulation), link(bits)
    perfect = link.in_perfect_step(samples, len(symbols))
    perfect = perfect.real if modulation in ("bpsk", "pam4") else perfect
    front_end = front_end_for(link)
    error = least_error(front_end.whole(samples), symbols)
    assert 10 * np.log10(error / np.mean(abs(perfect - symbols) ** 2)) < 0.15
    assert front_end.clock_ppm == pytest.approx(ppm, abs=5)
    assert front_end.carrier_offset == pytest.approx(turns or 0, abs=1e-5)


def test_square_pulses_get_a_square_filter():
    link = Radio(rate=8, roll_off=None, echo=0, turns=None, sigma=0.3, ppm=100)
    values = front_end_for(link).whole(link(BITS))
    assert least_error(values, symbols_of(BITS, "bpsk")) < 1.1 * 0.3**2


def test_samples_that_are_in_step_stay_as_they_are():
    samples = cp.AWGN(0.2, "qpsk").transmit(BITS, rng=0).astype(np.complex64)
    assert np.array_equal(front_end_for(Radio("qpsk", rate=1)).whole(samples), samples)


def test_the_pieces_of_a_stream_hardly_matter():
    link = Radio("qpsk", sigma=0.2, echo=0)
    samples, front_end = link(BITS), front_end_for(link)
    pieces = np.split(samples, [1, 2, 2, 100, 5000, 5003, 30_000])
    parts = [front_end(piece, Flow.FLOWING) for piece in pieces]
    values = np.concatenate([*parts, front_end(samples[:0], Flow.ENDED)])
    assert abs(values - front_end_for(link).whole(samples)).max() < 0.02


def test_its_memory_does_not_grow():
    link = Radio(rate=2.5, ppm=0, turns=0.01, delay=0.5)
    piece, front_end, sizes = link(BITS)[: round(2.5 * len(BITS))], front_end_for(link), []
    tracemalloc.start()
    for _ in range(60):
        front_end(piece, Flow.FLOWING)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(sizes[30:]) < 1.05 * max(sizes[:30])


@pytest.mark.parametrize("rate", [2.2, 3.8788, 36.75, 100.5])
def test_the_rate_is_found_without_the_bits(rate):
    link = Radio(rate=rate, ppm=0)
    for recorded in (link, replace(link, turns=None)):
        assert likely_rates(recorded(BITS[:5000]))[0] == pytest.approx(rate, rel=2e-4)


def test_noise_has_no_rate():
    assert not likely_rates(np.random.default_rng(0).normal(size=100_000))
