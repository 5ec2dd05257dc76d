"""`export_c`: a folder with a code's encoder and decoder."""

import re
from pathlib import Path
from typing import Any

from convpolar._base import checks
from convpolar._base.storage import FilePath
from convpolar._base.version import __version__
from convpolar._base.warning import warn
from convpolar._channels.channel import Channel
from convpolar._codes.code import Code
from convpolar._export.channel_tables import channel_fields
from convpolar._export.code_tables import code_fields, lookup_fields
from convpolar._export.device import Device
from convpolar._export.planned import device_for, unlike_the_plan
from convpolar._export.rendering import rendered, table_bytes
from convpolar._export.vectors import vector_fields
from convpolar._formats.output import write_text
from convpolar._formats.text import checked_path

_ENCODER_CODE = 1 << 10  # Bytes of instructions, at most.


def export_c(
    code: Code,
    folder: FilePath,
    channel: Channel | None = None,
    *,
    list_size: int | None = None,
    name: str = "convpolar",
    arithmetic: str | None = None,
) -> int:
    """Write a code's encoder and decoder as C99, with a self-test and a CMakeLists.txt.

    A code that was planned with `max_ram` gets the planned decoder by default. For any other
    planned code, a warning says if the default list is shorter than the one that was measured.

    Args:
        code: The code.
        folder: Where to write. It is made if need be.
        channel: The model in the decoder. By default the code's own.
        list_size: Up to 1,024. By default 8 with a CRC and 1 without, or a plan's if that is
            shorter.
        name: Of the .h and the .c file, and the prefix of all C names.
        arithmetic: "exact" (the default) needs floats and libm. "min-sum" needs integers alone and
            far less RAM, and decides bit for bit as `Decoder` does in that arithmetic.

    Returns:
        The bytes of RAM that the decoder needs, with its stack.

    Examples:
        >>> code = cp.Code(8, [3, 5, 6, 7], family="polar")
        >>> cp.export_c(code, "fec", cp.BSC(0.1), arithmetic="min-sum") < 4096
        True
    """
    checks.instance("code", code, Code)
    if (
        not isinstance(name, str)
        or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name)
        or name.lower() == "selftest"
    ):
        raise ValueError(f"name must be a C identifier of up to 40 characters, not {name!r}")
    device = device_for(code, channel, list_size, arithmetic)
    fields = _fields(device, name)
    target = checked_path("the folder", folder)
    target.mkdir(parents=True, exist_ok=True)
    names = {"codec.h": f"{name}.h", "codec.c": f"{name}.c", "vectors.h": f"{name}_vectors.h"}
    for template in (*names, "selftest.c", "CMakeLists.txt"):
        write_text(Path(target, names.get(template, template)), rendered(template, fields))
    if list_size is None and (difference := unlike_the_plan(device)):
        warn(difference)
    return device.ram


def _fields(device: Device, name: str) -> dict[str, Any]:
    fields = code_fields(device) | channel_fields(device) | vector_fields(device, name)
    if device.lookups:
        fields |= lookup_fields(device, fields["positions"].values)
    states = device.channel.states
    fields |= {
        "name": name,
        "NAME": name.upper(),
        "version": __version__,
        "decoding": f"with {states} state{'s' * (states > 1)}, in {device.arithmetic} arithmetic",
        "needs": "no floating point" if device.min_sum else "nothing but the standard library",
        "min_sum": device.min_sum,
        "cost_type": "int32_t" if device.min_sum else "int64_t",
        "llr_tree": device.llr_tree,
        "lookups": device.lookups,
        "pairs": not (device.lookups and fields["convolutional"]),
        "depth": device.depth,
        "list_size": device.list_size,
        "path_members": "\n".join(one.declared() for one in device.path_members()),
        "decoder_members": "\n".join(one.declared() for one in device.members(name)),
        "decoder_ram": device.decoder_bytes,
        "encoder_stack": device.encoder_stack,
        "decoder_stack": device.decoder_stack,
    }
    return fields | {
        "encoder_flash": table_bytes("encoder.c", fields) + _ENCODER_CODE,
        "decoder_flash": table_bytes("codec.c", fields) + device.code_bytes,
    }
