"""The picture of a plan: error rates against the code rate, and below them its table."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from convpolar._planning.outcome import Plan, comparison_of
from convpolar._planning.rivals import (
    AS_EXPORTED,
    INTERLEAVED,
    JOINT,
    MARGIN_FER,
    THIS_PLAN,
    UNIFORM,
    Curve,
)
from convpolar._plotting import figures
from convpolar._simulation.loss import Loss

_STYLES = {
    THIS_PLAN: (0, "o"),
    AS_EXPORTED: (0, "o"),
    "uncoded": (7, ":"),
    "BCH": (4, "-."),
    "Reed-Solomon on bits": (1, "--"),
    "Reed-Solomon": (1, "-"),
    INTERLEAVED: (5, "^"),
    JOINT: (5, "v"),
    UNIFORM: (4, "P"),
    "nr-ldpc": (2, "D"),
    "k7": (6, "X"),
    "memory ignored": (3, "s"),
}
"""The colour, and the dashes of a curve that is counted or the marker of one that is decoded."""
_OTHER_STYLE = 6, "P"
_ARROW_SPACING = 7  # In points.


def plans_figure(plans: Sequence[Plan], title: str | None) -> Figure:
    """Its first axes are those of the plans' curves."""
    figure = figures.new_figure(max(7 * len(plans), 8), 8)
    grid = figure.add_gridspec(2, len(plans), height_ratios=[3, 2])
    panels = [figure.add_subplot(grid[0, number]) for number in range(len(plans))]
    for number, plan in enumerate(plans):
        draw_plan(panels[number], plan)
        if comparison_of(plan).margins:
            halves = grid[1, number].subgridspec(1, 2)
            rates = figure.add_subplot(halves[0])
            _draw_margins(figure.add_subplot(halves[1], sharey=rates), plan)
        else:
            rates = figure.add_subplot(grid[1, number])
        _draw_rows(rates, plan)
    figures.shared_legend(figure, panels)
    if title:
        figure.suptitle(figures.literal(title))
    return figure


def draw_plan(axes: Axes, plan: Plan) -> None:
    compared, n = comparison_of(plan), plan.code.n
    own = compared.own[THIS_PLAN].loss
    star: dict[str, Any] = {"marker": "*", "markersize": 15, "linestyle": "none", "zorder": 5}
    figures.draw_losses(
        axes, [plan.code.rate], [own], label=THIS_PLAN, color=_colour(THIS_PLAN), **star
    )
    if not own.is_a_point:
        hollow: dict[str, Any] = star | {"markerfacecolor": "none"}
        axes.plot(plan.code.rate, own.interval[1], color=_colour(THIS_PLAN), **hollow)
    shifts = itertools.count(0, _ARROW_SPACING)
    for name, curve in compared.curves.items():
        if curve.losses:
            _draw_curve(axes, name, curve, n, shifts)
    axes.plot(np.arange(n + 1) / n, compared.bound, "k--", linewidth=1, label="union bound")
    least_drawn = min(map(_lowest, compared.curves[THIS_PLAN].losses.values()), default=1)
    least_row = min(_lowest(row.loss) for row in compared.rows.values())
    lowest = min(max(least_drawn, least_row / 1000), least_row)
    axes.set(xlim=(0, 1), ylim=(lowest / 5, 1.5))
    axes.set(xlabel="Code rate k / n", ylabel="Frame error rate")
    noise = f"{own.frames:,} unseen frames" if plan.prediction else "simulated"
    axes.set_title(f"n = {n}, {noise}", fontsize=10)


def _colour(name: str) -> str:
    return figures.COLOURS[_STYLES.get(name, _OTHER_STYLE)[0]]


def _lowest(loss: Loss) -> float:
    return (loss.interval[0] or loss.fer) if loss.is_a_point else loss.interval[1]


def _draw_curve(axes: Axes, name: str, curve: Curve, n: int, shifts: Iterator[int]) -> None:
    """If it has arrows, they take the next of the `shifts`, so as not to hide others."""
    _, mark = _STYLES.get(name, _OTHER_STYLE)
    payloads = sorted(curve.losses)
    places = [k / n for k in payloads]
    losses = [curve.losses[k] for k in payloads]
    if mark in figures.MARKERS or curve.list_size:
        label = "its code" if name == THIS_PLAN else name
        if curve.list_size:
            label += f", list of {curve.list_size}"
        style: dict[str, Any] = {"marker": mark, "linestyle": "-" if places[1:] else "none"}
        shift = 0 if all(loss.is_a_point for loss in losses) else next(shifts)
        figures.draw_losses(axes, places, losses, shift, color=_colour(name), label=label, **style)
    else:
        rates = [loss.fer or np.nan for loss in losses]
        axes.plot(places, rates, mark, color=_colour(name), label=name)


def _draw_rows(axes: Axes, plan: Plan) -> None:
    rows = comparison_of(plan).rows
    for place, (name, row) in enumerate(rows.items()):
        loss = row.loss
        style: dict[str, Any] = {"color": _colour(name), "capsize": 3}
        low, high = loss.interval
        if loss.is_a_point:
            bars = [[loss.fer - low], [max(high - loss.fer, 0)]]
            axes.errorbar(loss.fer, place, xerr=bars, marker="o", markersize=5, **style)
        else:
            axes.errorbar(high, place, xerr=high / 2, xuplims=True, marker="|", **style)
    axes.set_yticks(range(len(rows)), list(rows))
    lowest = min(_lowest(row.loss) for row in rows.values())
    axes.set(xscale="log", xlim=(lowest / 3, 1.5), ylim=(len(rows) - 0.5, -0.5))
    axes.set_xlabel(f"FER at k = {plan.code.k}, with its 95% interval")
    axes.grid(True, alpha=0.3)


def _draw_margins(axes: Axes, plan: Plan) -> None:
    compared = comparison_of(plan)
    lengths, labels = [], []
    for name in compared.rows:
        margin = compared.margins.get(name)
        lengths.append(margin.db if margin else 0)
        absent = "none" if name in compared.margins else "no time"
        labels.append(f"{margin.db:.2f}" if margin else absent)
    bars = axes.barh(range(len(lengths)), lengths, color=list(map(_colour, compared.rows)))
    axes.tick_params(labelleft=False)
    axes.bar_label(bars, labels, padding=3)
    axes.set_xlim(0, max(1.2 * max(lengths), 1))
    axes.set_xlabel(f"Margin to added noise in dB, at a FER of {MARGIN_FER:.0%}")
