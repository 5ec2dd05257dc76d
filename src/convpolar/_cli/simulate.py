"""`convpolar simulate` and `reproduce`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from convpolar._base.reports import plural
from convpolar._cli import common

if TYPE_CHECKING:
    from convpolar._simulation.result import Result

_NAMED_IF_SWEPT = ("order", "rate_matching", "design_seed", "design_frames", "seed", "sampling")
_FAMILY = (
    "convolutional (default), polar, nr-uplink, nr-downlink or nr-broadcast; or a rival, nr-ldpc "
    "or k7."
)
_ORDER = f"{common.ORDER_HELP}  [default: bit-reversed; for 64qam and up, interleaved]"
_DESIGN_CHANNEL = "Design for this channel, or for all of several, whichever is simulated."
_DECODER = (
    "What design and decoder assume: memory (default); memoryless, the channel's average; "
    "interleaved, which is that behind a random interleaver, where only symbols get a BCJR "
    "detector; detector, which is BCJR, a fixed interleaver and a decoder without memory, and a "
    "rival's default; or, for nr-ldpc, turbo, which detects again between iterations."
)
_PRECISION = (
    "Stop at this relative standard error, in place of --max-errors.  "
    "[default: 0.1 with importance sampling]"
)
_EXPERIMENT = Argument(metavar="EXPERIMENT", help="A TOML file of these options.")


def _swept(text: str, metavar: str = "N", *names: str) -> Any:
    """An option that may be given several times."""
    return Annotated[list[str] | None, Option(*names, help=text, metavar=metavar)]


_OPTIONS = {
    "channel": _swept(common.CHANNEL_HELP, "SPEC"),
    "n": _swept("Bits sent for each frame.", "N", "-n"),
    "k": _swept("Payload bits in each frame.", "N", "-k"),
    "rate": _swept("k / n, such as 1/3, in place of -k.", "R"),
    "family": _swept(_FAMILY, "NAME"),
    "method": _swept(f"{common.METHOD_HELP}  [default: genie]", "NAME"),
    "crc": _swept(f"{common.CRC_HELP} Or none (default).", "NAME"),
    "order": _swept(_ORDER, "NAME"),
    "rate_matching": _swept(common.RATE_MATCHING_HELP, "NAME"),
    "precoder": _swept(f"{common.PRECODER_HELP} Or none.", "OCTAL"),
    "systematic": common.Systematic,
    "scramble": common.Scramble,
    "source": _swept(f"{common.SOURCE_HELP} Or uniform (default).", "SPEC"),
    "design_seed": _swept("Seed of the design.  [default: 0]"),
    "design_frames": _swept(common.DESIGN_FRAMES_HELP),
    "design_channel": _swept(_DESIGN_CHANNEL, "SPEC"),
    "code": _swept("A code file, in place of the design options.", "FILE"),
    "decoder": _swept(_DECODER, "NAME"),
    "list_size": _swept("Paths in the list, up to 16384.  [default: 1, or a plan's]"),
    "adaptive": _swept("With a CRC, try shorter lists first.  [default: yes]", "yes|no"),
    "arithmetic": _swept("exact (default), min-sum, mixed or mixed-lists.", "NAME"),
    "max_states": _swept("States to keep: a number, adaptive or all.  [default: all, or a plan's]"),
    "agc": _swept(f"{common.AGC_HELP}  [default: a plan's, else no]", "yes|no"),
    "trace": _swept("Replay these errors; the channel is then the model.", "FILE"),
    **common.MEASUREMENT_OPTIONS,
    "sampling": _swept("plain (default), or importance for low error rates.", "NAME"),
    "precision": _swept(_PRECISION, "R"),
    "max_errors": _swept("Stop at this many lost frames, or inf.  [default: 100]"),
    "max_frames": _swept("Stop at this many frames, or inf.  [default: 1e6]"),
    "seed": _swept("Seed of the messages and the noise.  [default: 0]"),
    "label": _swept("A name for these results.", "TEXT"),
}
"""Those of `sweep`."""


@common.with_options(_OPTIONS, before="out")
def simulate(
    experiment: Annotated[Path | None, _EXPERIMENT] = None,
    out: Annotated[
        Path | None, Option("--out", "-o", help="Append to this CSV file, and resume from it.")
    ] = None,
    workers: common.Workers = None,
    scheduler: common.Scheduler = None,
    json: common.Json = False,
    **options: Any,
) -> None:
    """Measure frame error rates.

    Give --channel, -n and one of -k and --rate; or else --code. To sweep an option, give it
    several times, or give it values such as 256,1024 or 1:3:0.5. A channel's parameters take such
    values too. Paths and labels are not split at commas, and only a file can sweep --systematic
    and --scramble. With --trace, or with --sent and --received, that measurement is replayed.
    """
    from convpolar._base.executors import connected
    from convpolar._base.progress import progress_bar
    from convpolar._simulation.sweep import run_points, sweep_points

    given = {name: value for name, value in options.items() if value not in (None, (), [])}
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
        "scrambled" * (point["scramble"] == "yes"),
        point["source"] and f"shaped by {point['source']}",
        point["method"],
        *(f"{name.replace('_', ' ')} {point[name]}" for name in swept if point[name] is not None),
        point["design_channel"] and f"designed for {point['design_channel']}",
        point["list_size"] and common.decoding_text(point),
        point["decoder"],
        point["channel"],
    ]
    low, high = result.ber_interval
    by_ml = f"{plural(result.ml_errors, 'ML error')}; " if result.ml_errors is not None else ""
    lines = [
        ", ".join(filter(None, parts)),
        str(result),
        f"BER {result.ber:.2e} (95% interval {low:.2e} to {high:.2e}; {result.bit_errors:,} bits)",
        f"{result.detected_errors:,} detected, {result.undetected_errors:,} undetected; {by_ml}"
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


def reproduce(
    out: Annotated[
        Path,
        Option("--out", "-o", metavar="DIR", help="The folder to write to, and to resume from."),
    ],
    quick: Annotated[bool, Option("--quick", help="Fewer frames, and so wider intervals.")] = False,
    seed: common.Seed = 0,
    workers: common.Workers = None,
    scheduler: common.Scheduler = None,
) -> None:
    """Rerun the experiments of arXiv:1805.09378, and test its claims against them."""
    from convpolar._base.executors import connected
    from convpolar._base.progress import progress_bar
    from convpolar._paper.reproduction.report import reproduce_paper

    with connected(scheduler) as client, progress_bar() as bar:
        findings = reproduce_paper(out, quick, seed, workers, client, bar)
    common.print_table({finding.claim: finding.verdict for finding in findings})
    common.say(f"wrote figure.png, data.csv and report.md to {out}")
