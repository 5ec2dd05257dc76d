"""`convpolar export`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from convpolar._cli import common

_LIST_SIZE = (
    "Paths in the list, up to 1024.  [default: that of a plan for a device; else at most 8 "
    "with a CRC, and 1 without]"
)
_ARITHMETIC = (
    "exact in floats, or min-sum in integers.  [default: exact; min-sum for a plan for a device]"
)
_AGC = f"{common.AGC_HELP}  [default: a plan's, else no]"


def export(
    code: Annotated[Path, Argument(help="The code file.")],
    out: Annotated[Path, Option("--out", "-o", metavar="DIR", help="The folder to write to.")],
    channel: common.DecodersChannel = None,
    list_size: Annotated[int | None, Option(help=_LIST_SIZE)] = None,
    arithmetic: Annotated[str | None, Option(help=_ARITHMETIC)] = None,
    name: Annotated[str, Option(help="The prefix of the files and of all C names.")] = "convpolar",
    agc: Annotated[bool | None, Option(help=_AGC)] = None,
) -> None:
    """Write a code's encoder and decoder as C99, with a self-test."""
    import convpolar as cp
    from convpolar._export.instructions import worst_case
    from convpolar._export.planned import device_for, unlike_the_plan
    from convpolar._formats.channel_spec import one_channel

    loaded = cp.Code.load(code)
    model = one_channel(channel, loaded.rate) if channel else None
    options: dict[str, Any] = {"list_size": list_size, "arithmetic": arithmetic, "agc": agc}
    ram = cp.export_c(loaded, out, model, name=name, **options)
    device = device_for(loaded, model, **options)
    if list_size and (difference := unlike_the_plan(device)):
        common.say(difference)
    common.say(
        f"wrote {name}.h, {name}.c, its tables and a self-test to {out}; decoding, in "
        f"{device.arithmetic} arithmetic with a list of {device.list_size}, takes {ram:,} bytes of "
        f"RAM and up to {worst_case(device):,} instructions of a Cortex-M4"
    )
