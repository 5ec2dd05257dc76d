"""A packet is the message of one frame: an address, a share, and a few check bits.

Each check bit is the parity of one word of the file's key, under a mask from the packet's hash. So
any few dozen packets show the key, with the file's size, and the key then tells them from others.
"""

import math
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Bits, Flags, Indices
from convpolar._kernels.bit_fields import join_fields, split_fields
from convpolar._kernels.galois import walsh_hadamard
from convpolar._packets.layout import Layout, check_bits, mixed, octets_of, words_of

HASH, CHECKS, BODY = 0, 1, 2
"""The columns of an array of packets. The body takes the rest, in words of 64 bits."""
_KEY_BITS, _TAG_BITS = 16, 11  # Of a word; and those of the first that the address bits leave.
_CERTAIN = 6  # Deviations. Chance takes one of a word's values so far once in 15,000.


def packets_in(messages: Bits) -> Array:
    checks = check_bits(messages.shape[1])
    body = words_of(np.packbits(messages[:, :-checks], axis=1))
    given = messages[:, -checks:] @ (1 << np.arange(checks, dtype=np.uint64))
    return np.column_stack([_hashes(body), given, body])


def distinct(packets: Array) -> Array:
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
    """One word for each check bit: the address bits with a tag, the dimension, and more tags."""

    k: int
    words: tuple[int, ...]

    @staticmethod
    def of(layout: Layout, digest: bytes) -> "Key":
        first, *further = np.frombuffer(digest[:6], ">u2").tolist()
        opening = layout.address_bits << _TAG_BITS | first >> _KEY_BITS - _TAG_BITS
        return Key(layout.k, (opening, layout.dimension - 1, *further)[: check_bits(layout.k)])

    @staticmethod
    def shown_by(packets: Array, k: int) -> "Key | None":
        """That of most of these distinct `packets`, if chance cannot explain it."""
        words, weights = list[int](), np.ones(len(packets), np.int64)
        for word in range(check_bits(k)):
            scores = agreements(packets, word, weights)
            words.append(int(scores.argmax()))
            if scores.max() <= _CERTAIN * math.sqrt(len(packets)):
                return None
            weights = np.where(_agree(packets, 0, words[0]), 1, -1)  # Other files then cancel.
        key = Key(k, tuple(words))
        return key if key.layout.is_possible and key.layout.capacity >= 0 else None

    @property
    def layout(self) -> Layout:
        return Layout(self.k, self.words[0] >> _TAG_BITS, self.words[1] + 1)

    def fits(self, packets: Array) -> Flags:
        """Any other packet does too, once in 2 ** (check bits)."""
        return np.asarray(np.all([_agree(packets, *one) for one in enumerate(self.words)], axis=0))

    def messages(self, addresses: Indices, shares: Array) -> Bits:
        layout = self.layout
        whitening = _whitening(addresses, layout)
        fields = np.column_stack([addresses.astype(np.uint32), shares])
        widths = np.append(layout.address_bits, layout.widths)
        body = join_fields(fields, widths, 64 * whitening.shape[1]).reshape(whitening.shape)
        body ^= whitening
        hashes = _hashes(body)
        checks = [_parities(hashes, *one) for one in enumerate(self.words)]
        bits = np.unpackbits(octets_of(body), axis=1, count=self.k - len(checks))
        return np.column_stack([bits, *checks])


def agreements(packets: Array, word: int, weights: Indices | int = 1) -> Indices:
    """For each value of a key's `word`: the packets that agree with it, less those that do not."""
    signs = np.where(packets[:, CHECKS] >> word & 1, -1, 1) * weights
    scores = np.bincount(_masks(packets[:, HASH], word), signs, 1 << _KEY_BITS).astype(np.int64)
    walsh_hadamard(scores)
    return scores
