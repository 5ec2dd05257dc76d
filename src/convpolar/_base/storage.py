"""How `save` and `load` reach a file format that their class knows nothing of."""

import os
from importlib import import_module
from typing import Any, Protocol, cast

FilePath = str | os.PathLike[str]

_modules: dict[str, str] = {}


class FileFormat(Protocol):
    def read(self, path: FilePath) -> Any: ...

    def write(self, value: Any, path: FilePath) -> None: ...


def register(kind: str, module: str) -> None:
    """Name the module that is the `FileFormat` of `kind`. It is imported on first use."""
    _modules[kind] = module


def format_of(kind: str) -> FileFormat:
    return cast(FileFormat, import_module(_modules[kind]))
