"""Waveform channels of a capture: its pulse, a filter for each target, and the levels behind it."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from convpolar._base.arrays import Array, Indices, dimensions_of
from convpolar._base.randomness import random_bits
from convpolar._base.threads import ordered_map, worker_count
from convpolar._channels.channel import Channel, arguments_of
from convpolar._channels.equaliser import Levels
from convpolar._channels.linear_link import with_conjugates
from convpolar._channels.modulation import SMALLEST_SIGMA
from convpolar._channels.waveform import MOST_MEMORY, OF_LEVELS, Waveform
from convpolar._fitting.achievable_rate import AchievableRate
from convpolar._fitting.fit import stationary
from convpolar._fitting.plain import (
    NOTICEABLE,
    Count,
    Fitted,
    fit_states,
    growing_states,
    taps_and_residue,
)
from convpolar._fitting.pulse import Pulse, deviation, fit_pulse, robust_scale, room_in
from convpolar._fitting.shortening import Shortener, fit_levels, on_target
from convpolar._measurements.packet_bits import PacketBits
from convpolar._measurements.recorded import Recorded

_BITS, _STATE_BITS = 1 << 17, 1 << 16  # A level to 2% of the noise; and tens of rare impulses.
_MOST_NOISE_STATES = 4  # Each multiplies the states of the trellis.
_STEADY = 0.15, 0.015  # An excess kurtosis and a correlation under which states gain nothing.
_LEAST_GAIN = 0.003  # Nats a sample for a state of the noise: less is a slightly odd shape.
_CORRELATED, _PREDICTED_LAGS = 0.05, 40  # Less gains a filter under 0.01 dB; and its length.
_EVEN = 0.2  # Deviations that differ by less are as good as one.


class WaveformFitter:
    def __init__(self, capture: Recorded, pulse: Pulse, seed: int) -> None:
        self._capture, self._pulse, self._seed = capture, pulse, seed
        self.most_memory = min(room_in(capture), MOST_MEMORY // capture.modulation.bits)
        self._noises: dict[int, Fitted] = {}

    @staticmethod
    def of(capture: Recorded, seed: int) -> "WaveformFitter | None":
        """None if no pulse can be seen."""
        capture = capture.thinned(min(_BITS, 8 * _BITS // capture.samples_per_bit))
        pulse = fit_pulse(capture)
        return WaveformFitter(capture, pulse, seed) if pulse else None

    def worth(self, channel: Channel) -> AchievableRate:
        """On the same samples as its own."""
        return AchievableRate.of(channel, self._capture)

    def sizes(self, states: Count, taps: Count, most_states: int) -> list[AchievableRate]:
        """Each that the counts of noise `states` and of `taps` leave open."""
        most, bits = _MOST_NOISE_STATES if states == "auto" else 2, self._capture.modulation.bits
        noises = [states] if isinstance(states, int) else self._noise_states(most)
        sizes = [
            (memory, noise)
            for noise in noises
            for memory in ([taps - 1] if isinstance(taps, int) else range(self.most_memory + 1))
            if noise << memory * bits <= most_states
            or (isinstance(taps, int) and noise == noises[0])
        ]

        def tried(size: tuple[int, int]) -> AchievableRate:
            return self.worth(self.fitted(*size))

        first = tried(sizes[0])  # It leaves what all share.
        return [first, *ordered_map(tried, sizes[1:], worker_count(None))]

    def finds_more(self, simple: Channel) -> bool:
        """Whether a waveform holds what that model needs taken off, or much that it calls noise."""
        capture, pulse = self._capture, self._pulse
        if capture.offset or capture.samples_per_bit > 1:
            return True
        taps, residue = taps_and_residue(capture, simple)
        residue = residue[capture.uses.inner(len(taps) - 1, 0)]
        theirs, own = (robust_scale(one) + SMALLEST_SIGMA for one in (residue, pulse.innovations))
        chance = max(len(pulse.taps) + len(pulse.colour) - len(taps), 1) * math.log(len(residue))
        return 2 * math.log(theirs / own) > NOTICEABLE**2 + chance / len(residue)

    def _noise_states(self, most: int) -> list[int]:
        """The numbers of them that the noise bears out, from 1 on."""
        symbols = self._capture.symbols[self._pulse.places]
        if _is_steady(self._pulse.innovations.mean(axis=1), symbols):
            return [1]
        least = 2 * _LEAST_GAIN * len(self._whitened.raw)
        fits = growing_states(self._whitened, range(1, most + 1), self._seed, least)
        self._noises |= {one.channel.states: one for one in fits}
        return [one.channel.states for one in fits]

    def fitted(self, memory: int, noise_states: int, independent: bool = False) -> Waveform:
        """With `independent`, its decoder takes the noise to have a new state for each bit."""
        if memory > self.most_memory:
            raise ValueError(f"the capture's sequences are too short for {memory + 1} taps")
        taps, target = self._shortener.filter(memory, noise_states > 1)
        channel = self._behind(taps, target, noise_states, independent)
        has_sizes = len(self._capture.modulation.levels) > 2
        unbiased = self._shortener.unbiased(taps, target) if memory and has_sizes else None
        if not unbiased:
            return channel
        other = self._behind(*unbiased, noise_states, independent)
        return max(channel, other, key=lambda one: self.worth(one).rate)

    def _behind(self, taps: Array, target: Array, noise_states: int, independent: bool) -> Waveform:
        """With this filter, and the levels that it leaves."""
        pulse, noise, kind = self._pulse, self._noise(noise_states), self._capture.modulation
        memory = len(target) - 1
        measured = fit_levels(*self._filtered(taps, memory), memory, noise, kind)
        if independent:
            shares = np.tile(stationary(measured.transitions), (noise_states, 1))
            measured = measured._replace(transitions=shares)
        weights = taps if pulse.image is None else taps.reshape(-1, 2).T
        shared = {"filter": weights, "distortion": pulse.distortion, "spreads": pulse.spreads}
        link = {name: getattr(pulse, name) for name in ("precursors", "offset", "colour")} | noise
        link |= {"samples_per_bit": self._capture.samples_per_bit, "memory": memory * kind.bits}
        link["image"] = None if pulse.image is None else pulse.image.ravel()
        link["recorded_rate"] = self._capture.recorded_rate

        def channel(levels: Levels) -> Waveform:
            fitted = shared | {name: getattr(levels, name) for name in OF_LEVELS}
            return Waveform(pulse.taps.ravel(), **link, fitted=fitted, modulation=kind.name)

        # The target's metric is the right one for normal noise of one size. Else, see which is.
        if not memory:
            return channel(measured)
        targeted = channel(on_target(measured, target))
        if np.ptp(measured.deviations) < _EVEN * measured.deviations.min():
            return targeted
        return max(targeted, channel(measured), key=lambda one: self.worth(one).rate)

    @cached_property
    def _shortener(self) -> Shortener:
        pulse = self._pulse
        capture = _as_if_random(self._capture, pulse)
        return Shortener(capture, pulse.offset, self.most_memory, pulse.image is not None)

    @cached_property
    def _gain(self) -> float:
        """A bit's own share of its samples, unless that is too small to show any fading."""
        own, most = self._pulse.taps[self._pulse.precursors].mean(), abs(self._pulse.taps).max()
        return float(own.real if abs(own.real) > most / 3 else most)

    @cached_property
    def _whitened(self) -> Recorded:
        """The link without its interference and its colour, for the states of its noise."""
        capture, pulse = self._capture, self._pulse
        kind = capture.modulation
        sent = PacketBits.of([capture.sequences.bits.reshape(-1, kind.bits)[pulse.places].ravel()])
        raw = pulse.innovations + self._gain * capture.symbols[pulse.places, None]
        return Recorded(sent, raw, modulation=kind).thinned(_STATE_BITS)

    def _noise(self, states: int) -> dict[str, Any]:
        """As arguments of `Waveform`."""
        residue = self._pulse.residue
        if states == 1:
            return {"sigma": max(deviation(residue), SMALLEST_SIGMA)}
        if states not in self._noises:
            self._noises[states] = fit_states(self._whitened, states, self._seed, roughly=True)
        found = arguments_of(self._noises[states].channel)
        sigmas, gains = np.array(found["sigmas"]), np.array(found["gains"]) / self._gain
        shares, excess = self._noises[states].channel.start, sigmas**2 - sigmas[0] ** 2
        # The states were fitted to whitened means. Their share of the raw power says their size.
        whitened = robust_scale(self._pulse.innovations.mean(axis=1)) + 1e-300
        sigma = max(sigmas[0] * robust_scale(residue) / whitened, SMALLEST_SIGMA)
        fading = shares @ (gains - 1) ** 2 * (abs(self._pulse.taps) ** 2).sum() / residue.shape[1]
        unexplained = max((residue.var() - fading) / dimensions_of(residue) - sigma**2, 0)
        excess *= unexplained / (shares @ excess + 1e-300)
        loudness = np.sqrt(1 + excess / sigma**2)
        transitions = found["transitions"]
        return {"sigma": sigma, "transitions": transitions, "loudness": loudness, "gains": gains}

    def _filtered(self, taps: Array, memory: int) -> tuple[Array, Indices, Indices]:
        """The filter's outputs, their patterns, and where their sequences end."""
        capture = self._capture
        centred = capture.raw - np.float64(self._pulse.offset)
        if self._pulse.image is not None:
            centred = with_conjugates(centred)
        width = centred.shape[1]
        reach = len(taps) // width // 2
        places = capture.uses.inner(max(reach, memory), reach)
        windows = sliding_window_view(centred.ravel(), len(taps))
        values = np.einsum("bt,t->b", windows[::width], taps)[places - reach]
        ends = np.unique(np.searchsorted(places, capture.uses.ends))
        return values, capture.patterns(places, memory), ends[ends > 0]


