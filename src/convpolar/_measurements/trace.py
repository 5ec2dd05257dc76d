"""Measured errors."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Frames, Indices
from convpolar._base.warning import warn
from convpolar._channels.channel import Channel, frames_of, traits_of
from convpolar._channels.discrete import ERASURE, only_erases, replayed
from convpolar._measurements.measurement import Measurement, check_symbols_suit, drift_in
from convpolar._measurements.packet_bits import PacketBits
from convpolar._measurements.recorded import Recorded

ErrorSequences = ArrayLike | Iterable[ArrayLike]


class Trace:
    """Measured bit errors. `fit` models a trace, and `simulate` replays one in place of a channel.

    Args:
        error_sequences: Bits in which 1 marks an error: one sequence, a matrix with a packet in
            each row, or a list of any lengths. Keep the packets in the order of time. `len` counts
            them.

    Examples:
        >>> trace = cp.Trace([[0, 0, 1, 1, 0], [0, 1, 0]])
        >>> len(trace), trace.bits, trace.errors
        (2, 8, 3)
    """

    def __init__(self, error_sequences: ErrorSequences | PacketBits) -> None:
        given = error_sequences
        self._joined = given if isinstance(given, PacketBits) else _join(given)

    @property
    def sequences(self) -> list[Bits]:
        """Each sequence, as an array."""
        return np.split(checks.frozen(self._joined.bits), self._joined.ends[:-1])

    @property
    def bits(self) -> int:
        """The number of bits in all sequences."""
        return len(self._joined.bits)

    @property
    def errors(self) -> int:
        """How many of them are wrong."""
        return int(np.count_nonzero(self._joined.bits))

    def frames(self, n: int) -> int:
        """Count the frames that a replay can cut from the sequences.

        Args:
            n: Bits in a frame.

        Returns:
            Their number, with no overlap, and none across two sequences.

        Examples:
            >>> cp.Trace([[0, 0, 1, 1, 0], [0, 1, 0]]).frames(2)
            3
        """
        return int((self._joined.lengths // checks.integer("n", n, 1, 1 << 62)).sum())

    def __len__(self) -> int:
        return len(self._joined.ends)

    def __repr__(self) -> str:
        return f"<Trace of {len(self)} sequences, {self.bits} bits, {self.errors} errors>"


class ErrorTrace(Measurement):
    """The inside of a `Trace`, or of a `Capture` of hard decisions."""

    holds = "hard decisions"

    def __repr__(self) -> str:
        return repr(Trace(self.sequences))

    def with_sent_bits(self) -> Recorded:
        errors = self.sequences
        assert errors.sent is not None
        sent = PacketBits(errors.sent, errors.ends, errors.read_as, alignment=errors.alignment)
        return Recorded(sent, (errors.sent ^ errors.bits)[:, None])

    def received(self) -> list[Array]:
        return self.with_sent_bits().received()

    def check_replay(self, n: int, model: Channel) -> None:
        check_symbols_suit(self, model)
        super().check_replay(n, model)
        if only_erases(model):
            return
        if self.sequences.of_losses:
            warn(f"the trace marks losses, and under {model!r} they are replayed as flips")
        elif 2 < traits_of(model).alphabet < np.inf:
            warn(f"the trace is replayed as flips, so {model!r} sees only the outputs 0 and 1")

    def replayed_from(self, codewords: Bits, starts: Indices, model: Channel) -> Frames:
        hits = self.sequences.frames(codewords.shape[1], starts)
        return frames_of(model, replayed(codewords, hits, model))[0]

    def as_received(self, codewords: Bits, starts: Indices) -> Frames:
        n = codewords.shape[1]
        hits = self.sequences.frames(n, starts)
        if self.sequences.of_losses:
            return Frames(np.where(hits, np.uint8(ERASURE), codewords), n)
        return Frames(codewords ^ hits, n)

    def part(self, pieces: list[slice]) -> Self:
        return replace(self, sequences=self.sequences.part(pieces))

    def drift(self) -> str | None:
        return drift_in(self.sequences.bits, "error rate")

    def digest(self) -> str:
        bits, ends = np.packbits(self.sequences.bits), self.sequences.ends.astype("<i8")
        return hashlib.sha256(bits.tobytes() + ends.tobytes()).hexdigest()


def packet_bits(trace: Trace) -> PacketBits:
    return trace._joined  # noqa: SLF001


def concatenated(traces: Sequence[Trace]) -> Trace:
    """One trace with the sequences of all `traces`."""
    parts = list(map(packet_bits, traces))
    read_as = "; ".join(dict.fromkeys(part.read_as for part in parts if part.read_as)) or None
    lengths = np.concatenate([part.lengths for part in parts])
    bits = np.concatenate([part.bits for part in parts])
    of_losses = any(part.of_losses for part in parts)
    return Trace(PacketBits(bits, np.cumsum(lengths), read_as, of_losses))


def _join(error_sequences: ErrorSequences) -> PacketBits:
    if isinstance(error_sequences, np.ndarray) and error_sequences.dtype != object:
        found = PacketBits.of(checks.rows(checks.bits("error_sequences", error_sequences)))
    else:
        found = PacketBits.of(_separate(error_sequences))
    if not len(found.bits):
        raise ValueError("error_sequences holds no bits")
    if found.too_narrow:
        warn(
            f"error_sequences has {len(found.ends):,} sequences of 3 bits or fewer; if those are "
            "the rows of a table, give its column of errors, or sent ^ received"
        )
    elif found.too_dense:
        warn(
            f"{found.bits.mean():.0%} of the bits in error_sequences are 1, which marks a wrong "
            "bit; if these are data bits, give sent ^ received, and if 1 marks a right bit, invert"
        )
    return found


def _separate(error_sequences: ErrorSequences) -> list[Bits]:
    if isinstance(error_sequences, str | bytes) or not isinstance(error_sequences, Iterable):
        raise ValueError(
            "error_sequences must be arrays of 0 and 1, not "
            f"{type(error_sequences).__name__}; read_trace reads them from a file"
        )
    items: list[Any] = list(error_sequences)
    if items and np.isscalar(items[0]):
        return [checks.bits("error_sequences", items)]
    sequences = [checks.bits(f"error_sequences[{i}]", item) for i, item in enumerate(items)]
    if any(sequence.ndim != 1 for sequence in sequences):
        raise ValueError("each of error_sequences must have one dimension")
    return sequences
