"""Sets of frozen or information positions."""

import re
from typing import NamedTuple

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Bits, Indices
from convpolar._base.storage import FilePath
from convpolar._formats.columns import Column, several_columns, words_of
from convpolar._formats.position_lists import Listing, read_listing
from convpolar._formats.table import Row

_ROLES = {
    "frozen": {"frozen", "freeze", "frz"},
    "info": {"info", "information", "data", "free", "active"},
    "rank": {"rank", "ranks", "ranking", "reliability", "w"},
    "position": {"position", "positions", "pos", "index", "indices", "idx", "subchannel", "q"},
}


class PositionSet(NamedTuple):
    positions: Indices
    mask_length: int | None = None
    holds: str | None = None
    """"frozen" or "info", if the file's header says so."""


def role_of(name: str) -> str | None:
    words = set(words_of(name))
    found = (role for role, known in _ROLES.items() if words & known)
    return next(found, "position" if words in ({"bit"}, {"channel"}) else None)


def places_of(listing: Listing, *roles: str) -> list[int]:
    return [place for place, name in enumerate(listing.names) if role_of(name) in roles]


def is_name(name: str) -> bool:
    return len(words_of(name)) <= 2 and role_of(name) is not None


def read_positions(path: FilePath, *, column: Column | None = None, base: int = 0) -> Indices:
    """Read a set of frozen or information positions.

    The file is a list or a table, as for `read_reliability`, or a mask whose ones are the set:
    `1 1 1 0 1 0 0 0`, or words such as `0xFFFFFFFF, 0x0117177F`. The order of the bits in such a
    word is the one that makes the set like a polar code's.

    Args:
        path: The file, of up to 32 MiB.
        column: A column or a variable, by its name or its number from 0. Of a matrix of masks, "2"
            or "masks,2" takes one.
        base: The number of the file's first position: 0, or 1 for MATLAB.

    Returns:
        The distinct positions, counted from 0, in the order given.

    Examples:
        >>> np.savetxt("mask.txt", [[1, 1, 1, 0, 1, 0, 0, 0]], "%d")
        >>> cp.read_positions("mask.txt")
        array([0, 1, 2, 4])
    """
    return read_set(path, column, base).positions


def read_set(
    path: FilePath, column: Column | None, base: int, holds: str = "frozen"
) -> PositionSet:
    base = checks.integer("base", base, 0, 1)
    listing, column = read_listing(path, column, is_name)
    place = _place(listing, holds) if column is None else listing.place(column)
    listed = listing if place is None else listing.column(place)
    role = role_of(listing.names[place]) if place is not None and listing.names else None
    role = role if role in ("frozen", "info") else None
    if all(re.fullmatch("[01]{8,}", cell) for cell in listed.cells()):  # A mask, run together.
        listed = listed._replace(rows=[Row(0, list("".join(listed.cells())))])
    if (mask := _from_hexadecimal(listed)) is not None:
        return PositionSet(np.flatnonzero(mask), len(mask), role)
    values = listed.whole()
    if values.max() <= 1 and (len(values) > 2 or not listed.cells()[0][0].isdigit()):
        numbers = [other for other in places_of(listing, "position") if other != place]
        if len(numbers) == 1:
            values = values[np.argsort(listing.column(numbers[0]).distinct("position"))]
        return PositionSet(np.flatnonzero(values), len(values), role)
    if values.min() < base:
        raise listing.text.error(None, "it has the position 0, so it does not count from 1")
    return PositionSet(listed.distinct("position") - base, None, role)


def _from_hexadecimal(listed: Listing) -> Bits | None:
    """A mask in words, if they are no positions. The order of their bits is that of a polar code.

    There, the more ones a position's number has, the likelier it is to carry information.
    """
    digits = [re.fullmatch(r"0x([\da-f]{1,16})[ul]*", cell, re.I) for cell in listed.cells()]
    words = [int(one[1], 16) for one in digits if one]
    if len(words) < len(digits) or (len(set(words)) == len(words) and max(words) < 1 << 15):
        return None
    size = max(8, 4 << (max(len(one[1]) for one in digits if one) - 1).bit_length())
    places = np.arange(size, dtype=np.uint64)
    lowest = (np.array(words, np.uint64)[:, None] >> places & 1).astype(np.uint8)
    masks = lowest.ravel(), lowest[:, ::-1].ravel()
    weights = np.bitwise_count(np.arange(lowest.size))
    fits = [abs(float((weights - weights.mean()) @ mask)) for mask in masks]
    if max(fits) <= 1.2 * min(fits):
        cause = "its words are a mask whose order of bits is not plain; write it as 0 and 1"
        raise listed.text.error(None, cause)
    return masks[int(np.argmax(fits))]


def _place(listing: Listing, holds: str) -> int | None:
    """The column that holds the set, or None if the file is one list."""
    names = listing.names
    if len(names) <= 1:
        return 0 if names and all(len(row.cells) == 1 for row in listing.rows) else None
    for roles in ([holds], ["frozen", "info"], ["position"]):
        places = places_of(listing, *roles)
        alone = roles != ["position"] or sum(map(bool, names)) == 1
        if len(places) == 1 and alone:
            return places[0]
    if len(names) == 2 and not names[0]:
        return 1
    if not any(map(is_name, names)):
        return None
    raise listing.text.error(None, several_columns())
