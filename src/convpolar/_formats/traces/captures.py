"""A file of sent bits, beside one of received bits or of real samples."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from convpolar._base.arrays import Array
from convpolar._base.storage import FilePath
from convpolar._base.warning import option
from convpolar._channels.measurement import Capture
from convpolar._channels.trace import Trace
from convpolar._formats.array_files import arrays_in
from convpolar._formats.table import Row, read_table
from convpolar._formats.text import as_text, is_text, read_unpacked, shown
from convpolar._formats.traces.reading import MOST_MEBIBYTES, read_bits, read_trace

_REAL = re.compile(r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?", re.IGNORECASE)


def read_pair(sent: FilePath, received: FilePath, **reading: Any) -> Trace | Capture:
    """The errors between two files of bits or, if `received` holds samples, those."""
    try:
        return read_trace(sent, received, **reading)
    except ValueError as as_bits:
        samples = _samples(received, reading.get("column"))
        if samples is None or len(np.unique(np.concatenate(samples)[:100_000])) <= 2:
            raise as_bits from None
    bits = read_bits(sent, reading.get("layout"), reading.get("length")).sequences
    if len(samples) == 1 and len(samples[0]) == sum(map(len, bits)):
        samples = np.split(samples[0], np.cumsum(list(map(len, bits)))[:-1])
    try:
        return Capture.of(bits, [-one for one in samples] if reading.get("invert") else samples)
    except ValueError as error:
        raise ValueError(f"{sent} and {received}: {error}") from None


def _samples(path: FilePath, column: str | None) -> list[Array] | None:
    """None if the file cannot be one of real samples."""
    raw, _ = read_unpacked(path, "capture", MOST_MEBIBYTES)
    if (arrays := arrays_in(raw)) is not None:
        large = [one for name, one in arrays.items() if one.size > 1 and column in (None, name)]
        if len(large) != 1:
            raise ValueError(
                f"{path}: choose one of {', '.join(arrays)} with {option('column', ...)}"
            )
        return list(np.atleast_2d(large[0].squeeze()).astype(np.float64))
    if not is_text(raw):
        if ".f32" not in Path(path).suffixes or len(raw) % 4:
            return None
        return [np.frombuffer(raw, "<f4").astype(np.float64)]
    table = read_table(as_text(raw, str(path)), _REAL, lambda name: name == column)
    if not re.search(r"[-.2-9]", table.body):
        return None
    rows = list(table.rows())
    if column is not None:
        lines, (cells,) = table.columns([table.place(column)])
        rows = [Row(line, [cell]) for line, cell in zip(lines, cells, strict=True)]
    elif 1 < len(rows[0].cells) < 4 < len(rows):
        raise table.text.error(None, f"choose its samples with {option('column', ...)}")
    for line, cells in rows:
        if bad := [cell for cell in cells if not _REAL.fullmatch(cell)]:
            raise table.text.error(line, f"{shown(bad[0])} is neither a bit nor a real sample")
    values = [np.array([cell.replace(",", ".") for cell in row.cells], np.float64) for row in rows]
    return [np.concatenate(values)] if max(map(len, values)) == 1 else values
