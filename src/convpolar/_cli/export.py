"""`convpolar export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from convpolar._cli import common


def export(
    code: Annotated[Path, Argument(help="The code file.")],
    out: Annotated[Path, Option("--out", "-o", metavar="DIR", help="The folder to write to.")],
    channel: Annotated[
        str | None, Option(help=f"{common.CHANNEL_HELP}  [default: the code's]")
    ] = None,
    list_size: Annotated[int | None, Option(help="[default: 8 with a CRC, else 1]")] = None,
    name: Annotated[str, Option(help="Of the files, and the prefix of all C names.")] = "convpolar",
) -> None:
    """Write a code's encoder and decoder as C99, with a self-test."""
    import convpolar as cp
    from convpolar._export.c_source import shorter_than_planned
    from convpolar._formats.channel_spec import one_channel

    loaded = cp.Code.load(code)
    model = one_channel(channel, loaded.rate) if channel else None
    ram = cp.export_c(loaded, out, model, list_size=list_size, name=name)
    if list_size and (shortfall := shorter_than_planned(loaded, list_size)):
        common.say(shortfall)
    common.say(
        f"wrote {name}.h, {name}.c and a self-test to {out}; decoding takes {ram:,} bytes of RAM"
    )
