"""Experiment files: the options of a sweep, in TOML."""

import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from convpolar._base.checks import suggestion
from convpolar._base.storage import FilePath
from convpolar._formats.channel_spec import is_file
from convpolar._formats.text import Text, line_at, read_text, shown

_MOST_MEBIBYTES = 1
_PATHS = ("trace", "sent", "received", "code", "out")
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){32}""")
_TRUTHS = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)|\b((?i:true|false))\b""")


def read_experiment(path: FilePath, known: Collection[str]) -> list[dict[str, Any]]:
    """The options of each `[[sweep]]` table over those at the top, or just those at the top.

    Paths in the file are relative to its folder.
    """
    text = read_text(path, "experiment file", _MOST_MEBIBYTES)
    lines = _TRUTHS.sub(lambda found: found[1] or found[2].lower(), text.plain()).split("\n")
    for number, line in enumerate(lines):
        words = line.partition("#")[0].split()
        if "=" in "".join(words) or (words and (words[0][0] == "[" or _key(words[0]) in known)):
            break
        lines[number] = ""  # A title.
    # The time and the memory that a dotted key takes grow with the square of its length.
    if deep := _DEEP_KEY.search(text.content):
        raise text.error(line_at(text.content, deep.start()), "a key is nested too deeply")
    try:
        document = tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        place = re.fullmatch(r"(.*) \(at (?:line (\d+).*|end of document)\)", str(error), re.DOTALL)
        cause, line_number = (place[1], int(place[2] or len(lines))) if place else (error, None)
        raise text.error(line_number, f"not valid TOML: {cause}") from None
    except RecursionError:
        raise text.error(None, "its brackets are nested too deeply") from None
    common = _options(text, document, (*known, "sweep"))
    tables = common.pop("sweep", None) or [{}]
    tables = [tables] if isinstance(tables, dict) else tables
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise text.error(_line_of(text, "sweep"), "sweep must be written as [[sweep]] tables")
    return [common | _options(text, table, known) for table in tables]


def _key(typed: str) -> str:
    return typed.strip(" :").lower().replace("-", "_")


def _line_of(text: Text, key: str) -> int | None:
    found = re.search(rf"^[ \t\[\"']*{re.escape(key)}\b", text.content, re.MULTILINE)
    return line_at(text.content, found.start()) if found else None


def _options(text: Text, table: dict[str, Any], known: Collection[str]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for typed, value in table.items():
        key, line = _key(typed), _line_of(text, typed)
        if key not in known:
            raise text.error(line, f"unknown option {shown(typed)}; {suggestion(key, known)}")
        if key in options:
            raise text.error(line, f"the option {key} stands twice")
        if isinstance(value, list):
            options[key] = [_resolved(text, line, key, one) for one in value]
        else:
            options[key] = _resolved(text, line, key, value)
    return options


def _resolved(text: Text, line: int | None, key: str, value: Any) -> Any:
    if not isinstance(value, str):
        return value
    typed = text.decoded(line, value).strip()
    beside = Path(text.name).parent / typed
    may_be_typed = key.endswith("channel") or key == "source"
    is_path = key in _PATHS or (
        may_be_typed and (is_file(typed) or (":" not in typed and beside.is_file()))
    )
    return str(beside) if is_path else typed
