"""The inputs and outputs of the streaming commands: files or pipes."""

import math
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, BinaryIO

from convpolar._base.progress import Bar, progress_bar
from convpolar._base.storage import FilePath
from convpolar._cli.common import say
from convpolar._formats.output import Draft, atomic_write, check_distinct, refuse_overwriting

if TYPE_CHECKING:
    from convpolar._streams.recovery import Recovery

_LISTED_RANGES = 10


class Input:
    """A file or a pipe that moves a progress bar as it is read."""

    def __init__(self, file: BinaryIO, bar: Bar) -> None:
        self._file, self.name, self.bar, self._count = file, file.name, bar, 0
        self._size = os.fstat(file.fileno()).st_size

    def fileno(self) -> int:
        return self._file.fileno()

    def read(self, size: int = 1 << 16, /) -> bytes:
        data = os.read(self.fileno(), size)  # What is there, without waiting for more.
        self._count += len(data)
        self.show()
        return data

    def show(self) -> None:
        done = self._count / self._size if self._size else None
        self.bar.show(f"{self._count / 1e6:,.1f} MB read", done)


class DecodingReport:
    """What `decode` says as it goes. Its losses are of so many `units`."""

    def __init__(self, reader: Input, units: str) -> None:
        self._reader, self._units = reader, units
        self._ranges, self._has_packets = 0, False
        # A program that reads the list of ranges takes all other bytes for verified.
        self._most_listed = _LISTED_RANGES if sys.stderr.isatty() else math.inf

    def on_progress(self, so_far: "Recovery") -> None:
        self._has_packets = so_far.packets
        self._reader.bar.title = "" if so_far.any_verified else "nothing has decoded yet"
        self._reader.show()

    def on_loss(self, lost: range) -> None:
        if self._has_packets:  # Their summary counts the ranges.
            return
        self._ranges += 1
        if self._ranges <= self._most_listed:
            with self._reader.bar.paused():
                say(f"lost {self._units} {lost.start}-{lost.stop - 1}")

    def close(self) -> None:
        if self._ranges > self._most_listed:
            say(f"and {self._ranges - self._most_listed:,} more ranges; 2>FILE lists them all")


@contextmanager
def piped(
    source: str,
    sink: str,
    other_inputs: Iterable[FilePath | None],
    also_written: Sequence[FilePath | None] = (),
) -> Iterator[tuple[Input, Draft]]:
    if source == "-" and sys.stdin.isatty():
        raise ValueError("name an input file, or pipe one in")
    if sink == "-" and sys.stdout.isatty():
        raise ValueError("give --out, or redirect the output: it is binary")
    check_distinct([None if sink == "-" else sink, *also_written])
    with nullcontext(sys.stdin.buffer) if source == "-" else open(source, "rb") as file:
        inputs = [file.fileno(), None if source == "-" else source, *other_inputs]
        for output in (sys.stdout.fileno() if sink == "-" else sink, *also_written):
            refuse_overwriting(output, inputs)
        with (
            nullcontext(Draft(sys.stdout.buffer, None))
            if sink == "-"
            else atomic_write(sink) as draft,
            progress_bar() as bar,
        ):
            yield Input(file, bar), draft
            draft.file.flush()
