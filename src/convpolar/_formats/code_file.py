"""Code files."""

from convpolar._base import checks
from convpolar._base.storage import FilePath
from convpolar._base.warning import quietly
from convpolar._codes.code import Code, definition, with_design
from convpolar._formats.channel_file import describe, from_description
from convpolar._formats.documents import check_keys, reading_document, write_document

_DEFINITION = ("family", "n", "crc", "order", "rate_matching", "info")


def write(code: Code, path: FilePath) -> None:
    defining = definition(code)
    info, channel = defining.pop("info"), code.channel and describe(code.channel)
    fields = {
        **defining,
        "k": code.k,
        "channel": channel,
        "settings": code.settings,
        "info": info,
    }
    write_document(path, "code", fields)


def read(path: FilePath) -> Code:
    with reading_document(path, "code") as fields:
        check_keys(
            "the code", fields, (*_DEFINITION, "k", "channel", "settings"), (*_DEFINITION, "k")
        )
        with quietly():
            code = Code(**{name: fields[name] for name in _DEFINITION})
        if checks.integer("k", fields["k"], 1, code.n) != code.k:
            raise ValueError(f"k is {fields['k']}, but info and crc leave {code.k} payload bits")
        channel, settings = fields.get("channel"), fields.get("settings", {})
        if not isinstance(settings, dict):
            raise ValueError("settings must be an object with keys")
        return with_design(code, None if channel is None else from_description(channel), settings)
