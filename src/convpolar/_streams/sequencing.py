"""Strands through a simulated sequencer: a read of each, or a pool's."""

from typing import BinaryIO, NamedTuple

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array, Indices, symbol_labels
from convpolar._base.randomness import STREAM, block_generator
from convpolar._base.threads import spans
from convpolar._channels.channel import Channel, traits_of
from convpolar._channels.insertion_deletion import with_depth
from convpolar._channels.letters import lengths_of, reverse_complement
from convpolar._formats.fasta import fasta_of
from convpolar._formats.feed import Feed
from convpolar._streams.reads import sequences_in

_MOST_READS, _SYMBOLS_AT_A_TIME = 1 << 26, 1 << 20


class Coverage(NamedTuple):
    depth: float
    spread: float | None
    dropout: float

    @staticmethod
    def of(
        channel: Channel, depth: float | None, spread: float | None, dropout: float | None
    ) -> "Coverage | None":
        """None for one named read of each strand."""
        own = traits_of(channel).depth
        if depth is None and spread is None and dropout is None and own == 1:
            return None
        return Coverage(
            own if depth is None else checks.real("depth", depth, 1e-6, _MOST_READS),
            None if spread is None else checks.real("spread", spread, 0, 10),
            checks.probability("dropout", dropout or 0),
        )

    def counts(self, strands: int, rng: np.random.Generator) -> Indices:
        """With a `spread`, strands have log-normal abundances, and reads are drawn by those."""
        if self.spread is None:
            counts = (self.depth + rng.random(strands)).astype(np.int64)
        else:
            variance = np.log1p(self.spread**2)
            counts = rng.poisson(self.depth * rng.lognormal(-variance / 2, variance**0.5, strands))
        return np.asarray(counts * (rng.random(strands) >= self.dropout))


def transmit_strands(
    feed: Feed, sink: BinaryIO, channel: Channel, seed: int, coverage: Coverage | None
) -> None:
    """Without a `coverage`, a read has the name of its strand, and then a / and the `seed`."""
    found, strands = sequences_in(feed, channel)
    labels, rng = symbol_labels(channel.bits_per_use), block_generator(seed, STREAM, 0)
    for record, strand in zip(found.records, strands, strict=True):
        if (strand == len(labels)).any():
            raise found.text.error(record.line, "a strand cannot have an unknown symbol")
    if coverage:
        _draw_pool(strands, coverage.counts(len(strands), rng), with_depth(channel, 1), rng, sink)
        return
    names = [f"strand{one}" for one in found.titles] if found.clusters else found.names
    for name, strand in zip(names, strands, strict=True):
        read = channel.transmit(labels[strand].ravel(), rng)
        sink.write(fasta_of([read], len(labels), [f"{name}/{seed}"]))


def _draw_pool(
    strands: Array, counts: Indices, channel: Channel, rng: np.random.Generator, sink: BinaryIO
) -> None:
    if counts.sum() > _MOST_READS:
        raise ValueError(f"that makes {counts.sum():,} reads, and the limit is {_MOST_READS:,}")
    labels, lengths = symbol_labels(channel.bits_per_use), lengths_of(strands)
    order = rng.permutation(np.repeat(np.arange(len(strands)), counts))
    for span in spans(len(order), _SYMBOLS_AT_A_TIME // max(lengths.max(), 1)):
        reads = strands[order[span]]
        if len(labels) == 4:
            for row in np.flatnonzero(rng.random(len(reads)) < 0.5):
                reads[row] = reverse_complement(reads[row])
        for length in np.unique(lengths[order[span]]):
            rows = np.flatnonzero(lengths[order[span]] == length)
            reads[rows] = channel.transmit(
                labels[np.stack(reads[rows])].reshape(len(rows), -1), rng
            )
        names = (f"read{number}" for number in range(span.start, span.stop))
        sink.write(fasta_of(reads, len(labels), names))
