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
from convpolar._plotting.fits import fit_figure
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
    """Plot `y`, "fer" or "ber", against the parameter `x`, and save it to `out` if that is given.

    `results` are results files or `Result` objects. `x` defaults to the number that varies most,
    and `out` ends in .png, .svg or .pdf. Bars are 95% intervals, and a point without errors is an
    arrow from its upper bound. `bound` adds `random_coding_bound` for each size and channel.
    `size` is in inches; a column's size gets small type, and no title but `title`.
    With `ax`, the curves and their legend are drawn on those axes.

    An `Assessment` is drawn as `convpolar fit` draws it, and plans as `convpolar plan` does.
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
        figure = fit_figure(results)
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
