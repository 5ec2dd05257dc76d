"""The bits that `transmit` sends: a file's bytes, or what `encode` wrote as values or as pulses."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from convpolar._base.arrays import Array, Bits, symbol_labels
from convpolar._base.warning import option, warn
from convpolar._channels.channel import Channel, traits_of
from convpolar._channels.modulation import Modulation
from convpolar._formats import resolver
from convpolar._formats.feed import Feed
from convpolar._formats.samples.reader import SampleReader
from convpolar._front_end.resampling import resampled, root_raised_cosine

_LOOKED_AT = 1 << 10
_SYMBOLS_AT_A_TIME = 1 << 12
_OFF_THE_POINTS = 0.1  # Of the margin. Clean pulses come within 0.02 of it.


def packed_bits(
    feed: Feed, given: str | None, size: int, channel: Channel, rate: float
) -> Iterator[bytes]:
    """In chunks of `size` bytes. The last byte is filled with zeros. Pulses have this `rate`."""
    modulation = traits_of(channel).modulation
    may_be_pulses = rate > 1 and _holds_samples(feed)
    if given or _holds_codewords(feed):
        kind = resolver.stream_format(given, feed, None, False)
    else:
        kind = resolver.stream_format(None, feed, channel, False) if may_be_pulses else "bits"
    if kind == "bits":
        if not given and resolver.format_by_suffix(feed.name) and _holds_samples(feed):
            warn(
                f"{feed.name} is sent as bytes; if it holds pulses, give their "
                f"{option('samples_per_bit', ...)}"
            )
        yield from iter(partial(feed.exactly, size), b"")
        return
    reader = SampleReader(feed, kind)
    if modulation and rate > 1 and not _are_bits(reader.peek(_LOOKED_AT)):
        pulses = resampled(_chunks(reader, 8 * size), root_raised_cosine, rate)
        chunks = _demapped(pulses, modulation, f"read as {kind} at {rate:g} samples a symbol")
    else:
        chunks = _as_bits(_chunks(reader, 8 * size), kind)
    rest = np.zeros(0, np.uint8)
    for bits in chunks:
        rest = np.append(rest, bits)
        while len(rest) >= 8 * size:
            chunk, rest = np.split(rest, [8 * size])
            yield np.packbits(chunk).tobytes()
    if len(rest):
        yield np.packbits(rest).tobytes()


def _chunks(reader: SampleReader, count: int) -> Iterator[Array]:
    while len(values := reader.gather(count)):
        yield values


def _as_bits(chunks: Iterator[Array], kind: str) -> Iterator[Array]:
    are_signs = False
    for values in chunks:
        if not _are_bits(values):
            raise ValueError(f"read as {kind}, the input is neither 0 and 1, nor +1 and -1")
        are_signs = are_signs or bool((values.real < 0).any())
        yield values.real < 0 if are_signs else values.real > 0


def _demapped(chunks: Iterator[Array], modulation: Modulation, read_as: str) -> Iterator[Bits]:
    for chunk in chunks:
        for first in range(0, len(chunk), _SYMBOLS_AT_A_TIME):
            distances = abs(chunk[first : first + _SYMBOLS_AT_A_TIME, None] - modulation.points)
            is_off = not np.median(distances.min(axis=1)) < _OFF_THE_POINTS * modulation.margin
            if is_off and len(distances) > _LOOKED_AT // 16:  # The first and last pulses are cut.
                raise ValueError(
                    f"{read_as}, the input is not pulses of {modulation.name} as `encode` writes "
                    "them in floats"
                )
            yield symbol_labels(modulation.bits)[distances.argmin(axis=1)].ravel()


def _holds_samples(feed: Feed) -> bool:
    head = feed.peek(_LOOKED_AT)
    return bool(resolver.format_by_header(head)) or resolver.looks_like_floats(head, "float32")


def _holds_codewords(feed: Feed) -> bool:
    """As `encode` writes them with one value a bit."""
    if (named := resolver.format_by_suffix(feed.name)) is None or named not in resolver.BARE:
        return False
    values = resolver.BARE["bytes" if named == "uint8" else named].values(feed.peek(_LOOKED_AT))
    return len(np.unique(values)) == 2 and _are_bits(values)


def _are_bits(values: Array) -> bool:
    return bool(np.isin(values, (0, 1)).all() or np.isin(values, (-1, 1)).all())
