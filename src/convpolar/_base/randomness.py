"""Random frames as a function of a seed and their number, whoever draws them and when."""

import hashlib
from functools import cache

import numpy as np

from convpolar._base.arrays import Array, Bits, Indices, dimensions_of

DESIGN, SIMULATION, STREAM, PILOT, OFFSETS = range(5)
"""Separate streams, so that no code is tested on the noise that it was designed on."""


def block_frames(n: int) -> int:
    """Frames that are drawn together. Stored results rely on this never changing."""
    return min(max((1 << 19) >> (n - 1).bit_length(), 1), 4096)


def block_generator(seed: int, purpose: int, block: int) -> np.random.Generator:
    sequence = np.random.SeedSequence(seed, spawn_key=(purpose, block))
    return np.random.Generator(np.random.PCG64(sequence))


def random_bits(rng: np.random.Generator, frames: int, length: int) -> Bits:
    words = rng.bit_generator.random_raw(-(-frames * length // 64))
    octets = np.asarray(words).astype("<u8", copy=False).view(np.uint8)
    return np.unpackbits(octets, count=frames * length).reshape(frames, length)


@cache
def interleaver(n: int) -> tuple[Indices, Indices]:
    """A fixed random order, and its inverse. Stored codes rely on this never changing."""
    keys = hashlib.shake_128(b"convpolar interleaver").digest(8 * n)
    order = np.argsort(np.frombuffer(keys, "<u8"), kind="stable")
    return order, np.argsort(order)


def standard_noise(rng: np.random.Generator, shape: tuple[int, ...], like: Array) -> Array:
    """Real or complex, with a deviation of 1 in each dimension."""
    kind = np.result_type(like, float)
    return rng.standard_normal((*shape, dimensions_of(like))).view(kind)[..., 0]
