"""Automatic gain control: each frame is scaled to the level at which the model explains it best.

A short frame tells its level only roughly. Where that costs frames, the code has the last word: a
frame that fails its CRC is tried at a little less gain, and then at a little more.

It counts in the units of a device's samples, and takes a device's steps, so that both agree.
"""

import math
from functools import cached_property, lru_cache

import numpy as np

from convpolar._base.arrays import Array, Floats, Frames, as_reals
from convpolar._base.capabilities import Use, refusal
from convpolar._base.randomness import PILOT, block_generator, random_bits
from convpolar._base.warning import option
from convpolar._channels.channel import Channel, likelihood_of, traits_of
from convpolar._channels.equaliser import Equaliser
from convpolar._channels.symmetry import is_symmetric
from convpolar._channels.traits import Traits
from convpolar._codes.code import Code, kinds_of
from convpolar._engine.leaves.gaussians import Gaussians
from convpolar._engine.leaves.quantising import fitting_shift, on_grid
from convpolar._kernels.agc import refine_factors

HEADROOM = 2  # Bits, for four times the planned gain.
UNIT = 1 << 16  # Of a factor.
MOST_FACTOR = 1 << 24  # A frame that is 64 times too faint stays so.
_STEPS_AN_OCTAVE = 128
STEPS = np.rint(2 ** (15 + np.arange(-63, 64) / _STEPS_AN_OCTAVE)).astype(np.int64)
_BINS, _BLUR = 256, 1.5
_DRAWN_ROWS, _DRAWN_USES = 512, 512
_LEFT_OUT = 1e-4  # The share of samples beyond either end of the bins,
_SPARE = 0.125  # and further room there.
_MOST_RETRY_OCTAVES = 0.5
_BITS_OF_256QAM = 8


