"""What was found when a recording was aligned with the bits that were sent."""

from dataclasses import dataclass, replace

from convpolar._channels.modulation import MODULATIONS

_SLIPS_SHOWN = 3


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

    @property
    def moved(self) -> bool:
        """Whether samples were changed, or paired with other bits than those in their places."""
        changed = (
            self.offset or self.precursors or self.phase is not None or self.samples_per_bit > 1
        )
        return bool(changed or self.delay or self.left_out or self.slips or self.repeats != 1)

    def changes(self, by_a_waveform: bool, known: bool) -> bool:
        """Whether a model is of other samples than were given. What is `known` needs no word."""
        held = (
            replace(self, offset=0, samples_per_bit=1)
            if by_a_waveform and self.phase is None
            else self
        )
        placed = replace(held, delay=0, left_out=0, slips=(), repeats=1)
        return (placed if known else held).moved

    def __str__(self) -> str:
        unit = MODULATIONS[self.modulation].unit
        found = {
            f"symbols of {self.modulation}": unit != "bit",
            f"a delay of {self.delay:,} sample{'s' * (abs(self.delay) != 1)}": self.delay,
            f"{self.samples_per_bit} samples a {unit}": self.samples_per_bit > 1,
            f"a phase of {self.phase or 0:.1f} degrees, turned back": self.phase is not None,
            "inverted" + ": positive or high means 1" * (unit == "bit"): self.inverted,
            f"an offset of about {self.offset:.3g}": self.offset,
            f"the sent bits come {self.repeats:.3g} times": self.repeats > 1,
            f"only {self.repeats:.0%} of the sent bits were recorded": self.repeats < 0.99,
            f"{self.left_out:,} samples without a sent {unit} are left out": self.left_out > 1,
            f"the model's taps begin {self.precursors} before the strongest": self.precursors,
            self._slips_text(unit): self.slips,
            f"{self.dead_bits:,} sent {unit}s at the ends did not arrive, and count as noise; if "
            "they were never sent, cut them off": self.dead_bits,
        }
        return "; ".join(text for text, seen in found.items() if seen) or "as given, with no delay"

    def _slips_text(self, unit: str) -> str:
        count, sizes = len(self.slips), {size for _, size in self.slips}
        listed = ", ".join(
            f"{abs(size):,} {'inserted' if size > 0 else 'dropped'} at {unit} {place:,}"
            for place, size in self.slips[:_SLIPS_SHOWN]
        )
        cause = ", all one way, as from a clock that drifts" * (count > 2 and sizes in ({1}, {-1}))
        return (
            f"{count:,} slip{'s' * (count != 1)} ({listed}{', ...' * (count > _SLIPS_SHOWN)})"
            f"{cause}. Slips are cut out, not counted as noise, and each would cost a frame"
        )
