"""The whole reproduction: simulate, judge, and write the data, the report and the figure."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from convpolar._base.executors import Client
from convpolar._base.progress import Bar
from convpolar._base.version import __version__
from convpolar._channels.bursts import GilbertElliott
from convpolar._formats.output import write_text
from convpolar._paper.reproduction.claims import Finding, gain, judge
from convpolar._paper.reproduction.experiments import (
    BEST,
    H_BAD,
    HALF_RATE_STEPS,
    MISPRINTED,
    PANELS,
    TABLE,
    THIRD_RATE_STEPS,
    Column,
    Key,
    Measured,
    data_table,
    planned_points,
)
from convpolar._plotting import figures
from convpolar._simulation.result import Result
from convpolar._simulation.sweep import run_points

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


def _table(*rows: tuple[object, ...]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in rows]
    return "\n".join([lines[0], "|" + " --- |" * len(rows[0]), *lines[1:]])


def _capacity(column: Column) -> float:
    return GilbertElliott(column.p_gb, column.p_bg, H_BAD).information_rate().value


def _counted(result: Result) -> str:
    return f"{result.fer:.1e} ({result.frame_errors:,} / {result.frames:,})"


def _capacities(column: Column) -> tuple[object, ...]:
    printed, computed = f"{column.printed_capacity:.3f}", f"{_capacity(column):.5f}"
    return f"{column.burst_length:.3g}", column.p_bg, column.p_gb, printed, computed


def _comparison(measured: Measured, column: Column) -> tuple[object, ...]:
    key = Key("convolutional", column)
    papers, ours = measured[key], measured[key._replace(decoder=BEST)]
    low, value, high, _ = gain(papers, ours, key)
    gained = f"at least {low:.1f}" if value is None else f"{value:.1f} ({low:.1f} to {high:.1f})"
    return f"{column.burst_length:.3g}", _counted(papers), _counted(ours), gained


def report(measured: Measured, findings: list[Finding], quick: bool, seed: int) -> str:
    frames = sum(result.frames for result in measured.values())
    claims = _table(("Claim", "Verdict", "Test", "Measured"), *findings)
    capacities = _table(
        ("Mean burst length", "p_bg", "p_gb", "Printed capacity", "Computed capacity"),
        *map(_capacities, TABLE),
    )
    decoders = _table(
        ("Mean burst length", "The paper's: FER (errors / frames)", "Ours", "Gain in dB"),
        *(_comparison(measured, column) for column in TABLE),
    )
    command = f"convpolar reproduce{' --quick' * quick} --seed {seed}"
    first, fourth = TABLE[0], TABLE[3]
    return f"""\
# Convolutional polar codes on channels with memory, reproduced

The experiments of Bourassa, Tremblay and Poulin (arXiv:1805.09378), run by convpolar {__version__}
with `{command}`: {len(measured)} points, {frames:,} frames.
Panels a to d use the paper's first-error design and SC. [data.csv](data.csv) has every count.

![Frame error rates in five panels](figure.png)

## Claims

A gain is 10 log10 of a ratio of frame error rates. Its range comes from the ends of the two 95%
intervals. A verdict is "undecided" where those ranges allow both answers.

{claims}

## Table I

Gilbert channels with h = {H_BAD}. The computed capacities are exact.

{capacities}

The table has two errata. It prints p_bg = {MISPRINTED.p_bg:.3f} in its fourth column, which would
give a capacity of {_capacity(MISPRINTED):.3f}; only {fourth.p_bg} gives the printed
{fourth.printed_capacity:.3f}. And it prints 2.4 for the first mean burst length, which is
1 / {first.p_bg} = {first.burst_length:g}.

## Beyond the paper

Panel e: the convolutional code with n = 1024 and 512 payload bits. Ours is the genie design with
crc16 and an adaptive list of 32.

{decoders}
"""


def reproduce_paper(
    folder: Path, quick: bool, seed: int, workers: int | None, client: Client | None, bar: Bar
) -> list[Finding]:
    planned = planned_points(quick, seed)
    folder.mkdir(parents=True, exist_ok=True)
    results = run_points(list(planned.values()), folder / "results.csv", workers, client, bar)
    measured = dict(zip(planned, results, strict=True))
    findings = judge(measured)
    write_text(folder / "data.csv", data_table(measured))
    write_text(folder / "report.md", report(measured, findings, quick, seed))
    draw(measured, folder / "figure.png")
    return findings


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
