"""The inputs and outputs of the streaming commands: files or pipes."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import BinaryIO

from convpolar._base import checks
from convpolar._base.progress import Bar, progress_bar
from convpolar._channels.channel import Channel
from convpolar._channels.discrete import FiniteStateChannel
from convpolar._formats.output import Draft, drafting, refuse_overwriting
from convpolar._formats.samples import SAMPLE_FORMATS, read_exactly
from convpolar._formats.text import FilePath

_NPY_MAGIC = b"\x93NUMPY"


class Input:
    """A file or a pipe that can be peeked at, and that moves a progress bar as it is read."""

    def __init__(self, file: BinaryIO, bar: Bar) -> None:
        self._file, self.bar, self._count, self._peeked = file, bar, 0, b""
        self._size = os.fstat(file.fileno()).st_size

    def is_npy(self) -> bool:
        self._peeked = read_exactly(self._file, len(_NPY_MAGIC))
        return self._peeked == _NPY_MAGIC

    def read(self, size: int = 1 << 16, /) -> bytes:
        data, self._peeked = self._peeked[:size] or self._file.read(size), self._peeked[size:]
        self._count += len(data)
        self.bar.show(
            f"{self._count / 1e6:,.1f} MB read", self._count / self._size if self._size else None
        )
        return data


@contextmanager
def streams(
    source: str,
    sink: str,
    other_inputs: Iterable[FilePath | None],
    also_written: FilePath | None = None,
) -> Iterator[tuple[Input, Draft]]:
    if source == "-" and sys.stdin.isatty():
        raise ValueError("name an input file, or pipe one in")
    if sink == "-" and sys.stdout.isatty():
        raise ValueError("give --out, or redirect the output: it is binary")
    with nullcontext(sys.stdin.buffer) if source == "-" else open(source, "rb") as file:
        inputs = [file.fileno(), *other_inputs]
        for output in (sys.stdout.fileno() if sink == "-" else sink, also_written):
            refuse_overwriting(output, inputs)
        with (
            nullcontext(Draft(sys.stdout.buffer, None)) if sink == "-" else drafting(sink) as draft,
            progress_bar() as bar,
        ):
            yield Input(file, bar), draft
            draft.file.flush()


def sample_format(given: str | None, name: str, channel: Channel) -> str:
    """The format that was asked for, that the file's name implies, or that suits the channel."""
    if given is not None:
        return checks.choice("format", given.lower(), SAMPLE_FORMATS)
    by_suffix = {".npy": "npy", ".f32": "float32"}.get(os.path.splitext(name)[1].lower())
    return by_suffix or ("bits" if has_binary_outputs(channel) else "float32")


def has_binary_outputs(channel: Channel) -> bool:
    return isinstance(channel, FiniteStateChannel) and channel.law.shape[1] <= 2
