"""A packet is the message of one frame: an address, a share, and two check bits.

Each check bit is the parity of one word of the file's key, under a mask from the packet's hash. So
any few dozen packets show the key, with the file's size, and the key then tells them from others.
"""

import math
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Bits, Flags, Indices
from convpolar._kernels.bit_fields import join_fields, split_fields
from convpolar._kernels.galois import walsh_hadamard
from convpolar._packets.layout import CHECK_BITS, Layout, mixed, octets_of, words_of

HASH, CHECKS, BODY = 0, 1, 2
"""The columns of an array of packets. The body takes the rest, in words of 64 bits."""
_KEY_BITS, _TAG_BITS = 16, 11  # Of a word; and those of the first that the address bits leave.
_CERTAIN = 6  # Deviations. Chance takes one of a word's values so far once in 15,000.


def packets_in(messages: Bits) -> Array:
    kept = words_of(np.packbits(np.ones(messages.shape[1] - CHECK_BITS, np.bool_)))
    body = words_of(np.packbits(messages, axis=1))[:, : len(kept)] & kept
    checks = messages[:, -2] + 2 * messages[:, -1]
    return np.column_stack([_hashes(body), checks, body])


def distinct(packets: Array) -> Array:
    hashes = np.sort(packets[:, HASH])
    if (hashes[1:] != hashes[:-1]).all():
        return packets
    _, firsts = np.unique(packets[:, HASH], return_index=True)
    return np.asarray(packets[np.sort(firsts)])


def addresses_in(packets: Array, layout: Layout) -> Indices:
    return (packets[:, BODY] >> 64 - layout.address_bits).astype(np.int64)


def shares_in(packets: Array, layout: Layout) -> Array:
    body = packets[:, BODY:] ^ _whitening(addresses_in(packets, layout), layout)
    widths = np.append(layout.address_bits, layout.widths)
    return split_fields(body, widths, 64 * body.shape[1], len(body))[:, 1:]


def _hashes(body: Array) -> Array:
    return np.asarray(np.bitwise_xor.reduce(mixed(body ^ mixed(np.arange(body.shape[1]))), axis=1))


def _whitening(addresses: Indices, layout: Layout) -> Array:
    """Codes are designed for random messages, which files are not. It is 0 outside the share."""
    places = np.arange(layout.address_bits + layout.share_bits)
    share = words_of(np.packbits(places >= layout.address_bits))
    return np.asarray(mixed(addresses[:, None] << 32 | np.arange(len(share))) & share)


def _masks(hashes: Array, word: int) -> Indices:
    return (hashes >> _KEY_BITS * word).astype(np.uint16).astype(np.int64)


def _parities(hashes: Array, word: int, value: int) -> Bits:
    return np.asarray(np.bitwise_count(_masks(hashes, word) & value) & 1)


def _agree(packets: Array, word: int, value: int) -> Flags:
    return np.asarray(_parities(packets[:, HASH], word, value) == packets[:, CHECKS] >> word & 1)


class Key(NamedTuple):
    """It has one word for each check bit."""

    layout: Layout
    tag: int

    @staticmethod
    def of(layout: Layout, digest: bytes) -> "Key":
        return Key(layout, int.from_bytes(digest[:2]) >> _KEY_BITS - _TAG_BITS)

    @staticmethod
    def shown_by(packets: Array, k: int) -> "Key | None":
        """That of most of these distinct `packets`, if chance cannot explain it."""
        least = _CERTAIN * math.sqrt(len(packets))
        if len(packets) <= least:
            return None
        firsts = _agreements(packets, 0)
        first = int(firsts.argmax())
        # With these weights, the packets of other files cancel.
        seconds = _agreements(packets, 1, np.where(_agree(packets, 0, first), 1, -1))
        address_bits, tag = divmod(first, 1 << _TAG_BITS)
        layout = Layout(k, address_bits, (int(seconds.argmax()) ^ tag) + 1)
        if min(firsts.max(), seconds.max()) <= least or not layout.is_possible:
            return None
        return Key(layout, tag) if layout.capacity >= 0 else None

    @property
    def words(self) -> tuple[int, int]:
        """The tag is in both, so that both tell two files of one size apart."""
        layout = self.layout
        return layout.address_bits << _TAG_BITS | self.tag, (layout.dimension - 1) ^ self.tag

    def fits(self, packets: Array) -> Flags:
        """It fits a quarter of any other packets too."""
        first, second = self.words
        return _agree(packets, 0, first) & _agree(packets, 1, second)

    def messages(self, addresses: Indices, shares: Array) -> Bits:
        layout = self.layout
        whitening = _whitening(addresses, layout)
        fields = np.column_stack([addresses.astype(np.uint32), shares])
        widths = np.append(layout.address_bits, layout.widths)
        body = join_fields(fields, widths, 64 * whitening.shape[1]).reshape(whitening.shape)
        body ^= whitening
        hashes = _hashes(body)
        checks = [_parities(hashes, *one) for one in enumerate(self.words)]
        bits = np.unpackbits(octets_of(body), axis=1, count=layout.k - CHECK_BITS)
        return np.column_stack([bits, *checks])


def disagreements(packets: Array, address_bits: int, dimensions: Indices) -> Indices:
    """For each of the `dimensions`: the check bits that its likeliest key does not explain."""
    tags = np.arange(1 << _TAG_BITS)
    firsts = _agreements(packets, 0)[address_bits << _TAG_BITS | tags]
    seconds = _agreements(packets, 1)[(dimensions[:, None] - 1) ^ tags]
    return np.asarray(len(packets) - (firsts + seconds).max(axis=1) // 2)


def _agreements(packets: Array, word: int, weights: Indices | int = 1) -> Indices:
    """For each value of a key's `word`: the packets that agree with it, less those that do not."""
    signs = np.where(packets[:, CHECKS] >> word & 1, -1, 1) * weights
    scores = np.bincount(_masks(packets[:, HASH], word), signs, 1 << _KEY_BITS).astype(np.int64)
    walsh_hadamard(scores)
    return scores
