"""Which format a stream of channel outputs is in."""

import os

from numpy.lib.format import MAGIC_PREFIX

from convpolar._base import checks
from convpolar._channels.channel import Channel
from convpolar._channels.discrete import FiniteStateChannel
from convpolar._formats.samples import SAMPLE_FORMATS, Readable, read_exactly

_BY_SUFFIX = {".npy": "npy", ".f32": "float32"}


def sample_format(given: str | None, file: object, channel: Channel) -> str:
    """The format that was asked for, that `file` implies by its name, or that suits the channel."""
    if given is not None:
        return checks.choice("format", str(given).lower(), SAMPLE_FORMATS)
    name = file if isinstance(file, str) else str(getattr(file, "name", ""))
    named = _BY_SUFFIX.get(os.path.splitext(name)[1].lower())
    return named or ("bits" if has_binary_outputs(channel) else "float32")


def has_binary_outputs(channel: Channel) -> bool:
    return isinstance(channel, FiniteStateChannel) and channel.law.shape[1] <= 2


class Peeked:
    """A file or a pipe whose first bytes have been looked at, and are still to be read."""

    def __init__(self, file: Readable) -> None:
        self._file, self._head = file, read_exactly(file, len(MAGIC_PREFIX))
        self.is_npy = self._head == MAGIC_PREFIX

    def read(self, size: int = 1 << 16, /) -> bytes:
        data, self._head = self._head[:size] or self._file.read(size), self._head[size:]
        return data
