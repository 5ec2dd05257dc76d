"""Options and output that several commands share."""

import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from convpolar._base.reports import two_columns

if TYPE_CHECKING:
    from convpolar._formats.measurements import MeasurementFiles

NOT_RECOVERED, BAD_INPUT = 1, 2

CHANNEL_HELP = "name:key=value,... such as gilbert:h=0.9,p_bg=0.05,p_gb=0.01, or a channel file."
FORMAT_HELP = "bits, bytes, text, npy, wav, int8, int16, uint8, float32, float64 or complex64."
READ_FORMAT_HELP = (
    f"{FORMAT_HELP} Also mat, sigmf, fasta, fastq, and I and Q as cint16, cint8 or cuint8."
)
CRC_HELP = "crc8, crc11, crc16, crc24, crc32, or a polynomial such as 0x11021."
RATE_MATCHING_HELP = (
    "How to reach an n that is no power of two: shorten, puncture, puncture-pairs or "
    "puncture-fours.  [default: shorten, or whole symbols]"
)
_MODULATIONS = "bpsk, pam4, qpsk, 16qam, 64qam or 256qam."
METHOD_HELP = "How the positions are ranked: genie, first-error or reed-muller."
ORDER_HELP = "The order of the code bits: bit-reversed, natural or interleaved."
DESIGN_FRAMES_HELP = "Frames that the genie design simulates.  [default: a few seconds' worth]"
PRECODER_HELP = "Taps in octal, such as 133, which make a PAC code."

Channel = Annotated[str, typer.Option(metavar="SPEC", help=CHANNEL_HELP)]
DecodersChannel = Annotated[
    str | None,
    typer.Option(
        metavar="SPEC", help=f"The decoder's model: {CHANNEL_HELP}  [default: the code's]"
    ),
]
CodeFile = Annotated[Path, typer.Option("--code", help="The code file.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
]
Seed = Annotated[int, typer.Option(help="Seed of the random numbers.")]
Workers = Annotated[int | None, typer.Option(help="Threads.  [default: all cores]")]
Rate = Annotated[
    str | None, typer.Option(metavar="R", help="The code rate that ebn0 refers to, such as 1/2.")
]
Layout = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="How the trace is written, if the file does not show it: bits, packed, packed-lsb, "
        "bytes, hex, signs, positions or runs.",
    ),
]
Sent = Annotated[Path | None, typer.Option(help="The sent bits or strands, with --received.")]
Received = Annotated[
    Path | None, typer.Option(help="Received bits, samples or reads. They are aligned with --sent.")
]
Format = Annotated[
    str | None,
    typer.Option(help=f"The format of --received: {READ_FORMAT_HELP}  [default: found]"),
]
Modulation = Annotated[
    str | None,
    typer.Option(help=f"The modulation of --received: {_MODULATIONS}  [default: found]"),
]
WrittenModulation = Annotated[
    str | None, typer.Option(help=f"Write symbols of this modulation: {_MODULATIONS}")
]
Column = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="A column or a variable, by name or number from 0; or several, as tx,rx or I,Q.",
    ),
]
Invert = Annotated[
    bool | None,
    typer.Option("--invert/--no-invert", help="Whether 1 marks a right bit.", show_default=False),
]
Systematic = Annotated[
    bool | None,
    typer.Option(
        "--systematic/--no-systematic", help="Codewords show their payloads.", show_default=False
    ),
]
Erasures = Annotated[
    bool, typer.Option("--erasures", help="1 marks a bit that was lost, not flipped.")
]
TraceLength = Annotated[int | None, typer.Option(help="Bits in each sequence of the trace.")]
Raw = Annotated[bool, typer.Option("--raw", help="Bare messages and codewords, with no records.")]
MessageFormat = Annotated[
    str | None,
    typer.Option(
        help="With --raw, the format of the messages: bits, bytes, text or npy.  "
        "[default: by the name, else bits]"
    ),
]
OtherSign = Annotated[bool, typer.Option("--invert", help="Positive means 1, as in GNU Radio.")]
Source = Annotated[str, typer.Argument(metavar="FILE", help="The input; - is standard input.")]
Sink = Annotated[
    str, typer.Option("--out", "-o", metavar="FILE", help="The output; - is standard output.")
]


def is_typed(context: typer.Context, name: str) -> bool:
    source = context.get_parameter_source(name)
    return not source or source.name != "DEFAULT"


def given(**options: object) -> dict[str, Any]:
    """The options that were typed, with words in lower case. The library has the defaults."""
    typed = {name: value for name, value in options.items() if value is not None}
    return {name: one.lower() if isinstance(one, str) else one for name, one in typed.items()}


def measurement_files(
    context: typer.Context, paths: Sequence[Path | str | None], instead: str, needed: bool = True
) -> "MeasurementFiles":
    """`paths`, which the command calls `instead`, or --sent and --received; with their options."""
    from convpolar._formats.measurements import READING_OPTIONS, MeasurementFiles

    named = [path for path in paths if path]
    sent, received = context.params["sent"], context.params["received"]
    if bool(sent) != bool(received) or (named and sent) or (needed and not named and not sent):
        raise ValueError(f"give {instead}, or else both --sent and --received")
    options = {name: context.params[name] for name in READING_OPTIONS}
    return MeasurementFiles(named, sent, received, options)


def code_rate(typed: str | None) -> float | None:
    from convpolar._formats.values import checked_rate

    return None if typed is None else float(checked_rate(typed))


def beside(out: Path | None, ending: str) -> Path | None:
    return out.with_name(out.stem + ending) if out and not out.is_char_device() else None


def say(message: str) -> None:
    """Messages go to standard error, and leave standard output to results."""
    print(message, file=sys.stderr, flush=True)


def print_json(fields: Mapping[str, Any]) -> None:
    print(json.dumps(fields, allow_nan=False), flush=True)


def print_table(rows: Mapping[str, object]) -> None:
    print(two_columns(rows), flush=True)


def decoding_text(parameters: Mapping[str, Any]) -> str:
    size, adaptive = parameters["list_size"], parameters["adaptive"] == "yes"
    search = "SC" if size == 1 else f"{'adaptive ' * adaptive}list of {size}"
    return search if parameters["arithmetic"] == "exact" else f"{parameters['arithmetic']} {search}"
