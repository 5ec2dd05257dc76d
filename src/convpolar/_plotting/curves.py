"""Error rates against a parameter."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

from convpolar._base import checks
from convpolar._formats.output import refuse_overwriting
from convpolar._formats.text import FilePath
from convpolar._plotting import figures, grouping
from convpolar._plotting.bounds import draw_bounds
from convpolar._simulation.result import Result
from convpolar._simulation.summary import read_results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_AXIS_NAMES = {
    "ebn0": "Eb/N0 (dB)",
    "esn0": "Es/N0 (dB)",
    "burst_length": "Mean burst length",
    "n": "Block length n",
    "k": "Payload bits k",
    "list_size": "List size",
}


def plot(
    results: FilePath | Result | Iterable[FilePath | Result],
    out: FilePath | None = None,
    *,
    x: str | None = None,
    y: str = "fer",
    bound: bool = False,
    title: str | None = None,
) -> Figure:
    """Plot `y`, "fer" or "ber", against the parameter `x`, and save it to `out` if that is given.

    `results` are results files or `Result` objects. `x` defaults to the number that varies most,
    and `out` ends in .png, .svg or .pdf. Bars are 95% intervals, and a point without errors is an
    arrow from its upper bound. `bound` adds `random_coding_bound` for each size and channel.
    """
    bits = checks.choice("y", y, ("fer", "ber")) == "ber"
    if bound and bits:
        raise ValueError("the random-coding bound is on the frame error rate, so it needs y='fer'")
    if out is not None:
        figures.picture_kind(out)
    points = _gathered(results, out)
    x = grouping.horizontal(points, x)
    points = [point for point in points if grouping.value_of(point, x) is not None]
    figure = figures.new_figure(7.5, 5)
    axes, legend = figure.add_subplot(), {}
    curves = grouping.curves(points, x)
    styles = zip(cycle(figures.COLOURS), cycle(figures.MARKERS), curves.items())
    for colour, marker, (name, curve) in styles:
        curve.sort(key=lambda point: grouping.value_of(point, x))
        places = grouping.places(curve, x)
        handle = figures.draw_rates(axes, places, curve, bits, color=colour, marker=marker)
        legend[name or "simulated"] = handle
    if bound:
        legend |= draw_bounds(axes, list(curves.values()), x)
    _label_x(axes, x, grouping.places(points, x))
    heading = grouping.shared(points, x) if title is None else title
    axes.set_title(figures.literal(textwrap.fill(heading, 80)), fontsize=10)
    if len(legend) > 1:
        _add_legend(figure, legend)
    if out is not None:
        figures.save(figure, out)
    return figure


def _label_x(axes: Axes, x: str, places: Sequence[Any]) -> None:
    axes.set_xlabel(_AXIS_NAMES.get(x, x))
    linear = isinstance(places[0], str) or x in ("ebn0", "esn0")
    if not linear and 0 < 8 * min(places) <= max(places):
        figures.log_ticks(axes, places)


def _add_legend(figure: Figure, handles: dict[str, Any]) -> None:
    """Below the axes, where it hides nothing."""
    names = [figures.literal(textwrap.fill(name, 90)) for name in handles]
    columns = 2 if max(map(len, names)) < 45 else 1
    style: dict[str, Any] = {"loc": "outside lower center", "fontsize": 9, "frameon": False}
    figure.legend(handles.values(), names, ncols=columns, **style)
    figure.set_figheight(figure.get_figheight() + 0.2 * min(len(names) / columns, 200))


def _gathered(
    results: FilePath | Result | Iterable[FilePath | Result], out: FilePath | None
) -> list[Result]:
    items = [results] if isinstance(results, str | os.PathLike | Result) else list(results)
    paths = [item for item in items if not isinstance(item, Result)]
    points = read_results(*paths) + [item for item in items if isinstance(item, Result)]
    refuse_overwriting(out, paths)
    if not points:
        raise ValueError(
            f"there are no results to plot in {', '.join(map(str, paths)) or 'the list'}"
        )
    return points
