"""`convpolar fit`."""

from pathlib import Path
from typing import Annotated

import typer

from convpolar._cli import common


def fit(
    traces: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[TRACES]...", help="Error sequences: 1 marks a wrong bit."),
    ] = None,
    sent: Annotated[Path | None, typer.Option(help="Sent bits, in place of traces.")] = None,
    received: Annotated[Path | None, typer.Option(help="Received bits, with --sent.")] = None,
    states: Annotated[str, typer.Option(help="A number, or auto to choose by BIC.")] = "2",
    restarts: Annotated[int, typer.Option(help="Random starts of Baum-Welch.")] = 8,
    seed: common.Seed = 0,
    out: Annotated[Path | None, typer.Option("--out", "-o", help="The channel file.")] = None,
    plot: Annotated[
        Path | None,
        typer.Option(help="A picture of the gap lengths.  [default: beside --out, in -gaps.png]"),
    ] = None,
    json: common.Json = False,
) -> None:
    """Fit a channel to measured errors."""
    from convpolar._channels import assessment, fitting
    from convpolar._channels.discrete import BSC
    from convpolar._channels.trace import Trace
    from convpolar._formats.output import check_writable, refuse_overwriting
    from convpolar._formats.trace_file import read_trace
    from convpolar._formats.values import number
    from convpolar._plotting.figures import picture_kind
    from convpolar._plotting.gaps import plot_gaps
    from convpolar._progress import progress_bar

    if bool(traces) == bool(sent) or bool(sent) != bool(received):
        raise ValueError("give files of error sequences, or else both --sent and --received")
    check_writable(out)
    plot = plot or (
        out.with_name(f"{out.stem}-gaps.png") if out and not out.is_char_device() else None
    )
    if plot:
        picture_kind(plot)
    for output in (out, plot):
        refuse_overwriting(output, [*(traces or []), sent, received])
    parts = [read_trace(sent, received)] if sent else [read_trace(path) for path in traces or []]
    trace = (
        parts[0] if len(parts) == 1 else Trace([one for part in parts for one in part.sequences])
    )
    count = "auto" if states.lower() == "auto" else number("states", states)
    with progress_bar() as bar:
        bar.show("fitting")
        channel = fitting.fit(trace, count, seed, restarts=restarts)  # type: ignore[arg-type]
        bar.show("checking the fit")
        held_out = assessment.held_out(trace, channel.states, seed, restarts)
        capacity, without = channel.information_rate(), channel.memoryless().information_rate()
    error_rate, burst = trace.errors / trace.bits, assessment.mean_burst_length(channel)
    fitted, independent = (
        assessment.log_likelihood(model, trace) for model in (channel, BSC(error_rate))
    )
    if out:
        channel.save(out)
    if plot:
        plot_gaps(trace, channel, seed, plot)
    if json:
        common.print_json({
            "sequences": len(trace), "bits": trace.bits, "errors": trace.errors,
            "error_rate": error_rate, "states": channel.states, "burst_length": burst,
            **common.rate_fields("capacity", capacity),
            **common.rate_fields("memoryless_capacity", without),
            "log_likelihood": fitted, "iid_log_likelihood": independent,
            "held_out_bits": held_out and held_out.bits,
            "held_out_log_likelihood": held_out and held_out.with_memory,
            "held_out_iid_log_likelihood": held_out and held_out.independent,
        })  # fmt: skip
        return
    common.print_table({
        "trace": f"{trace.bits:,} bits in {len(trace):,} sequence{'s' * (len(trace) > 1)}",
        "error rate": f"{error_rate:.3e} ({trace.errors:,} errors)",
        "states": f"{channel.states}, with error rates " + ", ".join(f"{rate:.3g}" for rate in channel.law[0, 1].sum(axis=1)),
        "burst length": f"{burst:.2f} bits on average" if burst else "no bursts",
        "capacity": common.rate_text(capacity),
        "without memory": common.rate_text(without),
        "log-likelihood": f"{fitted:.1f}, against {independent:.1f} for i.i.d. errors",
        "held out": f"{held_out.with_memory:.1f}, against {held_out.independent:.1f} for i.i.d. errors, on {held_out.bits:,} bits"
        if held_out else "half of the trace is too little to fit",
    })  # fmt: skip
