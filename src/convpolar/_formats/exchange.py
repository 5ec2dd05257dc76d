"""Reliability orders and lists of positions, as other tools write them."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import Indices
from convpolar._base.storage import FilePath
from convpolar._channels.channel import Channel
from convpolar._channels.discrete import BEC, BSC
from convpolar._channels.gaussian import AWGN
from convpolar._codes.transform import MAX_LENGTH
from convpolar._formats.output import write_text
from convpolar._formats.text import Text, is_heading, read_text, shown

_MOST_MEBIBYTES = 32
_Row = tuple[int, list[str]]
"""A line's number, and its fields."""
_NUMBER = re.compile(r"[-+]?[\d.][\d.e+-]*", re.IGNORECASE)


def read_positions(path: FilePath) -> Indices:
    """Read a plain list of distinct positions, counted from 0, in the order given."""
    text, _, rows = _read_rows(path)
    return _distinct(text, [(line, field) for line, fields in rows for field in fields], "position")


def read_reliability(path: FilePath) -> Indices:
    """Read a reliability order, and return its indices with the most reliable first.

    The file is AFF3CT's `.pc` (n, channel type, noise value or `*`, then indices with the most
    reliable first), or a table of `rank;index` rows in which rank 0 is the least reliable.
    """
    text, heading, rows = _read_rows(path)
    if len(rows) >= 4 and len(rows[0][1]) == 1 and not _NUMBER.fullmatch(rows[1][1][0]):
        cells = [(line, field) for line, fields in rows[3:] for field in fields]
        size = _whole(text, rows[0][0], rows[0][1][0], MAX_LENGTH + 1)
        if len(cells) != size:
            raise text.error(rows[0][0], f"n is {size}, but {len(cells)} indices follow")
        return _distinct(text, cells, "index", size)
    for line, fields in rows:
        if len(fields) != 2:
            cause = "expected a row of rank;index, or the four lines of an AFF3CT .pc file"
            raise text.error(line, cause)
    swapped = re.search(r"index.*rank", heading, re.IGNORECASE) is not None
    rank_cells, index_cells = (
        [(line, row[side ^ swapped]) for line, row in rows] for side in (0, 1)
    )
    ranks = _distinct(text, rank_cells, "rank", len(rows) + 1)
    return _distinct(text, index_cells, "index", len(rows))[np.argsort(-ranks)]


def write_reliability(
    path: FilePath,
    order: ArrayLike,
    channel_type: str = "awgn",
    noise: float | None = None,
    *,
    channel: Channel | None = None,
) -> None:
    """Write AFF3CT's `.pc` file for `order`, all indices with the most reliable first.

    `noise` is the value that the order was made for (sigma for "awgn"); None means any.
    A `channel` gives both instead. One that AFF3CT lacks is written as "awgn" at any noise.
    """
    if channel is not None:
        checks.instance("channel", channel, Channel)
        channel_type, noise = _aff3ct_channel(channel)
    indices = checks.permutation("order", order)
    if not isinstance(channel_type, str) or not re.fullmatch(r"[A-Za-z][\w-]*", channel_type):
        raise ValueError(f"channel_type must be one word such as 'awgn', not {channel_type!r}")
    value = "*" if noise is None else repr(checks.real("noise", noise, 0, 1e300))
    write_text(path, f"{len(indices)}\n{channel_type}\n{value}\n{' '.join(map(str, indices))}\n")


def _aff3ct_channel(channel: Channel) -> tuple[str, float | None]:
    if isinstance(channel, BSC | BEC):
        return type(channel).__name__.lower(), channel.p
    return "awgn", channel.sigma if isinstance(channel, AWGN) else None


def _read_rows(path: FilePath) -> tuple[Text, str, list[_Row]]:
    """The rows of fields, and the last line of the heading above them."""
    text = read_text(path, "list of positions", _MOST_MEBIBYTES)
    heading, rows = "", list[_Row]()
    for number, line in enumerate(text.data().split("\n"), 1):
        # Where semicolons or tabs separate, a comma belongs to its number.
        commas_separate = not re.search(r"[^\s,][;\t]+\s*[^\s;]", line)
        fields = re.findall(r"[^\s,;\[\]]+" if commas_separate else r"[^\s;\[\]]+", line)
        if not rows and is_heading(line, _NUMBER):
            heading = line
        elif fields:
            rows.append((number, [field.rstrip(",") for field in fields]))
    if not rows:
        raise text.error(None, "it holds no positions")
    return text, heading, rows


def _whole(text: Text, line: int, field: str, stop: int) -> int:
    # Three zeros after a mark could be a thousand, so they are not taken for a fraction.
    plain = re.fullmatch(r"([0-9]{1,9})(?:[.,]0{1,2})?", field)
    if plain:
        value = float(plain[1])
    else:
        value = float(field) if re.fullmatch(r"[0-9](?:\.[0-9]+)?[eE]\+0[0-6]", field) else -1
    if not 0 <= value < stop or not value.is_integer():
        raise text.error(line, f"{shown(field)} is not a whole number from 0 to {stop - 1}")
    return int(value)


def _distinct(
    text: Text, cells: Sequence[tuple[int, str]], what: str, stop: int = MAX_LENGTH
) -> Indices:
    seen: dict[int, int] = {}
    for line, field in cells:
        value = _whole(text, line, field, stop)
        if value in seen:
            raise text.error(line, f"the {what} {value} already stands on line {seen[value]}")
        seen[value] = line
    return np.array(list(seen), np.int64)
