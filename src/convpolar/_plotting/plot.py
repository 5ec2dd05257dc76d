"""The one public way to a picture."""

import os
from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from convpolar._base import checks
from convpolar._base.storage import FilePath
from convpolar._fitting.assessment import Assessment
from convpolar._formats.output import refuse_overwriting
from convpolar._planning.outcome import Plan
from convpolar._plotting import figures
from convpolar._plotting.curves import add_legend, draw_curves, is_column
from convpolar._plotting.fits import report_figure
from convpolar._plotting.plans import plans_figure
from convpolar._simulation.result import Result
from convpolar._simulation.summary import read_results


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
    limited = figure.axes[: len(items)] if planned else figure.axes  # Of a plan, only its curves.
    for axes in [ax] if ax else limited:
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
