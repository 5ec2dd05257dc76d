"""The one public way to a picture, and that of a plan: frame error rate against code rate."""

import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from convpolar._base import checks
from convpolar._base.storage import FilePath
from convpolar._fitting.assessment import Assessment
from convpolar._formats.output import refuse_overwriting
from convpolar._planning.outcome import Plan, comparison_of
from convpolar._planning.rivals import AS_EXPORTED, MARGIN_FER, THIS_PLAN, Curve
from convpolar._plotting import figures
from convpolar._plotting.curves import add_legend, draw_curves, is_column
from convpolar._plotting.fits import report_figure
from convpolar._simulation.loss import Loss
from convpolar._simulation.result import Result
from convpolar._simulation.summary import read_results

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


def plot(
    results: FilePath | Result | Iterable[FilePath | Result] | Assessment | Plan | Iterable[Plan],
    out: FilePath | None = None,
    *,
    x: str | None = None,
    y: str = "fer",
    bound: bool = False,
    title: str | None = None,
    size: tuple[float, float] | None = None,
    xlim: tuple[float, float] | None = None,
    ylim: tuple[float, float] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw error rates against a parameter, or the picture of a plan or of a fit.

    Bars are 95% intervals. A point without errors, or one that is not reliable, is an arrow from
    its upper bound. The legend names what differs between the curves, and the title what they
    share. Colour shows the first thing that differs, and line style the second.

    Args:
        results: Results files or `Result` objects; or an `Assessment`; or one `Plan` or more.
        out: A .png, .svg or .pdf file to write. A PDF has TrueType fonts.
        x: Any parameter of the results or of their channel, or "burst_length". By default the
            number that varies most.
        y: "fer" or "ber".
        bound: Whether to add `random_coding_bound` for each size and channel.
        title: In place of the one that is made up.
        size: The width and the height in inches. A figure under 5 wide or 3.5 high has small type,
            and no title but `title`.
        xlim: The two ends of the x axis.
        ylim: The two ends of the y axis.
        ax: Axes of your own to draw error rates on. If you save their figure yourself, set
            Matplotlib's `pdf.fonttype` to 42.

    Returns:
        The Matplotlib figure.

    Examples:
        >>> results = cp.sweep(channel="bsc:p=0.04,0.08", n=16, k=8, max_frames=200)
        >>> cp.plot(results, "fer.pdf", size=(3.5, 2.8)).axes[0].get_ylabel()
        'Frame error rate'
    """
    bits = checks.choice("y", y, ("fer", "ber")) == "ber"
    if bound and bits:
        raise ValueError("the random-coding bound is on the frame error rate, so it needs y='fer'")
    if out is not None:
        figures.picture_kind(out)
    single = isinstance(results, str | os.PathLike | Result | Assessment | Plan)
    items: list[Any] = [results] if single else list(results)  # type: ignore[arg-type]
    size, xlim, ylim = _pair("size", size, 1, 100), _pair("xlim", xlim), _pair("ylim", ylim, 1e-300)
    planned = bool(items) and all(isinstance(item, Plan) for item in items)
    if ax and (size or planned or isinstance(results, Assessment)):
        raise ValueError("ax is for error rates, and takes its size from its own figure")
    if isinstance(results, Assessment):
        figure = report_figure(results)
    elif planned:
        figure = plans_figure(items, title)
    else:
        axes = ax or figures.new_figure(*size or (7.5, 5)).add_subplot()
        figure = axes.figure.figure
        legend = draw_curves(axes, _gathered(items, out), x, bits, bound, title, is_column(size))
        if len(legend) > 1:
            add_legend(figure, legend, ax, size)
    if size:
        figure.set_size_inches(size)
    for axes in [ax] if ax else figure.axes:
        axes.set(**{name: one for name, one in (("xlim", xlim), ("ylim", ylim)) if one})
    if out is not None:
        figures.save(figure, out)
    return figure


def _pair(
    name: str, given: Any, low: float = -1e300, high: float = 1e300
) -> tuple[float, float] | None:
    """Two numbers, or their text with a comma between."""
    if given is None:
        return None
    try:
        first, second = map(float, given.split(",") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be two numbers, not {given!r}") from None
    return checks.real(name, first, low, high), checks.real(name, second, low, high)


def _gathered(items: list[FilePath | Result], out: FilePath | None) -> list[Result]:
    paths = [item for item in items if not isinstance(item, Result)]
    points = read_results(*paths) + [item for item in items if isinstance(item, Result)]
    refuse_overwriting(out, paths)
    if not points:
        raise ValueError(
            f"there are no results to plot in {', '.join(map(str, paths)) or 'the list'}"
        )
    return points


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
        shade = figures.COLOURS[colour]
        figures.draw_losses(axes, places, losses, color=shade, marker=mark, label=label)
    else:
        rates = [loss.fer or np.nan for loss in losses]
        axes.plot(places, rates, mark, color=figures.COLOURS[colour], label=label)


def _draw_margins(axes: Axes, plan: Plan) -> None:
    colours = {name: colour for name, (_, colour, _) in _STYLES.items()}
    colours |= dict.fromkeys((THIS_PLAN, AS_EXPORTED), _PLAN_COLOUR)
    by_name = comparison_of(plan).margins
    margins = sorted(by_name.items(), key=lambda one: one[1].db if one[1] else -1)
    bars = axes.barh(
        [name for name, _ in margins],
        [one.db if one else 0 for _, one in margins],
        color=[figures.COLOURS[colours.get(name, _OTHER_COLOUR)] for name, _ in margins],
    )
    axes.bar_label(bars, [f"{one.db:.2f}" if one else "none" for _, one in margins], padding=3)
    axes.set_xlim(0, max(1.1 * axes.get_xlim()[1], 1))
    axes.set_xlabel(f"Margin: the rise of the noise, in dB, up to a FER of {MARGIN_FER:.0%}")
