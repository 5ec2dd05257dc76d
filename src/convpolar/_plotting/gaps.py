"""Measured against modelled gap lengths."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from convpolar._channels.discrete import BSC
from convpolar._fitting import assessment
from convpolar._fitting.assessment import Assessment
from convpolar._plotting import figures

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def gaps_figure(assessed: Assessment) -> Figure:
    trace, channel, seed = assessed.trace, assessed.channel, assessed.seed
    figure = figures.new_figure(6.5, 4.5)
    axes = figure.add_subplot()
    measured, independent = assessment.gaps(trace), BSC(trace.errors / trace.bits)
    curves = {
        f"measured ({len(measured):,} gaps)": (measured, "-", 2.2),
        f"{channel.states}-state model": (
            assessment.modelled_gaps(channel, trace, seed),
            "--",
            1.6,
        ),
        "independent errors": (assessment.modelled_gaps(independent, trace, seed), ":", 1.6),
    }
    for colour, (name, (gaps, dashes, width)) in zip(figures.COLOURS, curves.items(), strict=False):
        lengths, counts = np.unique(gaps, return_counts=True)
        at_least = np.cumsum(counts[::-1])[::-1] / max(len(gaps), 1)
        axes.step(lengths, at_least, dashes, where="pre", color=colour, linewidth=width, label=name)
    axes.set(
        xlabel="Gap: distance from one error to the next", ylabel="Share of gaps at least this long"
    )
    axes.set_xlim(0.9, 2 * max(measured.max(initial=1), 5))
    axes.set_ylim(0.3 / max(len(measured), 1), 1.5)
    axes.set(xscale="log", yscale="log")
    axes.grid(True, alpha=0.3)
    axes.legend(loc="lower left")
    return figure
