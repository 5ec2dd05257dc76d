"""Turning complex samples so that they face their symbols."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from convpolar._alignment.correlation import standardised
from convpolar._base.arrays import Array, Indices
from convpolar._measurements.packet_bits import Alignment
from convpolar._measurements.recorded import wild_samples

_BLOCK, _WINDOW = 32, 7  # Symbols; and the blocks that show a quarter of a turn at -5 dB.
_OWN_PHASE = 0.25  # Radians, between pieces.
_UNTURNED = 0.01  # Half a degree, or an offset of 1%.


def turned_by_pieces(
    symbols: Array, raw: Array, cuts: Indices, alignment: Alignment
) -> tuple[Array, Alignment, complex]:
    """Under a steady carrier: with a real gain for each piece between the `cuts`.

    Also returns the centre that was taken off, turned.
    """
    is_wild = wild_samples(raw).any(axis=1)
    samples = raw.mean(axis=1, dtype=complex)
    samples[is_wild] = samples[~is_wild].mean()
    symbols = symbols * ~is_wild
    parts = list(zip(np.split(symbols, cuts), np.split(samples, cuts), strict=True))
    spreads = [(own - own.mean() if own.var() else own).conj() for own, _ in parts]
    pieces = zip(spreads, parts, strict=True)
    gains = np.array([spread @ values / (spread @ own) for spread, (own, values) in pieces])
    each = np.repeat(gains, [len(own) for own, _ in parts])
    centre = complex(np.mean(samples - each * symbols))
    turns = np.exp(-1j * np.angle(each))
    turned = (raw - centre) * turns[:, None]
    # A receiver of symbols has often found the phase already, and they then stay as they are.
    change = np.linalg.norm((turned - raw)[~is_wild])
    if symbols.dtype.kind == "c" and change < _UNTURNED * np.linalg.norm(raw[~is_wild]):
        return raw, alignment, centre * turns[0]
    is_aided = alignment.is_aided or bool(np.angle(gains / gains.mean()).std() > _OWN_PHASE / 2)
    degrees = float(np.angle(gains[0], deg=True))
    return turned, replace(alignment, phase=degrees, is_aided=is_aided), centre * turns[0]


def turned_by_the_code(
    symbols: Array, raw: Array, cuts: Indices, turns: int
) -> tuple[Array, Indices]:
    """Behind the front end: only by whole `turns` of a circle, which `decode` finds by the code.

    Also returns the places at which those change within a piece: the cycle slips.
    """
    matches = standardised(raw.mean(axis=1)) * symbols.conj()
    edges = [0, *cuts.tolist(), len(matches)]
    gains = [_local_gains(matches[start:stop]) for start, stop in pairwise(edges)]
    every = np.concatenate(gains)
    usual = np.median(abs(every))
    common = np.angle(np.sum(abs(every) * np.exp(1j * turns * np.angle(every)))) / turns
    numbers = np.zeros(len(matches), np.int64)
    for (start, stop), own in zip(pairwise(edges), gains, strict=True):
        nearest = np.rint((np.angle(own) - common) * turns / (2 * np.pi)).astype(int) % turns
        sure = np.flatnonzero(abs(own) >= min(usual / 2, abs(own).max(initial=0)))
        latest = np.searchsorted(sure, np.arange(len(own)), "right").clip(1) - 1
        numbers[start:stop] = np.repeat(nearest[sure[latest]], _BLOCK)[: stop - start]
    slips = np.setdiff1d(np.flatnonzero(np.diff(numbers)) + 1, cuts)
    back = np.array([1, -1j, -1, 1j], raw.dtype)[:: 4 // turns]
    return raw * back[numbers, None], slips


def _local_gains(matches: Array) -> Array:
    """For each block, with its neighbours."""
    blocks = np.pad(matches, (0, -len(matches) % _BLOCK)).reshape(-1, _BLOCK).sum(axis=1)
    padded = np.pad(blocks, _WINDOW // 2 + 1)
    return np.convolve(padded, np.ones(_WINDOW), "valid")[1:-1]
