"""Codes from the files of other tools."""

from typing import Any

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Indices
from convpolar._base.storage import FilePath
from convpolar._base.warning import option, quietly, refuse_or_warn, warn
from convpolar._channels.channel import Channel
from convpolar._codes import crc as crcs
from convpolar._codes.code import Code, definition_of, with_design
from convpolar._codes.plausibility import is_bit_reversed, polar_faults
from convpolar._codes.rate_matching import RateMatching
from convpolar._formats.channel_spec import one_channel
from convpolar._formats.columns import Column
from convpolar._formats.positions_file import read_set
from convpolar._formats.reliability_file import CONVOLUTIONAL, read_order

CONTENTS = ("reliability", "frozen", "info")
_MOST_FAULTS = 0.03  # A polar code has none, but for the noise of a simulated design.


def import_code(
    path: FilePath,
    holds: str,
    n: int,
    k: int | None = None,
    *,
    family: str | None = None,
    crc: str | int | None = None,
    order: str | None = None,
    rate_matching: str = "shorten",
    channel: Channel | str | None = None,
    column: Column | None = None,
    base: int | None = None,
    **options: Any,
) -> Code:
    """Make a code from another tool's file of positions.

    Positions that seem numbered with their bits reversed, or that can hardly be those of a polar
    code, give an `InputWarning`.

    Args:
        path: A file as for `read_reliability` or `read_positions`.
        holds: What is in it: a "reliability" order, or the "frozen" or the "info" positions.
        n: Bits sent for each frame.
        k: Payload bits. An order needs it, and positions are checked against it if it is given.
        family: By default "polar", unless a `.pc` file is marked as convolutional.
        crc: As for `Code`.
        order: By default "natural" for a polar code, and otherwise "bit-reversed".
        rate_matching: As for `Code`.
        channel: One to keep with the code: an object, or text as for `--channel`.
        column: As for `read_positions`.
        base: The number of the first position in a set: 0, or 1 for MATLAB. By default it is 0,
            unless the set holds the position that is one past the last.
        **options: `precoder`, `constraints`, `systematic` and `scramble`, as for `Code`.

    Returns:
        The code.

    Examples:
        >>> np.savetxt("frozen.txt", [1, 2, 3, 5], "%d")
        >>> cp.import_code("frozen.txt", "frozen", n=8, base=1).info
        array([3, 5, 6, 7])
    """
    size, crc = RateMatching(n).size, crcs.canonical(crc)
    if checks.choice("holds", holds, CONTENTS) == "reliability":
        if k is None:
            raise ValueError(
                f"give {option('k', ...).replace('--', '-')}, the number of payload bits"
            )
        positions, channel_type = read_order(path, column)
        family = family or (CONVOLUTIONAL if channel_type == CONVOLUTIONAL else None)
        if channel_type and len(positions) > size:
            warn(f"{path} is made for n = {len(positions)}, and is a poorer order for n = {n}")
    else:
        positions, holds = _positions(path, holds, size, column, base)
    family = family or "polar"
    shape: dict[str, Any] = {
        "family": family,
        "crc": crc,
        "order": order or ("natural" if family == "polar" else "bit-reversed"),
        "rate_matching": rate_matching,
        **options,
    }
    with quietly():
        if holds == "reliability" and k is not None:
            code = Code.from_reliability(n, k, positions, **shape)
        else:
            code = (Code.from_frozen if holds == "frozen" else Code)(n, positions, **shape)
    if k not in (None, code.k):
        raise ValueError(f"k is {k}, but {path} leaves {code.k} payload bits")
    _check_plausible(code, str(path), settled=base is not None or holds == "reliability")
    if isinstance(channel, str):
        channel = one_channel(channel, code.rate)
    elif channel is not None:
        checks.instance("channel", channel, Channel)
    return with_design(code, channel, {"method": "imported"})


def _positions(
    path: FilePath, holds: str, size: int, column: Column | None, base: int | None
) -> tuple[Indices, str]:
    """The positions from 0, and which they are."""
    positions, mask_length, named = read_set(path, column, base or 0, holds)
    if mask_length not in (None, size):
        several = (
            f"; if it holds several, give the number of one from 0 with {option('column', ...)}"
        )
        raise ValueError(
            f"{path} is a mask of {mask_length} positions, and the code has {size}"
            f"{several * (not (mask_length or 1) % size)}"
        )
    if named not in (None, holds):
        warn(f"{path} is read as {named} positions, because its header says so")
    if base is None and len(positions) and positions.max() == size and positions.min() > 0:
        positions = positions - 1
    return positions, named or holds


def _check_plausible(code: Code, name: str, settled: bool) -> None:
    outputs = definition_of(code).outputs
    free = np.isin(np.arange(outputs.size), code.info)
    if len(code.info) == code.n:
        return
    if free[0] or (code.n == outputs.size and not free[-1]):
        absurd = "position 0 carries information" if free[0] else "the last position is frozen"
        refuse_or_warn(
            f"{name}: {absurd}, as in no sound code. If the file counts from 1, give "
            f"{option('base', 1)}; if it holds the other positions, swap frozen and info. If it is "
            f"right, give {option('base', 0)}",
            settled,
        )
    elif code.n == outputs.size and is_bit_reversed(free):
        warn(f"{name}: its positions seem numbered with their bits reversed; renumber them")
    elif code.family == "polar" and polar_faults(free[: outputs.usable[-1] + 1]) > _MOST_FAULTS:
        warn(
            f"{name}: these are hardly the positions of a polar code. If they are a convolutional "
            f"code's, give {option('family', 'convolutional')}"
        )
