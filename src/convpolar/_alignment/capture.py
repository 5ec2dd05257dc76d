"""A recording of what was sent and of what arrived."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from convpolar._alignment.pairs import aligned
from convpolar._alignment.read_pairing import are_letters, paired_letters
from convpolar._base import checks
from convpolar._base.arrays import Array, Bits
from convpolar._base.warning import warn_unused
from convpolar._channels.channel import Channel, traits_of
from convpolar._measurements.measurement import Measurement
from convpolar._measurements.recorded import Recorded
from convpolar._measurements.trace import ErrorTrace, Trace, packet_bits


class Capture:
    """A recording of what was sent and of what arrived, aligned with each other.

    `simulate` replays a capture in place of a channel, with any code. `plan`, `design` and
    `fit_samples` take one too, and `fit` one of reads. `len` counts its sequences.

    Args:
        sent: The bits or their symbols: one sequence, or several. Strings are strands, of bases or
            of bits.
        received: Samples, symbols or bits. They may be early or late, have an offset, be complex,
            or have several samples a bit. For strands, it has a read or a list of reads of each,
            which may be reverse complements.
        modulation: One of `AWGN`'s. By default it is found.
        samples_per_bit: Those of `received` for each bit or symbol: 1, or any number from 2 on. By
            default it is found. A clock or a carrier that drifts is followed.

    Examples:
        >>> bits = np.random.default_rng(0).integers(0, 2, 1000)
        >>> capture = cp.Capture(bits, np.pad(cp.AWGN(0.3).transmit(bits, rng=1), (7, 0)))
        >>> capture.bits, capture.alignment
        (1000, 'a delay of 7 samples; 7 samples without a sent bit are left out')
    """

    def __init__(
        self,
        sent: ArrayLike,
        received: ArrayLike,
        *,
        modulation: str | None = None,
        samples_per_bit: float | None = None,
    ) -> None:
        if are_letters(sent):
            warn_unused({"modulation": modulation, "samples_per_bit": samples_per_bit}, "on reads")
            self._measured: Measurement = paired_letters(sent, received)
        else:
            self._measured = aligned(sent, received, modulation, samples_per_bit)

    @cached_property
    def _recorded(self) -> Measurement:
        return self._measured.with_sent_bits()

    @property
    def sent(self) -> list[Bits]:
        """The bits of each sequence, once it is aligned."""
        sent = self._recorded.sequences
        return np.split(checks.frozen(sent.bits), sent.ends[:-1])

    @property
    def received(self) -> list[Array]:
        """`samples_per_bit` values for each bit or symbol of `sent`; or the reads.

        They are as recorded or, if a clock or a carrier was followed, as the front end gave them.
        """
        return self._measured.received()

    @property
    def modulation(self) -> str:
        """The name of the modulation. Reads have none."""
        return self._of_samples("modulation").modulation.name

    @property
    def samples_per_bit(self) -> int:
        """The samples for each bit or symbol in `received`. Reads have none."""
        return self._of_samples("samples_per_bit").samples_per_bit

    def _of_samples(self, name: str) -> Recorded:
        if not isinstance(self._recorded, Recorded):
            raise AttributeError(f"a capture of reads has no {name}")
        return self._recorded

    @property
    def alignment(self) -> str:
        """What the alignment found, in words."""
        return self._measured.alignment

    @property
    def bits(self) -> int:
        """The number of sent bits that were recorded."""
        return len(self._recorded.sequences.bits)

    def frames(self, n: int) -> int:
        """Count the frames that a replay can cut from the sequences.

        Args:
            n: Bits in a frame.

        Returns:
            Their number, with no overlap, and none across two sequences.

        Examples:
            >>> bits = np.random.default_rng(0).integers(0, 2, 1000)
            >>> cp.Capture(bits, cp.AWGN(0.3).transmit(bits, rng=1)).frames(256)
            3
        """
        return self._recorded.frames(checks.integer("n", n, 1, 1 << 62))

    def __len__(self) -> int:
        return len(self._recorded.sequences.ends)

    def __repr__(self) -> str:
        return repr(self._recorded)


def capture_of(measured: Measurement) -> Capture:
    """Of a pair that is already aligned."""
    capture = Capture.__new__(Capture)
    capture._measured = measured  # noqa: SLF001
    return capture


def measured_in(given: Trace | Capture) -> Measurement:
    """What is fitted: samples, reads or, of hard decisions, their errors."""
    if isinstance(given, Trace):
        return ErrorTrace(packet_bits(given))
    return given._measured  # noqa: SLF001


def replayed_in(given: Trace | Capture, model: Channel | None = None) -> Measurement:
    """Reads come in groups, if the decoder's `model` takes several."""
    if isinstance(given, Trace):
        return measured_in(given)
    return given._recorded.at_depth(traits_of(model).depth if model else 1)  # noqa: SLF001
