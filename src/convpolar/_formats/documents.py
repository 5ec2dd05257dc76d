"""The versioned JSON that the files of codes, channels and sources share."""

import json
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from convpolar._base.checks import suggestion
from convpolar._base.storage import FilePath
from convpolar._formats.output import write_text
from convpolar._formats.text import read_text, shown

_LATEST_VERSIONS = {"code": 2, "channel": 1, "source": 1}
_MOST_MEBIBYTES = 64
_STRING = r'"(?:[^"\\\n]|\\.)*"'
_COMMENTS = re.compile(rf"({_STRING})|(?:#|//)[^\n]*|/\*(?s:.*?)(?:\*/|\Z)")
_LOOSE_SYNTAX = re.compile(rf"({_STRING})|,(?=\s*[\]}}])|\b((?i:true|false|null))\b")


def write_document(path: FilePath, kind: str, fields: dict[str, Any], version: int = 1) -> None:
    document = {"format": f"convpolar-{kind}", "version": version, **fields}
    write_text(path, _laid_out(document, "") + "\n")


def _laid_out(value: Any, indent: str) -> str:
    """JSON with a line for each key, and lists kept on theirs."""
    if not isinstance(value, dict) or not value:
        return json.dumps(value, allow_nan=False)
    inner = indent + "  "
    lines = (f"{inner}{json.dumps(key)}: {_laid_out(item, inner)}" for key, item in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


@contextmanager
def reading_document(path: FilePath, kind: str) -> Iterator[dict[str, Any]]:
    """The fields of a `kind` of file. Errors in the `with` block get the file's name."""
    text = read_text(path, f"{kind} file", _MOST_MEBIBYTES)
    content = _COMMENTS.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text.plain())
    content = _LOOSE_SYNTAX.sub(lambda found: found[1] or (found[2] or " ").lower(), content)
    opening = re.search(r"^[ \t]*\{", content, re.MULTILINE)
    if opening is None:
        raise text.error(None, f"not a convpolar {kind} file: it holds no JSON object")
    title_lines = "\n" * content.count("\n", 0, opening.start())
    try:
        fields = json.loads(title_lines + content[opening.start() :], object_pairs_hook=_fields)
        _check_format(fields.pop("format", None), fields.pop("version", None), kind)
        yield fields
    except json.JSONDecodeError as error:
        raise text.error(error.lineno, f"not valid JSON: {error.msg.lower()}") from None
    except RecursionError:
        raise text.error(None, "its brackets are nested too deeply") from None
    except ValueError as error:
        raise text.error(None, error) from None


def _fields(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        name = key.strip().lower()
        if name in fields:
            raise ValueError(f"the key {shown(key)} stands twice")
        fields[name] = value.strip().lower() if isinstance(value, str) else value
    return fields


def _check_format(name: object, version: object, kind: str) -> None:
    if name != f"convpolar-{kind}":
        raise ValueError(f"not a convpolar {kind} file: its format is {shown(str(name))}")
    known = range(1, _LATEST_VERSIONS[kind] + 1)
    if isinstance(version, bool) or version not in known:
        raise ValueError(
            f"its format version is {json.dumps(version)[:40]}, and this release of convpolar "
            f"reads only the number {' or '.join(map(str, known))}"
        )


def check_keys(
    what: str, fields: object, known: Collection[str], required: Collection[str]
) -> None:
    if not isinstance(fields, dict):
        raise ValueError(f"{what} must be an object with keys, not {shown(str(fields))}")
    for key in fields:
        if key not in known:
            raise ValueError(f"unknown key {shown(key)} in {what}; {suggestion(key, known)}")
    missing = [key for key in required if key not in fields]
    if missing:
        raise ValueError(f"{what} needs {', '.join(missing)}")
