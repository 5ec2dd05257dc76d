"""The report, in Markdown."""

from convpolar._base.version import __version__
from convpolar._channels.bursts import GilbertElliott
from convpolar._paper.reproduction.claims import Finding, gain
from convpolar._paper.reproduction.experiments import (
    BEST,
    H_BAD,
    MISPRINTED,
    TABLE,
    Column,
    Key,
    Measured,
)
from convpolar._simulation.result import Result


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
