"""The whole reproduction: simulate, judge, and write the data, the report and the figure."""

from pathlib import Path

from convpolar._base.executors import Client
from convpolar._base.progress import Bar
from convpolar._formats.output import write_text
from convpolar._paper.reproduction.claims import Finding, judge
from convpolar._paper.reproduction.experiments import data_table, planned_points
from convpolar._paper.reproduction.figure import draw
from convpolar._paper.reproduction.report import report
from convpolar._simulation.sweep import run_points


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
