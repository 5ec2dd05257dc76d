"""`convpolar plot` and `merge`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from convpolar._cli import common

_X = (
    "A parameter of the results or of their channel, burst_length, ebn0 or esn0.  "
    "[default: the one that varies most]"
)
_TITLE = "The title.  [default: what all points share]"
_PICTURE = "A .png, .svg or .pdf file, or .dat for pgfplots.  [default: the first input, in .png]"
_INPUTS = "Results files, and tables of x and fer from elsewhere. Or one code file."
_SHOW = "Add any of rcu, normal, converse, ml and undetected, with commas between."


def plot(
    results: Annotated[list[Path], Argument(help=_INPUTS)],
    x: Annotated[str | None, Option("--x", "-x", help=_X)] = None,
    y: Annotated[str, Option("--y", "-y", help="fer or ber.")] = "fer",
    bound: Annotated[bool, Option("--bound", help="Add the union bound.")] = False,
    show: Annotated[list[str] | None, Option(metavar="NAMES", help=_SHOW)] = None,
    title: Annotated[str | None, Option(help=_TITLE)] = None,
    size: Annotated[str | None, Option(metavar="W,H", help="Width and height, in inches.")] = None,
    xlim: Annotated[str | None, Option(metavar="LOW,HIGH", help="The x axis.")] = None,
    ylim: Annotated[str | None, Option(metavar="LOW,HIGH", help="The y axis.")] = None,
    out: Annotated[Path | None, Option("--out", "-o", help=_PICTURE)] = None,
) -> None:
    """Plot error rates against a parameter, or the polarisation of a code."""
    import convpolar as cp

    picture = out or results[0].with_suffix(".png")
    frame = common.given(show=show, size=size, xlim=xlim, ylim=ylim)
    cp.plot(results, picture, x=x, y=y.lower(), bound=bound, title=title, **frame)
    common.say(f"wrote {picture}")


def merge(
    results: Annotated[list[Path], Argument(help="Results files.")],
    out: Annotated[Path, Option("--out", "-o", help="The results file to append to.")],
) -> None:
    """Gather results files in one. No frame is ever counted twice."""
    from convpolar._simulation import summary

    common.say(f"added {summary.merge(results, out)} rows to {out}")
