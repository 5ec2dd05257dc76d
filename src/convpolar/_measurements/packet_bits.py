"""The bits of a measurement, packet after packet, and how they were aligned."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from convpolar._base.arrays import Bits, Indices
from convpolar._base.reports import plural
from convpolar._channels.modulation import MODULATIONS, Modulation
from convpolar._front_end.courses import Courses

_SLIPS_SHOWN = 3
_FEW = 64  # Fewer bits or rows may look odd by chance.


@dataclass(frozen=True)
class Alignment:
    delay: int = 0
    """The sample at which the first sent bit arrives. Negative if the recording begins later."""
    samples_per_bit: int = 1
    inverted: bool = False
    offset: float = 0.0
    """After any rotation."""
    phase: float | None = None
    """Of complex samples, in degrees."""
    repeats: float = 1.0
    """How many times the recording holds the sent bits."""
    left_out: int = 0
    """Samples that belong to no sent bit."""
    slips: tuple[tuple[int, int], ...] = ()
    """Each one's place among the sent bits, and the bits that it inserted or, below 0, dropped."""
    dead_bits: int = 0
    """Sent bits at either end that the recording does not follow. They count as noise."""
    precursors: int = 0
    """Samples before a bit's strongest one at which the model's taps begin."""
    modulation: str = "bpsk"
    """With another, what is said of a bit holds for a symbol."""
    mirrored: bool = False
    """Whether the samples were conjugated, before all else."""
    is_aided: bool = False
    """Whether packets have timings or phases of their own, which only their sent bits showed."""
    cycle_slips: int = 0
    courses: Courses | None = None
    """If the samples have come out of the front end."""

    def behind(self, courses: Courses) -> "Alignment":
        """With places and counts in the samples that went into the front end."""
        step = self.samples_per_bit
        delay = courses.sample_of(self.delay / step)
        left_out = round(self.left_out * courses.rate / step)
        return replace(self, delay=delay, left_out=left_out, courses=courses)

    @property
    def moved(self) -> bool:
        """Whether samples were changed, or paired with other bits than those in their places."""
        changed = (
            self.offset or self.precursors or self.phase is not None or self.samples_per_bit > 1
        )
        changed = changed or self.mirrored or bool(self.courses)
        return bool(changed or self.delay or self.left_out or self.slips or self.repeats != 1)

    def changes(self, by_a_waveform: bool, known: bool) -> bool:
        """Whether a model is of other samples than were given. What is `known` needs no word."""
        is_modelled = by_a_waveform and self.phase is None
        held = replace(self, offset=0, samples_per_bit=1, courses=None) if is_modelled else self
        placed = replace(held, delay=0, left_out=0, slips=(), repeats=1)
        return (placed if known else held).moved

    def __str__(self) -> str:
        unit = MODULATIONS[self.modulation].unit
        step = self.samples_per_bit
        rate = self.courses.rate if self.courses else step
        found = {
            f"symbols of {self.modulation}": unit != "bit",
            f"a delay of {self.delay:,} sample{'s' * (abs(self.delay) != 1)}": self.delay,
            f"{rate:g} samples a {unit}" + f", resampled to {step}" * (rate != step): rate > 1,
            "the clock is followed": self.courses and self.courses.clock,
            "the carrier is followed": self.courses and self.courses.carrier,
            "a mirrored spectrum, undone": self.mirrored,
            f"a phase of {self.phase or 0:.1f} degrees, turned back": self.phase is not None,
            "inverted" + ": positive or high means 1" * (unit == "bit"): self.inverted,
            f"an offset of about {self.offset:.3g}": self.offset,
            f"the sent bits come {self.repeats:.3g} times": self.repeats > 1,
            f"only {self.repeats:.0%} of the sent bits were recorded": self.repeats < 0.99,
            f"{self.left_out:,} samples without a sent {unit} are left out": self.left_out > 1,
            f"the model's taps begin {self.precursors} before the strongest": self.precursors,
            self._slips_text(unit): self.slips,
            f"{plural(self.cycle_slips, 'cycle slip')} of the carrier, cut out and not counted as "
            "noise, though each would cost a frame": self.cycle_slips,
            "each packet's timing or phase is taken from its sent bits, as from a preamble, and "
            "`decode` has no such help": self.is_aided,
            f"{self.dead_bits:,} sent {unit}s at the ends did not arrive, and count as noise; if "
            "they were never sent, cut them off": self.dead_bits,
        }
        return "; ".join(text for text, seen in found.items() if seen) or "as given, with no delay"

    def as_dict(self) -> dict[str, Any]:
        fields = asdict(replace(self, courses=None))
        del fields["courses"]
        return fields | (self.courses.as_dict() if self.courses else {})

    def _slips_text(self, unit: str) -> str:
        count, sizes = len(self.slips), {size for _, size in self.slips}
        listed = ", ".join(
            f"{abs(size):,} {'inserted' if size > 0 else 'dropped'} at {unit} {place:,}"
            for place, size in self.slips[:_SLIPS_SHOWN]
        )
        cause = ", all one way, as from a clock that drifts" * (count > 2 and sizes in ({1}, {-1}))
        return (
            f"{plural(count, 'slip')} ({listed}{', ...' * (count > _SLIPS_SHOWN)})"
            f"{cause}. Slips are cut out, not counted as noise, and each would cost a frame"
        )


