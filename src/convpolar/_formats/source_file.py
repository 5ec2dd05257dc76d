"""Sources: their files, and how they are typed."""

import os
from typing import Any

from convpolar._base import checks
from convpolar._base.storage import FilePath
from convpolar._formats.documents import check_keys, reading_document, write_document
from convpolar._formats.text import shown
from convpolar._formats.values import comma_separated, number, numbers
from convpolar._shaping.source import MarkovSource, fields_of

UNIFORM = "uniform"
_NAMES = ("flips", "iid", UNIFORM)


def write(source: MarkovSource, path: FilePath) -> None:
    write_document(path, "source", fields_of(source))


def read(path: FilePath) -> MarkovSource:
    with reading_document(path, "source") as fields:
        return from_fields(fields)


def from_fields(fields: Any) -> MarkovSource:
    check_keys("the source", fields, ("law", "start"), ("law",))
    return MarkovSource(**fields)


def named_sources(given: FilePath | MarkovSource | None) -> list[MarkovSource | None]:
    """Each that an option stands for. None is uniform bits."""
    if given is None or isinstance(given, MarkovSource):
        return [given]
    if not isinstance(given, str | os.PathLike):
        checks.instance("source", given, MarkovSource)
    text = os.fspath(given)
    name, _, rest = (part.strip() for part in text.lower().partition(":"))
    if name in (UNIFORM, "none") and not rest:
        return [None]
    if name not in _NAMES and (os.path.exists(text) or "." in name or "/" in name):
        return [read(text)]
    key, _, values = (part.strip() for part in rest.partition("="))
    if checks.choice("source", name, _NAMES) == UNIFORM or key != "p":
        raise ValueError(f"a source is like flips:p=0.25 or iid:p=0.6/0.4, not {shown(text)}")
    items = comma_separated("p", values)
    if name == "flips":
        return [MarkovSource.flips(p) for item in items for p in numbers("p", item)]
    return [MarkovSource.iid([number("p", part) for part in item.split("/")]) for item in items]


def one_source(given: str | None) -> MarkovSource | None:
    source, *others = named_sources(given)
    if others:
        raise ValueError(f"this command takes one source, and {given!r} is {len(others) + 1}")
    return source
