"""Filling the C templates. Nothing goes into them but numbers and names that were checked.

A template has `@name@` for a value, and whole lines `@table name@`, `@include file`, `@if name`,
`@if !name`, `@elif name`, `@else` and `@end`. So a reader of the C sees only what the code needs.
"""

import re
import textwrap
from collections.abc import Iterator, Mapping
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from convpolar._base.arrays import Array

QUAD = "struct @name@_quad"
_TABLES = re.compile(r"(?:^/\*(?:(?!\*/).)*\*/\n)?(?:^@table \w+@\n)+\n?", re.MULTILINE | re.DOTALL)


class Table(NamedTuple):
    """A constant array. Floats with a last axis of 4 are quads if their type is `QUAD`."""

    c_type: str
    values: Array

    def declared(self, name: str) -> str:
        values = self.values.ravel().tolist()
        if self.values.dtype.kind == "f":
            words = list(map(c_float, values))
        else:
            words = list(map("0x{:08X}".format if self.values.dtype == np.uint32 else str, values))
        if self.values.dtype.kind == "f" and self.c_type == QUAD:
            words = ["{{" + ",".join(words[i : i + 4]) + "}}" for i in range(0, len(words), 4)]
        lines = textwrap.fill(", ".join(words), 96, break_on_hyphens=False)
        return f"static const {self.c_type} {name}[] = {{\n{textwrap.indent(lines, '    ')}\n}};"


def c_float(value: float) -> str:
    return f"{np.float32(np.clip(value, -3e38, 3e38)):#.9g}f"


def floats(values: Array) -> Table:
    return Table("float", np.asarray(values, np.float32))


def integers(values: Array, signed: bool = False) -> Table:
    """In the narrowest type that holds them."""
    values = np.asarray(values, np.int64)
    signed = signed or bool((values < 0).any())
    kinds = (np.int8, np.int16, np.int32) if signed else (np.uint8, np.uint16, np.int32)
    fitting = next(one for one in kinds if np.array_equal(values.astype(one), values))
    return Table(f"{fitting.__name__}_t", values.astype(fitting))


def bit_rows(bits: Array) -> Table:
    """Each row in words of 32 bits, the first in the highest place."""
    padded = np.pad(np.atleast_2d(bits) != 0, [(0, 0), (0, -bits.shape[-1] % 32)])
    packed = np.ascontiguousarray(np.packbits(padded, axis=1))
    return Table("uint32_t", packed.view(">u4").astype(np.uint32))


def quads(values: Array) -> Table:
    """Of costs or probabilities (..., 4)."""
    if values.dtype.kind == "f":
        return Table(QUAD, values.astype(np.float32))
    return Table("uint32_t", np.ascontiguousarray(values, np.uint8).view("<u4").astype(np.uint32))


def rendered(template: str, fields: Mapping[str, Any]) -> str:
    return _filled("".join(_lines(template, fields)), fields)


def apart(template: str, fields: Mapping[str, Any]) -> tuple[str, list[str]]:
    """Rendered without its tables; and those, each run of them under its comment."""
    text = "".join(_lines(template, fields))
    logic = re.sub(r"\n\n\n+", "\n\n", _TABLES.sub("\n", text))
    return _filled(logic, fields), [_filled(run, fields).strip() for run in _TABLES.findall(text)]


def _filled(text: str, fields: Mapping[str, Any]) -> str:
    text = re.sub(r"@table (\w+)@", lambda found: fields[found[1]].declared(found[1]), text)
    return re.sub(r"@(\w+)@", lambda found: str(fields[found[1]]), text)


def table_bytes(template: str, fields: Mapping[str, Any]) -> int:
    """Of the tables that the template declares, each aligned to a word."""
    names = re.findall(r"@table (\w+)@", "".join(_lines(template, fields)))
    return sum(-(-fields[name].values.nbytes // 4) * 4 for name in names)


def _lines(template: str, fields: Mapping[str, Any]) -> Iterator[str]:
    """With the includes, and only the branches that are taken."""
    blocks: list[list[bool]] = []  # For each open block, whether each branch so far was taken.
    for line in files(__package__).joinpath("templates", template).read_text().splitlines(True):
        word, *rest = line.split() or [""]
        if word == "@if":
            blocks.append([])
        if word in ("@if", "@elif", "@else"):
            holds = not rest or bool(fields[rest[0].lstrip("!")]) != rest[0].startswith("!")
            blocks[-1].append(holds and not any(blocks[-1]))
        elif word == "@end":
            blocks.pop()
        elif all(branches[-1] for branches in blocks):
            yield from _lines(rest[0], fields) if word == "@include" else [line]
