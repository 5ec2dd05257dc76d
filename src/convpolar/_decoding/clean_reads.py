"""Reads that are codewords as they stand, and so need no tree."""

import numpy as np

from convpolar._base.arrays import Bits, Frames, Indices, symbol_labels
from convpolar._base.capabilities import Kind
from convpolar._channels.channel import Channel, frames_of, likelihood_of, traits_of
from convpolar._channels.letters import END
from convpolar._codes.code import Code, cosets_of, lowered

_LONGEST = 1 << 12  # Past this, the matrix that inverts the encoder may take longer than trees.
_LIKELIEST = 0.5  # Of a symbol arriving unchanged. Below it, another word may fit a read better.


class CleanReads:
    def __init__(self, code: Code, channel: Channel) -> None:
        self._code, self._channel = code, channel
        self._labels = symbol_labels(channel.bits_per_use)

    @staticmethod
    def of(code: Code, channel: Channel) -> "CleanReads | None":
        traits = traits_of(channel)
        if traits.edits is None or Kind.OWN_OUTPUTS in traits.kinds or code.n > _LONGEST:
            return None
        return CleanReads(code, channel) if traits.edits.unchanged > _LIKELIEST else None

    def among(self, frames: Frames) -> tuple[Indices, Bits]:
        """Their rows, and their payloads."""
        uses, form = frames.outputs.shape[1], lowered(self._code)
        reads = likelihood_of(self._channel).as_reads(frames.outputs)
        is_whole = reads[:, :uses].max(axis=1) < len(self._labels)
        rows = np.flatnonzero(is_whole & (reads[:, uses : uses + 1] == END).all(axis=1))
        bits = self._labels.take(reads[rows, :uses], axis=0).reshape(len(rows), frames.n)
        if not len(rows):
            return rows, bits[:, : form.k]
        codewords = frames[rows].sent(bits)
        payloads = cosets_of(self._code).payloads(codewords)
        is_clean = (form.encode(payloads) == codewords).all(axis=1)
        return rows[is_clean], payloads[is_clean]

    def least_information(self) -> float:
        """The bits that such a read carries of its word, by the alignment without edits alone."""
        edits, n = traits_of(self._channel).edits, self._code.n
        assert edits
        if traits_of(self._channel).depth > 1:  # A consensus has been weighed against its reads.
            return n
        uses = n // self._channel.bits_per_use
        any_read, _ = frames_of(self._channel, np.zeros((1, uses), np.uint8), n)
        evidence = likelihood_of(self._channel).log_evidence(any_read)[0]
        return float(uses * np.log2(edits.unchanged) - evidence / np.log(2))
