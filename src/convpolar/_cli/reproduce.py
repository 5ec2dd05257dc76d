"""`convpolar reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from convpolar._cli import common


def reproduce(
    out: Annotated[
        Path,
        typer.Option(
            "--out", "-o", metavar="DIR", help="The folder to write to, and to resume from."
        ),
    ],
    quick: Annotated[
        bool, typer.Option("--quick", help="Fewer frames, and so wider intervals.")
    ] = False,
    seed: common.Seed = 0,
    workers: common.Workers = None,
    scheduler: common.Scheduler = None,
) -> None:
    """Rerun the experiments of arXiv:1805.09378, and test its claims against them."""
    from convpolar._base.executors import connected
    from convpolar._base.progress import progress_bar
    from convpolar._paper.reproduction.run import reproduce_paper

    with connected(scheduler) as client, progress_bar() as bar:
        findings = reproduce_paper(out, quick, seed, workers, client, bar)
    common.print_table({finding.claim: finding.verdict for finding in findings})
    common.say(f"wrote figure.png, data.csv and report.md to {out}")
