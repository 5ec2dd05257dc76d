"""The one public way to a picture."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from convpolar._base import checks
from convpolar._base.storage import FilePath
from convpolar._fitting.assessment import Assessment
from convpolar._formats.output import refuse_overwriting
from convpolar._planning.outcome import Plan
from convpolar._plotting import figures
from convpolar._plotting.curves import curves_figure
from convpolar._plotting.fits import fit_figure
from convpolar._plotting.plans import plans_figure
from convpolar._simulation.result import Result
from convpolar._simulation.summary import read_results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    results: FilePath | Result | Iterable[FilePath | Result] | Assessment | Plan | Iterable[Plan],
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

    An `Assessment` is drawn as `convpolar fit` draws it, and plans as `convpolar plan` does.
    """
    bits = checks.choice("y", y, ("fer", "ber")) == "ber"
    if bound and bits:
        raise ValueError("the random-coding bound is on the frame error rate, so it needs y='fer'")
    if out is not None:
        figures.picture_kind(out)
    single = isinstance(results, str | os.PathLike | Result | Assessment | Plan)
    items: list[Any] = [results] if single else list(results)  # type: ignore[arg-type]
    if isinstance(results, Assessment):
        figure = fit_figure(results)
    elif items and all(isinstance(item, Plan) for item in items):
        figure = plans_figure(items, title)
    else:
        figure = curves_figure(_gathered(items, out), x, bits, bound, title)
    if out is not None:
        figures.save(figure, out)
    return figure


def _gathered(items: list[FilePath | Result], out: FilePath | None) -> list[Result]:
    paths = [item for item in items if not isinstance(item, Result)]
    points = read_results(*paths) + [item for item in items if isinstance(item, Result)]
    refuse_overwriting(out, paths)
    if not points:
        raise ValueError(
            f"there are no results to plot in {', '.join(map(str, paths)) or 'the list'}"
        )
    return points
