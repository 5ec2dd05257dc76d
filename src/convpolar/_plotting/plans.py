"""A plan beside its baselines: frame error rate against code rate."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from convpolar._planning.outcome import Plan, comparison_of
from convpolar._planning.rivals import AS_EXPORTED, MARGIN_FER, THIS_PLAN, Curve
from convpolar._plotting import figures
from convpolar._simulation.loss import Loss

_STYLES = {
    "uncoded": ("uncoded", 7, ":"),
    "BCH": ("BCH", 4, "-."),
    "Reed-Solomon on bits": ("Reed-Solomon on bits", 1, "--"),
    "Reed-Solomon": ("Reed-Solomon", 1, "-"),
    "memory ignored": ("ours, memory ignored", 3, "s"),
    "interleaved": ("ours, interleaved", 5, "^"),
    THIS_PLAN: ("ours", 0, "o"),
}
"""In the legend's order: the label, the colour, and the dashes or, with a list, the marker."""
_PLAN_COLOUR, _OTHER_COLOUR = 2, 6


def plans_figure(plans: Sequence[Plan], title: str | None) -> Figure:
    rows = 2 if any(comparison_of(plan).margins for plan in plans) else 1
    figure = figures.new_figure(max(5 * len(plans), 7), 3 + 2.2 * rows)
    panels, *below = figure.subplots(rows, len(plans), squeeze=False, height_ratios=[2, 1][:rows])
    for number, plan in enumerate(plans):
        draw_plan(panels[number], plan)
        for row in below:
            _draw_margins(row[number], plan)
    figures.shared_legend(figure, panels)
    if title:
        figure.suptitle(figures.literal(title))
    return figure


def draw_plan(axes: Axes, plan: Plan) -> None:
    compared, result, n = comparison_of(plan), plan.result, plan.code.n
    for name in dict.fromkeys([*_STYLES, *compared.curves]):
        if name in compared.curves and compared.curves[name].losses:
            _draw_curve(axes, name, compared.curves[name], n)
    star: dict[str, Any] = {"color": figures.COLOURS[_PLAN_COLOUR], "marker": "*", "markersize": 14}
    figures.draw_rates(
        axes, [plan.code.rate], [result], label="the plan", zorder=5, ls="none", **star
    )
    axes.plot(np.arange(n + 1) / n, compared.bound, "k--", linewidth=1, label="random-coding bound")
    drawn = Loss.of(result), *compared.curves[THIS_PLAN].losses.values()
    ends = [loss.interval[0 if loss.is_reliable and loss.fer else 1] for loss in drawn]
    lowest = max(min(ends), ends[0] / 1000) or result.fer / 1000
    axes.set(xlim=(0, 1), ylim=(lowest / 5, 1.5), xlabel="Code rate k / n")
    noise = f"{result.frames:,} unseen frames" if plan.prediction else "simulated"
    axes.set_title(f"n = {n}, {noise}", fontsize=10)


def _draw_curve(axes: Axes, name: str, curve: Curve, n: int) -> None:
    label, colour, mark = _STYLES.get(name, (name, _OTHER_COLOUR, "D" if curve.list_size else "-"))
    payloads = sorted(curve.losses)
    places = [k / n for k in payloads]
    losses = [curve.losses[k] for k in payloads]
    if curve.list_size:
        label = f"{label}, list of {curve.list_size}"
        figures.draw_losses(
            axes, places, losses, color=figures.COLOURS[colour], marker=mark, label=label
        )
    else:
        rates = [loss.fer or np.nan for loss in losses]
        axes.plot(places, rates, mark, color=figures.COLOURS[colour], label=label)


def _draw_margins(axes: Axes, plan: Plan) -> None:
    colours = {name: colour for name, (_, colour, _) in _STYLES.items()}
    colours |= dict.fromkeys((THIS_PLAN, AS_EXPORTED), _PLAN_COLOUR)
    margins = sorted(
        comparison_of(plan).margins.items(), key=lambda one: one[1].db if one[1] else -1
    )
    bars = axes.barh(
        [name for name, _ in margins],
        [one.db if one else 0 for _, one in margins],
        color=[figures.COLOURS[colours.get(name, _OTHER_COLOUR)] for name, _ in margins],
    )
    axes.bar_label(bars, [f"{one.db:.2f}" if one else "none" for _, one in margins], padding=3)
    axes.set_xlim(0, max(1.1 * axes.get_xlim()[1], 1))
    axes.set_xlabel(f"Margin: the rise of the noise, in dB, up to a FER of {MARGIN_FER:.0%}")
