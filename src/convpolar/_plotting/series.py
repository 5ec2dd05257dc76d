"""What a plot of error rates has drawn: for its legend, and as a table that pgfplots reads."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from convpolar._base.storage import FilePath
from convpolar._formats.output import atomic_write
from convpolar._simulation.loss import Loss

DATA_SUFFIX = ".dat"
Cells = tuple[float, float, float]
"""A value, and the two ends of its 95% interval. NaN is none."""


class Series(NamedTuple):
    name: str
    handle: Any
    places: Sequence[Any]
    cells: Sequence[Cells]


def cells_of(loss: Loss) -> Cells:
    """A point that is drawn as an arrow has only its upper end."""
    if loss.is_a_point:
        return loss.fer, *loss.interval
    return math.nan, math.nan, loss.interval[1]


def write_data(path: FilePath, x: str, drawn: Sequence[Series]) -> None:
    """A row for each x, and three columns for each curve."""
    lines = [f"# x: {x}"]
    header = ["x"]
    for number, series in enumerate(drawn, 1):
        lines.append(f"# y{number}: {' '.join(series.name.split())}")
        header += [f"{column}{number}" for column in ("y", "low", "high")]
    lines.append(" ".join(header))
    by_place = [dict(zip(series.places, series.cells, strict=True)) for series in drawn]
    places = {place for series in drawn for place in series.places}
    for place in sorted(places, key=lambda one: (isinstance(one, str), one)):
        values = [value for cells in by_place for value in cells.get(place, [math.nan] * 3)]
        first = re.sub(r"[^\w.+-]+", "-", place) if isinstance(place, str) else f"{place:.12g}"
        lines.append(" ".join([first, *(f"{value:.6g}" for value in values)]))
    with atomic_write(path) as draft:
        draft.file.write("".join(f"{line}\n" for line in lines).encode())
