"""The phase of a spectral line over time, through noise, wander, jumps and gaps.

A clock and a carrier each show as a line in a square or a fourth power of the samples. That is
summed in blocks, and scaled so that a sum without any line has a variance of 1. Frequencies are in
radians a block.

The blocks are cut in two for as long as a steady line fits the parts clearly better. Pieces that
meet in phase form a run, which is smoothed as widely as its wander allows. A steady ramp of the
frequency is taken off first, if the pieces show one.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Flags, Floats

_CERTAIN = 12  # Nats, for a line or a cut. Chance passes that in about one search of a thousand.
_FREE_SEARCH = 8  # Nats over the logarithm of the frequencies and places that were tried.
_FEWEST_BLOCKS, _RAMP_STEPS = 2, 3
_PRIOR_BLOCKS = 4  # With few, the variance is taken to be near 1.
_JUMP = 0.35  # Radians. A smaller step between two pieces is left to the smoothing.
_STEADY_SLOPE, _STEADY_PHASE = 3, 4  # Deviations.


class Search(NamedTuple):
    most_frequency: float
    rests: int
    """A line that may be steady at one of so many even phases is put there. With 0, none is."""
    always_rests: bool = False
    """Whether a steady line is put at the nearest, however far off."""
    smoothed_blocks: int = 1
    """So many share a step of the smoothing."""


class Track(NamedTuple):
    """For each block. Where the line is not seen, the nearest run goes on."""

    phases: Floats
    frequencies: Floats
    seen: Flags


@dataclass(frozen=True)
class _Piece:
    start: int
    stop: int
    frequency: float
    gain: complex  # At its start.
    is_seen: bool

    def phases(self, start: int, stop: int) -> Floats:
        return np.angle(self.gain) + self.frequency * (np.arange(start, stop) - self.start)

    def between(self, start: int, stop: int) -> "_Piece":
        turn = np.exp(1j * self.frequency * (start - self.start))
        return replace(self, start=start, stop=stop, gain=self.gain * turn)


def track_of(sums: Array, search: Search, expected: float = 0.0) -> Track | None:
    """None if no line is seen. One too faint to show its frequency has the `expected` one."""
    places = np.arange(len(sums)) - len(sums) / 2
    pieces = _pieces(sums, search.most_frequency, expected)
    ramp = 0.0
    for _ in range(_RAMP_STEPS):
        more = _ramp_of(pieces)
        if not more:
            break
        straightened = sums * phasors(-more / 2 * places**2)
        others = _pieces(straightened, search.most_frequency, expected)
        if _score(others) < _score(pieces) + _CERTAIN:
            break
        sums, pieces = straightened, others
        ramp += more
    runs = _runs(_with_best_borders(sums, pieces))
    if not runs:
        return None
    phases, frequencies, seen = _along(runs, sums, search)
    return Track(phases + ramp / 2 * places**2, frequencies + ramp * places, seen)


def _along(runs: list[list[_Piece]], sums: Array, search: Search) -> Track:
    count = len(sums)
    track = Track(np.zeros(count), np.zeros(count), np.zeros(count, np.bool_))
    middles = [(before[-1].stop + after[0].start) // 2 for before, after in pairwise(runs)]
    for run, (first, end) in zip(runs, pairwise([0, *middles, count]), strict=True):
        start, stop = run[0].start, run[-1].stop
        phases, frequency = _smoothed_run(sums, run, search)
        before = phases[0] + frequency * np.arange(first - start, 0)
        after = phases[-1] + frequency * np.arange(1, end - stop + 1)
        phases = np.concatenate([before, phases, after])
        if first:
            phases += whole_turns(track.phases[first - 1] + frequency - phases[0])
        track.phases[first:end] = phases
        track.frequencies[first:end] = frequency
        track.seen[start:stop] = True
    return track


def whole_turns(radians: float) -> float:
    return math.tau * round(radians / math.tau)


def wrapped(phases: Array) -> Array:
    """Within half a turn, and so fit for single precision, which is several times as fast."""
    return np.asarray(phases - math.tau * np.rint(phases / math.tau), np.float32)


def phasors(phases: Array) -> Array:
    singles = phases if phases.dtype == np.float32 else wrapped(phases)
    values = np.empty(phases.shape, np.complex64)
    values.real = np.cos(singles)
    values.imag = np.sin(singles)
    return values


def _pieces(sums: Array, most_frequency: float, expected: float) -> list[_Piece]:
    pieces = []
    waiting = [(0, len(sums), expected)] if len(sums) else []
    while waiting:
        start, stop, inherited = waiting.pop()
        part = sums[start:stop]
        found, is_throughout = _strongest_frequency(part, most_frequency)
        frequency = inherited if found is None else found
        turned = part * phasors(-frequency * np.arange(len(part)))
        cut = _best_cut(turned)
        if found is not None and not is_throughout:  # Halving closes in on a short burst.
            cut = cut or len(part) // 2
        if cut:
            waiting += [(start + cut, stop, frequency), (start, start + cut, frequency)]
            continue
        gain = complex(turned.mean())
        is_seen = len(part) * abs(gain) ** 2 > _CERTAIN
        pieces.append(_Piece(start, stop, frequency, gain, is_seen))
    return pieces


def _ramp_of(pieces: list[_Piece]) -> float:
    """The slope of their frequencies, as under a Doppler shift that changes."""
    seen = [piece for piece in pieces if piece.is_seen]
    if len(seen) < 2:
        return 0.0
    middles = [(piece.start + piece.stop) / 2 for piece in seen]
    weights = [(piece.stop - piece.start) ** 1.5 * abs(piece.gain) for piece in seen]
    return float(np.polyfit(middles, [piece.frequency for piece in seen], 1, w=weights)[0])


def _score(pieces: list[_Piece]) -> float:
    """The nats that they explain, less a price for each."""
    return sum((piece.stop - piece.start) * abs(piece.gain) ** 2 - _CERTAIN for piece in pieces)


def _strongest_frequency(sums: Array, most: float) -> tuple[float | None, bool]:
    """By periodograms of all `sums`, and then of ever shorter parts; and whether all showed it."""
    from scipy import fft

    width = len(sums)
    while width >= 2 * _FEWEST_BLOCKS:
        rows = np.pad(sums, (0, -len(sums) % width)).reshape(-1, width)
        size = fft.next_fast_len(2 * width)
        frequencies = math.tau * np.fft.fftfreq(size)
        allowed = np.flatnonzero(abs(frequencies) <= most + math.tau / size)
        powers = abs(fft.fft(rows, size)[:, allowed]) ** 2 / width
        row, column = np.unravel_index(powers.argmax(), powers.shape)
        if powers[row, column] > math.log(powers.size) + _FREE_SEARCH:
            return _peak_near(rows[row], frequencies[allowed[column]]), len(rows) == 1
        width //= 4
    return None, False


def _peak_near(sums: Array, frequency: float) -> float:
    """Newton's method on the periodogram."""
    places = np.arange(len(sums)) - (len(sums) - 1) / 2
    longest_step = math.pi / 2 / len(sums)
    for _ in range(2):
        turned = sums * phasors(-frequency * places)
        turned *= turned.sum().conjugate()
        curvature = places**2 @ turned.real
        if curvature > 0:
            frequency += np.clip(places @ turned.imag / curvature, -longest_step, longest_step)
    return float(frequency)


