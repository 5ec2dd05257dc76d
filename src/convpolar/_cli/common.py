"""Options and output that several commands share."""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from convpolar._base.reports import two_columns

NOT_RECOVERED, BAD_INPUT = 1, 2

CHANNEL_HELP = "name:key=value,... such as gilbert:h=0.9,p_bg=0.05,p_gb=0.01, or a channel file."
CRC_HELP = "crc8, crc11, crc16, crc24, crc32, or a polynomial such as 0x11021."

Channel = Annotated[str, typer.Option(help=CHANNEL_HELP)]
CodeFile = Annotated[Path, typer.Option("--code", help="The code file.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
]
Seed = Annotated[int, typer.Option(help="Seed of the random numbers.")]
Workers = Annotated[int | None, typer.Option(help="Threads.  [default: all cores]")]
Source = Annotated[str, typer.Argument(metavar="[FILE]", help="The input; - is standard input.")]
Sink = Annotated[
    str, typer.Option("--out", "-o", metavar="FILE", help="The output; - is standard output.")
]


def given(**options: object) -> dict[str, Any]:
    """The options that were typed, with words in lower case. The library has the defaults."""
    typed = {name: value for name, value in options.items() if value is not None}
    return {name: one.lower() if isinstance(one, str) else one for name, one in typed.items()}


def say(message: str) -> None:
    """Messages go to standard error, and leave standard output to results."""
    print(message, file=sys.stderr, flush=True)


def print_json(fields: Mapping[str, Any]) -> None:
    print(json.dumps(fields, allow_nan=False), flush=True)


def print_table(rows: Mapping[str, object]) -> None:
    print(two_columns(rows), flush=True)


def decoding_text(parameters: Mapping[str, Any]) -> str:
    size, adaptive = parameters["list_size"], parameters["adaptive"] == "yes"
    return "SC" if size == 1 else f"{'adaptive ' * adaptive}list of {size}"
