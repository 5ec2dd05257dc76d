"""Traces in array files, and in raw bytes."""

import re
from dataclasses import replace

import numpy as np

from convpolar._base.arrays import Array
from convpolar._base.checks import suggestion
from convpolar._base.warning import option, refuse_or_warn
from convpolar._formats import columns
from convpolar._formats.array_files import without_scalars
from convpolar._formats.resolver import BARE, format_by_suffix, looks_like_floats
from convpolar._formats.traces.layouts import Reading, from_numbers, g192_pattern, samples_hint
from convpolar._measurements.packet_bits import PacketBits

_CERTAIN = 1000
"""The odds at which the content of a file settles its layout."""
_BIT_ORDER = 1.5, 3.1  # Deviations that are worth a warning, and that give those odds.


def from_arrays(arrays: dict[str, Array], reading: Reading) -> dict[str, PacketBits]:
    """The arrays or columns that make the trace, by name, in the order of `trace_columns`."""
    large = without_scalars(arrays)

    def usual(names: list[str]) -> list[int]:
        of_bits = [name if reading.layout or _are_bits(large[name]) else "?" for name in names]
        return columns.trace_columns(of_bits) or columns.trace_columns(names)

    chosen, rest = columns.chosen_arrays(large, reading.columns, usual)
    if rest:
        (matrix,) = chosen.values()
        count = matrix.shape[1] if matrix.ndim == 2 else 0
        if not count:
            raise ValueError(f"it has no array or column {rest[0]!r}; {suggestion(rest[0], large)}")
        chosen = {str(one): matrix[:, columns.place_of(one, (), count)] for one in rest}
    found = {name: from_numbers(_rows(array), reading) for name, array in chosen.items()}
    wanted = list(found)
    if not reading.columns and len(wanted) == 1 and reading.layout is None:
        unused = {name: array for name, array in large.items() if name not in found}
        others = {name: array.ravel() == 1 for name, array in unused.items() if _are_bits(array)}
        columns.refuse_rivals(wanted[0], found[wanted[0]].bits, others)
    return found


def _are_bits(array: Array) -> bool:
    return bool(((array == 0) | (array == 1)).all())


def _rows(array: Array) -> Array:
    if not array.size:
        raise ValueError("it holds no bits")
    long = np.atleast_1d(array.squeeze())
    return long.reshape(-1, long.shape[-1])


def from_g192(raw: bytes) -> PacketBits | None:
    """An error pattern of ITU-T G.192, in bytes or in words of either order."""
    if re.match(rb"[ !]k..[\x7f\x81]\0", raw, re.DOTALL):
        raise ValueError("it is a G.192 bitstream, with a codec's bits; give its error pattern")
    for kind in ("u1", "<u2", ">u2")[: 1 if len(raw) % 2 else 3] if len(raw) >= 8 else ():
        values = np.frombuffer(raw, kind)
        if g192_pattern(values[:4096]) and (pair := g192_pattern(values)):
            bits = np.asarray(values == pair[1]).view(np.uint8)
            return replace(PacketBits.of([bits]), of_losses=pair[0] != 0x7F)
    return None


