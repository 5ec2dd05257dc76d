"""Traces in array files, and in raw bytes."""

import numpy as np

from convpolar._base.arrays import Array
from convpolar._base.checks import suggestion
from convpolar._base.warning import option, refuse_or_warn
from convpolar._channels.trace import Joined
from convpolar._formats.traces import columns
from convpolar._formats.traces.layouts import Reading, from_numbers

_CERTAIN = 1000
"""The odds at which the content of a file settles its layout."""


def from_arrays(arrays: dict[str, Array], reading: Reading) -> dict[str, Joined]:
    """The arrays or columns that make the trace, by name, in the order of `columns.chosen`."""
    large = {name: array for name, array in arrays.items() if array.size > 1} or arrays
    names, wanted = list(large), list(map(str, reading.columns))
    if not wanted:
        wanted = [names[place] for place in columns.chosen(names)] if names[1:] else names
    if not wanted:
        raise ValueError(f"it holds {', '.join(names)}; choose with {option('column', ...)}")
    return {name: from_numbers(_rows(_array(large, name)), reading) for name in wanted}


def _array(arrays: dict[str, Array], name: str) -> Array:
    if name in arrays:
        return arrays[name]
    table, *others = arrays.values()
    if others or table.ndim != 2:
        raise ValueError(f"it has no array or column {name!r}; {suggestion(name, arrays)}")
    if not name.isdecimal() or int(name) >= table.shape[1]:
        raise ValueError(f"its columns count from 0 to {table.shape[1] - 1}, and {name!r} is none")
    return table[:, int(name)]


def _rows(array: Array) -> Array:
    if not array.size:
        raise ValueError("it holds no bits")
    long = np.atleast_1d(array.squeeze())
    return long.reshape(-1, long.shape[-1])


def from_raw(raw: bytes, name: str, is_bin: bool, reading: Reading) -> tuple[Joined, str]:
    """The bits of a file without a header, and their layout."""
    layout, octets = reading.layout, np.frombuffer(raw, np.uint8)
    either = f"{option('layout', 'packed')} or {option('layout', 'bytes')}"
    if layout == "signs":
        values = next((view for view in _views(raw) if (abs(view) == 1).all()), None)
        if values is None:
            raise ValueError("its values are not +1 and -1, as integers or as floats")
        return from_numbers(values[None], reading), layout
    if layout not in (None, "packed", "bytes"):
        raise ValueError(f"it is not text, as the layout {layout} needs; give {either}")
    values, odds = (None, 0.0) if layout == "packed" else _one_value_a_bit(raw)
    if layout == "bytes":
        bits = octets if values is None or odds < _CERTAIN else values
        return from_numbers(bits[None], reading), layout
    if values is not None and values.any():
        if odds < _CERTAIN:
            refuse_or_warn(
                f"{name}: it has too few errors to show whether it has 8 bits a byte; give {either}"
            )
        return Joined.of(values[None].astype(np.uint8)), "bytes"
    if layout is None:
        if any(len(view) > 8 and (abs(view) == 1).all() for view in _views(raw)):
            raise ValueError(f"it holds +1 and -1; give {option('layout', 'signs')}")
        if not is_bin:
            raise ValueError(
                f"it is not text; for 8 bits a byte, give {option('layout', 'packed')}"
            )
        if values is not None:
            refuse_or_warn(
                f"{name}: it is all zeros, which does not show how many bits it has; give {either}"
            )
    return from_numbers(octets[None], reading._replace(layout="packed")), "packed"


def _views(raw: bytes) -> list[Array]:
    """As each type of number that `tofile` or `fwrite` may have written, the widest first."""
    kinds = map(np.dtype, ("<f8", "<f4", "<i8", "<i4", "<i2", "i1"))
    return [np.frombuffer(raw, kind) for kind in kinds if len(raw) % kind.itemsize == 0]


def _one_value_a_bit(raw: bytes) -> tuple[Array | None, float]:
    """The file as values of 0 and 1, and the odds against any other layout giving those."""
    octets = np.frombuffer(raw, np.uint8)
    if len(raw) >= 8 and not raw.translate(None, b"01"):
        return octets - ord("0"), np.inf
    if not raw.translate(None, b"\0\xff") and (ones := raw.count(255)):
        return (octets & 1, np.inf) if ones >= 8 else (None, 0.0)
    for view in _views(raw):
        if ((view == 0) | (view == 1)).all():
            ones = min(int(np.count_nonzero(view)), 100)
            if view.dtype.kind == "f" and ones:
                return view, np.inf
            # An error in a narrower type falls on a wider one's lowest byte half of the time.
            if view.itemsize == 1 or 2.0**ones >= _CERTAIN:
                return view, 8.0**ones
            if view.dtype.kind == "i" and float(view.itemsize) ** ones > 30:
                return view, 1.0
    return None, 0.0
