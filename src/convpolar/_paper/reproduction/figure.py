"""The figure: the paper's four panels, and ours."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from convpolar._paper.reproduction.experiments import (
    BEST,
    HALF_RATE_STEPS,
    PANELS,
    THIRD_RATE_STEPS,
    Key,
    Measured,
)
from convpolar._plotting import figures

_TITLES = {
    "a": "Three decoders: n = 1024, rate 1/2",
    "b": "Growing length: rate 1/3, burst length 20",
    "c": "Polar: rate 1/2",
    "d": "Convolutional: rate 1/2",
    "e": "Ours: convolutional, n = 1024, rate 1/2",
}
_FAMILY_STYLES = {"polar": {"marker": "s", "linestyle": "--"}, "convolutional": {"marker": "^"}}
_DECODER_COLOURS = dict(
    zip(("memory", "memoryless", "interleaved", BEST), figures.COLOURS, strict=False)
)


def _curve(panel: str, key: Key) -> tuple[str, str]:
    """The name and the colour of the curve that a point belongs to."""
    if panel == "a":
        return f"{key.family}, {key.decoder}", _DECODER_COLOURS[key.decoder]
    if panel == "b":
        return key.family, figures.COLOURS[key.family == "polar"]
    if panel == "e":
        ours, theirs = "genie, crc16, adaptive list of 32", "the paper's: first-error, SC"
        name = ours if key.decoder == BEST else theirs
        return name, _DECODER_COLOURS[key.decoder]
    colour = figures.COLOURS[HALF_RATE_STEPS.index(key.steps)]
    return f"{key.steps} steps (n = {1 << key.steps})", colour


def draw(measured: Measured, path: Path) -> None:
    figure = figures.new_figure(14, 8)
    panels = figure.subplot_mosaic("abe;cde")
    panels["d"].sharey(panels["c"])
    for panel, keys in PANELS.items():
        axes, curves = panels[panel], defaultdict(list)
        for key in keys:
            curves[_curve(panel, key)].append(key)
        for (name, colour), curve in curves.items():
            places = [key.steps if panel == "b" else key.column.burst_length for key in curve]
            style: dict[str, Any] = dict(_FAMILY_STYLES[curve[0].family], color=colour, label=name)
            figures.draw_rates(axes, places, [measured[key] for key in curve], **style)
        if panel == "b":
            axes.set(xlabel="Polarization steps", xticks=THIRD_RATE_STEPS)
        else:
            axes.set_xlabel("Mean burst length")
            figures.log_ticks(axes, places)
        if panel == "e":
            axes.set_ylim(top=4)
        axes.set_title(f"{panel}) {_TITLES[panel]}", loc="left", fontsize=11)
        axes.legend(loc="upper right" if panel == "e" else "lower left", fontsize=9)
    figures.save(figure, path)
