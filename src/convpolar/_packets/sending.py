"""From a file to its packets: the shares of the file in order, and then the parity."""

import hashlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from convpolar._base.arrays import Array, Bits, Flags, Indices
from convpolar._packets.layout import (
    ADDRESS_BITS,
    HEADER,
    MOST_BYTES,
    VERSION,
    Layout,
    layout_for,
    layouts_for,
)
from convpolar._packets.ordering import SharesInOrder
from convpolar._packets.packet import Key
from convpolar._packets.reed_solomon import filled_in
from convpolar._packets.spool import Buckets, Spool

_RAREST_ACCEPTED, _BENEFIT = 2.0**-10, 4  # It costs 10 bits; and a few packets of doubt.


def checked_layout(k: int, length: int, redundancy: float) -> Layout:
    layout = layout_for(k, length, redundancy)
    if layout:
        return layout
    if length > MOST_BYTES:
        raise ValueError(f"a file in packets may have at most {MOST_BYTES >> 30} GiB")
    if not Layout(k, ADDRESS_BITS[0]).is_possible:
        raise ValueError(f"a message of k = {k} bits is too short for an address and a share")
    raise ValueError(
        f"{length:,} bytes with a redundancy of {redundancy:g} take more frames than k = {k} has "
        "addresses for; split the file, or use a larger k"
    )


class Sender:
    """Every packet depends on the file's length and digest, so all of it is read first."""

    def __init__(self, chunks: Iterable[bytes], k: int, redundancy: float) -> None:
        self._content, digest = Spool(np.zeros(0, np.uint8)), hashlib.sha256()
        self.layout, self._redundancy = checked_layout(k, 0, redundancy), redundancy
        for chunk in chunks:
            self.layout = checked_layout(k, self.length + len(chunk), redundancy)
            self._content.append(np.frombuffer(chunk, np.uint8))
            digest.update(chunk)
        self._digest = digest.digest()

    @property
    def length(self) -> int:
        return len(self._content)

    @property
    def frames(self) -> int:
        return self.layout.frames(self._redundancy)

    def messages(self) -> Iterator[Bits]:
        layout, key = self.layout, Key.of(self.layout, self._digest)
        blocks, parity = self._new_blocks(), SharesInOrder(layout)
        for addresses, shares in self._data_shares(blocks):
            yield key.messages(addresses, shares)
        points = np.arange(layout.dimension, self.frames // layout.blocks)
        for block in range(layout.blocks):
            parity.add(block, points, self._coded(blocks[block], len(points))[points])
        yield from self._in_order(parity)

    def screened(self, accepts: Callable[[Bits], Flags]) -> Iterator[Bits]:
        """As many packets as ever, but only such as `accepts` takes. `layout` then has changed.

        Any addresses serve a receiver, so the others are left out, and addresses grow to make room.
        """
        tried = taken = 0
        for layout in layouts_for(self.layout.k, self.length, self._redundancy):
            self.layout, key = layout, Key.of(layout, self._digest)
            blocks, chosen = self._new_blocks(), SharesInOrder(layout)
            deque(self._data_shares(blocks), 0)
            points = np.arange((1 << layout.address_bits) // layout.blocks)
            wanted = self.frames // layout.blocks
            for block in range(layout.blocks):
                shares = self._coded(blocks[block], len(points) - layout.dimension)
                good = points[accepts(key.messages(layout.addresses_of(block, points), shares))]
                tried, taken = tried + len(points), taken + len(good)
                if len(good) < wanted:
                    break
                chosen.add(block, good[:wanted], shares[good[:wanted]])
            else:
                return self._in_order(chosen)
            if taken + _BENEFIT < tried * _RAREST_ACCEPTED:
                break
        raise ValueError(
            f"only {taken:,} of {tried:,} strands keep to the limits, which would take too many "
            "bits of their addresses; loosen the limits, or take a smaller n"
        )

    def _new_blocks(self) -> Buckets:
        return Buckets(np.zeros((0, len(self.layout.widths)), np.uint32))

    def _data_shares(self, blocks: Buckets) -> Iterator[tuple[Indices, Array]]:
        """They are added to their `blocks` too."""
        layout, size = self.layout, self.layout.span * self.layout.share_bits // 8
        before = np.frombuffer(HEADER.pack(VERSION, self.length, self._digest), np.uint8)
        for number, first in enumerate(range(0, layout.data_frames, layout.span)):
            addresses = np.arange(first, min(first + layout.span, layout.data_frames))
            octets = np.append(before, self._content.read(number * size, size))
            shares, before = layout.shares_in(octets[:size], len(addresses)), octets[size:]
            blocks.add(layout.blocks_of(addresses), shares)
            yield addresses, shares

    def _coded(self, data: Array, parity: int) -> Array:
        points = np.arange(len(data))
        return filled_in(self.layout.widths.tolist(), points, data, len(data) + parity)

    def _in_order(self, shares: SharesInOrder) -> Iterator[Bits]:
        key = Key.of(self.layout, self._digest)
        for addresses, rows in shares.below(1 << self.layout.address_bits):
            order = np.argsort(addresses)
            if len(order):
                yield key.messages(addresses[order], rows[order])
