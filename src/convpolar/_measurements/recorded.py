"""Sent bits beside what arrived of them. Behind a scrambler, that is a reception of any word."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from convpolar._base import checks
from convpolar._base.arrays import (
    Array,
    Bits,
    Flags,
    Frames,
    Indices,
    as_doubles,
    as_reals,
    opaque,
    picked,
    symbol_numbers,
)
from convpolar._base.randomness import standard_noise
from convpolar._base.reports import plural
from convpolar._base.warning import option, warn
from convpolar._channels.channel import Channel, frames_of, likelihood_of, traits_of
from convpolar._channels.equaliser import longest_reach
from convpolar._channels.modulation import BPSK, Modulation, uses_of
from convpolar._front_end.matched_filter import one_a_symbol
from convpolar._measurements.measurement import Measurement, Split, check_symbols_suit, drift_in
from convpolar._measurements.packet_bits import PacketBits

_STRETCH = 1 << 12  # Bits that show a model's timing and sign; far longer than any filter.
_CERTAIN = 20  # Nats by which another timing or sign must fit better.
_MOST_WILD, _SAMPLES_A_WILD_ONE = 10, 100
_WILD = 4  # Times all the rest. The tail of normal impulses falls too fast to give that.
_ECHOES = np.arange(-4, 9)
_ECHO_USES, _SURE_ECHO, _FAINT_ECHO = 1 << 16, 10, 0.05
"""Echoes count if they have ten times the power that chance gives them, and 5% of the noise's."""
_MODELS_KEPT = 3  # A plan, and its two lesser receivers.


class Surroundings(NamedTuple):
    """A part's sequences again, with the neighbours that a filter needs; and its places in them."""

    wider: "Recorded"
    places: Indices


