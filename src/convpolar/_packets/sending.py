"""From a file to its packets: the shares of the file in order, and then the parity."""

import hashlib
from collections.abc import Iterable, Iterator

import numpy as np

from convpolar._base.arrays import Array, Bits, Indices
from convpolar._packets.layout import (
    ADDRESS_BITS,
    HEADER,
    MOST_BYTES,
    VERSION,
    Layout,
    layout_for,
)
from convpolar._packets.ordering import SharesInOrder
from convpolar._packets.packet import Key
from convpolar._packets.reed_solomon import filled_in
from convpolar._packets.spool import Buckets, Spool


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


def packet_messages(chunks: Iterable[bytes], k: int, redundancy: float) -> Iterator[Bits]:
    """Every packet depends on the file's length and digest, so all of it is read first."""
    content, digest = Spool(np.zeros(0, np.uint8)), hashlib.sha256()
    layout = checked_layout(k, 0, redundancy)
    for chunk in chunks:
        layout = checked_layout(k, len(content) + len(chunk), redundancy)
        content.append(np.frombuffer(chunk, np.uint8))
        digest.update(chunk)
    key = Key.of(layout, digest.digest())
    header = HEADER.pack(VERSION, len(content), digest.digest())
    blocks = Buckets(np.zeros((0, len(layout.widths)), np.uint32))
    for addresses, shares in _data_shares(header, content, layout):
        blocks.add(layout.blocks_of(addresses), shares)
        yield key.messages(addresses, shares)
    for addresses, shares in _parity_shares(blocks, layout, layout.frames(redundancy)):
        yield key.messages(addresses, shares)


def _data_shares(header: bytes, content: Spool, layout: Layout) -> Iterator[tuple[Indices, Array]]:
    size, before = layout.span * layout.share_bits // 8, np.frombuffer(header, np.uint8)
    for number, first in enumerate(range(0, layout.data_frames, layout.span)):
        addresses = np.arange(first, min(first + layout.span, layout.data_frames))
        octets = np.append(before, content.read(number * size, size))
        yield addresses, layout.shares_in(octets[:size], len(addresses))
        before = octets[size:]


def _parity_shares(blocks: Buckets, layout: Layout, frames: int) -> Iterator[tuple[Indices, Array]]:
    spans, count = SharesInOrder(layout), frames // layout.blocks
    points = np.arange(count)
    for block in range(layout.blocks):
        rows = filled_in(layout.widths.tolist(), points[: layout.dimension], blocks[block], count)
        spans.add(block, points[layout.dimension :], rows[layout.dimension :])
    for addresses, shares in spans.below(frames):
        order = np.argsort(addresses)
        if len(order):
            yield addresses[order], shares[order]
