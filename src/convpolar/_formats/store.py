"""Appending to a results file, safely."""

import os
import sys
import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from io import FileIO

from convpolar._base.storage import FilePath
from convpolar._base.warning import warn
from convpolar._formats.output import check_writable
from convpolar._formats.results_file import COLUMNS, Dialect, Row, read_rows


class Store:
    """The rows of a results file, by task. Without a file, nothing is kept."""

    def __init__(self, file: FileIO | None = None) -> None:
        self._file, self._dialect, self._appending = file, Dialect(), threading.Lock()
        self._rows: dict[str, list[Row]] = defaultdict(list)
        if file is None:
            return
        file.seek(0)
        with open(file.fileno(), "rb", closefd=False) as reader:
            rows, dialect, tail, torn = read_rows(str(file.name), reader)
        self._dialect = dialect or self._dialect
        for row in rows:
            self._rows[row.task].append(row)
        size, unit = os.fstat(file.fileno()).st_size, len(" ".encode(self._dialect.encoding))
        if dialect is None:
            file.truncate(0)
            self._write(self._dialect.encode([COLUMNS]))
        elif torn:
            cut_off = len(tail.encode(dialect.encoding, "surrogateescape"))
            file.truncate(size - size % unit - cut_off)
        elif tail:
            self._write(dialect.newline.encode(dialect.encoding))

    def rows(self, task: str) -> list[Row]:
        return self._rows.get(task, [])

    def append(self, rows: Sequence[Row]) -> None:
        if self._file is None:
            return
        with self._appending:
            if not all(map(self._dialect.holds, rows)):  # The rows above keep their own header.
                self._dialect = replace(self._dialect, columns=COLUMNS)
                self._write(self._dialect.encode([COLUMNS]))
            self._write(self._dialect.encode_rows(rows))
            for row in rows:
                self._rows[row.task].append(row)

    def _write(self, data: bytes) -> None:
        assert self._file is not None
        size = self._file.seek(0, os.SEEK_END)
        try:
            while data:
                data = data[self._file.write(data) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            self._file.truncate(size)
            cause = f"{error.strerror}; the earlier rows are intact, and the same command resumes"
            raise OSError(error.errno, cause, str(self._file.name)) from None


@contextmanager
def opened(path: FilePath | None) -> Iterator[Store]:
    """The store at `path`, for this process alone."""
    if path is None:
        yield Store()
        return
    check_writable(path)
    if os.path.exists(path) and not os.path.isfile(path):
        raise ValueError(f"cannot keep results in {path}: it is not a regular file")
    with FileIO(os.fspath(path), "a+") as file:
        try:
            _lock(file)
        except (BlockingIOError, PermissionError):
            raise ValueError(
                f"{path} is in use by another run; wait for it, or write to another file and merge"
            ) from None
        except OSError as error:
            warn(f"{path} cannot be locked ({error.strerror}), so let no other run write to it")
        yield Store(file)


def _lock(file: FileIO) -> None:
    """The lock is on the file itself, and ends with the process however that ends."""
    if sys.platform == "win32":
        import msvcrt

        file.seek(2**31 - 2)  # Past any row, because this lock also keeps readers out.
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
