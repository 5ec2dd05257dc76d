"""A plan beside its baselines: frame error rate against code rate."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from convpolar._planning.outcome import Plan, comparison_of
from convpolar._plotting import figures

_BASELINE_STYLES = {
    "uncoded": (7, ":"),
    "BCH": (4, "-."),
    "Reed-Solomon": (1, "-"),
    "Reed-Solomon on bits": (1, "--"),
}
_CURVE_STYLES = {
    "memory ignored": ("ours, memory ignored", 3, "s"),
    "interleaved": ("ours, interleaved", 5, "^"),
    "ours": ("ours", 0, "o"),
}


def plans_figure(plans: Sequence[Plan], title: str | None) -> Figure:
    figure = figures.new_figure(max(5 * len(plans), 7), 5.2)
    panels = figure.subplots(1, len(plans), squeeze=False)[0]
    for axes, plan in zip(panels, plans, strict=True):
        draw_plan(axes, plan)
    figures.shared_legend(figure, panels)
    if title:
        figure.suptitle(figures.literal(title))
    return figure


def draw_plan(axes: Axes, plan: Plan) -> None:
    compared, result, n = comparison_of(plan), plan.result, plan.code.n
    for name, rates in compared.counted.items():
        colour, dashes = _BASELINE_STYLES[name]
        places, values = [k / n for k in sorted(rates)], [rates[k] or np.nan for k in sorted(rates)]
        axes.plot(places, values, dashes, color=figures.COLOURS[colour], label=name)
    for curve, (name, colour, marker) in _CURVE_STYLES.items():
        if results := compared.curves.get(curve):
            places = [one.parameters["rate"] for one in results]
            label = f"{name}, list of {results[0].parameters['list_size']}"
            figures.draw_rates(
                axes, places, results, color=figures.COLOURS[colour], marker=marker, label=label
            )
    star: dict[str, Any] = {"color": figures.COLOURS[2], "marker": "*", "markersize": 14}
    figures.draw_rates(
        axes, [plan.code.rate], [result], label="the plan", zorder=5, ls="none", **star
    )
    axes.plot(np.arange(n + 1) / n, compared.bound, "k--", linewidth=1, label="random-coding bound")
    drawn = (result, *compared.curves["ours"])
    ends = [one.interval[bool(one.caveat or not one.fer)] for one in drawn]
    lowest = max(min(ends), ends[0] / 1000) or result.fer / 1000
    axes.set(xlim=(0, 1), ylim=(lowest / 5, 1.5), xlabel="Code rate k / n")
    noise = f"{result.frames:,} unseen frames" if plan.prediction else "simulated"
    axes.set_title(f"n = {n}, {noise}", fontsize=10)
