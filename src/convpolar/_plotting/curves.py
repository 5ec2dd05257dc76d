"""Error rates against a parameter."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

from convpolar._plotting import figures, grouping
from convpolar._plotting.bounds import draw_bounds
from convpolar._simulation.result import Result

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


def curves_figure(
    points: list[Result], x: str | None, bits: bool, bound: bool, title: str | None
) -> Figure:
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
