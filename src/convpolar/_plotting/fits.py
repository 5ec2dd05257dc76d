"""A trace beside its model: the gaps between errors, and the errors in a packet."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from convpolar._base.arrays import Indices
from convpolar._channels.discrete import BSC
from convpolar._fitting.assessment import Assessment, gaps, modelled_gaps, packets_of
from convpolar._plotting import figures

_STYLES = (("-", 2.2), ("--", 1.6), (":", 1.6))


def fit_figure(assessed: Assessment) -> Figure:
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
