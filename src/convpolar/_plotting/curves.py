"""Error rates against a parameter, and the random-coding bound beside them."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from convpolar._base.warning import option, warn
from convpolar._formats.channel_file import from_definition
from convpolar._plotting import figures, grouping
from convpolar._simulation.bound import random_coding_bound
from convpolar._simulation.result import Result, definition_in
from convpolar._simulation.summary import spec_in

_AXIS_NAMES = {
    "ebn0": "$E_b/N_0$ (dB)",
    "esn0": "$E_s/N_0$ (dB)",
    "burst_length": "Mean burst length",
    "n": "Block length $n$",
    "k": "Payload bits $k$",
    "list_size": "List size",
}
_LINES = ("-", "--", "-.", ":")
_ARROW_SPACING = 8
"""In points."""
_COLUMN_INCHES, _LEAST_AXES_SHARE = (5, 3.5), 0.4
"""A figure that is narrower or lower is for a paper; and how much of its height the axes need."""
_DECADES_BELOW = 3  # More would squash the curves for the sake of their bound.
_ROUGHEST = 0.3  # A larger relative standard error shows as a kink.


def draw_curves(
    axes: Axes,
    points: list[Result],
    x: str | None,
    bits: bool,
    bound: bool,
    title: str | None,
    compact: bool,
) -> dict[str, Any]:
    """Returns the handles for a legend, by their names."""
    x = grouping.horizontal(points, x)
    points = [point for point in points if grouping.value_of(point, x) is not None]
    curves, legend = grouping.curves(points, x), {}
    styles = _styles([curve[0] for curve in curves.values()], grouping.factors(points, x))
    clean = [name for name, curve in curves.items() if any(p.caveat or not p.fer for p in curve)]
    for (name, curve), style in zip(curves.items(), styles, strict=True):
        curve.sort(key=lambda point: grouping.place_in_order(point, x))
        turn = clean.index(name) - (len(clean) - 1) / 2 if name in clean else 0
        legend[name or "simulated"] = figures.draw_rates(
            axes, grouping.places(curve, x), curve, bits, shift=_ARROW_SPACING * turn, **style
        )
    if len(clean) > 1:  # Arrows beside the last point must stay inside the axes.
        points_wide = 72 * axes.bbox.width / axes.figure.dpi
        axes.set_xmargin(min(0.05 + _ARROW_SPACING * len(clean) / 2 / points_wide, 0.4))
    if bound:
        legend |= draw_bounds(axes, list(curves.values()), x)
    _label_x(axes, x, grouping.places(points, x))
    heading = grouping.shared(points, x) if title is None else title
    points_high = 10
    if compact:
        heading, points_high = title or "", 8  # A paper's caption says what the curves share.
        axes.tick_params(which="both", labelsize=7)
        for axis in (axes.xaxis, axes.yaxis):
            axis.label.set_fontsize(8)
    width = max(int(137 / points_high * axes.bbox.width / axes.figure.dpi), 20)
    axes.set_title(figures.literal(textwrap.fill(heading, width)), fontsize=points_high)
    return legend


def _styles(firsts: list[Result], factors: list[str]) -> list[dict[str, str]]:
    """Colour shows the first factor and line style the second. Markers tell the rest apart."""

    def levels(names: list[str]) -> list[int]:
        keys = [tuple(grouping.value_of(one, name) for name in names) for one in firsts]
        return [list(dict.fromkeys(keys)).index(key) for key in keys]

    colours, lines = levels(factors[:1]), levels(factors[1:2])
    markers = (
        levels(factors[2:]) if factors[2:] else lines if max(lines) >= len(_LINES) else colours
    )
    return [
        {
            "color": figures.COLOURS[colour % len(figures.COLOURS)],
            "linestyle": _LINES[line % len(_LINES)],
            "marker": figures.MARKERS[marker % len(figures.MARKERS)],
        }
        for colour, line, marker in zip(colours, lines, markers, strict=True)
    ]


def _label_x(axes: Axes, x: str, places: Sequence[Any]) -> None:
    axes.set_xlabel(_AXIS_NAMES.get(x, x))
    linear = isinstance(places[0], str) or x in ("ebn0", "esn0")
    if not linear and 0 < 8 * min(places) <= max(places):
        figures.log_ticks(axes, places)


def is_column(size: tuple[float, float] | None) -> bool:
    return size is not None and (size[0] < _COLUMN_INCHES[0] or size[1] < _COLUMN_INCHES[1])


def add_legend(
    figure: Figure, handles: dict[str, Any], within: Axes | None, size: tuple[float, float] | None
) -> None:
    """Below the axes, where it hides nothing, unless it must stay `within` someone else's."""
    style: dict[str, Any] = {"fontsize": 9, "frameon": False, "handlelength": 3}
    if is_column(size):
        style |= {"fontsize": 7, "labelspacing": 0.15, "borderpad": 0, "columnspacing": 1}
    letters = int(108 / style["fontsize"] * figure.get_figwidth())
    names = [figures.literal(textwrap.fill(name, max(letters, 10))) for name in handles]
    if within:
        within.legend(handles.values(), names, **style)
        return
    columns = min(max(letters // (max(map(len, names)) + 4), 1), 4 if size else 2)
    figure.legend(handles.values(), names, ncols=columns, loc="outside lower center", **style)
    if not size:
        figure.set_figheight(figure.get_figheight() + 0.2 * min(len(names) / columns, 200))
        return
    figure.draw_without_rendering()
    if figure.axes[0].get_position().height < _LEAST_AXES_SHARE:
        warn(
            f"the names of {len(names)} curves leave little room for the axes; give a taller "
            f"{option('size', ...)}, or plot fewer curves"
        )


def draw_bounds(axes: Axes, curves: list[list[Result]], x: str) -> dict[str, Any]:
    """Draw one bound for each distinct run of channels and sizes; return handles by name."""
    wanted: list[list[Result]] = []
    for curve in sorted(curves, key=len, reverse=True):
        if not any(_situations(curve) <= _situations(longer) for longer in wanted):
            wanted.append(curve)
    firsts = [curve[0] for curve in wanted]
    names = grouping.differing(firsts, ["model", *grouping.channel_names(firsts), "n", "k"], x)
    lowest, handles = axes.get_ylim()[0] / 10**_DECADES_BELOW, {}
    for number, curve in enumerate(wanted):
        name = ", ".join(filter(None, ["random-coding bound", grouping.describe(curve[0], names)]))
        places, values = grouping.places(curve, x), [_bound(point) for point in curve]
        if missing := sum(map(math.isnan, values)):
            warn(
                f"the {name} is left out at {missing} of {len(values)} points: it is too low to "
                "sample there, or the results do not define their channel"
            )
        if max((value for value in values if not math.isnan(value)), default=1) < lowest:
            warn(f"the {name} is at most {np.nanmax(values):.0e}, below the picture")
        dashes = (0, (5, 2, *(1, 2) * number))
        (handles[name],) = axes.plot(places, values, "k.", linestyle=dashes, linewidth=1)
    low, high = axes.get_ylim()
    axes.set_ylim(max(low, lowest), min(high, 1.5))
    return handles


def _situations(curve: list[Result]) -> set[tuple[Any, ...]]:
    return {tuple(point.parameters[name] for name in ("channel", "n", "k")) for point in curve}


def _bound(point: Result) -> float:
    """NaN, which is not drawn, where the channel is unknown or the estimate too rough."""
    spec, n, k = spec_in(point.parameters), point.parameters["n"], point.parameters["k"]
    if spec is None and not definition_in(point):
        return math.nan
    channel = spec.channel(k / n) if spec else from_definition(definition_in(point))
    value, error = random_coding_bound(channel, n, k)
    return value if error < _ROUGHEST * value else math.nan