@dataclass(frozen=True, eq=False)
class PacketBits:
    """Checked sequences of bits, none of them empty, laid end to end: the inside of a `Trace`."""

    bits: Bits
    ends: Indices
    read_as: str | None = None
    """How a file was understood."""
    of_losses: bool = False
    """Whether the file itself calls its ones losses."""
    layout: str | None = None
    """That of its file."""
    alignment: Alignment | None = None
    """If they come from a pair of what was sent and what was received."""
    sent: Bits | None = None
    """Of such a pair, if `bits` are its errors."""
    modulation: Modulation | None = None
    """If they were given as its symbols."""

    @staticmethod
    def of(sequences: Sequence[Bits] | Bits) -> "PacketBits":
        """From checked sequences or rows. A column of single bits is one sequence."""
        if isinstance(sequences, np.ndarray):
            bits, lengths = sequences.flatten(), np.full(len(sequences), sequences.shape[1])
        else:
            bits = np.concatenate([np.zeros(0, np.uint8), *sequences])
            lengths = np.array([len(sequence) for sequence in sequences], np.int64)
        ends = np.cumsum(lengths[lengths > 0], dtype=np.int64)
        return PacketBits(bits, ends[-1:] if len(ends) == len(bits) else ends)

    @property
    def too_dense(self) -> bool:
        """Whether so many bits are wrong that the link would carry next to nothing."""
        return len(self.bits) >= _FEW and bool(self.bits.mean() >= 0.4)

    @property
    def too_narrow(self) -> bool:
        """Whether the sequences look like the rows of a table of two or three columns."""
        return len(self.ends) >= _FEW and bool(self.lengths.max() <= 3)

    @property
    def lengths(self) -> Indices:
        return np.diff(self.ends, prepend=0)

    def frame_starts(self, n: int, numbers: range | None = None) -> Indices:
        """Where the frames that `Trace.frames(n)` counts begin, or some of them."""
        counts = self.lengths // n
        before, wanted = np.cumsum(counts) - counts, np.asarray(numbers or range(counts.sum()), int)
        sequences = np.searchsorted(before, wanted, side="right") - 1
        return np.asarray((self.ends - self.lengths)[sequences] + (wanted - before[sequences]) * n)

    def frames(self, n: int, starts: Indices | None = None) -> Bits:
        """All that do not overlap, or those that begin at `starts`."""
        starts = self.frame_starts(n) if starts is None else starts
        return np.asarray(sliding_window_view(self.bits, n)[starts])

    def inner(self, before: int, after: int) -> Indices:
        """The places that have so many bits `before` and `after` them in their own sequence."""
        counts = np.maximum(self.lengths - before - after, 0)
        firsts = self.ends - self.lengths + before - (np.cumsum(counts) - counts)
        return np.asarray(np.repeat(firsts, counts) + np.arange(counts.sum()))

    def stretches(self, size: int, least: int = 1) -> list[slice]:
        """Each sequence in steps of `size`. A rest of under `least` joins the one before."""
        pieces = list[slice]()
        for end, length in zip(self.ends.tolist(), self.lengths.tolist(), strict=True):
            starts = list(range(end - length, end - least + 1, size))
            pieces += map(slice, starts, [*starts[1:], end])
        return pieces

    def part(self, pieces: list[slice]) -> "PacketBits":
        return PacketBits.of([self.bits[piece] for piece in pieces])

    def check_holds(self, n: int) -> None:
        if self.lengths.max() < n:
            raise ValueError(
                f"the measurement holds no frame of n = {n} bits: its longest sequence "
                f"has {self.lengths.max()}"
            )

    def reading_rows(self) -> dict[str, object]:
        """For a report: how the measurement was read and aligned."""
        rows = {"read as": self.read_as, "aligned": self.alignment}
        return {**{name: value for name, value in rows.items() if value}, **self.course_rows()}

    def course_rows(self) -> dict[str, str]:
        """Of the clock and the carrier, if the front end followed them."""
        if not self.alignment or not self.alignment.courses:
            return {}
        return self.alignment.courses.rows(MODULATIONS[self.alignment.modulation].unit)

    def reading_fields(self, of_samples: bool = False) -> dict[str, Any]:
        """For JSON, which has no `alignment` if it left errors as they were."""
        said = self.alignment
        telling = said and (of_samples or said.moved or said.inverted)
        alignment = {"alignment": said.as_dict()} if said and telling else {}
        return {"read_as": self.read_as, **alignment}
