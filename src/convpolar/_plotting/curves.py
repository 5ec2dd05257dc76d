"""Error rates against a parameter."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from convpolar._base.warning import option, warn
from convpolar._formats.curve_file import OutsideCurve
from convpolar._plotting import figures, grouping
from convpolar._plotting.references import BOUNDS, draw_bounds, draw_outside
from convpolar._plotting.series import Series, cells_of
from convpolar._simulation.loss import Loss
from convpolar._simulation.result import Result, part_of

PARTS = {"ml": ("ML lower bound", "v"), "undetected": ("undetected", "x")}
"""Of the lost frames: each one's name and its marker."""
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


class Contents(NamedTuple):
    points: list[Result]
    outside: list[OutsideCurve]
    x: str
    bits: bool
    shown: Sequence[str]
    """Of `BOUNDS` and `PARTS`."""


def draw_curves(axes: Axes, contents: Contents, title: str | None, compact: bool) -> list[Series]:
    points, outside, x, bits, shown = contents
    points = [point for point in points if grouping.value_of(point, x) is not None]
    curves = grouping.curves(points, x)
    styles = _styles([curve[0] for curve in curves.values()], grouping.factors(points, x))
    clean = [name for name, curve in curves.items() if any(p.caveat or not p.fer for p in curve)]
    drawn = []
    for (name, curve), style in zip(curves.items(), styles, strict=True):
        curve.sort(key=lambda point: grouping.place_in_order(point, x))
        turn = clean.index(name) - (len(clean) - 1) / 2 if name in clean else 0
        places, losses = grouping.places(curve, x), figures.losses_of(curve, bits)
        handle = figures.draw_losses(axes, places, losses, _ARROW_SPACING * turn, **style)
        drawn.append(Series(name or "simulated", handle, places, list(map(cells_of, losses))))
        for kind in filter(shown.__contains__, PARTS):
            drawn += _draw_part(axes, kind, name, curve, x, style)
    if outside and any(isinstance(place, str) for one in drawn for place in one.places):
        raise ValueError(f"an outside curve needs numbers on the x axis, and {x} is words")
    colours = len({style["color"] for style in styles})
    drawn += [draw_outside(axes, one, number) for number, one in enumerate(outside, colours)]
    if len(clean) > 1:  # Arrows beside the last point must stay inside the axes.
        points_wide = 72 * axes.bbox.width / axes.figure.dpi
        axes.set_xmargin(min(0.05 + _ARROW_SPACING * len(clean) / 2 / points_wide, 0.4))
    if kinds := [kind for kind in BOUNDS if kind in shown]:
        drawn += draw_bounds(axes, list(curves.values()), x, kinds)
    _label_x(axes, x, [place for one in drawn for place in one.places])
    axes.set_ylabel("Bit error rate" if bits else "Frame error rate")
    heading = grouping.shared(points, x) if title is None and points else title or ""
    points_high = 10
    if compact:
        heading, points_high = title or "", 8  # A paper's caption says what the curves share.
        axes.tick_params(which="both", labelsize=7)
        for axis in (axes.xaxis, axes.yaxis):
            axis.label.set_fontsize(8)
    width = max(int(137 / points_high * axes.bbox.width / axes.figure.dpi), 20)
    axes.set_title(figures.literal(textwrap.fill(heading, width)), fontsize=points_high)
    return drawn


def _draw_part(
    axes: Axes, kind: str, name: str, curve: list[Result], x: str, whole: dict[str, str]
) -> list[Series]:
    title, marker = PARTS[kind]
    name = ", ".join(filter(None, [name, title]))
    parts = [part for point in curve if (part := part_of(point, kind))]
    seen = [part for part in parts if part.frame_errors and not part.caveat]
    if len(seen) < len(curve):
        cause = "it was not counted" if len(parts) < len(curve) else "too few such frames were seen"
        warn(f"{name} is left out at {len(curve) - len(seen)} of {len(curve)} points: {cause}")
    if not seen:
        return []
    losses = list(map(Loss.of, seen))
    places = grouping.places(seen, x)
    style: dict[str, Any] = whole | {"marker": marker, "markerfacecolor": "white", "alpha": 0.6}
    handle = figures.draw_losses(axes, places, losses, linewidth=0.9, **style)
    return [Series(name, handle, places, list(map(cells_of, losses)))]


def _styles(firsts: list[Result], factors: list[str]) -> list[dict[str, str]]:
    """Colour shows the first factor and line style the second. Markers tell the rest apart."""

    def levels(names: list[str]) -> list[int]:
        keys = [tuple(grouping.value_of(one, name) for name in names) for one in firsts]
        return [list(dict.fromkeys(keys)).index(key) for key in keys]

    colours, lines = levels(factors[:1]), levels(factors[1:2])
    markers = (
        levels(factors[2:])
        if factors[2:]
        else lines
        if max(lines, default=0) >= len(_LINES)
        else colours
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
    figure: Figure, drawn: Sequence[Series], within: Axes | None, size: tuple[float, float] | None
) -> None:
    """Below the axes, where it hides nothing, unless it must stay `within` someone else's."""
    style: dict[str, Any] = {"fontsize": 9, "frameon": False, "handlelength": 3}
    if is_column(size):
        style |= {"fontsize": 7, "labelspacing": 0.15, "borderpad": 0, "columnspacing": 1}
    letters = int(108 / style["fontsize"] * figure.get_figwidth())
    names = [figures.literal(textwrap.fill(name, max(letters, 10))) for name, *_ in drawn]
    handles = [series.handle for series in drawn]
    if within:
        within.legend(handles, names, **style)
        return
    columns = min(max(letters // (max(map(len, names)) + 4), 1), 4 if size else 2)
    figure.legend(handles, names, ncols=columns, loc="outside lower center", **style)
    if not size:
        figure.set_figheight(figure.get_figheight() + 0.2 * min(len(names) / columns, 200))
        return
    figure.draw_without_rendering()
    if figure.axes[0].get_position().height < _LEAST_AXES_SHARE:
        warn(
            f"the names of {len(names)} curves leave little room for the axes; give a taller "
            f"{option('size', ...)}, or plot fewer curves"
        )
