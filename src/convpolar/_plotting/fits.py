"""A measurement beside its model. Samples have a file of their own."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from convpolar._base.arrays import Indices
from convpolar._channels.discrete import BSC
from convpolar._channels.letters import NAMES
from convpolar._fitting.assessment import Assessment, gaps, modelled_gaps, packets_of
from convpolar._fitting.fitters import Report
from convpolar._fitting.read_report import ReadReport
from convpolar._fitting.sample_report import SampleReport
from convpolar._plotting import figures
from convpolar._plotting.samples import samples_figure

_STYLES = (("-", 2.2), ("--", 1.6), (":", 1.6))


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
