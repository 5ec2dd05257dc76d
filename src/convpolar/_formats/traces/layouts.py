"""From the numbers of each layout to sequences of bits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits
from convpolar._base.warning import option, warn
from convpolar._formats.columns import Column
from convpolar._measurements.packet_bits import PacketBits

LAYOUTS = ("bits", "packed", "packed-lsb", "bytes", "hex", "signs", "positions", "runs", "g192")
PACKED = ("packed", "packed-lsb", "hex")
MOST_BITS = 1 << 28
_G192 = ((0x6B21, 0x6B20), (0x21, 0x20), (0x7F, 0x81))  # Frames in 16 and in 8 bits; and bits.


class Reading(NamedTuple):
    """The options of `read_trace`, checked."""

    layout: str | None
    columns: Sequence[Column]
    invert: bool | None
    length: int | None
    is_data: bool = False
    """Whether the bits are sent or received ones, of which half may well be ones."""


def from_numbers(rows: Sequence[Array] | Array, reading: Reading) -> PacketBits:
    """`rows` are the lines of a file, or the rows of an array."""
    layout = reading.layout
    if np.iscomplexobj(rows[0] if len(rows) else 0):
        raise ValueError(f"its values are complex; {samples_hint()}")
    if layout == "positions":
        return _from_positions(rows, reading.length)
    width = max(map(len, rows[: len(rows) if isinstance(rows, list) else 1]), default=0)
    if width == 1 or (layout == "runs" and width == 2):  # A column, or a gap and a burst a line.
        rows = [rows.ravel() if isinstance(rows, np.ndarray) else np.concatenate(rows)]
    if layout == "runs":
        if sum(float(row.sum(dtype=np.float64)) for row in rows) > MOST_BITS:
            raise ValueError(f"its runs add up to more than {MOST_BITS:,} bits")
        return PacketBits.of([_from_runs(row) for row in rows])
    if isinstance(rows, np.ndarray):
        return PacketBits.of(_from_values(rows, layout))
    return PacketBits.of([_from_values(row, layout) for row in rows])


def _from_values(values: Array, layout: str | None) -> Bits:
    if layout in PACKED:
        if 8 * values.size > MOST_BITS:
            raise ValueError(f"a packed trace may have at most {MOST_BITS >> 23} MiB")
        octets = checks.symbols("the trace", values, 256)
        return np.unpackbits(octets, -1, bitorder="little" if layout == "packed-lsb" else "big")
    if layout == "g192":
        return _from_g192(values)
    if layout == "signs":
        checks.refuse_where("the trace", values, ~(abs(values) > 0), "it has no sign")
        return (values < 0).astype(np.uint8)
    try:
        return checks.bits("the trace", values)
    except ValueError as error:
        raise ValueError(f"{error}; {layout_hint(values)}") from None


def layout_hint(values: Array) -> str:
    """The options that could make a trace of numbers that are not bits."""
    flat = values.ravel()
    signed = (flat.real < 0).mean()
    if signed > 0.3 or (not signed and (flat != np.floor(flat.real)).any()):
        return samples_hint()
    if (flat < 0).any():
        return f"if these are signs, +1 for a right bit, give {option('layout', 'signs')}"
    if values.ndim == 2 and 1 < values.shape[1] < 9 < len(values):
        return f"to take one column, give {option('column', ...)}"
    positions = f"{option('layout', 'positions')} with {option('length', ...)}"
    if (flat[1:] > flat[:-1]).all():
        return f"if these are the positions of the errors, give {positions}"
    others = f"{option('layout', 'packed')}, {option('layout', 'runs')}"
    return f"for other numbers, give {others}, or {positions}"


def samples_hint() -> str:
    return (
        "samples and data bits are no trace: give them as the received file, beside the sent bits "
        f"({option('sent', ...)} and {option('received', ...)})"
    )


def g192_pattern(values: Array) -> tuple[int, int] | None:
    """The words for right and for wrong, if `values` are those of an ITU-T G.192 error pattern."""
    fitting = (pair for pair in _G192 if pair[0] in values[:4096] and np.isin(values, pair).all())
    return next(fitting, None)


def _from_g192(values: Array) -> Bits:
    if not (pair := g192_pattern(values)):
        raise ValueError("it is not an error pattern of G.192, of bits or of frames")
    return np.asarray(values == pair[1]).view(np.uint8)


def _whole(values: Array) -> Array:
    valid = (values >= 0) & (values <= MOST_BITS) & (np.floor(values) == values)
    checks.refuse_where("the trace", values, ~valid, f"not a whole number from 0 to {MOST_BITS}")
    return values.astype(np.int64)


def _from_runs(runs: Array) -> Bits:
    return np.repeat((np.arange(len(runs)) & 1).astype(np.uint8), _whole(runs))


def _from_positions(rows: Sequence[Array] | Array, length: int | None) -> PacketBits:
    if length is None:
        raise ValueError(
            "positions do not say how many right bits follow the last error; "
            f"give {option('length', ...)}, the number of bits"
        )
    lists = [_whole(row) for row in rows]
    flat = np.concatenate([np.zeros(0, np.int64), *lists])
    if max(map(len, lists), default=0) <= 1 or (np.diff(flat) > 0).all():
        lists = [flat]
    if len(lists) * length > MOST_BITS:
        raise ValueError(f"its sequences add up to more than {MOST_BITS:,} bits")
    base = int(len(flat) > 0 and flat.max() == length and flat.min() > 0)
    if flat.max(initial=0) - base >= length:
        raise ValueError(f"the position {flat.max()} is past the length, {length}")
    bits = np.zeros((len(lists), length), np.uint8)
    for row, positions in zip(bits, lists, strict=True):
        row[positions - base] = 1
        if np.count_nonzero(row) < len(positions):
            twice = np.bincount(positions).argmax()
            raise ValueError(f"the position {twice} stands twice in one sequence")
    return PacketBits.of(bits)


def cut(found: PacketBits, reading: Reading, name: str) -> PacketBits:
    """`found` as sequences of `reading.length` bits, without the zeros that fill whole bytes."""
    length, bits, packed = reading.length, found.bits, found.layout in PACKED
    if length is None or (found.lengths == length).all():
        return found
    if length > len(bits):
        raise ValueError(f"{name}: it has {len(bits):,} bits, fewer than the length, {length:,}")
    count, rest = divmod(len(bits), length)
    rows = bits[: count * length].reshape(count, length)
    only_filling = packed and rest < 8 and not bits[count * length :].any()
    filled = -(-length // 8) * 8
    if packed and filled > length and len(bits) % filled == 0:
        padded = bits.reshape(-1, filled)
        if not padded[:, length:].any():
            by_line = (found.lengths == filled).all()
            if only_filling and not by_line and not np.array_equal(padded[:, :length], rows):
                raise ValueError(
                    f"{name}: it may or may not fill each sequence of {length} bits up to whole "
                    f"bytes; if it does, give {option('length', filled)}"
                )
            rows = padded[:, :length]
            rest = 0
    if rest and not only_filling:
        warn(
            f"{name}: its last {rest:,} bits do not fill a sequence of {length:,}, and are left out"
        )
    new = PacketBits.of(rows)
    return replace(found, bits=new.bits, ends=new.ends)
