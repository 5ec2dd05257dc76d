"""The inputs and outputs of the streaming commands: files or pipes."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import BinaryIO

from convpolar._base.progress import Bar, progress_bar
from convpolar._base.storage import FilePath
from convpolar._formats.output import Draft, atomic_write, check_distinct, refuse_overwriting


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