class Agc:
    """Samples come in units of 2**-(`shift` - HEADROOM), and leave in those of 2**-`shift`."""

    def __init__(self, channel: Channel, min_sum: bool) -> None:
        from scipy.ndimage import gaussian_filter1d

        self._channel, self._traits, self._min_sum = channel, traits_of(channel), min_sum
        self.shift = sample_shift(channel)
        samples = np.ldexp(_drawn_samples(channel), self.shift)
        self.level = round(float(abs(samples).mean()))
        """Their mean size."""
        low, high = np.quantile(samples, [_LEFT_OUT, 1 - _LEFT_OUT])
        width = 1 << max(math.ceil(math.log2((1 + 2 * _SPARE) * (high - low + 1) / _BINS)), 0)
        lowest = round((low + high - _BINS * width) / 2)
        self.lowest, self.bin = lowest, width
        counts, _ = np.histogram(samples, _BINS, (lowest, lowest + _BINS * width))
        smooth = gaussian_filter1d(counts.astype(float), _BLUR) + 0.5
        self.costs = np.rint(_STEPS_AN_OCTAVE * np.log2(smooth.max() / smooth)).astype(np.int64)

    def __call__(self, frames: Frames) -> Frames:
        if not len(frames):
            return frames
        samples = np.ldexp(self._samples(frames), self.shift - HEADROOM)
        return self.scaled(frames, self._gains(samples)[:, None])

    def scaled(self, frames: Frames, gains: Floats) -> Frames:
        if equaliser := self._traits.equaliser:
            return Frames(_refiltered(frames.outputs, gains, equaliser), frames.n, frames.scrambler)
        parts = self._samples(frames) * gains
        parts = on_grid(parts, self.shift) if self._min_sum else parts
        scaled = parts.view(complex) if self._traits.is_complex else parts
        return Frames(scaled, frames.n, frames.scrambler)

    def retry_factors(self, code: Code) -> list[int]:
        """For each further try of a frame, what the samples of the try before are multiplied by."""
        deviations = retry_deviations(self._traits)
        if not code.crc or not deviations:
            return []
        error = self._octaves_of_error * math.sqrt(_DRAWN_USES / self._traits.uses(code.n))
        octaves = np.clip(error * np.array(deviations), -_MOST_RETRY_OCTAVES, _MOST_RETRY_OCTAVES)
        return [round(UNIT * 2**step) for step in np.diff(octaves, prepend=0)]

    @cached_property
    def _octaves_of_error(self) -> float:
        """The deviation of the likeliest gain, in frames of `_DRAWN_USES`."""
        samples = np.ldexp(_drawn_samples(self._channel), self.shift - HEADROOM)
        return float(np.log2(self._gains(samples)).std())

    def _samples(self, frames: Frames) -> Floats:
        outputs = frames.outputs
        raw = outputs["samples"].reshape(len(outputs), -1) if self._traits.equaliser else outputs
        return as_reals(raw).astype(np.float64, copy=False)

    def _gains(self, samples: Floats) -> Floats:
        wanted = float(self.level * samples.shape[1] * UNIT)
        totals = np.maximum(abs(samples).sum(axis=1), wanted / MOST_FACTOR)
        factors = np.maximum(wanted // totals, 1)
        lowest, width = float(self.lowest * UNIT), float(self.bin * UNIT)
        refine_factors(samples, lowest, width, self.costs, STEPS, factors)
        return np.asarray(factors / (UNIT << HEADROOM))


def _drawn_samples(channel: Channel) -> Floats:
    rng = block_generator(0, PILOT, 0)
    sent = random_bits(rng, _DRAWN_ROWS, _DRAWN_USES * channel.bits_per_use)
    return as_reals(channel.transmit(sent, rng))


def _refiltered(outputs: Array, gains: Floats, equaliser: Equaliser) -> Array:
    """The filter is linear, but for the offset that it takes away. The gain acts on that too."""
    at_ends = -equaliser(np.zeros((1, outputs["samples"][0].size)))["value"]
    within = equaliser.link.offset * equaliser.taps.sum()
    offsets = np.where(outputs["variance"] > 0, at_ends, within)
    scaled = outputs.copy()
    scaled["value"] = gains * (outputs["value"] + offsets) - offsets
    scaled["samples"] *= gains[..., None]
    return scaled


shared_agc = lru_cache(maxsize=8)(Agc)
"""A plan makes many decoders for one model."""


def retry_deviations(traits: Traits) -> list[float]:
    """The gain of each further try, in deviations of the likeliest one's error.

    Where the signs carry the bits, more tries would do little but lengthen the worst case.
    """
    if traits.bits == _BITS_OF_256QAM:
        return [-1.5, 1.5, -3, 3]
    has_levels = traits.modulation and traits.modulation.has_levels
    return [-2.25, 2.25] if has_levels or traits.equaliser else []


def is_scale_free(channel: Channel, min_sum: bool) -> bool:
    """Min-sum itself scales samples that are LLRs but for a factor, as BPSK's on AWGN are."""
    return min_sum and likelihood_of(channel).observations().llr_scale is not None


def agc_refusal(code: Code, channel: Channel) -> str | None:
    traits = traits_of(channel)
    if reason := refusal(traits.kinds | kinds_of(code), Use.AGC, channel):
        return reason
    if traits.outputs != "samples":
        return f"{option('agc')} is for soft samples, and {channel!r} gives none"
    if not code.scramble and not is_symmetric(channel):
        return (
            f"{option('agc')} needs a scrambled code on this channel, where the level of a frame "
            "would otherwise depend on its message"
        )
    return None


def agc_for(code: Code, channel: Channel, min_sum: bool) -> Agc | None:
    """None where the arithmetic needs none."""
    if is_scale_free(channel, min_sum):
        return None
    if reason := agc_refusal(code, channel):
        raise ValueError(reason)
    return shared_agc(channel, min_sum)


def sample_shift(channel: Channel) -> int:
    """Min-sum takes real samples times 2 to this power, as int16."""
    traits, observations = traits_of(channel), likelihood_of(channel).observations()
    if not isinstance(observations, Gaussians):
        return fitting_shift(1.0, np.array([traits.steady_sigma]))
    if not traits.equaliser:
        return observations.shift
    link = traits.equaliser.link
    pulse = abs(link.pulse).sum(axis=0).max()
    signal = pulse * abs(link.gains).max() * link.modulation.levels.max()
    return fitting_shift(signal + abs(link.offset), link.sigmas)
