"""`convpolar merge`."""

from pathlib import Path
from typing import Annotated

import typer

from convpolar._cli import common


def merge(
    results: Annotated[list[Path], typer.Argument(help="Results files.")],
    out: Annotated[Path, typer.Option("--out", "-o", help="The results file to append to.")],
) -> None:
    """Gather results files in one. No frame is ever counted twice."""
    from convpolar._simulation import summary

    common.say(f"added {summary.merge(results, out)} rows to {out}")
