"""The random-coding bound beside simulated curves."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from convpolar._base.warning import warn
from convpolar._formats.channel_file import from_definition
from convpolar._plotting import grouping
from convpolar._simulation.bound import random_coding_bound
from convpolar._simulation.result import Result, definition_in
from convpolar._simulation.summary import spec_in

_DECADES_BELOW = 3  # More would squash the curves for the sake of their bound.
_ROUGHEST = 0.3  # A larger relative standard error shows as a kink.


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
