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
from convpolar._alignment.following import explained_share
from convpolar._alignment.matching import MOST_SAMPLES
from convpolar._alignment.tracking import Piece
from convpolar._base.arrays import Array, Bits
from convpolar._base.warning import option
from convpolar._channels.modulation import MODULATIONS
from convpolar._formats.resolver import BARE, looks_like_floats, looks_packed
from convpolar._front_end.carrier import MOST_OFFSET
from convpolar._front_end.rates import carrier_offset
from convpolar._measurements.packet_bits import PacketBits

_FLOATS = ("complex64", "float32", "complex128", "float64")
_INTEGERS = ("int16", "cint16", "int8", "cint8", "int32")
_UNSIGNED = {"int8": "uint8", "cint8": "cuint8", "int16": "uint16", "cint16": "", "int32": ""}
"""Each one's twin, if radios write it."""
_COMPLEX = {"float32": "complex64", "float64": "complex128"}
_COMPLEX |= {kind: f"c{kind}" for kind in ("int16", "int8", "uint8")}
_PREFERENCE = 0.98  # A later format must do this much better: some hold an earlier one's samples.
_FEWEST_PAIRS, _FEWEST_TURNS = 100, 2
_JUDGED_BITS = 1 << 14


def guessed_format(raw: bytes, sent: PacketBits) -> str | None:
    """None if no reading follows `sent`. The bytes of floats follow it as integers too."""
    floats = [kind for kind in _FLOATS if looks_like_floats(raw, kind)]
    sizes = dict.fromkeys(one.bits for one in MODULATIONS.values())
    signs = [signs_of(packed_symbols(sent, bits).bits) for bits in sizes]
    likely = likely_formats(raw)[:2]
    for kinds in filter(None, (floats, _INTEGERS)):
        possible = [kind for kind in kinds if not _pairs_one_signal(raw, kind)]
        steady = next(filter(None, (_following(raw, possible, one) for one in signs)), None)
        if best := _best_behind_front_end(raw, sent, steady, likely):
            return best
        likely = []
    return None


def _following(raw: bytes, kinds: list[str], signs: Array) -> str | None:
    # Real values that leave half a pair over are no I and Q, however well those would follow.
    whole_first = sorted(kinds, key=lambda kind: len(raw) % BARE[kind].size > 0)
    tried = {kind: found for kind in whole_first if (found := _as_stored(raw, kind))[0]}
    ratios = {
        kind: _signal_to_noise(_values(raw, stored), signs) * _PREFERENCE**rank
        for rank, (kind, (stored, _)) in enumerate(tried.items())
    }
    if not any(ratios.values()):
        return None
    best = max(ratios, key=ratios.__getitem__)
    if not tried[best][1] and _UNSIGNED[best]:
        raise ValueError(
            f"its samples may be signed or not; give {option('format', best)} if they are, and "
            f"else {option('format', _UNSIGNED[best])}"
        )
    return tried[best][0]


def _best_behind_front_end(
    raw: bytes, sent: PacketBits, steady: str | None, likely: list[str]
) -> str | None:
    """Under a drift, a wrong reading may follow the bits for longer than the right one."""
    if steady in _COMPLEX and looks_interleaved(raw, steady):
        likely = [_COMPLEX[steady]]
    elif steady and likely[:1] == [steady]:
        return steady
    kinds = filter(None, dict.fromkeys([steady, *likely]))
    shares = {kind: explained_share(sent, _values(raw, kind)) for kind in kinds}
    if steady:
        shares[steady] /= _PREFERENCE
    return max(shares, key=shares.__getitem__) if any(shares.values()) else steady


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
    """Whether I is unlike Q, as at all phases but one; or each follows itself; or they turn."""
    pairs = _pairs(raw, kind)
    axis, power = np.mean(pairs**2), np.mean(abs(pairs) ** 2)
    chance = power * (0.02 + 4 / np.sqrt(len(pairs)))
    if max(abs(axis.real), -axis.imag) > chance:
        return True
    if abs(axis.imag) > chance or len(pairs) < _FEWEST_PAIRS:
        return False
    if abs(np.vdot(pairs[1:], pairs[:-1])) / len(pairs) > 2 * chance:
        return True
    offset = carrier_offset(pairs, 2) or carrier_offset(pairs, 4) or 0
    return _FEWEST_TURNS / len(pairs) < abs(offset) < MOST_OFFSET


def _pairs_one_signal(raw: bytes, kind: str) -> bool:
    """Whether a complex `kind` has a Q that is like its own I, and as like the next."""
    stored = _as_stored(raw, kind)[0]
    if not stored or not BARE[stored].is_complex:
        return False
    pairs = _pairs(raw, stored)
    own = pairs.real[:-1] * pairs.imag[:-1]
    excess = own - pairs.real[1:] * pairs.imag[:-1]
    is_alike = own.sum() > np.vdot(pairs, pairs).real / 8
    return bool(is_alike and abs(excess.sum()) < 4 * np.linalg.norm(excess))


@np.errstate(all="ignore")
def _pairs(raw: bytes, kind: str) -> Array:
    pairs = BARE[kind]._replace(is_complex=True).values(raw[: 1 << 22])
    pairs = pairs[np.isfinite(pairs)]
    return np.nan_to_num(standardised(pairs) if len(pairs) else np.zeros(1)).astype(complex)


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
