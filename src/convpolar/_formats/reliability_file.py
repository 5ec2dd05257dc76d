"""Reliability orders, as other tools write them."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import Indices
from convpolar._base.storage import FilePath
from convpolar._base.warning import option, refuse_or_warn, warn
from convpolar._channels.channel import Channel, traits_of
from convpolar._codes.code import Code
from convpolar._codes.plausibility import direction, polar_faults
from convpolar._formats.channel_spec import spec_of
from convpolar._formats.columns import Column
from convpolar._formats.output import write_text
from convpolar._formats.position_lists import Listing, read_listing
from convpolar._formats.positions_file import is_name, places_of
from convpolar._formats.text import Text

CONVOLUTIONAL = "convolutional"
"""In place of a `.pc` file's channel type, so that no tool takes its order for a polar code's."""


class Order(NamedTuple):
    positions: Indices  # The most reliable first.
    channel_type: str | None = None  # Of a .pc file.


def read_reliability(path: FilePath, *, column: Column | None = None) -> Indices:
    """Read a reliability order.

    The content shows whether it counts from 0 or from 1, and at which end the reliable positions
    stand. An order that shows neither end is refused. The file may be:

    - a plain list, with any separator, or a MATLAB, C, Python or JSON one: `Q = [1 2 3 5];`
    - a table with named columns, such as `position,rank`, or one of `rank;index` with no header
    - a `.npy`, `.npz` or `.mat` file, up to MATLAB's version 7
    - AFF3CT's `.pc`, as `write_reliability` describes it

    Args:
        path: The file, of up to 32 MiB.
        column: A column or a variable, by its name or its number from 0.

    Returns:
        All positions from 0, with the most reliable first.

    Examples:
        >>> np.savetxt("order.txt", [1, 2, 3, 5, 4, 6, 7, 8], "%d")
        >>> cp.read_reliability("order.txt")
        array([7, 6, 5, 3, 4, 2, 1, 0])
    """
    positions, channel_type = read_order(path, column)
    if channel_type == CONVOLUTIONAL:
        warn(f"{path} is the order of a convolutional code, and does not suit a polar one")
    return positions


def read_order(path: FilePath, column: Column | None) -> Order:
    listing, column = read_listing(path, column, is_name)
    text, rows = listing.text, listing.rows
    if len(rows) >= 4 and len(rows[0].cells) == 1 and re.match(r"[A-Za-z]", rows[1].cells[0]):
        (size,) = listing._replace(rows=rows[:1]).whole()
        listed = listing._replace(rows=rows[3:])
        if len(listed.cells()) != size:
            raise text.error(rows[0].line, f"n is {size}, but {len(listed.cells())} indices follow")
        order = _permutation(listed)
        if direction(order) < 0:
            warn(
                f"{path}: a .pc file has the most reliable position first, but this one has it last"
            )
        return Order(_oriented(order, text, 1), rows[1].cells[0].lower())
    if column is not None and not places_of(listing, "rank"):
        listed = listing.column(listing.place(column))
    elif (pair := _rank_and_position(listing, column)) is not None:
        ranks, listed = map(listing.column, pair)
        order = _permutation(listed)[np.argsort(ranks.distinct("rank", len(rows) + 1))]
        return Order(_oriented(order if listing.names else _as_order(order, text), text, -1))
    elif len(listing.names) > 1 and len(places := places_of(listing, "position")) == 1:
        listed = listing.column(places[0])
        if (np.diff(listed.whole()) == 1).all():  # The order is in another column's values.
            raise text.error(None, f"no column is named rank; choose with {option('column', ...)}")
    else:
        listed = listing
    order = _permutation(listed)
    by_position = len(listing.names) == 1 and listing.names[0].lower() in ("rank", "ranks")
    return Order(_oriented(np.argsort(order) if by_position else _as_order(order, text), text, 0))


def _rank_and_position(listing: Listing, column: Column | None) -> tuple[int, int] | None:
    ranks, positions = places_of(listing, "rank"), places_of(listing, "position")
    if column is not None and listing.place(column) not in ranks:
        positions = [listing.place(column)]
    elif column is not None:
        ranks = [listing.place(column)]
    if len(ranks) == len(positions) == 1:
        return ranks[0], positions[0]
    cells = listing.whole().tolist()
    pairs = sum(len(row.cells) == 2 for row in listing.rows)
    if 2 * pairs >= len(listing.rows) and len(set(cells)) < len(cells):
        return (1, 0) if ranks == [1] else (0, 1)
    return None


def _permutation(listed: Listing) -> Indices:
    """The values, counted from 0. They must be all positions."""
    base = int(listed.whole().min() == 1)
    return listed.distinct("index", len(listed.cells()) + base) - base


def _as_order(values: Indices, text: Text) -> Indices:
    """`values` or, if they are clearly the rank of each position, the order of those ranks."""
    as_order, as_ranks = (polar_faults(one) for one in (np.argsort(values), values))
    if min(as_ranks, 1 - as_ranks) < min(as_order, 1 - as_order) / 4 and len(values) >= 16:
        warn(f"{text.name}: it is read as the rank of each position, which alone makes sense")
        return np.argsort(values)
    return values


def _oriented(order: Indices, text: Text, usual: int) -> Indices:
    """With the most reliable first. `usual` is the direction that the format itself implies."""
    shown = direction(order)
    if not shown and len(order) > 2:
        cause = (
            "neither end of it holds the reliable positions, so it is hardly a reliability order"
        )
        if not usual:
            raise text.error(None, cause)
        warn(f"{text.name}: {cause}")
    if len(order) >= 8 and (abs(np.diff(order)) == 1).all():
        refuse_or_warn(f"{text.name}: it only counts the positions, which is no reliability order")
    return order[:: shown or usual or 1].copy()


def write_reliability(
    path: FilePath,
    order: ArrayLike,
    channel_type: str = "awgn",
    noise: float | None = None,
    *,
    channel: Channel | None = None,
) -> None:
    """Write a reliability order as AFF3CT's `.pc` file.

    Its four lines are n, the channel's type, the noise or `*` for any, and the positions.

    Args:
        path: The file.
        order: All positions from 0, with the most reliable first.
        channel_type: AFF3CT's name for the channel, such as "awgn", "bsc" or "bec".
        noise: What the order was made for: sigma for "awgn", and else a probability. None is any.
        channel: Gives the last two. One that AFF3CT lacks is written as "awgn" at any noise.

    Examples:
        >>> cp.write_reliability("order.pc", [3, 2, 1, 0], channel=cp.BEC(0.3))
        >>> np.loadtxt("order.pc", str, delimiter=",").tolist()
        ['4', 'bec', '0.3', '3 2 1 0']
    """
    if channel is not None:
        checks.instance("channel", channel, Channel)
        channel_type, noise = _aff3ct_channel(channel)
    indices = checks.permutation("order", order)
    if not isinstance(channel_type, str) or not re.fullmatch(r"[A-Za-z][\w-]*", channel_type):
        raise ValueError(f"channel_type must be one word such as 'awgn', not {channel_type!r}")
    value = "*" if noise is None else repr(checks.real("noise", noise, 0, 1e300))
    write_text(path, f"{len(indices)}\n{channel_type}\n{value}\n{' '.join(map(str, indices))}\n")


def export_order(path: FilePath, order: Indices, code: Code) -> None:
    """Write the `order` from which `code` was designed."""
    if code.family == "polar":
        write_reliability(path, order, channel=code.channel)
    else:
        warn(f"{path} is marked as a convolutional code's order, which other tools cannot use")
        write_reliability(path, order, CONVOLUTIONAL)


def _aff3ct_channel(channel: Channel) -> tuple[str, float | None]:
    spec = spec_of(channel)
    if spec and spec.name in ("bsc", "bec"):
        return spec.name, spec.values["p"]
    return "awgn", traits_of(channel).awgn_sigma
