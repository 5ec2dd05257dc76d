"""`convpolar fit`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from convpolar._cli import common

_TRACES = "Files of error sequences, in which 1 marks a wrong bit."
_PLOT = "A picture of the fit.  [default: beside --out, ending in -gaps.png or -fit.png]"
_WAVEFORM = "Fit real samples with a filter in front.  [default: if that is better]"


@common.with_options(common.MEASUREMENT_OPTIONS, before="erasures")
def fit(
    context: Context,
    traces: Annotated[list[Path] | None, Argument(metavar="TRACE...", help=_TRACES)] = None,
    erasures: common.Erasures = False,
    states: Annotated[
        str, Option(help="States of the model: a number, or auto to choose by BIC.")
    ] = "2",
    taps: Annotated[
        str | None, Option(help="Fit interference to real samples: a number, or auto.")
    ] = None,
    waveform: Annotated[bool | None, Option(help=_WAVEFORM)] = None,
    restarts: Annotated[int, Option(help="Random starts of Baum-Welch.")] = 8,
    seed: common.Seed = 0,
    out: Annotated[Path | None, Option("--out", "-o", help="The channel file.")] = None,
    plot: Annotated[Path | None, Option(help=_PLOT)] = None,
    workers: common.Workers = None,
    json: common.Json = False,
    **reading: Any,
) -> None:
    """Fit a channel to measured errors, to samples, or to reads.

    Give traces, or else --sent and --received. The report says how the files were read, what the
    model is, and how well it fits. For samples, the kind of model is chosen unless --states,
    --taps or --waveform asks for one.
    """
    from convpolar._alignment.capture import measured_in
    from convpolar._base.progress import progress_bar
    from convpolar._base.threads import limited_to
    from convpolar._fitting.fitters import FitOptions, fitter_for
    from convpolar._formats.output import check_distinct, check_writable, refuse_overwriting
    from convpolar._plotting.figures import picture_kind, save

    files = common.measurement_files(traces or [], reading, "files of error sequences")
    typed_states = _count("states", states) if common.is_typed(context, "states") else None
    tap_count = _count("taps", taps) if taps else None
    options = FitOptions(typed_states, tap_count, waveform, erasures, restarts, seed)
    check_writable(out)
    refuse_overwriting(out, files.inputs)
    measured = measured_in(files.read(reported=True))
    fitter = fitter_for(measured)
    picture = plot or common.beside(out, fitter.picture)
    if picture:
        picture_kind(picture)
        check_distinct([out, picture])
        refuse_overwriting(picture, files.inputs)
    with limited_to(workers), progress_bar() as bar:
        bar.show("fitting")
        report = fitter.report(measured, options)
    if out:
        report.channel.save(out)
    if picture:
        from convpolar._plotting.fits import report_figure

        save(report_figure(report), picture)
    if json:
        common.print_json(report.as_dict())
    else:
        print(report)


def _count(name: str, typed: str) -> Any:
    from convpolar._formats.values import number

    return "auto" if typed.lower() == "auto" else number(name, typed)
