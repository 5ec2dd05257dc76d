"""`convpolar fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from convpolar._cli import common

if TYPE_CHECKING:
    from convpolar._fitting.assessment import Assessment

_TRACES = "Files of error sequences, in which 1 marks a wrong bit."
_PLOT = "A picture of the gap lengths.  [default: beside --out, ending in -gaps.png]"


def fit(
    traces: Annotated[list[Path] | None, Argument(metavar="[TRACES]...", help=_TRACES)] = None,
    sent: Annotated[Path | None, Option(help="Sent bits, in place of traces.")] = None,
    received: Annotated[Path | None, Option(help="Received bits, with --sent.")] = None,
    states: Annotated[str, Option(help="A number, or auto to choose by BIC.")] = "2",
    restarts: Annotated[int, Option(help="Random starts of Baum-Welch.")] = 8,
    seed: common.Seed = 0,
    out: Annotated[Path | None, Option("--out", "-o", help="The channel file.")] = None,
    plot: Annotated[Path | None, Option(help=_PLOT)] = None,
    json: common.Json = False,
) -> None:
    """Fit a channel to measured errors."""
    from convpolar._base.progress import progress_bar
    from convpolar._channels.trace import Trace
    from convpolar._fitting import assessment
    from convpolar._fitting import fit as fitting
    from convpolar._formats.output import check_writable, refuse_overwriting
    from convpolar._formats.trace_file import read_trace
    from convpolar._formats.values import number
    from convpolar._plotting.figures import picture_kind
    from convpolar._plotting.gaps import plot_gaps

    if bool(traces) == bool(sent) or bool(sent) != bool(received):
        raise ValueError("give files of error sequences, or else both --sent and --received")
    check_writable(out)
    if out and not plot and not out.is_char_device():
        plot = out.with_name(f"{out.stem}-gaps.png")
    if plot:
        picture_kind(plot)
    for output in (out, plot):
        refuse_overwriting(output, [*(traces or []), sent, received])
    parts = [read_trace(sent, received)] if sent else [read_trace(path) for path in traces or []]
    trace = Trace([one for part in parts for one in part.sequences]) if parts[1:] else parts[0]
    count: Any = "auto" if states.lower() == "auto" else number("states", states)
    with progress_bar() as bar:
        bar.show("fitting")
        channel = fitting.fit(trace, count, seed, restarts=restarts)
        bar.show("checking the fit")
        found = assessment.assess(channel, trace, seed, restarts)
    if out:
        channel.save(out)
    if plot:
        plot_gaps(trace, channel, seed, plot)
    (_print_json if json else _print_table)(found)


def _print_json(found: "Assessment") -> None:
    fields = found._asdict()
    for name in ("capacity", "memoryless_capacity"):
        fields |= common.rate_fields(name, fields[name])
    for name, prefix in (("whole", ""), ("held_out", "held_out_")):
        likelihoods = fields.pop(name)
        for place, key in enumerate(("bits", "log_likelihood", "iid_log_likelihood")):
            fields[prefix + key] = likelihoods and likelihoods[place]
    common.print_json(fields)


def _print_table(found: "Assessment") -> None:
    rates, burst = ", ".join(f"{rate:.3g}" for rate in found.state_error_rates), found.burst_length
    whole, held_out = (
        f"{one.fitted:.1f}, against {one.independent:.1f} for i.i.d. errors, on {one.bits:,} bits"
        if one
        else "half of the trace is too little to fit"
        for one in (found.whole, found.held_out)
    )
    table = {
        "sequences": f"{found.sequences:,}",
        "error rate": f"{found.error_rate:.3e} ({found.errors:,} in {found.whole.bits:,} bits)",
        "states": f"{found.states}, with error rates {rates}",
        "burst length": f"{burst:.2f} bits on average" if burst else "no bursts",
        "capacity": common.rate_text(found.capacity),
        "without memory": common.rate_text(found.memoryless_capacity),
        "log-likelihood": whole,
        "held out": held_out,
    }
    common.print_table(table)
