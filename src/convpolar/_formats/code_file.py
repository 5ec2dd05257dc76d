"""Code files."""

from typing import Any

from convpolar._base import checks
from convpolar._base.storage import FilePath
from convpolar._base.warning import quietly, warn
from convpolar._codes.code import Code, definition_of, with_design
from convpolar._codes.nr import NR_FAMILIES
from convpolar._formats.channel_file import describe, from_description
from convpolar._formats.documents import check_keys, reading_document, write_document
from convpolar._formats.source_file import from_fields

_DEFINITION = ("family", "n", "crc", "order", "rate_matching", "info")
_OPTIONAL = ("precoder", "constraints", "systematic", "scramble", "source", "shaping")
_LONG = ("info", "constraints", "shaping", "source")  # These are written last.
_OF_NR = ("family", "n", "rnti")


def write(code: Code, path: FilePath) -> None:
    """In version 1 where that can hold the code, so that earlier releases read it too."""
    defining = definition_of(code).arguments()
    version = 1 if defining.keys() == set(_DEFINITION) else 2
    lists: dict[str, Any] = {name: defining.pop(name) for name in _LONG if name in defining}
    channel = code.channel and describe(code.channel)
    if code.channel and not channel:
        warn(
            f"the code is saved without its channel: only built-in models can be stored, and "
            f"{type(code.channel).__name__} is not one. Give the channel again to decode"
        )
    fields = {**defining, "k": code.k, "channel": channel, "settings": code.settings, **lists}
    write_document(path, "code", fields, version)


def read(path: FilePath) -> Code:
    with reading_document(path, "code") as fields:
        with quietly():
            code = _defined(fields)
        if checks.integer("k", fields["k"], 1, code.n) != code.k:
            raise ValueError(f"k is {fields['k']}, but info and crc leave {code.k} payload bits")
        channel, settings = fields.get("channel"), fields.get("settings", {})
        if not isinstance(settings, dict):
            raise ValueError("settings must be an object with keys")
        return with_design(code, None if channel is None else from_description(channel), settings)


def _defined(fields: dict[str, Any]) -> Code:
    link = NR_FAMILIES.get(str(fields.get("family")))
    required, optional = (_OF_NR, ()) if link else (_DEFINITION, _OPTIONAL)
    known = (*required, *optional, "k", "channel", "settings")
    check_keys("the code", fields, known, (*required, "k"))
    if link:
        return Code.nr(fields["k"], fields["n"], link, fields["rnti"])
    arguments = {name: fields[name] for name in (*required, *optional) if name in fields}
    if not isinstance(fields.get("precoder"), str | None):
        raise ValueError('precoder must be text in octal, such as "0o133"')
    if isinstance(given := fields.get("constraints"), dict):
        arguments["constraints"] = {int(key) if key.isdigit() else key: given[key] for key in given}
    if fields.get("source") is not None:
        arguments["source"] = from_fields(fields["source"])
    return Code(**arguments)