def from_raw(raw: bytes, name: str, is_bin: bool, reading: Reading) -> tuple[PacketBits, str]:
    """The bits of a file without a header, and their layout."""
    layout, octets = reading.layout, np.frombuffer(raw, np.uint8)
    either = f"{option('layout', 'packed')} or {option('layout', 'bytes')}"
    if layout in ("packed", "packed-lsb"):
        return from_numbers(octets[None], reading), layout
    views = [view for view in _views(raw) if len(view) > 8 or layout == "signs"]
    signs = next((view for view in views if (abs(view) == 1).all()), None)
    if layout == "signs" or (layout is None and reading.is_data and signs is not None):
        if signs is None:
            raise ValueError("its values are not +1 and -1, as integers or as floats")
        return from_numbers(signs[None], reading._replace(layout="signs")), "signs"
    if layout not in (None, "bytes"):
        raise ValueError(f"it is binary, and not in the layout {layout}; leave that option out")
    (values, odds), levels = _one_value_a_bit(raw), _two_levels(raw)
    if layout == "bytes":
        bits = octets if levels is None else levels == levels.max()
        likeliest = bits if values is None or odds < _CERTAIN else values
        return from_numbers(likeliest[None], reading), layout
    if values is not None and values.any():
        if odds < _CERTAIN:
            refuse_or_warn(
                f"{name}: it has too few errors to show whether it has 8 bits a byte; give {either}"
            )
        return PacketBits.of(values[None].astype(np.uint8)), "bytes"
    if signs is not None:
        raise ValueError(f"it holds +1 and -1; give {option('layout', 'signs')}")
    if levels is not None:
        raise ValueError(
            f"it holds only the values {levels.min()} and {levels.max()}, so it is hardly 8 bits a "
            f"byte; if the greater is a 1, give {option('layout', 'bytes')}"
        )
    _check_packed(raw, name, is_bin, reading)
    if values is not None:
        refuse_or_warn(
            f"{name}: it is all zeros, which does not show how many bits it has; give {either}"
        )
    return from_numbers(octets[None], reading._replace(layout="packed")), "packed"


def _check_packed(raw: bytes, name: str, is_bin: bool, reading: Reading) -> None:
    """Refuse what nothing shows to be packed, with the first bit in the highest place."""
    octets = np.frombuffer(raw[: 1 << 20], np.uint8)
    share = 0.0 if reading.is_data else float(np.bitwise_count(octets).mean() / 8)
    if len(re.findall(rb"[^ -~\s]", raw[:4096])) < len(raw[:4096]) / 20 and raw.count(b"\n") > 1:
        raise ValueError("it is text with control characters in it; take those out")
    floats = any(looks_like_floats(raw, kind) for kind in ("float32", "float64")) and len(raw) > 256
    if (0.3 < share < 0.7 and len(raw) >= 8) or floats:
        raise ValueError(samples_hint() if not reading.is_data else "it holds samples, not bits")
    packed, reversed_ = (option("layout", one) for one in ("packed", "packed-lsb"))
    if not reading.is_data and (lead := _lead_of_lowest_first(octets)) > _BIT_ORDER[0]:
        refuse_or_warn(
            f"{name}: its bursts fit better with a byte's first bit in the lowest place; give "
            f"{reversed_} for that, or else {packed}",
            settled=lead < _BIT_ORDER[1],
        )
    if not is_bin:
        named = f", and its name says {format_by_suffix(name)}" * (format_by_suffix(name) in BARE)
        raise ValueError(
            f"it is not text{named}; for 8 bits a byte, give {packed} if the first is in the "
            f"highest place, and else {reversed_}"
        )


def _lead_of_lowest_first(octets: Array) -> float:
    """In deviations. A burst that leaves a byte by one end enters the next by the other."""
    high, low = (np.bitwise_count(half).astype(int) for half in (octets >> 4, octets & 15))
    leads = high[:-1] * low[1:] - low[:-1] * high[1:]
    bursty = np.mean(high * low) > 3 * high.mean() * low.mean()
    return float(leads.sum() / (np.linalg.norm(leads) or 1)) if bursty else 0.0


def _two_levels(raw: bytes) -> Array | None:
    """The file as integers on two levels, unless a few errors in packed bits could give those."""
    for kind in ("u1", "<u2")[: 2 - len(raw) % 2]:
        values = np.frombuffer(raw, kind)
        low, high = values.min(), values.max()
        counts = [np.count_nonzero(values == one) for one in (low, high)]
        clean = low == 0 or high == np.iinfo(kind).max
        if low < high and sum(counts) == len(values) >= 16 and (min(counts) >= 5 or not clean):
            return values
    return None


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
