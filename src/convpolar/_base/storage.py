"""How `save` and `load` reach a file format that their class knows nothing of."""

import os
from importlib import import_module
from types import ModuleType

FilePath = str | os.PathLike[str]

_modules: dict[str, str] = {}


def register(kind: str, module: str) -> None:
    """Name the module that has `read` and `write` for `kind`. It is imported on first use."""
    _modules[kind] = module


def format_of(kind: str) -> ModuleType:
    return import_module(_modules[kind])
