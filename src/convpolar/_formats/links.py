"""A link as it is named on the command line: a channel, a channel file or a trace."""

import os
from typing import Any

from convpolar._base.storage import FilePath
from convpolar._base.warning import warn_unused
from convpolar._channels.channel import Channel
from convpolar._channels.recorded import Recorded
from convpolar._channels.trace import Trace
from convpolar._formats.captures import read_measurement
from convpolar._formats.channel_spec import is_file, one_channel


def read_link(
    link: FilePath, rate: float | None = None, **reading: Any
) -> Channel | Trace | Recorded:
    typed = isinstance(link, str) and not is_file(link)
    if not typed and not _is_document(link):
        return read_measurement(link, **reading)
    warn_unused({name: one is not None for name, one in reading.items()}, "on a channel")
    return one_channel(str(link), rate) if typed else Channel.load(link)


def _is_document(path: FilePath) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return "convpolar-" in file.read(1 << 12).replace(b"\0", b"").decode("latin-1").lower()
