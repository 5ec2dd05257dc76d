"""The format of bare samples, from how well each reading of the bytes follows the sent bits."""

import numpy as np

from convpolar._alignment.correlation import (
    best_timing,
    find_anchor,
    packed_symbols,
    signs_of,
    standardised,
)
from convpolar._alignment.drift import cause_of_no_match
from convpolar._alignment.matching import MOST_SAMPLES
from convpolar._alignment.tracking import Piece
from convpolar._base.arrays import Array, Bits
from convpolar._base.warning import option
from convpolar._channels.modulation import MODULATIONS
from convpolar._formats.resolver import BARE, looks_like_floats, looks_packed
from convpolar._measurements.packet_bits import PacketBits

_FLOATS = ("complex64", "float32", "complex128", "float64")
_INTEGERS = ("int16", "cint16", "int8", "cint8", "int32")
_UNSIGNED = {"int8": "uint8", "cint8": "cuint8", "int16": "uint16", "cint16": "", "int32": ""}
"""Each one's twin, if radios write it."""
_PREFERENCE = 0.98  # A later format must do this much better: some hold an earlier one's samples.
_JUDGED_BITS = 1 << 14


def guessed_format(raw: bytes, sent: PacketBits) -> str | None:
    """None if no reading follows `sent`, as bits or as symbols."""
    sizes = dict.fromkeys(one.bits for one in MODULATIONS.values())
    found = (_following(raw, signs_of(packed_symbols(sent, bits).bits)) for bits in sizes)
    return next(filter(None, found), None)


def _following(raw: bytes, signs: Array) -> str | None:
    """The bytes of floats follow the `signs` as integers too."""
    floats = [kind for kind in _FLOATS if looks_like_floats(raw, kind)]
    for kinds in (floats, _INTEGERS):
        # Real values that leave half a pair over are no I and Q, however well those would follow.
        whole_first = sorted(kinds, key=lambda kind: len(raw) % BARE[kind].size > 0)
        tried = {kind: found for kind in whole_first if (found := _as_stored(raw, kind))[0]}
        ratios = {
            kind: _signal_to_noise(_values(raw, stored), signs) * _PREFERENCE**rank
            for rank, (kind, (stored, _)) in enumerate(tried.items())
        }
        if any(ratios.values()):
            best = max(ratios, key=ratios.__getitem__)
            if not tried[best][1] and _UNSIGNED[best]:
                raise ValueError(
                    f"its samples may be signed or not; give {option('format', best)} if they "
                    f"are, and else {option('format', _UNSIGNED[best])}"
                )
            return tried[best][0]
    return None


def likely_formats(raw: bytes) -> list[str]:
    """By the bytes alone."""
    floats = [kind for kind in _FLOATS if looks_like_floats(raw, kind)]
    low, high = (np.frombuffer(raw[first : 1 << 20 : 2] or b"\0", np.uint8) for first in (0, 1))
    # The low byte of a word is spread evenly or is unused, unless the word is small.
    wide = looks_packed(low.tobytes()) or not np.ptp(low) or len(np.unique(high)) <= 8
    kinds = _INTEGERS[:4] if wide else _INTEGERS[2:4] + _INTEGERS[:2]
    likely = floats or [stored for kind in kinds if (stored := _as_stored(raw, kind)[0])]
    size = BARE[likely[0]].size // (1 + BARE[likely[0]].is_complex) if likely else 0
    alike = [kind for kind in likely if BARE[kind].size == size * (1 + BARE[kind].is_complex)]
    paired = bool(alike) and looks_interleaved(raw, alike[0])
    return sorted(likely, key=lambda kind: (kind not in alike, BARE[kind].is_complex != paired))


def looks_interleaved(raw: bytes, kind: str) -> bool:
    """Whether every other value is unlike the rest, as I is unlike Q at all phases but one."""
    pairs = BARE[kind]._replace(is_complex=True).values(raw[: 1 << 22])
    with np.errstate(all="ignore"):
        pairs = standardised(pairs[np.isfinite(pairs)]) if np.isfinite(pairs).any() else np.zeros(1)
        axis, power = np.mean(pairs.astype(complex) ** 2), np.mean(abs(pairs) ** 2)
    return bool(max(abs(axis.real), -axis.imag) > power * (0.02 + 4 / np.sqrt(len(pairs))))


def cause_in_any_format(raw: bytes, sent: Bits) -> str | None:
    readings = (values for kind in likely_formats(raw) if len(values := _values(raw, kind)))
    return next(filter(None, (cause_of_no_match(one, signs_of(sent)) for one in readings)), None)


def _values(raw: bytes, kind: str) -> Array:
    values = BARE[kind].values(raw)[:MOST_SAMPLES]
    return standardised(np.where(np.isfinite(values), values, 0)) if len(values) else values


def _as_stored(raw: bytes, kind: str) -> tuple[str, bool]:
    """`kind` or its unsigned twin, and whether that is sure.

    Both may follow the bits equally well. But samples pass through their zero, and do not wrap.
    """
    if kind in _FLOATS:
        return kind, True
    size = np.dtype(BARE[kind].component).itemsize
    counts = np.bincount(np.frombuffer(raw, np.uint8)[size - 1 :: size], minlength=256)
    # The very ends are left out, as clipped samples gather there.
    at_zero, at_middle = counts[[1, 2, 253, 254]].sum(), counts[[125, 126, 130, 131]].sum()
    octets, shares = np.arange(256, dtype=np.uint8), counts / max(counts.sum(), 1)
    signed, unsigned = (shares @ (one - shares @ one) ** 2 for one in (octets.view("i1"), octets))
    if max(at_zero, at_middle) > 2 * min(at_zero, at_middle) + 5:
        return kind if at_zero > at_middle else _UNSIGNED[kind], True
    # Levels that are far apart one way round are near the other way.
    sure = max(signed, unsigned) > 4 * min(signed, unsigned) or np.isclose(signed, unsigned, 1e-9)
    return _UNSIGNED[kind] if signed > 1.001 * unsigned else kind, bool(sure)


def _signal_to_noise(samples: Array, signs: Array) -> float:
    if not (anchor := find_anchor(samples, signs)):
        return 0.0
    first = anchor.span.start
    piece = Piece(first, min(anchor.span.stop, first + _JUDGED_BITS), anchor.lag)
    start = anchor.timing + anchor.step * first
    return best_timing(samples, piece.of(signs), start, anchor.step)[1]
