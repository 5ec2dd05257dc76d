"""The frames of the self-test. Their outcome is sure, so that no rounding can fail the test."""

from typing import Any

import numpy as np

from convpolar._base.arrays import Array, Bits, Frames, as_reals
from convpolar._channels.channel import (
    Channel,
    arguments_of,
    likelihood_of,
    middle_frames,
    traits_of,
)
from convpolar._channels.linear_link import within_a_stream
from convpolar._channels.llr import LLR
from convpolar._decoding.decoder import Decoder, decode_frames, stages_of
from convpolar._engine.leaves.quantising import INT16, on_grid
from convpolar._export.channel_tables import sample_shift
from convpolar._export.device import Device
from convpolar._export.rendering import Table

_VECTORS, _CANDIDATES = 8, 64  # Few enough for a device's flash, from enough to find hard ones.


def device_frames(device: Device, sent: Bits, rng: np.random.Generator) -> tuple[Array, Frames]:
    """What arrives of `sent`: as the C takes it, and the very same as the library does."""
    source, traits = device.channel, traits_of(device.channel)
    if not traits.can_transmit:
        source = LLR(0.5 / (0.5 + device.code.rate), **arguments_of(source))
    if equaliser := traits.equaliser:
        sent = within_a_stream(sent, equaliser.reach * traits.bits, rng)
    samples = received = source.transmit(sent, rng)
    if traits.law is None and not device.min_sum:
        samples = as_reals(received).astype(np.float32)
        received = samples.view(np.complex64) if traits.is_complex else samples
    elif traits.law is None:
        shift = _shift(device.channel, received)
        parts = on_grid(as_reals(received), shift)
        samples, received = np.ldexp(parts, shift).astype(np.int16), parts.view(received.dtype)
    return samples, middle_frames(device.channel, received, device.code.n)


def _shift(channel: Channel, received: Array) -> int:
    if likelihood_of(channel).observations().llr_scale:
        return int(np.log2(INT16.max / 16 / abs(received).mean()) // 1)
    return sample_shift(channel)


def vector_fields(device: Device, name: str) -> dict[str, Any]:
    code, channel, rng = device.code, device.channel, np.random.default_rng(0)
    count = min(max((1 << 20) // code.n, 2), _CANDIDATES)
    messages = rng.integers(0, 2, (count, code.k), np.uint8)
    codewords, arithmetic = code.encode(messages), device.arithmetic
    samples, frames = device_frames(device, codewords, rng)
    decoder, sc = (
        Decoder(code, channel, size, arithmetic=arithmetic) for size in (device.list_size, 1)
    )
    decoded, ok = decode_frames(decoder, frames, strict=True)
    by_sc, passed = decode_frames(sc, frames)
    stages, hard = stages_of(decoder), (by_sc != messages).any(axis=1)
    confident = stages.confidence.probabilities(frames, messages) > 0.99
    # In exact arithmetic the library, unlike the C, may mistrust a wrong word that passes the CRC.
    sure = ok & confident & (decoded == messages).all(axis=1) & ~(hard & passed & bool(code.crc))
    hardest, others = np.flatnonzero(sure & hard)[: _VECTORS // 2], np.flatnonzero(sure & ~hard)
    if not len(rows := np.concatenate([hardest, others])[:_VECTORS]):
        raise ValueError(f"the code decodes none of {count} frames on {channel!r} with confidence")
    noise, frames = device_frames(
        device, rng.integers(0, 2, codewords[:_VECTORS].shape, np.uint8), rng
    )
    silent = device.silent_outputs[:1, None].astype(samples.dtype).repeat(samples.shape[1], axis=1)
    dead = np.concatenate([silent, noise[~decode_frames(sc, frames)[1]][:1]])
    return {
        "count": len(rows),
        "messages": Table("uint8_t", np.packbits(messages[rows], axis=1)),
        "codewords": Table("uint8_t", np.packbits(codewords[rows], axis=1)),
        "received": Table(f"{name}_sample", samples[rows]),
        "silent_count": len(silent),
        "dead_count": len(dead),
        "dead": len(dead) and Table(f"{name}_sample", dead),
    }
