"""One file, from whichever of its packets have come."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Flags, Indices
from convpolar._packets.layout import CHECK_BITS, HEADER, VERSION, Layout
from convpolar._packets.ordering import SharesInOrder
from convpolar._packets.packet import HASH, Key, addresses_in, distinct, shares_in
from convpolar._packets.reed_solomon import filled_in, wrong_rows
from convpolar._packets.spool import Buckets, Spool

_MISFIT = 1  # Marks an address at which only packets came that the key does not fit.
_CHANCE = 2.0**-CHECK_BITS  # That a key fits a packet that is wrong, or of another file.
_TRUSTED_CHECKS = 2  # Without the digest, so many spare frames must vouch for a block.


class Content(NamedTuple):
    """A file's `length` bytes, which follow the header in `data`."""

    data: Spool
    length: int
    is_known: Flags
    """For each share."""
    layout: Layout
    spare: int
    """Good frames that could have been lost too. It is negative if some are missing."""
    wrong: int
    """Those that the key let through, and the outer code found."""

    def pieces(self) -> Iterator[bytes]:
        step = self.layout.span * self.layout.share_bits // 8
        for first in range(0, self.length, step):
            yield self.data.read(HEADER.size + first, min(step, self.length - first)).tobytes()

    def header(self) -> tuple[int, int, bytes]:
        return HEADER.unpack(self.data.read(0, HEADER.size).tobytes())

    def is_verified(self) -> bool:
        version, length, digest = self.header()
        found = hashlib.sha256()
        for piece in self.pieces():
            found.update(piece)
        if (found.digest(), self.length) != (digest, length):
            return False
        if version != VERSION:
            raise ValueError(
                f"the packets have format version {version}, and this convpolar reads {VERSION}"
            )
        return True

    def holes(self) -> Iterator[range]:
        """The bytes that a missing share has any bit of."""
        edges = np.flatnonzero(np.diff(self.is_known, prepend=True, append=True))
        bits = edges.reshape(-1, 2) * self.layout.share_bits + [0, 7]
        done = 0
        for first, end in np.clip(bits // 8 - HEADER.size, 0, self.length):
            if max(first, done) < end:
                yield range(max(first, done), end)
            done = end


class _Block(NamedTuple):
    """Without the `wrong` shares, whose number is None if they are too many to find."""

    points: Indices
    shares: Array
    spare: int
    wrong: int | None


class Assembly:
    """Without a `key`, it takes all packets for its own."""

    def __init__(self, layout: Layout, key: Key | None, like: Array) -> None:
        self.layout, self.key = layout, key
        self.packets = 0.0
        """About how many of its own have come, as opposed to those that fit by chance."""
        self._blocks = Buckets(like)
        self._marks = np.zeros(1 << layout.address_bits, np.uint16)  # Larger ones are of hashes.
        self._held = np.zeros(layout.blocks, np.int64)

    def add(self, packets: Array) -> Flags:
        """Returns which of them fit."""
        addresses, marks = addresses_in(packets, self.layout), self._marks
        fits = self.key.fits(packets) if self.key else np.ones(len(packets), np.bool_)
        marks[addresses[~fits]] = np.maximum(marks[addresses[~fits]], _MISFIT)
        own_marks = np.maximum(packets[:, HASH].astype(np.uint16), _MISFIT + 1)
        new = np.flatnonzero(fits & (marks[addresses] != own_marks))
        addresses = addresses[new]
        unique = np.sort(addresses[marks[addresses] <= _MISFIT])
        unique = unique[np.diff(unique, prepend=-1) > 0]
        self._held += np.bincount(self.layout.blocks_of(unique), minlength=self.layout.blocks)
        marks[addresses] = own_marks[new]
        self._blocks.add(self.layout.blocks_of(addresses), packets.take(new, axis=0))
        self.packets += (np.count_nonzero(fits) - _CHANCE * len(fits)) / (1 - _CHANCE)
        return fits

    @property
    def surplus(self) -> int:
        """Of the block that has fewest frames, if all are right."""
        return int(self._held.min()) - self.layout.dimension

    @property
    def may_be_whole(self) -> bool:
        return self.surplus >= 0 and self.packets >= self.layout.data_frames

    def whole(self, other_keys: Sequence[Key]) -> Content | None:
        """The file, if its digest holds."""
        in_order, margins, wrong = SharesInOrder(self.layout), list[int](), 0
        for number in range(self.layout.blocks):
            block = self._cleaned(number, other_keys)
            # In a single block, wrong frames may all lie past those that are needed.
            if block.spare < 0 or (block.wrong is None and self.layout.blocks > 1):
                return None
            in_order.add(number, *self._data(block, repairs=True))
            margins.append(0 if block.wrong is None else block.spare)
            wrong += block.wrong or 0
        content = self._content(in_order, self.layout.blocks * min(margins), wrong)
        return content if content.is_verified() else None

    def partial(self, other_keys: Sequence[Key]) -> Content:
        """The shares that came, and any blocks that could be repaired. The rest is zeros."""
        in_order, margins = SharesInOrder(self.layout), list[int]()
        for number in range(self.layout.blocks):
            block = self._cleaned(number, other_keys)
            is_sure = block.wrong is not None and block.spare >= _TRUSTED_CHECKS
            in_order.add(number, *self._data(block, is_sure))
            margins.append(block.spare)
        # Those that the key kept out tell how many it let through.
        kept_out = np.count_nonzero(self._marks == _MISFIT)
        wrong = round(kept_out * _CHANCE / (1 - _CHANCE))
        return self._content(in_order, min(self.layout.blocks * min(margins) - 2 * wrong, -1), 0)

    def _cleaned(self, number: int, other_keys: Sequence[Key]) -> _Block:
        points, shares = self._undisputed(number, other_keys)
        checks = len(points) - self.layout.dimension
        if checks <= 0:
            return _Block(points, shares, checks, 0)
        is_wrong = wrong_rows(self.layout.widths.tolist(), points, shares, self.layout.dimension)
        if is_wrong is None:
            return _Block(points, shares, checks, None)
        wrong = int(is_wrong.sum())
        if wrong:
            points, shares = points[~is_wrong], shares.T[:, ~is_wrong].T
        return _Block(points, shares, max(checks - 2 * wrong, 0), wrong)

    def _data(self, block: _Block, repairs: bool) -> tuple[Indices, Array]:
        """The points and the shares of the file itself."""
        size = self.layout.dimension
        points, shares = block.points[:size], block.shares[:size]
        if repairs:
            return np.arange(size), filled_in(self.layout.widths.tolist(), points, shares, size)
        return points[points < size], shares[points < size]

    def _undisputed(self, block: int, other_keys: Sequence[Key]) -> tuple[Indices, Array]:
        """Of several packets at one address, one is taken if it alone fits no other file's key."""
        packets = distinct(self._blocks[block])
        points = addresses_in(packets, self.layout) // self.layout.blocks
        is_shared = np.zeros(len(packets), np.bool_)
        for key in other_keys:
            is_shared |= key.fits(packets)
        ranks = 2 * points + is_shared
        ranks, rows, counts = np.unique(ranks, return_index=True, return_counts=True)
        is_first = np.diff(ranks // 2, prepend=-1) > 0
        rows = rows[is_first & (counts == 1)]
        return points[rows], shares_in(packets.take(rows, axis=0), self.layout)

    def _content(self, in_order: SharesInOrder, spare: int, wrong: int) -> Content:
        layout = self.layout
        data, is_known = Spool(np.zeros(0, np.uint8)), np.zeros(layout.data_frames, np.bool_)
        for number, (addresses, shares) in enumerate(in_order.below(layout.data_frames)):
            first = number * layout.span
            rows = np.zeros((min(layout.span, len(is_known) - first), shares.shape[1]), np.uint32)
            rows[addresses - first] = shares
            is_known[addresses] = True
            data.append(layout.octets_in(rows))
        return Content(data, self._length(data, is_known), is_known, layout, spare, wrong)

    def _length(self, data: Spool, is_known: Flags) -> int:
        """The header's, unless that is lost or cannot be right. Then it is all that fits."""
        layout = self.layout
        _, length, _ = HEADER.unpack(data.read(0, HEADER.size).tobytes())
        has_come = is_known[: math.ceil(64 / layout.share_bits)].all()
        return int(length) if has_come and length <= layout.capacity else layout.capacity
