"""A channel's outputs as a receiver records them: in pulses, by its own clock and carrier."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array
from convpolar._base.randomness import OFFSETS, block_generator, standard_noise
from convpolar._base.warning import option
from convpolar._channels.channel import Channel, traits_of
from convpolar._channels.gaussian import AWGN
from convpolar._channels.traits import Traits
from convpolar._front_end.clock import checked_rate
from convpolar._front_end.lines import phasors
from convpolar._front_end.resampling import Resampler, low_pass, resampled, root_raised_cosine

_MOST_PPM = 1e5


class Offsets(NamedTuple):
    rate: float
    """Samples for each use, by the receiver's clock."""
    carrier: float  # Turns a use.

    @staticmethod
    def of(
        channel: Channel, samples_per_bit: float, clock_ppm: float, carrier_offset: float
    ) -> "Offsets":
        traits = traits_of(channel)
        rate = checked_rate(samples_per_bit)
        ppm = checks.real("clock_ppm", clock_ppm, -_MOST_PPM, _MOST_PPM)
        carrier = checks.real("carrier_offset", carrier_offset, -0.5, 0.5)
        if (rate > 1 or ppm or carrier) and traits.outputs != "samples":
            raise ValueError(
                f"pulses, a clock and a carrier are for samples, and {channel!r} gives none"
            )
        rate = traits.stream_rate if rate == 1 else rate
        if ppm and rate == 1:
            raise ValueError(
                f"a clock that is off needs pulses; give {option('samples_per_bit', ...)}"
            )
        return Offsets(rate * (1 + 1e-6 * ppm), carrier)

    def applied(self, outputs: Iterator[Array], traits: Traits, seed: int) -> Iterator[Array]:
        step = traits.samples_per_bit
        sigma = traits.steady_sigma * (self.rate / step) ** 0.5
        if step == 1 and self.rate > 1:
            outputs = _in_pulses(outputs, self.rate, sigma, seed)
        elif step != self.rate:
            outputs = resampled(outputs, low_pass, step / self.rate, repeats_ends=True)
        return _turned(outputs, self.carrier / self.rate, sigma, seed) if self.carrier else outputs


def recorded_like(channel: Channel, carrier_offset: float) -> Channel:
    """One that is written in the same formats. On a carrier, real samples become complex."""
    is_turned = carrier_offset and traits_of(channel).outputs == "samples"
    return AWGN(1.0, "qpsk") if is_turned else channel


def _in_pulses(outputs: Iterator[Array], rate: float, sigma: float, seed: int) -> Iterator[Array]:
    """Pulses in white noise, of which a matched filter gives just these `outputs`.

    To shape the channel's own noise would not do: it would show the clock as well as a signal does.
    """
    ahead = block_generator(seed, OFFSETS, 0)
    again = block_generator(seed, OFFSETS, 0)  # The same noise, when its pulses are ready.
    matched_filter = Resampler(root_raised_cosine, rate)

    def less_the_noise() -> Iterator[Array]:
        filtered = np.zeros(0, np.float32)
        for chunk in outputs:
            parts = [filtered]
            while sum(map(len, parts)) < len(chunk):
                parts.append(matched_filter(sigma * standard_noise(ahead, (1 << 18,), chunk)))
            own, filtered = np.split(np.concatenate(parts), [len(chunk)])
            yield chunk - own

    for pulses in resampled(less_the_noise(), root_raised_cosine, 1 / rate):
        yield pulses + sigma * standard_noise(again, pulses.shape, pulses)


def _turned(outputs: Iterator[Array], turns: float, sigma: float, seed: int) -> Iterator[Array]:
    """By so many `turns` a sample. Real samples get noise in quadrature."""
    rng = block_generator(seed, OFFSETS, 1)
    count = 0
    for chunk in outputs:
        if chunk.dtype.kind != "c":
            chunk = chunk + 1j * rng.normal(0, sigma, len(chunk))
        yield chunk * phasors(2 * np.pi * turns * np.arange(count, count + len(chunk)))
        count += len(chunk)
