"""What `convpolar fit` says of a fit to real samples."""

import math
import textwrap
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base.arrays import Array, Floats, Indices, as_reals
from convpolar._base.reports import capacity_rows, columns, plural, rate_fields, two_columns
from convpolar._base.threads import interruptibly, ordered_map, worker_count
from convpolar._channels.channel import Channel, InformationRate, arguments_of, traits_of
from convpolar._channels.equaliser import values_of
from convpolar._channels.symmetry import is_symmetric
from convpolar._channels.waveform import Waveform
from convpolar._fitting.achievable_rate import AchievableRate
from convpolar._fitting.plain import Count, fit_taps
from convpolar._fitting.pulse import deviation
from convpolar._fitting.samples import SampleFit, fit_capture
from convpolar._formats.channel_file import as_json
from convpolar._measurements.recorded import Recorded, prepared

_BITS = 1 << 17  # They show a tail down to 1e-5.
_FAR, _LAGS = 4, 32  # Deviations past which one normal value in 16,000 lies; and bits.
_RATE_WORK = 1 << 24  # Samples times states: a second or so.
_SHOWN_FROM = 0.03  # Of the strongest tap. The picture has the others.
_MOST_SHOWN = 8  # They fit a line.
_OF_NOISE_STATES = ("transitions", "loudness", "gains")


