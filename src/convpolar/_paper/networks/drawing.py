"""Pictures of networks, with the inputs on top and the channel at the bottom."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from convpolar._base.storage import FilePath
from convpolar._paper.networks.tensors import Leg, Place, Tensor
from convpolar._plotting import figures

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

STUB = 0.35
"""How far a gate's wires run straight before they bend."""
_MOST_TENSORS = 1000  # More cannot be told apart on a page.
_STYLES: dict[str, dict[str, Any]] = {
    "open leg": {"marker": "o", "color": "#d55e00"},
    "fixed bit": {"marker": "s", "color": "#f0e442"},
    "summed bit": {"marker": "^", "color": "#56b4e9"},
    "channel": {"marker": "s", "color": "#009e73"},
    "start, end": {"marker": "D", "color": "#bbbbbb"},
    "CNOT control": {"marker": "o", "color": "black", "markersize": 4.5},
    "CNOT target": {"marker": "o", "color": "white"},
}
_NAMES = {"fixed": "fixed bit", "sum": "summed bit", "channel": "channel", "boundary": "start, end"}


def draw(
    networks: Sequence[tuple[Sequence[Tensor], Sequence[Leg]]], out: FilePath | None
) -> Figure:
    first = networks[0][0]
    if len(first) > _MOST_TENSORS:
        raise ValueError(
            f"a drawing may have {_MOST_TENSORS} tensors, and this network has {len(first)}"
        )
    if not all(tensor.places for tensor in first):
        raise ValueError(
            "only networks from encoding_circuit, channel_mpo and sc_step can be drawn"
        )
    width, height = np.ptp([place for tensor in first for place in tensor.places], axis=0) + 3
    figure = figures.new_figure(max(0.45 * width, 6.5), 0.3 * height * len(networks) + 1)
    panels = figure.subplots(len(networks), squeeze=False, sharex=True, sharey=True)[:, 0]
    handles: dict[str, Any] = {}
    for axes, title, (tensors, open_legs) in zip(
        panels, ("As written", "Simplified"), networks, strict=False
    ):
        handles |= _draw_one(axes, tensors, open_legs)
        gates = sum(tensor.kind == "cnot" for tensor in tensors)
        axes.set_title(f"{title}: {gates} CNOTs", fontsize=11)
        axes.set_axis_off()
    figure.legend(
        handles.values(), handles, loc="outside lower center", ncols=4, frameon=False, fontsize=9
    )
    if out is not None:
        figures.save(figure, out)
    return figure


def _draw_one(axes: Axes, tensors: Sequence[Tensor], open_legs: Sequence[Leg]) -> dict[str, Any]:
    ends: dict[Leg, list[Place]] = defaultdict(list)
    marks: dict[str, list[Place]] = defaultdict(list)
    lines: list[Sequence[Place]] = []
    for tensor in tensors:
        for leg, place in zip(tensor.legs, tensor.places, strict=True):
            ends[leg].append(place)
        if tensor.kind == "cnot":
            places = tensor.places
            control, target = ((x, y + STUB) for x, y in places[2:])
            lines += [places[::2], places[1::2], (control, target)]
            marks["CNOT control"].append(control)
            marks["CNOT target"].append(target)
        else:
            marks[_NAMES[tensor.kind]].append(tensor.places[0])
        if tensor.kind == "fixed":
            value = str(int(tensor.array[1]))
            axes.text(*tensor.places[0], value, ha="center", va="center_baseline", size=7, zorder=5)
    heights = {y for places in ends.values() for _, y in places}
    is_channel = len(heights) == 1
    for leg in open_legs:
        x, y = ends[leg][0]
        upwards = isinstance(leg, tuple) and leg[0] == ("x" if is_channel else "u")
        ends[leg].append((x, max(y + 0.65, y + 1 if is_channel else 1.0) if upwards else y - 1))
        marks["open leg"].append(ends[leg][1])
    for line in (*lines, *ends.values()):
        axes.plot(*zip(*line, strict=True), color="#555555", linewidth=0.8, zorder=1)
    common: dict[str, Any] = {
        "linestyle": "none",
        "markersize": 9,
        "markeredgecolor": "black",
        "markeredgewidth": 0.7,
    }
    if "CNOT target" in marks:
        axes.plot(*zip(*marks["CNOT target"], strict=True), **common, marker="+", zorder=4)
    return {
        name: axes.plot(*zip(*marks[name], strict=True), **(common | style), zorder=3)[0]
        for name, style in _STYLES.items()
        if name in marks
    }
