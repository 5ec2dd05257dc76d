"""A link as it is named on the command line: a channel, a channel file or a trace."""

import os
from typing import Any

from convpolar._base.storage import FilePath
from convpolar._channels.channel import Channel
from convpolar._channels.trace import Trace
from convpolar._formats.channel_spec import is_file, one_channel
from convpolar._formats.traces.reading import read_trace


def read_link(link: FilePath, rate: float | None = None, **reading: Any) -> Channel | Trace:
    if isinstance(link, str) and not is_file(link):
        return one_channel(link, rate)
    if os.path.isfile(link):
        with open(link, "rb") as file:
            head = file.read(1 << 12)
        if "convpolar-" in head.replace(b"\0", b"").decode("latin-1").lower():
            return Channel.load(link)
    return read_trace(link, **reading)