class Residue(NamedTuple):
    values: Array
    patterns: Indices
    symbols: Array  # Of each pattern.
    noise: Array
    """The values less the model's levels, in its usual state of the noise."""

    @staticmethod
    def of(channel: Channel, capture: Recorded) -> "Residue":
        capture, traits = capture.thinned(_BITS), traits_of(channel)
        levels, reach = traits.levels, traits.equaliser.reach if traits.equaliser else 0
        memory = levels.memory if levels else 0 if traits.taps is None else len(traits.taps) - 1
        places = capture.uses.inner(max(reach, memory), reach)
        values = values_of(prepared(capture, channel))[places]
        patterns = capture.patterns(places, memory)
        found = Residue(values, patterns, capture.modulation.patterns(memory), values)
        means = levels.usual_means() if levels else found.symbols @ found.taps()
        return found._replace(noise=values - means[patterns])

    def taps(self) -> Array:
        return np.asarray(np.linalg.lstsq(self.symbols[self.patterns], self.values)[0])

    def at_a_slicer(self) -> "Residue":
        """Less the earlier symbols, as behind a decision-feedback equaliser that is told them."""
        earlier, count = self.symbols[:, 1:] @ self.taps()[1:], len(np.unique(self.symbols))
        values = self.values - earlier[self.patterns]
        return Residue(values, self.patterns % count, self.symbols[:count, :1], self.noise)

    def snr_db(self) -> float:
        """At the slicer of a decision-feedback equaliser that is told the earlier bits."""
        taps = self.taps()
        left = self.values - (self.symbols @ taps)[self.patterns]
        power = abs(taps[0]) ** 2
        return 10 * math.log10((power + 1e-300) / (left.var() + 1e-24 * power + 1e-300))

    def standardised(self) -> Floats:
        """Of complex noise, I and then Q."""
        noise = as_reals(self.noise[:, None]).T.ravel()
        return np.asarray((noise - noise.mean()) / (noise.std() or 1))

    def __str__(self) -> str:
        noise = self.standardised()
        lags = range(1, min(_LAGS, len(noise) // 2) + 1)
        echo = max((abs(noise[lag:] @ noise[:-lag]) for lag in lags), default=0) / len(noise)
        far, usual = int((abs(noise) > _FAR).sum()), len(noise) * math.erfc(_FAR / 2**0.5)
        return (
            f"deviation {deviation(self.noise):.3g}, correlated by at most {echo:.3f}; {far:,} of "
            f"{len(noise):,} values are past {_FAR} deviations, and {usual:.1f} would be if normal"
        )


@dataclass(frozen=True)
class SampleReport:
    fit: SampleFit
    awgn_log_likelihood: float
    capacities: list[InformationRate]

    @property
    def channel(self) -> Channel:
        return self.fit.channel

    @cached_property
    def residue(self) -> Residue:
        return Residue.of(self.channel, self.fit.capture)

    @cached_property
    def sizes(self) -> list[dict[str, Any]]:
        """What each waveform that was tried is worth."""
        ordered = sorted(self.fit.waveforms, key=lambda one: (one.channel.states, one.rate))
        return list(ordered_map(self._size, ordered, worker_count(None)))

    def _size(self, worth: AchievableRate) -> dict[str, Any]:
        levels, bits = traits_of(worth.channel).levels, worth.channel.bits_per_use
        assert levels
        return {
            "states": worth.channel.states,
            "taps": levels.memory + 1,
            "noise_states": len(levels.transitions),
            "snr_db": Residue.of(worth.channel, self.fit.capture).snr_db(),
            **rate_fields("rate", (bits * max(worth.rate, 0), bits * worth.std_error)),
            "chosen": worth.channel is self.channel,
        }

    def as_dict(self) -> dict[str, Any]:
        capture, held_back, own = self.fit.capture, self.fit.held_back, arguments_of(self.channel)
        if isinstance(self.channel, Waveform):
            own = {"waveform": own, "target": self.channel.target.tolist(), "sizes": self.sizes}
        return {
            **capture.sequences.reading_fields(of_samples=True),
            "sequences": len(capture.sequences.ends),
            "samples": len(capture.raw),
            "model": type(self.channel).__name__,
            "states": self.channel.states,
            **as_json(arguments_of(self.fit.asked) | own),
            **rate_fields("capacity", self.capacities[0]),
            **rate_fields("memoryless_capacity", self.capacities[1]),
            **(rate_fields("held_back_rate", held_back.model) if held_back else {}),
            "log_likelihood": self.fit.log_likelihood,
            "awgn_log_likelihood": self.awgn_log_likelihood,
        }

    def __str__(self) -> str:
        channel, capture = self.channel, self.fit.capture
        sequences = plural(len(capture.sequences.ends), "sequence")
        rows = {
            **capture.sequences.reading_rows(),
            "samples": f"{capture.raw.size:,}, in {sequences}",
            "model": f"{type(channel).__name__}, {plural(channel.states, 'state')}",
        }
        if isinstance(channel, Waveform):
            rows |= _waveform_rows(channel) | {"noise left": self.residue}
        else:
            rows |= {name: _listed(one, 4) for name, one in arguments_of(channel).items()}
            plain = f"{self.awgn_log_likelihood:.1f} for AWGN"
            rows["log-likelihood"] = f"{self.fit.log_likelihood:.1f}, against {plain}"
        rows |= capacity_rows(self.capacities, is_symmetric(channel))
        rows["held back"] = self.fit.held_back or "the samples are too few to spare any"
        rows["drift"] = capture.drift() or "none is seen"
        return "\n\n".join([two_columns(rows), *(self._table() if self.sizes else [])])

    def _table(self) -> list[str]:
        rows = [("States", "Taps left", "Noise states", "SNR, dB", "Bits a use", "")]
        for one in self.sizes:
            counts = (str(one[name]) for name in ("states", "taps", "noise_states"))
            rate = f"{one['rate']:.4f} +- {one['rate_std_error']:.4f}"
            rows.append((*counts, f"{one['snr_db']:.1f}", rate, "chosen" * one["chosen"]))  # type: ignore[arg-type]
        note = (
            "The SNR is at a slicer that is told the earlier bits. The bits a use, with their "
            "standard error, are what that trellis gets from the very samples it was fitted to. "
            "`plan` chooses by lost frames, and measures on others."
        )
        return [columns(rows), textwrap.fill(note, 100)]


def _listed(values: ArrayLike, digits: int = 3) -> str:
    if isinstance(values, str):
        return values
    return ", ".join(f"{one:.{digits}g}" for one in map(np.real_if_close, np.ravel(values)))


def _strongest(taps: Array, step: int) -> str:
    """One tap a bit, from the first that matters to the last."""
    spaced = taps[abs(taps).argmax() % step :: step]
    first, last = np.flatnonzero(abs(spaced) >= _SHOWN_FROM * abs(spaced).max())[[0, -1]].tolist()
    first = max(first, int(abs(spaced).argmax()) - _MOST_SHOWN // 2 + 1)
    last = min(last + 1, first + _MOST_SHOWN)
    parts = ["..."] * (first > 0) + [_listed(spaced[first:last])] + ["..."] * (last < len(spaced))
    count = f"{len(taps)} tap{'s' * (len(taps) > 1)}{f', one in {step} shown' * (step > 1)}"
    return f"{count}: {', '.join(parts)}"


def _all_or_range(values: Array) -> str:
    sizes, what = (abs(values), " in size") if np.iscomplexobj(values) else (values, "")
    ranged = f"{len(values)}, from {sizes.min():.3g} to {sizes.max():.3g}{what}"
    return _listed(values) if len(values) <= _MOST_SHOWN else ranged


def _waveform_rows(channel: Waveform) -> dict[str, Any]:
    arguments, levels = arguments_of(channel), traits_of(channel).levels
    assert levels
    order, unit = len(arguments.get("colour", [])), levels.modulation.unit
    colour = f"coloured, with a predictor of {plural(order, 'tap')}" if order else "white"
    step, image = channel.samples_per_bit, channel.image
    filters = zip(("filter", "on conjugates"), np.atleast_2d(channel.filter), strict=False)
    rows: dict[str, Any] = {
        "pulse": _strongest(channel.taps, step),
        **({} if image is None else {"image": _strongest(image, step)}),
        "precursors": plural(channel.precursors, unit),
        "offset": f"{channel.offset:.3g}",
        "noise": f"deviation {channel.sigma:.3g}, {colour}",
        **{name: _listed(arguments[name]) for name in _OF_NOISE_STATES if name in arguments},
        **{name: _strongest(row, step) for name, row in filters},
        "target": _listed(channel.target),
    }
    for state, (means, deviations) in enumerate(zip(*levels[:2], strict=True)):
        own = f" in state {state}" * (len(levels.means) > 1)
        rows[f"levels{own}"] = _all_or_range(means)
        rows[f"deviations{own}"] = _all_or_range(deviations)
    return rows


def report_on_samples(
    capture: Recorded, states: Count, taps: Count, seed: int, waveform: bool | None = None
) -> SampleReport:
    fit = fit_capture(capture, states, taps, seed, waveform)
    branches = fit.channel.states << fit.channel.bits_per_use - 1
    most = _RATE_WORK // (branches * traits_of(fit.channel).samples_per_bit)
    samples = min(most // 4, 1 << 18) if fit.waveforms else min(most, 1 << 20)
    forms = fit.channel, fit.channel.memoryless()
    rates = [partial(form.information_rate, samples=samples) for form in forms]
    capacities = list(map(interruptibly, rates))
    return SampleReport(fit, fit_taps(fit.capture, 1).log_likelihood, capacities)
