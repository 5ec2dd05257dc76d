"""Options and output that several commands share."""

import inspect
import json
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Argument, Context, Option

from convpolar._base.reports import states_text, two_columns

if TYPE_CHECKING:
    from convpolar._formats.measurements import MeasurementFiles

NOT_RECOVERED, BAD_INPUT = 1, 2

CHANNEL_HELP = "name:key=value,... such as gilbert:h=0.9,p_bg=0.05,p_gb=0.01, or a channel file."
FORMAT_HELP = (
    "bits, bytes, text, npy, wav, int8, int16, int32, uint8, uint16, float32, float64, complex64 "
    "or complex128."
)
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
SCRAMBLE_HELP = "Add one fixed sequence to every codeword, for noise that depends on the input."
AGC_HELP = "Scale each frame of soft samples by its own level, so that any gain will do."
SOURCE_HELP = "Shape the inputs: flips:p=0.25, iid:p=0.15/0.35/0.15/0.35, or a source file."
PRECODER_HELP = "Taps in octal, such as 133, which make a PAC code."

Channel = Annotated[str, Option(metavar="SPEC", help=CHANNEL_HELP)]
DecodersChannel = Annotated[
    str | None,
    Option(metavar="SPEC", help=f"The decoder's model: {CHANNEL_HELP}  [default: the code's]"),
]
MarkovSource = Annotated[str | None, Option(metavar="SPEC", help=SOURCE_HELP)]
CodeFile = Annotated[Path, Option(help="The code file.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object a line.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Seed = Annotated[int, Option(help="Seed of the random numbers.")]
Workers = Annotated[int | None, Option(help="Threads.  [default: all cores]")]
Rate = Annotated[
    str | None, Option(metavar="R", help="The code rate that ebn0 refers to, such as 1/2.")
]
WrittenModulation = Annotated[
    str | None, Option(help=f"Write symbols of this modulation: {_MODULATIONS}")
]
Column = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="A column or a variable, by name or number from 0; or several, as tx,rx or I,Q.",
    ),
]
Systematic = Annotated[bool | None, Option(help="Codewords show their payloads.")]
Scramble = Annotated[bool | None, Option(help=SCRAMBLE_HELP)]
Erasures = Annotated[bool, Option("--erasures", help="1 marks a bit that was lost, not flipped.")]
Raw = Annotated[bool, Option("--raw", help="Bare messages and codewords, with no records.")]
MessageFormat = Annotated[
    str | None,
    Option(
        help="With --raw, the format of the messages: bits, bytes, text or npy.  "
        "[default: by the name, else bits]"
    ),
]
OtherSign = Annotated[bool, Option("--invert", help="Positive means 1, as in GNU Radio.")]
Primers = Annotated[
    str | None,
    Option(
        metavar="FORWARD,REVERSE", help="The sequences at a strand's ends, as they stand there."
    ),
]
Source = Annotated[str, Argument(metavar="FILE", help="The input; - is standard input.")]
Sink = Annotated[
    str, Option("--out", "-o", metavar="FILE", help="The output; - is standard output.")
]
_LAYOUT = (
    "How the trace is written, if the file does not show it: bits, packed, packed-lsb, bytes, hex, "
    "signs, positions or runs."
)
_RECEIVED = "Received bits, samples or reads. They are aligned with --sent."
_FORMAT = f"The format of --received: {READ_FORMAT_HELP}  [default: found]"
_MODULATION = f"The modulation of --received: {_MODULATIONS}  [default: found]"
_RATE = "Samples of --received for each bit or symbol, whole or not.  [default: found]"
MEASUREMENT_OPTIONS = {
    "sent": Annotated[Path | None, Option(help="The sent bits or strands, with --received.")],
    "received": Annotated[Path | None, Option(help=_RECEIVED)],
    "format": Annotated[str | None, Option(help=_FORMAT)],
    "modulation": Annotated[str | None, Option(help=_MODULATION)],
    "samples_per_bit": Annotated[float | None, Option(help=_RATE)],
    "layout": Annotated[str | None, Option(metavar="NAME", help=_LAYOUT)],
    "column": Column,
    "invert": Annotated[bool | None, Option(help="Whether 1 marks a right bit.")],
    "length": Annotated[int | None, Option(help="Bits in each sequence of the trace.")],
    "primers": Primers,
}
"""Every command that reads a measurement has these."""
Command = TypeVar("Command", bound=Callable[..., None])


def with_options(options: Mapping[str, Any], before: str) -> Callable[[Command], Command]:
    """Add `options` to a command, `before` one of its own. They arrive in its ** parameter."""

    def decorate(command: Command) -> Command:
        *own, _ = inspect.signature(command).parameters.values()
        place = [parameter.name for parameter in own].index(before)
        kind = own[place].kind
        own[place:place] = (
            inspect.Parameter(name, kind, default=None, annotation=annotation)
            for name, annotation in options.items()
        )
        vars(command)["__signature__"] = inspect.Signature(own)
        return command

    return decorate


def is_typed(context: Context, name: str) -> bool:
    source = context.get_parameter_source(name)
    return not source or source.name != "DEFAULT"


def given(**options: object) -> dict[str, Any]:
    """The options that were typed, with words in lower case. The library has the defaults."""
    typed = {name: value for name, value in options.items() if value is not None}
    return {name: one.lower() if isinstance(one, str) else one for name, one in typed.items()}


def measurement_files(
    paths: Sequence[Path | str | None], options: dict[str, Any], called: str, needed: bool = True
) -> "MeasurementFiles":
    """`paths`, which the command has `called` so, or --sent and --received among the `options`."""
    from convpolar._formats.measurements import MeasurementFiles

    named = [path for path in paths if path]
    sent, received = options.pop("sent"), options.pop("received")
    if bool(sent) != bool(received) or (named and sent) or (needed and not named and not sent):
        raise ValueError(f"give {called}, or else both --sent and --received")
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
    print(json.dumps(fields, allow_nan=False, default=_complex_text), flush=True)


def _complex_text(value: complex) -> str:
    """JSON has no such numbers, so a tap is given as it is typed."""
    return f"{value.real}{value.imag:+}j"


def print_table(rows: Mapping[str, object]) -> None:
    print(two_columns(rows), flush=True)


def decoding_text(parameters: Mapping[str, Any]) -> str:
    size, adaptive = parameters["list_size"], parameters["adaptive"] == "yes"
    search = "SC" if size == 1 else f"{'adaptive ' * adaptive}list of {size}"
    if parameters["arithmetic"] != "exact":
        search = f"{parameters['arithmetic']} {search}"
    if parameters["agc"] == "yes":
        search += " behind an AGC"
    states = parameters["max_states"]
    return f"{search}, {states_text(states)}" if states else search