@dataclass(frozen=True, eq=False)
class Recorded(Measurement):
    """The inside of a `Capture`."""

    raw: Array
    """(uses, samples a use), as they were recorded. Hard decisions are unsigned."""
    offset: float = 0.0
    surroundings: Surroundings | None = None
    modulation: Modulation = BPSK
    recorded_rate: float | None = None
    """If `raw` came out of the front end: the samples a use that went in."""
    is_rounded: bool = False
    """Whether its pulses are nearer root-raised cosines than squares."""
    _outputs: list[tuple[Channel, Array]] = field(default_factory=list, init=False)
    holds = "samples"
    scrambles = True

    def __repr__(self) -> str:
        count, what = len(self.sequences.ends), "hard decisions" if self.is_hard else "samples"
        what += f" of {self.modulation.name}" * (self.modulation != BPSK)
        bits = len(self.sequences.bits)
        return f"<Capture of {count} sequences, {bits} bits, {self.raw.size} {what}>"

    @property
    def is_hard(self) -> bool:
        return self.raw.dtype.kind == "u"

    @property
    def samples_per_bit(self) -> int:
        """Samples for each channel use."""
        return int(self.raw.shape[1])

    @cached_property
    def uses(self) -> PacketBits:
        """The `sequences`, with the number of each symbol in place of its bits."""
        sent, bits = self.sequences, self.modulation.bits
        return PacketBits(symbol_numbers(sent.bits, bits), sent.ends // bits)

    @cached_property
    def samples(self) -> Array:
        """One for each use, without the offset: what a model without a filter describes."""
        return one_a_symbol(self.raw, self.is_rounded) - self.offset

    @cached_property
    def symbols(self) -> Array:
        return np.asarray(self.modulation.points.take(self.uses.bits))

    def lagged(self, lag: int) -> Array:
        """The symbol `lag` uses before each sample; 0 where that is outside its sequence."""
        places, lagged = self.uses.inner(max(lag, 0), max(-lag, 0)), np.zeros_like(self.symbols)
        lagged[places] = self.symbols[places - lag]
        return lagged

    def patterns(self, places: Indices, memory: int) -> Indices:
        """At these uses, as `Modulation.patterns` numbers them."""
        lags = np.arange(memory + 1)
        weights = 1 << self.modulation.bits * lags
        return np.asarray(self.uses.bits[places[:, None] - lags] @ weights)

    def part(self, pieces: list[slice]) -> "Recorded":
        """Each of the `pieces` is the bits of whole symbols, and lies within one sequence."""
        bits = self.modulation.bits
        pieces = [slice(one.start // bits, one.stop // bits) for one in pieces]
        whole, places = self.surroundings or (self, np.arange(len(self.raw)))
        firsts, sizes = np.array([(places[one.start], one.stop - one.start) for one in pieces]).T
        own, reach = whole.uses, longest_reach(self.samples_per_bit)
        numbers = np.searchsorted(own.ends, firsts, "right")
        starts = np.maximum(firsts - reach, (own.ends - own.lengths)[numbers])
        stops = np.minimum(firsts + sizes + reach, own.ends[numbers])
        moves = np.cumsum(stops - starts) - stops + firsts - (np.cumsum(sizes) - sizes)
        inner = np.repeat(moves, sizes) + np.arange(sizes.sum())
        wider = whole._cut(list(map(slice, starts, stops)))  # noqa: SLF001
        return replace(self._cut(pieces), surroundings=Surroundings(wider, inner))

    def thinned(self, uses: int) -> "Recorded":
        """Stretches from all over it, of about so many `uses` in all."""
        if len(self.raw) <= uses:
            return self
        pieces = self.uses.stretches(_STRETCH)
        count = -(-len(pieces) * uses // len(self.raw))
        middles = [(2 * number + 1) * len(pieces) // (2 * count) for number in range(count)]
        return self._cut([pieces[middle] for middle in middles])

    def tamed(self) -> "Recorded":
        """For a fit. Its wild samples become what their symbols and the neighbouring ones give."""
        is_wild = wild_samples(self.raw)
        wild_uses = np.flatnonzero(is_wild.any(axis=1))
        if not len(wild_uses):
            return self
        count, largest = int(is_wild.sum()), abs(self.raw).max()
        warn(
            f"the fit leaves out {plural(count, 'wild sample')} of {self.raw.size:,}, up to "
            f"{largest:.3g} in size, since so few cannot be modelled. In a replay, each may cost a "
            "frame"
        )

        def terms(uses: Indices) -> Array:
            echoes = self.symbols.take(uses[:, None] - _ECHOES, mode="wrap")
            return np.column_stack([echoes, np.ones(len(uses))])

        others = np.setdiff1d(np.arange(0, len(self.raw), len(self.raw) // _STRETCH + 1), wild_uses)
        raw = self.raw.copy()
        raw[wild_uses] = terms(wild_uses) @ np.linalg.lstsq(terms(others), raw[others])[0]
        return replace(self, raw=raw, surroundings=None)

    def split(self, n: int) -> "Split[Recorded]":
        """Only what the model is fitted to is tamed."""
        split = super().split(n)
        return split._replace(training=split.training.tamed())

    def with_noise(self, sigma: float, rng: np.random.Generator) -> "Recorded":
        """With white Gaussian noise added to each sample."""
        if not self.surroundings:
            noise = sigma * standard_noise(rng, self.raw.shape, self.samples)
            return replace(self, raw=self.raw + noise)
        wider, places = self.surroundings.wider.with_noise(sigma, rng), self.surroundings.places
        return replace(self, raw=wider.raw[places], surroundings=Surroundings(wider, places))

    def check_replay(self, n: int, model: Channel) -> None:
        super().check_replay(n, model)
        traits = traits_of(model)
        step = self.samples_per_bit
        theirs = traits.modulation or self.modulation
        if traits.bits != self.modulation.bits or theirs != self.modulation:
            raise ValueError(f"the capture is of {self.modulation.name}, and {model!r} is not")
        if self.is_hard:
            check_symbols_suit(self, model)
        elif traits.outputs == "symbols" and (self.raw % 1).any():
            raise ValueError(f"{self!r} is soft, but a decoder for {model!r} takes symbols")
        elif traits.equaliser and traits.samples_per_bit != step:
            raise ValueError(
                f"the capture has {step} samples a {self.modulation.unit}, and the channel "
                f"{traits.samples_per_bit}"
            )
        if traits.is_centred and self.offset:
            warn(
                f"the channel has no offset, so {self.offset:.3g} is taken off the samples, as "
                f"`decode` does with {option('offset', ...)}"
            )
        outputs = self.outputs(model)
        if misfit := likelihood_of(model).misfit(
            Frames(outputs[None], len(self.sequences.bits)), 0, False
        ):
            warn(misfit)

    def replayed_from(self, codewords: Bits, starts: Indices, model: Channel) -> Frames:
        n, bits = codewords.shape[1], self.modulation.bits
        outputs = picked(sliding_window_view(self.outputs(model), n // bits), starts // bits)
        return Frames(outputs, n, self.sequences.frames(n, starts) ^ codewords)

    def as_received(self, codewords: Bits, starts: Indices) -> Frames:
        n, bits = codewords.shape[1], self.modulation.bits
        uses = starts[:, None] // bits + np.arange(n // bits)
        samples = as_doubles(self.raw[uses].reshape(len(uses), -1)) - self.offset
        return Frames(samples, n, self.sequences.frames(n, starts) ^ codewords)

    def check_size(self, n: int) -> None:
        uses_of(n, self.modulation.bits)
        super().check_size(n)

    def unlike_any_codeword(self) -> str | None:
        if self.modulation != BPSK:
            return f"symbols of {self.modulation.name}"
        return "echoes of neighbouring bits" if _has_echoes(self.thinned(_ECHO_USES)) else None

    def unexplained_power(self) -> float:
        """Of `samples`, beside what the symbols and their echoes give."""
        part = self.thinned(_ECHO_USES)
        return _residual_power(part, part.samples, _ECHOES)

    def outputs(self, model: Channel) -> Array:
        """One for each use, as the decoder of `model` takes them."""
        for known, outputs in list(self._outputs):
            if known is model:
                return outputs
        whole, places = self.surroundings or (self, slice(None))
        outputs = picked(prepared(whole, model, _lateness(self.thinned(_STRETCH), model)), places)
        self._outputs[:] = [(model, outputs), *self._outputs][:_MODELS_KEPT]
        return outputs

    def received(self) -> list[Array]:
        return [rows.ravel() for rows in np.split(checks.frozen(self.raw), self.uses.ends[:-1])]

    def drift(self) -> str | None:
        return drift_in(abs(self.samples) ** 2, "mean power")

    def digest(self) -> str:
        return self._digest

    @cached_property
    def _digest(self) -> str:
        sent = self.sequences
        parts = as_reals(self.raw).astype("<f8"), sent.bits, sent.ends.astype("<i8")
        return hashlib.sha256(b"".join(one.tobytes() for one in parts)).hexdigest()

    def _cut(self, pieces: list[slice]) -> "Recorded":
        raw = np.concatenate([self.raw[piece] for piece in pieces])
        bits = self.modulation.bits
        sent = self.sequences.part([slice(bits * one.start, bits * one.stop) for one in pieces])
        return replace(self, sequences=sent, raw=raw, surroundings=None)


def wild_samples(raw: Array) -> Flags:
    """A few that lie far beyond all others. More of them are impulses, which a model can hold."""
    few = min(_MOST_WILD, raw.size // _SAMPLES_A_WILD_ONE)
    usual = raw.ravel()[:: raw.size // _STRETCH + 1]
    centre = np.median(usual.real) + (1j * np.median(usual.imag) if np.iscomplexobj(raw) else 0)
    sizes = abs(raw - centre)
    largest_of_the_rest = np.partition(sizes.ravel(), -few - 1)[-few - 1]
    return np.asarray(sizes > _WILD * largest_of_the_rest)


def _residual_power(capture: Recorded, samples: Array, lags: Indices) -> float:
    terms = np.column_stack([*map(capture.lagged, lags), np.ones(len(samples))])
    return float(np.mean(abs(samples - terms @ np.linalg.lstsq(terms, samples)[0]) ** 2))


def _has_echoes(capture: Recorded) -> bool:
    raw = as_doubles(capture.raw)
    noise = _residual_power(capture, raw, _ECHOES) + 1e-12 * np.var(capture.samples)
    echoes = _residual_power(capture, raw, np.array([0])) - noise
    return bool(echoes > noise * max(_FAINT_ECHO, _SURE_ECHO * len(_ECHOES) / len(capture.raw)))


def prepared(capture: Recorded, model: Channel, late: int = 0) -> Array:
    """Its outputs under `model`, if each bit is so many samples `late`."""
    traits = traits_of(model)
    sequences, raw = capture.uses, capture.raw
    if not traits.equaliser and not capture.is_hard:
        raw = capture.samples[:, None] + (0 if traits.is_centred else capture.offset)
    parts = []
    for length in np.unique(sequences.lengths):
        places = (sequences.ends[sequences.lengths == length] - length)[:, None] + np.arange(length)
        rows = raw[places].reshape(len(places), -1)
        if late:
            padded = np.pad(rows, ((0, 0), (abs(late),) * 2), constant_values=raw.mean())
            rows = padded[:, abs(late) + late :][:, : rows.shape[1]]
        parts.append((places, frames_of(model, rows)[0].outputs))
    outputs = np.empty(len(raw), parts[0][1].dtype)
    for places, found in parts:
        opaque(outputs)[places] = opaque(found)
    return outputs


def _lateness(capture: Recorded, model: Channel) -> int:
    """Alignment finds a pulse's strongest sample, and a model has a timing of its own."""
    traits = traits_of(model)
    sent = capture.sequences.bits[None]
    if traits.outputs not in ("samples", "llrs"):
        return 0

    def fit(late: int, bits: Bits = sent) -> float:
        outputs = prepared(capture, model, late)[None]
        return float(likelihood_of(model).log_likelihood(bits, Frames(outputs, bits.shape[1]))[0])

    most = 0 if traits.taps is None else len(traits.taps) - 1
    most = 2 * traits.samples_per_bit if traits.equaliser else most
    fits = {late: fit(late) - _CERTAIN * bool(late) for late in range(-most, most + 1)}
    best = max(fits, key=fits.__getitem__)
    firsts = np.arange(sent.size) % (traits.bits // capture.modulation.dimensions) == 0
    if fit(0, sent ^ firsts) > fits[best] + _CERTAIN:
        warn(f"the samples have the other sign than the channel; try {option('invert')}")
    return best
