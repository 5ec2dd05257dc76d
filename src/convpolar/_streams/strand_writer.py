"""Messages as the strands of a FASTA file, within the limits of their synthesis."""

import itertools
from collections.abc import Iterable, Sequence
from functools import partial
from typing import BinaryIO, NamedTuple

import numpy as np

from convpolar._alignment.primers import Primers
from convpolar._base import checks
from convpolar._base.arrays import Bits, Flags, symbol_numbers
from convpolar._base.capabilities import Kind
from convpolar._base.reports import plural
from convpolar._base.threads import interruptibly
from convpolar._channels.channel import traits_of
from convpolar._channels.letters import NAMES
from convpolar._codes.code import Code
from convpolar._formats.fasta import fasta_of
from convpolar._formats.values import number
from convpolar._packets.sending import Sender


class StrandLimits(NamedTuple):
    """Short runs of one base, and a share of G and C."""

    max_run: int | None
    gc: tuple[float, float]

    @staticmethod
    def of(max_run: int | None, gc: str | Sequence[float] | None) -> "StrandLimits | None":
        if max_run is None and gc is None:
            return None
        ends = [number("gc", one) for one in gc.split(":")] if isinstance(gc, str) else gc
        if ends is not None and (np.ndim(ends) != 1 or len(ends) != 2):
            raise ValueError("gc must be the least and the greatest share, such as 0.4:0.6")
        low = 0.0 if ends is None else checks.probability("gc", ends[0])
        high = 1.0 if ends is None else checks.real("the upper end of gc", ends[1], low, 1)
        run = None if max_run is None else checks.integer("max_run", max_run, 1, 1 << 20)
        return StrandLimits(run, (low, high))

    def are_kept_by(self, strands: Bits) -> Flags:
        """By each row of bases."""
        share = ((strands == 1) | (strands == 2)).sum(axis=1) / strands.shape[1]
        return np.asarray(
            (self.gc[0] <= share) & (share <= self.gc[1]) & self.has_short_runs(strands)
        )

    def has_short_runs(self, strands: Bits) -> Flags:
        repeats = strands[:, 1:] == strands[:, :-1]
        for _ in range(min(self.max_run or 0, strands.shape[1]) - 1):
            repeats = repeats[:, 1:] & repeats[:, :-1]
        return np.asarray(~repeats.any(axis=1) | (self.max_run is None))


class StrandWriter:
    """Of bases, unless the code is for insertions and deletions of bits."""

    def __init__(self, code: Code, primers: Primers | None, limits: StrandLimits | None) -> None:
        self._code, self._limits, self._alphabet = code, limits, 4
        if code.channel and Kind.READS in traits_of(code.channel).kinds:
            self._alphabet = 2 * code.channel.bits_per_use
        elif code.n % 2:
            raise ValueError(f"a base takes 2 bits, and n = {code.n} is odd")
        if self._alphabet == 2 and (primers or limits):
            raise ValueError("primers and limits are for bases, and this code is for bits")
        self._ends = [np.frombuffer(one, np.uint8)[None] for one in primers or (b"", b"")]
        if limits and not all(limits.has_short_runs(one)[0] for one in self._ends):
            raise ValueError(f"a primer itself has a run of more than {limits.max_run} bases")

    def write(self, batches: Iterable[Bits], sink: BinaryIO) -> None:
        numbers = itertools.count()
        for messages in batches:
            sink.write(fasta_of(self._strands(messages), self._alphabet, numbers))

    def write_pool(self, sender: Sender, sink: BinaryIO) -> str:
        """Returns what it holds, in words."""
        plain = sender.layout.address_bits
        self.write(sender.screened(self._accepts) if self._limits else sender.messages(), sink)
        size, name = self._code.n // (self._alphabet // 2), NAMES[self._alphabet]
        net_rate = 8 * sender.length / (sender.frames * size)
        said = f"{plural(sender.frames, 'strand')} of {size} {name}"
        said += " and their primers" if self._ends[0].size else ""
        said += f", with {net_rate:.3f} net bits a {name[:-1]}"
        if self._limits:
            said += (
                f"; the limits cost {plural(sender.layout.address_bits - plain, 'bit')} a strand"
            )
        return said

    def _strands(self, messages: Bits) -> Bits:
        codewords = interruptibly(partial(self._code.encode, messages))
        head, tail = (one.repeat(len(messages), axis=0) for one in self._ends)
        return np.hstack([head, symbol_numbers(codewords, self._alphabet // 2), tail])

    def _accepts(self, messages: Bits) -> Flags:
        assert self._limits
        return self._limits.are_kept_by(self._strands(messages))