def _as_if_random(capture: Recorded, pulse: Pulse) -> Recorded:
    """With the same noise on independent symbols, if those of its pattern are not.

    A filter would learn to predict them, which flatters it. PAM4 of a PRBS is correlated by 0.4.
    """
    symbols = capture.symbols - capture.symbols.mean()
    lags = range(1, min(_PREDICTED_LAGS, len(symbols)))
    most = max((abs(np.vdot(symbols[lag:], symbols[:-lag])) for lag in lags), default=0)
    if most < max(_CORRELATED * len(symbols), 5 * math.sqrt(len(symbols))):
        return capture
    bits = random_bits(np.random.default_rng(0), 1, len(capture.sequences.bits))[0]
    change = capture.modulation.mapped(bits) - capture.symbols
    echoes = np.column_stack([np.convolve(change, taps) for taps in pulse.taps.T])
    if pulse.image is not None:
        echoes += np.column_stack([np.convolve(change.conj(), taps) for taps in pulse.image.T])
    raw = capture.raw + echoes[pulse.precursors :][: len(change)]
    return replace(capture, sequences=replace(capture.sequences, bits=bits), raw=raw)


def _is_steady(noise: Array, symbols: Array) -> bool:
    """Whether it has the tails of a normal, and neither its size nor the gain has any memory."""
    standard = (noise - noise.mean()) / (deviation(noise) or 1)
    values = standard.real
    sizes, gains = (values**2 - 1) / 2**0.5, (standard * symbols.conj()).real
    correlation = max(abs(np.mean(one[1:] * one[:-1])) for one in (sizes, gains))
    return bool(abs(np.mean(values**4) - 3) < _STEADY[0] and correlation < _STEADY[1])
