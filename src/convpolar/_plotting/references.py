"""What simulated curves are judged against: bounds, and other people's curves."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from convpolar._base.threads import ordered_map, worker_count
from convpolar._base.warning import warn
from convpolar._bounds.bounds import one_bound
from convpolar._formats.channel_file import from_definition
from convpolar._formats.curve_file import OutsideCurve
from convpolar._formats.source_file import one_source
from convpolar._plotting import figures, grouping
from convpolar._plotting.series import Cells, Series, cells_of
from convpolar._simulation.loss import Loss
from convpolar._simulation.result import Result, definition_in
from convpolar._simulation.summary import spec_in

BOUNDS = {
    "rcu": ("union bound", (5, 2)),
    "normal": ("normal approximation", (1, 1.5)),
    "converse": ("converse", (12, 0)),
}
"""Each one's name and its dashes."""
_GREYS = ("black", "0.45", "0.7")
_DECADES_BELOW = 3  # More would squash the curves for the sake of their bound.
_ROUGHEST = 0.3  # A larger relative standard error shows as a kink.
_UNDEFINED = "the results do not define their channel"
_NONE = {"normal": "reads have none", "converse": "the noise may depend on the input"}


def draw_bounds(
    axes: Axes, curves: list[list[Result]], x: str, kinds: Sequence[str]
) -> list[Series]:
    """One of each kind for each distinct run of channels and sizes."""
    wanted: list[list[Result]] = []
    for curve in sorted(curves, key=len, reverse=True):
        if not any(_situations(curve) <= _situations(longer) for longer in wanted):
            wanted.append(curve)
    firsts = [curve[0] for curve in wanted]
    names = grouping.differing(
        firsts, ["model", *grouping.channel_names(firsts), "n", "k", "source"], x
    )
    lowest = axes.get_ylim()[0] / 10**_DECADES_BELOW
    drawn = []
    for kind in kinds:
        title, dashes = BOUNDS[kind]
        for number, curve in enumerate(wanted):
            name = ", ".join(filter(None, [title, grouping.describe(curve[0], names)]))
            cells = _bound_along(kind, name, curve)
            values = np.array([value for value, _, _ in cells])
            if np.isnan(values).all():
                continue
            if np.nanmax(values) < lowest:
                warn(f"the {name} is at most {np.nanmax(values):.0e}, below the picture")
            places = grouping.places(curve, x)
            style: dict[str, Any] = {"color": _GREYS[number % len(_GREYS)], "linewidth": 1}
            style["dashes"] = (*dashes, *(1, 2) * (number // len(_GREYS)))
            (handle,) = axes.plot(places, values, marker=".", markersize=3, **style)
            drawn.append(Series(name, handle, places, cells))
    low, high = axes.get_ylim()
    axes.set_ylim(max(low, lowest), min(high, 1.5))
    return drawn


def _situations(curve: list[Result]) -> set[tuple[Any, ...]]:
    names = "channel", "n", "k", "source"
    return {tuple(point.parameters.get(name) for name in names) for point in curve}


def _bound_along(kind: str, name: str, curve: list[Result]) -> list[Cells]:
    found = list(ordered_map(lambda point: _bound(kind, point), curve, worker_count(None)))
    causes = [one for one in found if isinstance(one, str)]
    if causes:
        where = f"{len(causes)} of {len(found)} points"
        warn(f"the {name} is left out at {where}: {'; or '.join(dict.fromkeys(causes))}")
    return [(math.nan,) * 3 if isinstance(one, str) else one for one in found]


def _bound(kind: str, point: Result) -> Cells | str:
    """Or why there is none."""
    spec, n, k = spec_in(point.parameters), point.parameters["n"], point.parameters["k"]
    if spec is None and not definition_in(point):
        return _UNDEFINED
    channel = spec.channel(k / n) if spec else from_definition(definition_in(point))
    source = point.parameters.get("source")
    if source and "#" in source and kind != "converse":
        return "the results do not define their source"
    bound = one_bound(kind, channel, n, k, None if kind == "converse" else one_source(source))
    if bound is None:
        return _NONE[kind]
    value, error = bound
    if error >= _ROUGHEST * value:
        return "it is too low to sample there"
    return value, value - 1.96 * error, min(value + 1.96 * error, 1)


def draw_outside(axes: Axes, curve: OutsideCurve, number: int) -> Series:
    """With hollow markers, and in the colour of this `number`."""
    style: dict[str, Any] = {
        "color": figures.COLOURS[number % len(figures.COLOURS)],
        "marker": figures.MARKERS[number % len(figures.MARKERS)],
        "markerfacecolor": "white",
    }
    points = [point for point in curve.points if point.rate or point.counts]
    if len(points) < len(curve.points):
        warn(f"{curve.name}: a rate of 0 is left out, since without counts it bounds nothing")
    if not points:
        raise ValueError(f"{curve.name} has no error rate above 0")
    losses = [
        Loss.counted(*point.counts) if point.counts else Loss(0, 0, point.rate, (math.nan,) * 2)
        for point in points
    ]
    places = [point.x for point in points]
    handle = figures.draw_losses(axes, places, losses, **style)
    return Series(curve.name, handle, places, list(map(cells_of, losses)))