def _best_cut(turned: Array) -> int:
    """Where the mean certainly changes, by the cumulative sum. Else 0."""
    count = len(turned)
    places = np.arange(_FEWEST_BLOCKS, count - _FEWEST_BLOCKS + 1)
    if not len(places):
        return 0
    excess = np.cumsum(turned - turned.mean())[places - 1]
    gains = abs(excess) ** 2 * (count / (places * (count - places)))
    steps = np.diff(turned)
    variance = (np.vdot(steps, steps).real / 2 + _PRIOR_BLOCKS) / (len(steps) + _PRIOR_BLOCKS)
    return int(places[gains.argmax()]) if gains.max() > _CERTAIN * variance else 0


def _with_best_borders(sums: Array, pieces: list[_Piece]) -> list[_Piece]:
    """A cut was placed before the lines on its two sides were known."""
    placed = pieces[:1]
    for after in pieces[1:]:
        before = placed.pop()
        start, stop = before.start, after.stop
        errors = [
            abs(sums[start:stop] - one.is_seen * abs(one.gain) * phasors(one.phases(start, stop)))
            for one in (before, after)
        ]
        border = start + 1 + int(np.cumsum(errors[0] ** 2 - errors[1] ** 2)[:-1].argmin())
        if not before.is_seen and not after.is_seen:
            border = after.start
        placed += [before.between(start, border), after.between(border, stop)]
    return placed


