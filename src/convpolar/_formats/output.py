"""Writing files so that they are whole or absent, and never in place of an input."""

import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from convpolar._base.storage import FilePath
from convpolar._formats.text import checked_path


def refuse_overwriting(out: FilePath | int | None, inputs: Iterable[FilePath | int | None]) -> None:
    """Raise if `out` is one of `inputs`, which are paths or file descriptors."""
    if out is None or not os.path.isfile(out):
        return
    given = list(inputs)
    pairs = [re.sub("-(data|meta)$", "", str(one)) for one in given if ".sigmf-" in str(one)]
    for source in given + [f"{name}-{part}" for name in pairs for part in ("data", "meta")]:
        if source is not None and os.path.exists(source) and os.path.samefile(source, out):
            name = "standard output" if isinstance(out, int) else out
            raise ValueError(f"{name} is also an input; choose another name for the output")


def check_distinct(outputs: Iterable[FilePath | None]) -> None:
    """Of two outputs with one name, only the last would remain. A device takes any number."""
    files = [path for path in outputs if path and not Path(path).is_char_device()]
    targets = [Path(path).resolve() for path in files]
    for path, target in zip(files, targets, strict=True):
        if targets.count(target) > 1:
            raise ValueError(f"{path} is named for two outputs; give each a file of its own")


def check_writable(path: FilePath | None) -> None:
    """Fail now, rather than after the work, if `path` cannot be created."""
    if path is None:
        return
    target = checked_path("the output", path).resolve()
    if target.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {path}: its folder does not exist")


@dataclass
class Draft:
    """An output in progress, which takes its `name` only once it is whole."""

    file: BinaryIO
    name: Path | None  # It may be changed. None discards the file.


@contextmanager
def atomic_write(path: FilePath) -> Iterator[Draft]:
    check_writable(path)
    if os.path.exists(path) and not os.path.isfile(path):  # A device or a pipe cannot be replaced.
        with open(path, "wb") as device:
            yield Draft(device, None)
        return
    target = Path(path).resolve()
    temporary = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        with temporary.open("xb") as file:
            draft = Draft(file, target)
            yield draft
            file.flush()
            os.fsync(file.fileno())
        if draft.name is not None:
            if draft.name.exists():
                shutil.copymode(draft.name, temporary)
            os.replace(temporary, draft.name)
    except OSError as error:
        if error.filename in (None, str(temporary)):
            error.filename = str(path)
        raise
    finally:
        if temporary.exists():
            temporary.unlink()


def write_text(path: FilePath, content: str) -> None:
    with atomic_write(path) as draft:
        draft.file.write(content.encode())
