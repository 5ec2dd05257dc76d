"""A measurement beside its model: errors, reads or samples."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from convpolar._base.arrays import Array, Indices
from convpolar._channels.channel import traits_of
from convpolar._channels.discrete import BSC
from convpolar._channels.letters import NAMES
from convpolar._channels.waveform import Waveform
from convpolar._fitting.assessment import Assessment, gaps, modelled_gaps, packets_of
from convpolar._fitting.fitters import Report
from convpolar._fitting.read_report import ReadReport
from convpolar._fitting.sample_report import Residue, SampleReport
from convpolar._front_end.courses import Course, Courses, as_ppm
from convpolar._plotting import figures

_MOST_LEVELS_NAMED = 8  # One for each colour.
_MOST_POINTS = 6000  # More hide their density.
_SEGMENT = 64  # Values in each transform of a spectrum.
_COURSES_HEIGHT = 2.8
_LEAST_TURNS = 0.02  # On either side, so that a steady course looks steady.
_STYLES = (("-", 2.2), ("--", 1.6), (":", 1.6))


def samples_figure(report: SampleReport) -> Figure:
    channel, residue = report.channel, report.residue
    alignment = report.fit.capture.sequences.alignment
    courses = alignment.courses if alignment else None
    is_followed = bool(courses and (courses.clock or courses.carrier))
    width, height = (14, 7.5) if isinstance(channel, Waveform) else (10, 7)
    figure = figures.new_figure(width, height + _COURSES_HEIGHT * is_followed)
    heights = [height, _COURSES_HEIGHT] if is_followed else [height]
    rows = figure.add_gridspec(len(heights), height_ratios=heights)
    grid = rows[0].subgridspec(2, 3 if isinstance(channel, Waveform) else 2)
    panels = grid.subplots(squeeze=False).ravel()
    if not isinstance(channel, Waveform):
        pulse, levels, spectrum, tails = panels
        _draw_taps(pulse, residue.taps(), 0, 1, "Pulse response")
    else:
        step, image = channel.samples_per_bit, channel.image
        pulse, weights, levels, spectrum, tails, sizes = panels
        _draw_taps(pulse, channel.taps, channel.precursors, step, "Pulse response", image)
        own, *on_conjugates = np.atleast_2d(channel.filter)
        _draw_taps(weights, own, len(own) // step // 2, step, "Filter", *on_conjugates)
        _draw_sizes(sizes, report)
    if courses and is_followed:
        _draw_courses(rows[1], courses, report.fit.capture.modulation.unit)
    (_draw_constellation if np.iscomplexobj(residue.values) else _draw_levels)(levels, report)
    _draw_spectrum(spectrum, residue)
    _draw_noise_tails(tails, residue)
    for axes in figure.axes:
        axes.grid(True, alpha=0.3)
    return figure


def _draw_courses(place: SubplotSpec, courses: Courses, unit: str) -> None:
    """The clock and the carrier, less the drift in each title. A gap is where none was seen."""
    panels: list[tuple[Course, float, str, str]] = []
    if courses.clock:
        ppm = as_ppm(courses.clock.drift)
        title = f"Clock, less a steady {ppm:+z.1f} ppm from {courses.rate:g} samples a {unit}"
        panels.append((courses.clock, -1, title, f"Lateness, in {unit}s"))
    if courses.carrier:
        title = f"Carrier, less a steady {courses.carrier.drift:+.4g} turns a {unit}"
        panels.append((courses.carrier, 360, title, "Phase, in degrees"))
    row = place.subgridspec(1, len(panels)).subplots(squeeze=False)[0]
    for axes, (course, scale, title, label) in zip(row, panels, strict=True):
        axes.plot(
            course.times, scale * course.wander, ".", color=figures.COLOURS[0], markersize=1.5
        )
        axes.set(title=title, xlabel=f"Time, in {unit}s", ylabel=label)
        least = abs(scale) * _LEAST_TURNS
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, -least), max(high, least))


def _draw_taps(
    axes: Axes, taps: Array, early: int, step: int, title: str, image: Array | None = None
) -> None:
    times = (np.arange(len(taps)) - (step - 1) / 2) / step - early
    parts = {"I": taps.real, "Q": taps.imag} if np.iscomplexobj(taps) else {"": taps}
    for colour, (name, part) in zip(figures.COLOURS, parts.items(), strict=False):
        axes.vlines(times, 0, part, color=colour, linewidth=1)
        axes.plot(times, part, "o", color=colour, markersize=3, label=name)
    if image is not None:
        axes.plot(
            times, np.abs(image), "x", color="black", markersize=4, label="conjugates, in size"
        )
    if len(parts) > 1:
        axes.legend()
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set(title=title, xlabel="Time after that of the bit or symbol, in uses")
    axes.set_xlim(times[0] - 1, times[-1] + 1)
    axes.locator_params("x", integer=True)


def _draw_levels(axes: Axes, report: SampleReport) -> None:
    residue, levels = report.residue, traits_of(report.channel).levels
    if report.channel.bits_per_use > 1:  # The levels of all patterns would hide each other.
        residue, levels = residue.at_a_slicer(), None
    low, high = np.quantile(residue.values, [1e-3, 1 - 1e-3])
    edges = np.linspace(1.1 * low - 0.1 * high, 1.1 * high - 0.1 * low, 120)
    for pattern in range(count := len(residue.symbols)):
        named = count <= _MOST_LEVELS_NAMED
        colour = figures.COLOURS[pattern if named else pattern & 1]
        name = f"{pattern:0{count.bit_length() - 1}b}" if named else f"...{pattern}" * (pattern < 2)
        counts, _ = np.histogram(residue.values[residue.patterns == pattern], edges)
        axes.stairs(counts, edges, color=colour, label=name or None)
        if levels:
            axes.plot(levels.usual_means()[pattern], 0, "^", color=colour, clip_on=False)
    axes.set_ylim(0, 1.35 * axes.get_ylim()[1])
    axes.legend(
        title="Bits, the latest last", ncols=4, fontsize=8, title_fontsize=8, loc="upper center"
    )
    label = "Output of the filter; the marks are the decoder's levels" if levels else "Sample"
    axes.set(title=_title("Levels", report), xlabel=label, ylabel="Count")


def _title(what: str, report: SampleReport) -> str:
    sliced = report.channel.bits_per_use > 1 and report.residue.symbols.shape[1] > 1
    return what + ", less the earlier symbols" * sliced


def _draw_constellation(axes: Axes, report: SampleReport) -> None:
    residue = report.residue.at_a_slicer()
    values, points = residue.values[:_MOST_POINTS], residue.symbols @ residue.taps()
    size, title = 1.2 * np.quantile(abs(values), 0.95), _title("Constellation", report)
    axes.plot(values.real, values.imag, ".", color=figures.COLOURS[0], markersize=1.5, alpha=0.4)
    axes.plot(points.real, points.imag, "+", color="black", markersize=4)
    axes.set(title=title, xlabel="I", ylabel="Q", xlim=(-size, size), ylim=(-size, size), aspect=1)


def _draw_spectrum(axes: Axes, residue: Residue) -> None:
    noise = residue.standardised()
    size = min(_SEGMENT, len(noise))
    window = np.hamming(size)
    spectra = np.fft.rfft(noise[: len(noise) // size * size].reshape(-1, size) * window)
    decibels = 10 * np.log10(np.mean(abs(spectra) ** 2, axis=0) / (window @ window) + 1e-12)
    axes.plot(np.fft.rfftfreq(size), decibels, color=figures.COLOURS[0], label="measured")
    axes.axhline(0, color=figures.COLOURS[1], linestyle="--", label="white")
    axes.set(title="Spectrum of the noise that is left", xlabel="Cycles a use", ylabel="dB")
    axes.set_ylim(min(decibels.min() - 1, -3), max(decibels.max() + 1, 3))
    axes.legend()


def _draw_noise_tails(axes: Axes, residue: Residue) -> None:
    from scipy.special import erfc

    sizes = np.sort(abs(residue.standardised()))[::-1]
    ranks = np.unique(np.geomspace(1, len(sizes), 300).astype(int))
    axes.plot(sizes[ranks - 1], ranks / len(sizes), color=figures.COLOURS[0], label="measured")
    normal = np.linspace(0, 5, 100)
    axes.plot(normal, erfc(normal / 2**0.5), "--", color=figures.COLOURS[1], label="normal")
    axes.set(title="Tails of the noise that is left", xlabel="Size, in deviations", yscale="log")
    axes.set(ylabel=f"Share of {len(sizes):,} values that are larger", ylim=(0.5 / len(sizes), 1.5))
    axes.legend()


def _draw_sizes(axes: Axes, report: SampleReport) -> None:
    for number, count in enumerate(sorted({one["noise_states"] for one in report.sizes})):
        own = [one for one in report.sizes if one["noise_states"] == count]
        states, rates, errors = (
            [one[name] for one in own] for name in ("states", "rate", "rate_std_error")
        )
        name = f"{count} states of the noise" if count > 1 else "steady noise"
        axes.errorbar(states, rates, errors, marker="o", color=figures.COLOURS[number], label=name)
    chosen = next(one for one in report.sizes if one["chosen"])
    style = {"markersize": 13, "fillstyle": "none", "color": "black", "label": "chosen"}
    axes.plot(chosen["states"], chosen["rate"], "o", **style)  # type: ignore[arg-type]
    figures.log_ticks(axes, [one["states"] for one in report.sizes])
    (low, high), most = axes.get_ylim(), report.channel.bits_per_use + 0.001
    axes.set_ylim(min(low, high - 0.01), max(high, min(low + 0.01, most)))
    axes.set(title="What states are worth", xlabel="States", ylabel="Bits a use, on these samples")
    axes.legend()


def report_figure(report: Report) -> Figure:
    return _FIGURES[type(report)](report)


def _errors_figure(assessed: Assessment) -> Figure:
    """The gaps between errors, and the errors in a packet."""
    trace, channel, seed = assessed.trace, assessed.channel, assessed.seed
    figure = figures.new_figure(11, 4.5)
    left, right = figure.subplots(1, 2)
    rate, model = trace.errors / trace.bits, f"{channel.states}-state model"
    measured = gaps(trace)
    drawn = (modelled_gaps(one, trace, seed) for one in (channel, BSC(rate)))
    _draw_tails(left, [f"measured ({len(measured):,} gaps)", model], [measured, *drawn])
    left.set(xscale="log", xlim=(0.9, 2 * max(measured.max(initial=1), 5)))
    left.set_xlabel("Gap: distance from one error to the next")
    left.set_ylabel("Share of gaps at least this long")
    length, measured, modelled = packets_of(assessed)
    independent = np.random.default_rng(seed).binomial(length, rate, len(modelled))
    names = [f"measured ({len(measured):,} packets)", model]
    _draw_tails(right, names, [measured, modelled, independent])
    right.set(xlim=(0, 1.3 * measured.max() + 1), xlabel=f"Errors in a packet of {length:,} bits")
    right.set_ylabel("Share of packets with at least this many")
    return figure


def _draw_tails(axes: Axes, names: list[str], samples: list[Indices]) -> None:
    curves = zip([*names, "independent errors"], samples, _STYLES, figures.COLOURS, strict=False)
    for name, values, (dashes, width), colour in curves:
        levels, counts = np.unique(values, return_counts=True)
        at_least = np.cumsum(counts[::-1])[::-1] / max(len(values), 1)
        axes.step(levels, at_least, dashes, where="pre", color=colour, linewidth=width, label=name)
    axes.set(yscale="log", ylim=(0.3 / max(len(samples[0]), 1), 1.5))
    axes.grid(True, alpha=0.3)
    axes.legend(loc="best")


def _reads_figure(report: ReadReport) -> Figure:
    """How long the reads are, and how much they tell."""
    figure, unit = figures.new_figure(11, 4.5), NAMES[report.reads.alphabet]
    left, right = figure.subplots(1, 2)
    measured, modelled = report.beside_the_model()
    names, most = (f"measured ({measured.shape[1]:,} reads)", "model"), 2 * abs(modelled[0]).max()
    for name, (excess, bits), colour, dashes in zip(
        names, (measured, modelled), figures.COLOURS, ("-", "--"), strict=False
    ):
        places, counts = np.unique(np.clip(excess, -most - 1, most + 1), return_counts=True)
        left.plot(places, counts / len(excess), f"o{dashes}", color=colour, ms=4, label=name)
        shares = np.arange(1, len(bits) + 1) / len(bits)
        right.step(np.sort(bits), shares, dashes, where="post", color=colour, label=name)
    left.set(xlabel=f"Length of a read less its strand's, in {unit}", ylabel="Share of reads")
    left.locator_params("x", integer=True)
    right.set_xlabel(f"Information of a read under the model, in bits a {unit[:-1]} sent")
    right.set_ylabel("Share of reads with at most this much")
    for axes in (left, right):
        axes.set(yscale="log", ylim=(0.3 / measured.shape[1], 1.5))
        axes.grid(True, alpha=0.3)
        axes.legend(loc="upper left")
    return figure


_FIGURES: dict[type, Callable[[Any], Figure]] = {
    Assessment: _errors_figure,
    SampleReport: samples_figure,
    ReadReport: _reads_figure,
}
