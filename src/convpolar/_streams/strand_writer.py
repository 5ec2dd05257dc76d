"""Messages as the strands of a FASTA file."""

import itertools
from collections.abc import Iterable
from functools import partial
from typing import BinaryIO

import numpy as np

from convpolar._alignment.primers import Primers
from convpolar._base.arrays import Bits, Flags, symbol_numbers
from convpolar._base.capabilities import Kind
from convpolar._base.reports import plural
from convpolar._base.threads import interruptibly
from convpolar._channels.channel import traits_of
from convpolar._channels.letters import NAMES
from convpolar._codes.code import Code
from convpolar._formats.fasta import fasta_of
from convpolar._packets.sending import Sender
from convpolar._streams.strand_limits import StrandLimits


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
