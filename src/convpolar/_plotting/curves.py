"""Error rates against a parameter."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from convpolar import _checks
from convpolar._formats.output import refuse_overwriting
from convpolar._formats.text import FilePath
from convpolar._plotting import figures, grouping
from convpolar._simulation.bound import random_coding_bound
from convpolar._simulation.result import Result
from convpolar._simulation.summary import read_results, spec_in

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
    bits = _checks.choice("y", y, ("fer", "ber")) == "ber"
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
    for number, (name, curve) in enumerate(curves.items()):
        curve.sort(key=lambda point: grouping.value_of(point, x))
        colour, marker = (
            kinds[number % len(kinds)] for kinds in (figures.COLOURS, figures.MARKERS)
        )
        legend[name or "simulated"] = figures.draw_rates(
            axes, _places(curve, x), curve, bits, color=colour, marker=marker
        )
    if bound:
        legend |= _draw_bounds(axes, list(curves.values()), x)
    places = _places(points, x)
    if (
        not isinstance(places[0], str)
        and min(places) > 0
        and max(places) >= 8 * min(places)
        and "n0" not in x
    ):
        figures.log_ticks(axes, places)
    axes.set_xlabel(_AXIS_NAMES.get(x, x))
    axes.set_title(
        figures.literal(textwrap.fill(grouping.shared(points, x) if title is None else title, 80)),
        fontsize=10,
    )
    if len(legend) > 1:
        names = [figures.literal(textwrap.fill(name, 60)) for name in legend]
        figure.legend(
            legend.values(),
            names,
            loc="outside lower center",
            ncols=1 + (max(map(len, names)) < 45),
            fontsize=9,
            frameon=False,
        )
        figure.set_figheight(5 + 0.1 * min(len(legend), 200))
    if out is not None:
        figures.save(figure, out)
    return figure


def _gathered(
    results: FilePath | Result | Iterable[FilePath | Result], out: FilePath | None
) -> list[Result]:
    items = [results] if isinstance(results, str | os.PathLike | Result) else list(results)
    paths = [item for item in items if not isinstance(item, Result)]
    points = read_results(*paths) + [item for item in items if isinstance(item, Result)]
    refuse_overwriting(out, paths)
    if not points:
        raise ValueError(
            "there are no results to plot" + "".join(f" in {path}" for path in paths[:1])
        )
    return points


def _places(points: Sequence[Result], x: str) -> list[Any]:
    values = [grouping.value_of(point, x) for point in points]
    return [figures.literal(value) if isinstance(value, str) else value for value in values]


def _draw_bounds(axes: Axes, curves: list[list[Result]], x: str) -> dict[str, Any]:
    """One bound for each distinct run of channels and sizes."""
    distinct = {
        tuple(
            tuple(point.parameters[name] for name in ("channel", "n", "k")) for point in curve
        ): curve
        for curve in curves
    }
    shortest_first = sorted(distinct, key=len)
    wanted = [
        run
        for place, run in enumerate(shortest_first)
        if not any(set(run) <= set(longer) for longer in shortest_first[place + 1 :])
    ]
    lowest, legend = axes.get_ylim()[0] / 1000, {}
    for number, run in enumerate(wanted):
        curve = distinct[run]
        values = [_bound(point) for point in curve]
        dashes = (0, (5, 2, *(1, 2) * number))
        (handle,) = axes.plot(
            _places(curve, x), values, color="black", linestyle=dashes, linewidth=1, marker="."
        )
        differing = [
            name
            for name in curve[0].parameters
            if name not in (x, "channel", "burst_length", "rate")
            and (name in ("n", "k", "model") or name not in grouping.PARAMETERS)
            and len({grouping.value_of(distinct[other][0], name) for other in wanted}) > 1
        ]
        legend[
            ", ".join(filter(None, ["random-coding bound", grouping.describe(curve[0], differing)]))
        ] = handle
    axes.set_ylim(max(axes.get_ylim()[0], lowest), min(axes.get_ylim()[1], 1.5))
    return legend


def _bound(point: Result) -> float:
    """NaN, which is not drawn, where the estimate is too rough to mean anything."""
    spec, n, k = spec_in(point.parameters), point.parameters["n"], point.parameters["k"]
    if spec is None:
        raise ValueError(
            f"the results name the channel {point.parameters['channel']!r} but do not define it; "
            "for its bound, call convpolar.random_coding_bound"
        )
    estimate = random_coding_bound(spec.channel(k / n), n, k)
    return estimate.value if estimate.std_error < 0.3 * estimate.value else float("nan")