def _runs(pieces: list[_Piece]) -> list[list[_Piece]]:
    runs: list[list[_Piece]] = []
    for piece in pieces:
        if not piece.is_seen:
            continue
        last = runs[-1][-1] if runs else None
        if last and last.stop == piece.start:
            step = np.angle(piece.gain / last.between(piece.start, piece.stop).gain)
            if abs(step) < _JUMP:
                runs[-1].append(piece)
                continue
        runs.append([piece])
    return runs


def _smoothed_run(sums: Array, run: list[_Piece], search: Search) -> tuple[Floats, float]:
    """Its phases, and its mean frequency."""
    rough = np.concatenate([piece.phases(piece.start, piece.stop) for piece in run])
    for before, piece in pairwise(run):
        border = piece.start - run[0].start
        rough[border:] += whole_turns(rough[border - 1] + before.frequency - rough[border])
    turned = sums[run[0].start : run[-1].stop] * phasors(-rough)
    size = max(turned.real.mean(), min(abs(piece.gain) for piece in run))
    errors = turned.imag / size
    phases = rough + errors
    count = len(phases)
    if count < 2 * _FEWEST_BLOCKS:
        return rough, run[0].frequency

    variance = float(errors.var()) + 1e-12
    slope, line = _straight(phases)
    wander = _wander(phases - line, variance, search.smoothed_blocks)
    if wander is not None:
        return line + wander, slope
    if not search.rests or slope**2 * count**3 > 12 * _STEADY_SLOPE**2 * variance:
        return line, slope
    mean = float(phases.mean())
    rest = whole_turns(mean * search.rests) / search.rests
    if search.always_rests or count * (mean - rest) ** 2 < _STEADY_PHASE**2 * variance:
        mean = rest
    return np.full(count, mean), 0.0


def _straight(values: Floats) -> tuple[float, Floats]:
    """The slope and the line, by least squares."""
    places = np.arange(len(values)) - (len(values) - 1) / 2
    slope = float(places @ values / (places @ places))
    return slope, values.mean() + slope * places


def _wander(phases: Floats, variance: float, group: int) -> Floats | None:
    """Smoothed by the window that best predicts each value from its neighbours, if any does."""
    values = phases[: len(phases) // group * group].reshape(-1, group).mean(axis=1)
    least = values @ values - 2 * _CERTAIN * variance / group
    best = None
    half = 1
    while 4 * half < len(values):
        smoothed = _local_lines(values, half)
        left_out = (values - smoothed) * (1 + 1 / (2 * half))
        if left_out @ left_out < least:
            least = left_out @ left_out
            best = smoothed
        half *= 2
    if best is None:
        return None
    middles = np.arange(len(values)) * group + (group - 1) / 2
    return np.interp(np.arange(len(phases)), middles, best)


def _local_lines(values: Floats, half: int) -> Floats:
    """Savitzky and Golay's filter of order 1. SciPy's takes time in proportion to its width."""
    width = 2 * half + 1
    sums = np.cumsum(np.append(0, values))
    first = _straight(values[:width])[1][:half]
    last = _straight(values[-width:])[1][-half:]
    return np.concatenate([first, (sums[width:] - sums[:-width]) / width, last])
