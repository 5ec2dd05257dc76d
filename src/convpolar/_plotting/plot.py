"""The one public way to a picture."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from convpolar._base import checks
from convpolar._base.storage import FilePath
from convpolar._codes.code import Code
from convpolar._fitting.assessment import Assessment
from convpolar._formats.curve_file import MOST_MEBIBYTES, read_curve
from convpolar._formats.output import check_writable, refuse_overwriting
from convpolar._formats.results_file import NotResults, read_rows
from convpolar._planning.outcome import Plan
from convpolar._plotting import figures, grouping
from convpolar._plotting.curves import PARTS, Contents, add_legend, draw_curves, is_column
from convpolar._plotting.fits import report_figure
from convpolar._plotting.plans import plans_figure
from convpolar._plotting.polarisation import polarisation_figure
from convpolar._plotting.references import BOUNDS
from convpolar._plotting.series import DATA_SUFFIX, write_data
from convpolar._simulation.result import Result
from convpolar._simulation.summary import read_results


def plot(
    results: FilePath | Result | Iterable[FilePath | Result | Plan] | Assessment | Plan | Code,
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
    show: str | Iterable[str] = (),
) -> Figure:
    """Draw error rates against a parameter, or the picture of a plan, a fit or a code.

    Bars are 95% intervals. A point without errors, or one that is not reliable, is an arrow from
    its upper bound. The legend names what differs between the curves, and the title what they
    share. Colour shows the first thing that differs, and line style the second.

    Args:
        results: Results files, `Result` objects and other people's curves. A curve is a table of x
            and `fer`, with `errors` and `frames` if it has them, and is named after its file. Or
            an `Assessment`; or one `Plan` or more; or a `Code` or its file, for its polarisation.
        out: A .png, .svg or .pdf file to write. A PDF has TrueType fonts. A .dat file gets the
            numbers instead, as a table for pgfplots.
        x: Any parameter of the results or of their channel, "burst_length", "ebn0" or "esn0". By
            default the number that varies most.
        y: "fer" or "ber".
        bound: Whether to add the union bound for each size and channel.
        title: In place of the one that is made up.
        size: The width and the height in inches. A figure under 5 wide or 3.5 high has small type,
            and no title but `title`.
        xlim: The two ends of the x axis.
        ylim: The two ends of the y axis.
        ax: Axes of your own to draw error rates on. If you save their figure yourself, set
            Matplotlib's `pdf.fonttype` to 42.
        show: What to add: the `bounds` "rcu", "normal" and "converse"; and for each curve "ml", the
            rate of its `ml_errors`, and "undetected".

    Returns:
        The Matplotlib figure.

    Examples:
        >>> results = cp.sweep(channel="bsc:p=0.04,0.08", n=16, k=8, max_frames=200)
        >>> cp.plot(results, "fer.pdf", size=(3.5, 2.8)).axes[0].get_ylabel()
        'Frame error rate'
    """
    y = checks.choice("y", y, ("fer", "ber"))
    shown = _checked_shown(show, bound, y)
    is_data = out is not None and Path(out).suffix.lower() == DATA_SUFFIX
    if is_data:
        check_writable(out)
    elif out is not None:
        figures.picture_kind(out)
    single = isinstance(results, str | os.PathLike | Result | Assessment | Plan | Code)
    items: list[Any] = [results] if single else list(results)  # type: ignore[arg-type]
    size, xlim, ylim = _pair("size", size, 1, 100), _pair("xlim", xlim), _pair("ylim", ylim, 1e-300)
    refuse_overwriting(out, [item for item in items if isinstance(item, str | os.PathLike)])
    figure = _own_figure(items, title, bool(ax or is_data or show))
    if figure is None:
        if ax and size:
            raise ValueError("ax is for error rates, and takes its size from its own figure")
        axes = ax or figures.new_figure(*size or (7.5, 5)).add_subplot()
        figure = axes.figure.figure
        contents = _gathered(items, x, y, shown)
        drawn = draw_curves(axes, contents, title, is_column(size))
        if len(drawn) > 1:
            add_legend(figure, drawn, ax, size)
        if out is not None and is_data:
            write_data(out, contents.x, drawn)
    if size:
        figure.set_size_inches(size)
    planned = isinstance(items[0], Plan)
    limited = figure.axes[: len(items)] if planned else figure.axes  # Of a plan, only its curves.
    for axes in [ax] if ax else limited:
        axes.set(**{name: one for name, one in (("xlim", xlim), ("ylim", ylim)) if one})
    if out is not None and not is_data:
        figures.save(figure, out)
    return figure


def _checked_shown(show: str | Iterable[str], bound: bool, y: str) -> list[str]:
    given = [show] if isinstance(show, str) else show
    words = [word.strip().lower() for one in given for word in str(one).split(",")]
    shown = [checks.choice("show", word, (*BOUNDS, *PARTS)) for word in words]
    if bound:
        shown.append("rcu")
    if shown and y == "ber":
        raise ValueError("bounds are on the frame error rate, so each needs y='fer'")
    return shown


def _own_figure(items: list[Any], title: str | None, needs_curves: bool) -> Figure | None:
    """That of a fit, of a code or of plans. None for error rates."""
    first = items[0] if len(items) == 1 else None
    if isinstance(first, str | os.PathLike) and Path(first).suffix.lower() == ".json":
        first = Code.load(first)
    are_plans = bool(items) and all(isinstance(item, Plan) for item in items)
    if not are_plans and not isinstance(first, Assessment | Code):
        return None
    if needs_curves:
        raise ValueError(f"ax is for error rates, and so are show and a {DATA_SUFFIX} file")
    if isinstance(first, Assessment):
        return report_figure(first)
    if isinstance(first, Code):
        return polarisation_figure(first, title)
    return plans_figure(items, title)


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


def _gathered(items: list[FilePath | Result], x: str | None, y: str, shown: list[str]) -> Contents:
    paths = [item for item in items if not isinstance(item, Result)]
    others = list(filter(_is_outside_curve, paths))
    points = read_results(*(path for path in paths if path not in others))
    points += [item for item in items if isinstance(item, Result)]
    if not points and (shown or not others):
        raise ValueError(
            f"there are no results to plot in {', '.join(map(str, paths)) or 'the list'}"
        )
    x = grouping.horizontal(points, x) if points else x
    outside = []
    for path in others:
        outside.append(read_curve(path, x, y))
        x = x or outside[0].axis
    return Contents(points, outside, x or "x", y == "ber", shown)


def _is_outside_curve(path: FilePath) -> bool:
    if not os.path.isfile(path) or os.path.getsize(path) > MOST_MEBIBYTES << 20:
        return False
    try:
        read_rows(path)
    except NotResults:
        return True
    return False
