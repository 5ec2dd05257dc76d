"""The frames of the self-test. Their outcome is sure, so that no rounding can fail the test."""

from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Bits
from convpolar._base.warning import quietly
from convpolar._channels.channel import Channel
from convpolar._channels.llr import LLR
from convpolar._channels.model import Model
from convpolar._decoding.decoder import Decoder

_VECTORS, _CANDIDATES = 8, 64  # Few enough for a device's flash, from enough to find hard ones.


class Vectors(NamedTuple):
    messages: Bits  # Packed, as are the codewords.
    codewords: Bits
    received: Array
    silent: Array  # A frame of erasures, if the channel has an output for them.
    noise: Array  # A frame that holds no codeword, if there is a CRC to tell.


def self_test_vectors(decoder: Decoder) -> Vectors:
    code, channel, rng = decoder.code, decoder.channel, np.random.default_rng(0)
    count = min(max((1 << 20) // code.n, 2), _CANDIDATES)
    messages, source = rng.integers(0, 2, (count, code.k), np.uint8), channel
    if not Model(channel).traits.can_transmit:
        source = LLR(0.5 / (0.5 + code.rate), **Model(channel).arguments())
    codewords = code.encode(messages)
    received = _samples(source, codewords, rng)
    with quietly():
        decoded = decoder.decode_detailed(received)
        by_sc = Decoder(code, channel).decode_detailed(received)
        # The C decoder has no stages between SC and its list.
        by_list = Decoder(code, channel, decoder.list_size, False).decode_detailed(received)
        noise = _samples(source, rng.integers(0, 2, codewords[:_VECTORS].shape), rng)
        noise = noise[~Decoder(code, channel).decode_detailed(noise).ok][: bool(code.crc)]
    right = (decoded.messages == messages).all(axis=1) & (by_list.messages == messages).all(axis=1)
    hard = (by_sc.messages != messages).any(axis=1)
    sure = right & by_list.ok & (decoded.confidence > 0.99) & ~(hard & by_sc.ok & bool(code.crc))
    rows = np.concatenate(
        [np.flatnonzero(sure & hard)[: _VECTORS // 2], np.flatnonzero(sure & ~hard)]
    )[:_VECTORS]
    if not len(rows):
        raise ValueError(f"the code decodes none of {count} frames on {channel!r} with confidence")
    packed = (np.packbits(bits[rows], axis=1) for bits in (messages, codewords))
    return Vectors(next(packed), next(packed), received[rows], _silent(decoder, noise), noise)


def _samples(channel: Channel, sent: Array, rng: np.random.Generator) -> Array:
    received = channel.transmit(sent, rng)
    return received.astype(np.float32) if received.dtype.kind == "f" else received


def _silent(decoder: Decoder, like: Array) -> Array:
    model = Model(decoder.channel)
    values = np.arange(1 if model.traits.law is None else model.traits.alphabet, dtype=like.dtype)
    silent = values[model.erased(model.frames(values)[0])[0]]
    return np.repeat(silent[:1, None], decoder.code.n, axis=1)
