"""Strands beside their reads. Behind a scrambler, each is a read of any codeword."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Frames, Indices, symbol_numbers
from convpolar._base.capabilities import Kind
from convpolar._base.threads import spans
from convpolar._channels.channel import Channel, frames_of, traits_of
from convpolar._channels.letters import NAMES, in_rows, lengths_of, uneven
from convpolar._kernels.alignments import Pairs
from convpolar._measurements.measurement import Measurement, Replay, check_splits

_SYMBOLS_A_BATCH = 1 << 15


@dataclass(frozen=True, eq=False)
class Reads(Measurement):
    """The inside of a `Capture` of reads. It has a sequence for each read: its strand's bits."""

    reads: Array
    strands: Indices
    """The number of each read's strand. They never fall."""
    alphabet: int
    pairing: str = ""
    """What was turned round or left out."""
    dropouts: float = 0.0
    """The share of the strands that have no read."""
    depth: int = 1
    """With more, each of `reads` is an array of up to so many."""
    kinds = frozenset({Kind.MEASUREMENT, Kind.READS})
    holds = "reads"
    has_offsets = False
    scrambles = True

    def __repr__(self) -> str:
        return f"<Capture of {self.size}>"

    @property
    def size(self) -> str:
        least, most = self.uses.min(), self.uses.max()
        length = f"{least:,}" + f" to {most:,}" * int(least < most)
        strands = f"{len(self.firsts):,} strands of {length} {NAMES[self.alphabet]}"
        reads = f"groups of up to {self.depth} reads" if self.depth > 1 else "reads"
        return f"{len(self.reads):,} {reads} of {strands}"

    def at_depth(self, depth: int) -> "Reads":
        """Every strand gets as many groups. Where its reads run out, they are taken again."""
        if depth == self.depth:
            return self
        counts = np.diff(self.firsts, append=len(self.reads))
        groups = range(max(int(np.median(counts)) // depth, 1))
        clusters = (
            self.reads[first + (group * depth + np.arange(min(count, depth))) % count]
            for first, count in zip(self.firsts, counts, strict=True)
            for group in groups
        )
        return replace(
            self.rows(self.firsts.repeat(len(groups))), reads=uneven(clusters), depth=depth
        )

    def dropout_share(self) -> float:
        return self.dropouts

    def one_by_one(self) -> "Reads":
        if self.depth == 1:
            return self
        rows = self.rows(np.arange(len(self.reads)).repeat(lengths_of(self.reads)))
        return replace(rows, reads=np.concatenate(self.reads), depth=1)

    @property
    def alignment(self) -> str:
        return self.pairing

    def received(self) -> list[Array]:
        return list(map(checks.frozen, self.reads))

    @property
    def uses(self) -> Indices:
        return self.sequences.lengths // (self.alphabet // 2)

    @property
    def firsts(self) -> Indices:
        """Each strand's first read."""
        return np.flatnonzero(np.diff(self.strands, prepend=-1))

    def words(self, rows: Indices) -> Bits:
        """The strands of these reads, which are of one length, as bits."""
        ends, length = self.sequences.ends[rows], self.sequences.lengths[rows[0]]
        return np.asarray(self.sequences.bits[ends[:, None] + np.arange(-length, 0)])

    def batches(self) -> Iterator[tuple[Indices, Pairs, int]]:
        """Rows, their pairs and a wide band. A read of far more than twice its length is cut."""
        for uses in np.unique(every := self.uses).tolist():
            alike = np.flatnonzero(every == uses)
            for span in spans(len(alike), _SYMBOLS_A_BATCH // uses):
                rows, width = alike[span], 2 * uses + 16
                words = symbol_numbers(self.words(rows), self.alphabet // 2)
                lengths = np.minimum(lengths_of(self.reads[rows]), width)
                pairs = Pairs(words, in_rows(self.reads[rows], width), lengths)
                yield rows, pairs, 8 + round(1.5 * math.sqrt(uses))

    def check_size(self, n: int) -> None:
        """A shorter frame would have to be told where in the read it ends."""
        if others := np.count_nonzero(self.sequences.lengths[self.firsts] != n):
            lengths = self.sequences.lengths
            wanted = f"n = {lengths[0]}" if np.ptp(lengths) == 0 else "strands of one length"
            raise ValueError(
                f"a frame is a whole strand, and {others:,} of them do not have n = {n} bits "
                f"({self.size}); give {wanted}, or else fit a channel and use that"
            )

    def check_replay(self, n: int, model: Channel) -> None:
        if Kind.READS not in traits_of(model).kinds or model.bits_per_use != self.alphabet // 2:
            raise ValueError(
                f"{self!r} needs a channel with insertions and deletions, and an alphabet of "
                f"{self.alphabet}; {model!r} is not one"
            )
        self.check_size(n)

    def replayed_from(self, codewords: Bits, starts: Indices, model: Channel) -> Frames:
        reads = self.as_received(codewords, starts)
        return replace(frames_of(model, reads.outputs, reads.n)[0], scrambler=reads.scrambler)

    def as_received(self, codewords: Bits, starts: Indices) -> Frames:
        rows = np.searchsorted(self.sequences.ends, starts, "right")
        reads = uneven(map(checks.frozen, self.reads[rows]))
        return Frames(reads, codewords.shape[1], self.words(rows) ^ codewords)

    def unlike_any_codeword(self) -> str | None:
        return "insertions and deletions"

    def pieces(self, n: int) -> list[slice]:
        """A strand's reads stay together, since its errors are alike in all of them."""
        self.check_size(n)
        check_splits(len(self.firsts), f"the reads are of {len(self.firsts)} different strands")
        edges = (n * np.append(self.firsts, len(self.reads))).tolist()
        return list(map(slice, edges, edges[1:]))

    def part(self, pieces: list[slice]) -> "Reads":
        """Each of the `pieces` is whole sequences."""
        edges = np.searchsorted(self.sequences.ends, [(p.start, p.stop) for p in pieces], "right")
        return self.rows(np.concatenate([np.arange(*one) for one in edges]))

    def rows(self, rows: Indices) -> "Reads":
        ends = self.sequences.ends[rows]
        sent = self.sequences.part(list(map(slice, ends - self.sequences.lengths[rows], ends)))
        return replace(self, sequences=sent, reads=self.reads[rows], strands=self.strands[rows])

    def digest(self) -> str:
        if self.depth > 1:
            return f"{self.one_by_one().digest()} in groups of {self.depth}"
        lengths = self.sequences.ends.astype("<i8"), lengths_of(self.reads).astype("<i8")
        parts = self.sequences.bits, *self.reads, *lengths
        return hashlib.sha256(b"".join(one.tobytes() for one in parts)).hexdigest()


@dataclass(frozen=True, eq=False)
class Clusters(Replay):
    """Each frame is a strand, and its outputs are an array of up to `depth` of its reads."""

    reads: Reads
    depth: int

    def frames(self, n: int) -> int:
        return len(self.reads.firsts)

    def check_replay(self, n: int, model: Channel) -> None:
        self.reads.check_replay(n, model)

    def replayed(self, codewords: Bits, numbers: range, model: Channel) -> Frames:
        firsts = self.reads.firsts
        clusters = np.split(self.reads.reads, firsts[1:])
        outputs = uneven(clusters[number][: self.depth] for number in numbers)
        return Frames(outputs, codewords.shape[1], self.reads.words(firsts[numbers]) ^ codewords)

    def digest(self) -> str:
        return f"{self.reads.digest()} to a depth of {self.depth}"
