"""`convpolar simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from convpolar._cli import common

if TYPE_CHECKING:
    from convpolar._simulation.result import Result

Values = list[str] | None
_NAMED_IF_SWEPT = ("order", "rate_matching", "design_seed", "design_frames", "seed", "sampling")


def _option(text: str, *names: str, metavar: str = "N") -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


def simulate(
    context: typer.Context,
    experiment: Annotated[
        Path | None, typer.Argument(metavar="EXPERIMENT", help="A TOML file of these options.")
    ] = None,
    channel: Annotated[Values, _option(common.CHANNEL_HELP, metavar="SPEC")] = None,
    n: Annotated[Values, _option("Bits sent for each frame.", "-n")] = None,
    k: Annotated[Values, _option("Payload bits in each frame.", "-k")] = None,
    rate: Annotated[Values, _option("k / n, such as 1/3, in place of -k.", metavar="R")] = None,
    family: Annotated[
        Values,
        _option(
            "convolutional (default), polar, nr-uplink, nr-downlink or nr-broadcast.",
            metavar="NAME",
        ),
    ] = None,
    method: Annotated[
        Values, _option(f"{common.METHOD_HELP}  [default: genie]", metavar="NAME")
    ] = None,
    crc: Annotated[Values, _option(f"{common.CRC_HELP} Or none (default).", metavar="NAME")] = None,
    order: Annotated[
        Values,
        _option(
            f"{common.ORDER_HELP}  [default: bit-reversed; for 64qam and up, interleaved]",
            metavar="NAME",
        ),
    ] = None,
    rate_matching: Annotated[Values, _option(common.RATE_MATCHING_HELP, metavar="NAME")] = None,
    precoder: Annotated[
        Values, _option(f"{common.PRECODER_HELP} Or none.", metavar="OCTAL")
    ] = None,
    systematic: common.Systematic = None,
    design_seed: Annotated[Values, _option("Seed of the design.  [default: 0]")] = None,
    design_frames: Annotated[Values, _option(common.DESIGN_FRAMES_HELP)] = None,
    design_channel: Annotated[
        Values,
        _option(
            "Design for this channel, or for all of several, whichever is simulated.",
            metavar="SPEC",
        ),
    ] = None,
    code: Annotated[
        Values, _option("A code file, in place of the design options.", metavar="FILE")
    ] = None,
    decoder: Annotated[
        Values,
        _option(
            "What design and decoder assume: memory (default); memoryless, the channel's "
            "average; or interleaved, which is that behind a random interleaver. There, "
            "symbols get a BCJR detector.",
            metavar="NAME",
        ),
    ] = None,
    list_size: Annotated[
        Values, _option("Paths in the list, up to 16384.  [default: 1, or a plan's]")
    ] = None,
    adaptive: Annotated[
        Values, _option("With a CRC, try shorter lists first.  [default: yes]", metavar="yes|no")
    ] = None,
    arithmetic: Annotated[
        Values, _option("exact (default), min-sum, mixed or mixed-lists.", metavar="NAME")
    ] = None,
    trace: Annotated[
        Values, _option("Replay these errors; the channel is then the model.", metavar="FILE")
    ] = None,
    sent: common.Sent = None,
    received: common.Received = None,
    format: common.Format = None,
    modulation: common.Modulation = None,
    layout: common.Layout = None,
    column: common.Column = None,
    invert: common.Invert = None,
    length: common.TraceLength = None,
    sampling: Annotated[
        Values, _option("plain (default), or importance for low error rates.", metavar="NAME")
    ] = None,
    precision: Annotated[
        Values,
        _option(
            "Stop at this relative standard error, in place of --max-errors.  "
            "[default: 0.1 with importance sampling]",
            metavar="R",
        ),
    ] = None,
    max_errors: Annotated[
        Values, _option("Stop at this many lost frames, or inf.  [default: 100]")
    ] = None,
    max_frames: Annotated[
        Values, _option("Stop at this many frames, or inf.  [default: 1e6]")
    ] = None,
    seed: Annotated[Values, _option("Seed of the messages and the noise.  [default: 0]")] = None,
    label: Annotated[Values, _option("A name for these results.", metavar="TEXT")] = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", help="Append to this CSV file, and resume from it."),
    ] = None,
    workers: common.Workers = None,
    scheduler: common.Scheduler = None,
    json: common.Json = False,
) -> None:
    """Measure frame error rates.

    Give --channel, -n and one of -k and --rate; or else --code. To sweep an option, give it
    several times, or give it values such as 256,1024 or 1:3:0.5. A channel's parameters take such
    values too. Paths and labels are not split at commas, and only a file can sweep --systematic.
    With --trace, or with --sent and --received, that measurement is replayed.
    """
    from convpolar._base.executors import connected
    from convpolar._base.progress import progress_bar
    from convpolar._simulation.options import OPTIONS
    from convpolar._simulation.sweep import run_points, sweep_points

    given = {
        name: context.params[name] for name in OPTIONS if context.params[name] not in (None, (), [])
    }
    points, named_out = sweep_points(experiment, given)
    swept = [name for name in _NAMED_IF_SWEPT if len({getattr(one, name) for one in points}) > 1]
    with connected(scheduler) as client, progress_bar() as bar:
        for result in run_points(points, out or named_out, workers, client, bar):
            with bar.paused():
                if json:
                    common.print_json(result.as_dict())
                else:
                    print(_report(result, swept), flush=True)


def _report(result: "Result", swept: list[str]) -> str:
    from convpolar._codes import crc
    from convpolar._formats.results_file import UNNAMED

    point = result.parameters
    parts = [
        point["label"],
        None if point["code"].startswith(UNNAMED) else point["code"],
        f"{point['family']} n={point['n']} k={point['k']}",
        point["crc"] and crc.described(point["crc"]),
        point["precoder"] and f"precoder {point['precoder']}",
        "systematic" * (point["systematic"] == "yes"),
        point["method"],
        *(f"{name.replace('_', ' ')} {point[name]}" for name in swept if point[name] is not None),
        point["design_channel"] and f"designed for {point['design_channel']}",
        common.decoding_text(point),
        point["decoder"],
        point["channel"],
    ]
    low, high = result.ber_interval
    lines = [
        ", ".join(filter(None, parts)),
        str(result),
        f"BER {result.ber:.2e} (95% interval {low:.2e} to {high:.2e}; {result.bit_errors:,} bits)",
        f"{result.detected_errors:,} detected, {result.undetected_errors:,} undetected; "
        f"{result.frames / max(result.seconds, 1e-9):,.0f} frames/s for {result.seconds:.2f} s",
    ]
    if point["sampling"] == "importance":
        rates = result.as_dict()
        lines.append(f"undetected FER {rates['undetected_fer']:.1e}")
        if early := rates["false_accept_fer"]:
            lines[-1] += f", of which {early:.1e} is the probability of an early false accept"
    if result.trace_frames:
        lines.append(
            f"{point['trace']} holds {result.trace_frames:,} distinct frames; none is used twice"
        )
    return "\n  ".join(lines)
