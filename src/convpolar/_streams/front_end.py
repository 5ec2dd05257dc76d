"""From a recording's samples to one value a use, without knowing the bits."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from convpolar._alignment.correlation import averaged
from convpolar._base import checks
from convpolar._base.arrays import Array, as_doubles
from convpolar._base.capabilities import Kind
from convpolar._base.warning import warn
from convpolar._channels.channel import Channel, traits_of
from convpolar._channels.waveform import MOST_SAMPLES_PER_BIT
from convpolar._engine.leaves.quantising import negated
from convpolar._formats.resolver import holds_outputs
from convpolar._formats.samples.reader import SampleReader

HEAD_SAMPLES = 1 << 19  # Kept for a second look: several records of a long code.
_BLOCK = 64  # Values that share an estimate.
_NEAR, _FAR, _PHASE = 2, 32, 8
"""Blocks on a side: to see where an offset changes, to know it to 2%, and a phase to 2 degrees."""
_CERTAIN = 4  # Deviations.


class Carrier(NamedTuple):
    """What a complex channel's samples show of their phase, whatever the bits are.

    They look the same after each of so many `turns` of a circle. Their power of that order has its
    mean in the `direction`. With 1, no phase is looked for.
    """

    turns: int = 1
    direction: complex = 1

    @staticmethod
    def of(channel: Channel | None) -> "Carrier | None":
        """None if the channel takes real samples."""
        traits = channel and traits_of(channel)
        if not traits or not traits.is_complex:
            return None
        if not traits.modulation or Kind.KNOWN_START in traits.kinds:
            return Carrier()
        turns = 2 * traits.modulation.dimensions
        taps = traits.equaliser.link.pulse if traits.equaliser else traits.taps
        gain = 1 if taps is None else np.sum(taps**turns)
        moment = np.mean(traits.modulation.points**turns) * gain
        return Carrier(turns, complex(np.exp(1j * np.angle(moment))))

    def mirrored(self, values: Array) -> Array:
        """The conjugates of `values` that have their phase, turned so that they have it too."""
        return np.asarray(values.conj() * np.complex64(self.direction ** (2 / self.turns)))


class Settings(NamedTuple):
    samples_per_bit: int = 1
    offset: float = 0.0
    centres: bool = False  # Whether a further offset is found, and taken off.
    sign: complex = 1
    finds_timing: bool = True  # Raw frames begin with the first sample.
    carrier: Carrier | None = None  # Of a channel that takes complex samples.
    mirrored: bool = False

    @property
    def turns(self) -> int:
        """Of complex samples: the phases that only the code can tell apart."""
        return self.carrier.turns if self.carrier else 2


class Conditioner:
    """Takes a stream in pieces. A complex signal comes out at any of its `Settings.turns`.

    It comes out real, unless the channel has a `carrier`.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings, self._history, self._rest = settings, np.zeros(0, "f4"), np.zeros(0, "f4")
        self._line, self._phase, self._offsets = 0j, 0.0, np.zeros(2)
        self.is_complex = False

    @property
    def turns(self) -> int:
        return self._settings.turns if self.is_complex else 1

    @property
    def carrier(self) -> Carrier | None:
        """If complex values come out, whose spectrum may be mirrored."""
        return self._settings.carrier if self.is_complex else None

    @property
    def mirrored(self) -> bool:
        return self._settings.mirrored

    @property
    def learned_offset(self) -> float:
        return float(self._offsets[0] / max(self._offsets[1], 1))

    @np.errstate(all="ignore")  # What is not a number is refused later, with its place.
    def __call__(self, values: Array) -> Array:
        step, offset, centres, sign, _, carrier, mirrored = self._settings
        values = values.conj() if mirrored else values
        self.is_complex |= values.dtype.kind == "c"
        values = self._one_a_bit(values) if step > 1 else values
        if len(values) and (centres or self.is_complex):
            whole = np.concatenate([self._history, values])
            new, self._history = slice(len(self._history), None), whole[-_FAR * _BLOCK :]
            if centres and (offsets := _local_offsets(whole)).any():
                values = (whole := whole - offsets)[new]
                self._offsets += offsets[new].real.sum(), np.count_nonzero(offsets[new])
            if self.is_complex and self.turns > 1:
                turned = (whole * self._turned_back(whole, new.start))[new] * np.complex64(sign)
                values = turned if carrier else turned.real
        return values - np.float32(offset) if offset else values

    def _one_a_bit(self, values: Array) -> Array:
        """The energy of a sliding mean peaks once a bit, as Oerder and Meyr's timing has it."""
        step, samples = self._settings.samples_per_bit, np.concatenate([self._rest, values])
        timing = 0
        if self._settings.finds_timing and len(samples) > 2 * step:
            self._line += _timing_line(samples, step)[0]
            timing = round(-np.angle(self._line) * step / (2 * np.pi))
            self._line *= np.exp(2j * np.pi * timing / step)
            # To go back a little, the first bit is filled up with its first sample.
            samples = np.pad(samples, (max(-timing, 0), 0), "edge")[max(timing, 0) :]
        self._rest = samples[len(samples) // step * step :]
        return averaged(samples, step)

    def _turned_back(self, values: Array, first_new: int) -> Array:
        """Squares of a real signal have twice the carrier's phase, whatever the bits."""
        if carrier := self._settings.carrier:
            multiples = _phases_of_symbols(values, carrier)
        else:
            squares = _block_sums(values * values / (abs(values) + np.float32(1e-30)))
            multiples = np.angle(_window_sums(squares, _PHASE, _PHASE))
        phases, turn = np.unwrap(multiples) / self.turns, 2 * np.pi / self.turns
        phases += turn * round((self._phase - phases[first_new // _BLOCK]) / turn)
        self._phase = phases[-1]
        return np.repeat(np.exp(-1j * phases).astype(np.complex64), _BLOCK)[: len(values)]


class FrontEnd:
    """A `SampleReader` behind a `Conditioner`.

    Raw frames may be all zeros, and have no record to show their sign. For them, `judge` scores the
    first values with and without centring, and at each turn and mirrored if they are complex.
    """

    def __init__(
        self, reader: SampleReader, settings: Settings, judge: Callable[[Array], int] | None
    ) -> None:
        self._reader, self._settings, self._judge = reader, settings, judge
        self.conditioner, self.is_packed = Conditioner(settings), reader.is_packed
        self.row_length = reader.row_length and reader.row_length // settings.samples_per_bit
        self.on_gather: Callable[[], None] = lambda: None
        self.head: Array = np.zeros(0, np.uint8)
        """The first samples, for a second look if nothing can be made of them."""

    def gather(self, count: int) -> Array:
        self.on_gather()
        while len(samples := self._reader.gather(count * self._settings.samples_per_bit)):
            if len(self.head) < HEAD_SAMPLES:
                self.head = np.concatenate([self.head, samples]) if len(self.head) else samples
            if self._judge:
                self._settle(samples, self._judge)
            if len(values := self.conditioner(samples)):
                return values
        return samples.real

    def is_flowing(self) -> bool:
        return self._reader.is_flowing()

    def _settle(self, samples: Array, judge: Callable[[Array], int]) -> None:
        settings, is_complex = self._settings, np.iscomplexobj(samples)
        signs = (1, -1, 1j, -1j)[: settings.turns if is_complex else 1]
        sides = (False, True) if is_complex and settings.carrier else (False,)
        best, *others = (
            settings._replace(mirrored=mirrored, centres=centres, sign=sign)
            for mirrored, centres, sign in product(sides, sorted({False, settings.centres}), signs)
        )
        if others:
            best = max([best, *others], key=lambda one: judge(Conditioner(one)(samples)))
        self.conditioner, self._judge = Conditioner(best), None


def blind_samples_per_bit(samples: Array) -> int:
    """The longest period at which the energy of `samples` plainly peaks."""
    part = samples[max(len(samples) // 2 - (1 << 15), 0) :][: 1 << 16]
    steps = range(2, min(MOST_SAMPLES_PER_BIT, len(part) // 100) + 1)
    lines = {step: _timing_line(part, step) for step in steps}
    scores = {step: abs(line) / noise for step, (line, noise) in lines.items()}
    return max((step for step, score in scores.items() if score > _CERTAIN), default=1)


def _timing_line(samples: Array, step: int) -> tuple[complex, float]:
    """Its phase is minus the place at which bits begin. Also its size by chance."""
    finite = np.nan_to_num(samples, posinf=0, neginf=0)
    sums = np.append(0, np.cumsum(finite - finite.mean(), dtype=np.result_type(finite, "f8")))
    energies = abs(sums[step:] - sums[:-step])
    bits = energies[: len(energies) // step * step].reshape(-1, step)
    each = bits @ np.exp(-2j * np.pi * np.arange(step) / step)
    return complex(each.sum()), float(np.linalg.norm(each)) + 1e-300


def _block_sums(values: Array) -> Array:
    finite = np.nan_to_num(values, posinf=0, neginf=0)
    starts = np.arange(0, len(values), _BLOCK)
    return np.add.reduceat(finite, starts, dtype=np.result_type(finite, "f8"))


def _window_sums(blocks: Array, before: int, after: int) -> Array:
    sums, places = np.append(0, np.cumsum(blocks)), np.arange(len(blocks))
    ends = np.minimum(places + after + 1, len(blocks))
    return np.asarray(sums[ends] - sums[np.maximum(places - before, 0)])


def _phases_of_symbols(values: Array, carrier: Carrier) -> Array:
    """Times `turns`, for each block. Symbols hide much of it, so only a certain one is not 0."""
    sizes = np.nan_to_num(abs(values), posinf=0).astype(np.float64)
    limited = values / np.maximum(sizes, 2 * np.median(sizes) + 1e-300)  # Against impulses.
    powers = limited**carrier.turns / carrier.direction
    sums = _window_sums(_block_sums(powers), _FAR, _FAR)
    squares = _window_sums(_block_sums(abs(powers) ** 2), _FAR, _FAR)
    is_off = np.maximum(abs(sums.imag), -sums.real) > _CERTAIN * np.sqrt(abs(squares) / 2)
    return np.asarray(np.where(is_off, np.angle(sums), 0))


def _local_offsets(values: Array) -> Array:
    """Codewords are balanced. Where an offset comes or goes, it is that of the nearer side."""
    sums, powers = _block_sums(values), _block_sums(abs(values).astype(np.float64) ** 2)
    counts = np.diff(np.minimum(np.arange(len(sums) + 1) * _BLOCK, len(values)))

    def mean(before: int, after: int) -> tuple[Array, Array]:
        count, total, power = (_window_sums(one, before, after) for one in (counts, sums, powers))
        return total / count, np.sqrt(abs(power - abs(total) ** 2 / count)) / count

    (near, _), (both, error) = mean(_NEAR, _NEAR), mean(_FAR, _FAR)
    (past, past_error), (future, future_error) = mean(_FAR, 0), mean(0, _FAR)
    changes = abs(past - future) > _CERTAIN * np.hypot(past_error, future_error)
    offsets = np.where(changes, np.where(abs(past - near) < abs(future - near), past, future), both)
    offsets = np.where(abs(offsets) > _CERTAIN * error, offsets, 0)
    return np.repeat(offsets.astype(np.result_type(values, "f4")), _BLOCK)[: len(values)]


class Outputs:
    """Turns the values of a stream into what `channel` takes."""

    def __init__(self, channel: Channel, invert: bool) -> None:
        self._invert, self._discrete = invert, traits_of(channel).outputs == "symbols"
        self._binary, self._sliced = holds_outputs("bits", channel), False

    def __call__(self, values: Array) -> Array:
        signed = values.dtype.kind in "if"
        if self._binary and not self._sliced and signed and values.min(initial=0) < 0:
            if not (abs(values) == 1).all():
                warn("the channel has hard outputs, so only the signs of the samples are used")
            self._sliced = True
        if self._sliced:
            checks.refuse_where("received", values, np.isnan(values), "NaN is not an output")
            values = (values < 0).view(np.uint8)
        if not self._invert:
            return values
        if self._discrete:
            return np.where(values < 2, 1 - values, values)
        return negated(values if values.dtype.kind == "i" else as_doubles(values))
