"""Where a file's bytes go: shares, blocks and addresses. docs/files.md defines the format."""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from convpolar._base.arrays import Array, Indices
from convpolar._kernels.bit_fields import join_fields, split_fields
from convpolar._kernels.galois import MOST_DEGREE

VERSION = 1
HEADER = struct.Struct(">II32s")
"""The version, the file's length and its SHA-256."""
ADDRESS_BITS = range(10, 27)
CHECK_BITS = 2
MOST_REDUNDANCY = 10
MOST_BYTES = 1 << 30
USUAL_REDUNDANCY = 0.25
_LEAST_SHARE_BITS = 8
_MOST_POINT_BITS, _BLOCK_SIZE_BITS = 16, 28  # A block takes at most 32 MiB.
_FEWEST_KEYED = 64  # Frames. Only the key tells a receiver that the addresses are wider.
_SPAN_BITS = 1 << 23


def mixed(values: Array) -> Array:
    """SplitMix64's output for each of these states."""
    values = values.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    values ^= values >> 30
    values *= np.uint64(0xBF58476D1CE4E5B9)
    values ^= values >> 27
    values *= np.uint64(0x94D049BB133111EB)
    values ^= values >> 31
    return values


def words_of(octets: Array) -> Array:
    """Along the last axis, which zeros fill up."""
    *rows, length = octets.shape
    padded = np.zeros((*rows, length + -length % 8), np.uint8)
    padded[..., :length] = octets
    return padded.view(">u8").astype(np.uint64)


def octets_of(words: Array) -> Array:
    return words.astype(">u8").view(np.uint8)


@dataclass(frozen=True)
class Layout:
    """Of a file in messages of `k` bits. Each block holds `dimension` shares of the file."""

    k: int
    address_bits: int
    dimension: int = 1

    @property
    def share_bits(self) -> int:
        return self.k - self.address_bits - CHECK_BITS

    @property
    def is_possible(self) -> bool:
        fits = self.address_bits in ADDRESS_BITS and self.share_bits >= _LEAST_SHARE_BITS
        return fits and self.data_frames <= 1 << self.address_bits

    @cached_property
    def widths(self) -> Indices:
        """Of a share's symbols: 16 bits, or as near to that as leaves no bit over."""
        count = max(self.share_bits // 16, math.ceil(self.share_bits / MOST_DEGREE))
        narrow, wide_ones = divmod(self.share_bits, count)
        return narrow + (np.arange(count) < wide_ones)

    @cached_property
    def blocks(self) -> int:
        within_memory = _BLOCK_SIZE_BITS - (self.k - 1).bit_length()
        point_bits = min(int(self.widths[-1]), _MOST_POINT_BITS, within_memory)
        return 1 << max(self.address_bits - point_bits, 0)

    @property
    def data_frames(self) -> int:
        return self.blocks * self.dimension

    @property
    def capacity(self) -> int:
        """The most bytes that its file can have."""
        return self.data_frames * self.share_bits // 8 - HEADER.size

    def frames(self, redundancy: float) -> int:
        parity = math.ceil(round(redundancy * self.dimension, 9))
        return self.blocks * (self.dimension + parity)

    @property
    def span(self) -> int:
        """Consecutive shares to take at a time. They fill whole words."""
        return 64 * max(_SPAN_BITS // (64 * self.k), 1)

    def blocks_of(self, addresses: Indices) -> Indices:
        """Each round of addresses has one of every block, in an order that no pattern follows."""
        return np.asarray((addresses ^ self._shuffles(addresses // self.blocks)) % self.blocks)

    def addresses_of(self, block: int, points: Indices) -> Indices:
        return points * self.blocks + (block ^ self._shuffles(points))

    def _shuffles(self, points: Indices) -> Indices:
        return (mixed(points) % self.blocks).astype(np.int64)

    def shares_in(self, octets: Array, count: int) -> Array:
        """(count, symbols), with zeros past the end of the `octets`."""
        return split_fields(words_of(octets), self.widths, self.share_bits, count)

    def octets_in(self, shares: Array) -> Array:
        octets = octets_of(join_fields(shares, self.widths, self.share_bits))
        return octets[: len(shares) * self.share_bits // 8]


def layouts_for(k: int, length: int, redundancy: float) -> Iterator[Layout]:
    """Those that a file of `length` bytes can have, with ever wider addresses."""
    for address_bits in ADDRESS_BITS:
        shape = Layout(k, address_bits)
        if not shape.is_possible or length > MOST_BYTES:
            return
        shares = math.ceil(8 * (HEADER.size + length) / shape.share_bits)
        if address_bits > ADDRESS_BITS[0]:
            shares = max(shares, _FEWEST_KEYED)
        layout = Layout(k, address_bits, math.ceil(shares / shape.blocks))
        if layout.frames(redundancy) <= 1 << address_bits:
            yield layout


def layout_for(k: int, length: int, redundancy: float) -> Layout | None:
    return next(layouts_for(k, length, redundancy), None)
