"""`convpolar fit`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from convpolar._cli import common

_TRACES = "Files of error sequences, in which 1 marks a wrong bit."
_PLOT = "A picture of the gap lengths.  [default: beside --out, ending in -gaps.png]"


def fit(
    traces: Annotated[list[Path] | None, Argument(metavar="[TRACES]...", help=_TRACES)] = None,
    sent: Annotated[Path | None, Option(help="Sent bits, in place of traces.")] = None,
    received: Annotated[Path | None, Option(help="Received bits, with --sent.")] = None,
    layout: common.Layout = None,
    column: common.Column = None,
    invert: common.Invert = None,
    length: common.Length = None,
    erasures: Annotated[
        bool, Option("--erasures", help="1 marks a bit that was lost, not flipped.")
    ] = False,
    states: Annotated[str, Option(help="A number, or auto to choose by BIC.")] = "2",
    restarts: Annotated[int, Option(help="Random starts of Baum-Welch.")] = 8,
    seed: common.Seed = 0,
    out: Annotated[Path | None, Option("--out", "-o", help="The channel file.")] = None,
    plot: Annotated[Path | None, Option(help=_PLOT)] = None,
    json: common.Json = False,
) -> None:
    """Fit a channel to measured errors."""
    import convpolar as cp
    from convpolar._base.progress import progress_bar
    from convpolar._channels.trace import concatenated
    from convpolar._formats.output import check_writable, refuse_overwriting
    from convpolar._formats.values import number
    from convpolar._plotting.figures import picture_kind

    if bool(traces) == bool(sent) or bool(sent) != bool(received):
        raise ValueError("give files of error sequences, or else both --sent and --received")
    check_writable(out)
    if out and not plot and not out.is_char_device():
        plot = out.with_name(f"{out.stem}-gaps.png")
    if plot:
        picture_kind(plot)
    for output in (out, plot):
        refuse_overwriting(output, [*(traces or []), sent, received])
    reading: dict[str, Any] = {
        "layout": layout,
        "column": column,
        "invert": invert,
        "length": length,
    }
    trace = concatenated(
        [cp.read_trace(path, received, **reading) for path in ([sent] if sent else traces or [])]
    )
    count: Any = "auto" if states.lower() == "auto" else number("states", states)
    with progress_bar() as bar:
        bar.show("fitting")
        channel = cp.fit(trace, count, seed, restarts=restarts, erasures=erasures)
        bar.show("checking the fit")
        assessment = cp.assess(channel, trace, seed=seed, restarts=restarts)
    if out:
        channel.save(out)
    if plot:
        cp.plot(assessment, plot)
    if json:
        common.print_json(assessment.as_dict())
    else:
        print(assessment)
