"""What all pictures share."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from convpolar._base import checks
from convpolar._base.storage import FilePath
from convpolar._formats.output import atomic_write, check_writable
from convpolar._simulation.loss import Loss

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from convpolar._simulation.result import Result

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#7f7f7f")
"""Okabe and Ito's, which readers with colour blindness can tell apart."""
MARKERS = ("o", "s", "D", "^", "P", "X", "*")
_KINDS = ("png", "svg", "pdf")


def new_figure(width: float, height: float) -> Figure:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def picture_kind(path: FilePath) -> str:
    check_writable(path)
    return checks.choice("picture format", Path(path).suffix[1:].lower(), _KINDS)


def save(figure: Figure, path: FilePath) -> None:
    kind = picture_kind(path)
    from matplotlib import rc_context

    # Publishers refuse the Type 3 fonts that are the default.
    with atomic_write(path) as draft, rc_context({"pdf.fonttype": 42}):
        figure.savefig(draft.file, format=kind, dpi=130)


def literal(text: object) -> str:
    """`text` such that Matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")


def losses_of(results: Sequence[Result], bits: bool = False) -> list[Loss]:
    """With `bits`, the rates are those of the payload's bits."""
    if not bits:
        return list(map(Loss.of, results))
    return [Loss.of(one)._replace(fer=one.ber, interval=one.ber_interval) for one in results]


def draw_rates(axes: Axes, xs: Sequence[Any], results: Sequence[Result], **style: Any) -> Any:
    axes.set_ylabel("Frame error rate")
    return draw_losses(axes, xs, losses_of(results), **style)


def draw_losses(
    axes: Axes, xs: Sequence[Any], losses: Sequence[Loss], shift: float = 0, **style: Any
) -> Any:
    """Draw one curve with its intervals, and return its handle for a legend.

    A point with no errors, or an unreliable one, is an arrow from its upper end, `shift` aside.
    """
    from matplotlib.transforms import offset_copy

    places = np.array(xs)
    rates = np.array([loss.fer for loss in losses])
    low, high = np.array([loss.interval for loss in losses]).T
    seen = np.array([loss.is_a_point for loss in losses])
    style = {"markersize": 5, "linewidth": 1.3, **style}
    (handle,) = axes.plot(places, np.where(seen, rates, np.nan), **style)
    marks: dict[str, Any] = {"fmt": "none", "color": handle.get_color(), "elinewidth": 1}
    if seen.any():
        bars = abs(np.array([low, high]) - rates)[:, seen]
        axes.errorbar(places[seen], rates[seen], bars, capsize=2, **marks)
    if not seen.all():
        tops = high[~seen]
        aside = offset_copy(axes.transData, axes.figure.figure, shift, units="points")
        axes.plot(np.tile(places[~seen], 2), [*tops, *tops / 2], " ")  # Makes room for them.
        axes.errorbar(
            places[~seen], tops, tops / 2, uplims=True, capsize=3, transform=aside, **marks
        )
        axes.plot(places[~seen], tops, "_", color=handle.get_color(), markersize=7, transform=aside)
    axes.set_yscale("log")
    axes.grid(True, which="major", alpha=0.3)
    return handle


def log_ticks(axes: Axes, places: Sequence[float]) -> None:
    """A logarithmic x axis, marked where the points are if they are few."""
    axes.set_xscale("log")
    if len(set(places)) <= 10:
        ticks = sorted(set(places))
        axes.set_xticks(ticks, [f"{tick:.0f}" if tick >= 10 else f"{tick:.2g}" for tick in ticks])
        axes.set_xticks([], minor=True)


def shared_legend(figure: Figure, panels: Iterable[Axes]) -> None:
    """One legend below all panels."""
    named = {
        label: handle
        for axes in panels
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    style: dict[str, Any] = {"loc": "outside lower center", "fontsize": 9, "frameon": False}
    figure.legend(named.values(), named, ncols=3 if figure.get_figwidth() < 9 else 4, **style)
