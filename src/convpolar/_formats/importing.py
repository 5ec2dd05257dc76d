"""Codes from the files of other tools."""

from typing import Any

from convpolar._base import checks
from convpolar._base.storage import FilePath
from convpolar._channels.channel import Channel
from convpolar._codes.code import Code, with_design
from convpolar._formats.channel_spec import one_channel
from convpolar._formats.exchange import read_positions, read_reliability

CONTENTS = ("reliability", "frozen", "info")


def import_code(
    path: FilePath,
    holds: str,
    n: int,
    k: int | None = None,
    *,
    family: str = "polar",
    crc: str | int | None = None,
    order: str | None = None,
    rate_matching: str = "shorten",
    channel: Channel | str | None = None,
) -> Code:
    """The code in a file that `holds` a "reliability" order, or "frozen" or "info" positions.

    An order needs `k`; positions are checked against it if it is given. A polar code is in natural
    order by default, as in other tools. `channel`, an object or the text of `--channel`, is kept
    with the code.
    """
    default_order = "natural" if family == "polar" else "bit-reversed"
    shape: dict[str, Any] = {
        "family": family,
        "crc": crc,
        "order": order or default_order,
        "rate_matching": rate_matching,
    }
    if checks.choice("holds", holds, CONTENTS) == "reliability":
        if k is None:
            raise ValueError("give k, the number of payload bits")
        code = Code.from_reliability(n, k, read_reliability(path), **shape)
    else:
        code = (Code.from_frozen if holds == "frozen" else Code)(n, read_positions(path), **shape)
        if k not in (None, code.k):
            raise ValueError(f"k is {k}, but {path} leaves {code.k} payload bits")
    if isinstance(channel, str):
        channel = one_channel(channel, code.rate)
    elif channel is not None:
        checks.instance("channel", channel, Channel)
    return with_design(code, channel, {"method": "imported"})
