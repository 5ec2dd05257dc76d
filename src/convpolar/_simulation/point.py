"""One point of a sweep."""

from dataclasses import dataclass
from fractions import Fraction

from convpolar._alignment.capture import Capture
from convpolar._channels.channel import Channel
from convpolar._codes.code import Code
from convpolar._design.ranking import USUAL_MATCHING, USUAL_ORDER, DesignOptions
from convpolar._formats.channel_spec import Spec
from convpolar._formats.values import payload_bits
from convpolar._measurements.trace import Trace
from convpolar._simulation.error_counter import Limits

GivenChannel = Spec | tuple[Channel, str | None]
DESIGN_CHOICES = (
    "method", "crc", "order", "rate_matching", "design_seed", "design_frames", "design_channel",
    "precoder", "systematic",
)  # fmt: skip


@dataclass(frozen=True)
class Point:
    """One value of every option. A sweep runs through the later ones first."""

    label: str | None = None
    trace: tuple[Trace | Capture, str | None] | None = None
    code: Code | None = None
    code_name: str | None = None
    family: str = "convolutional"
    order: str = USUAL_ORDER
    rate_matching: str = USUAL_MATCHING
    method: str = "genie"
    design_seed: int = 0
    design_frames: int | None = None
    design_channel: tuple[GivenChannel, ...] = ()
    crc: str | None = None
    precoder: int | None = None
    systematic: bool = False
    decoder: str = "memory"
    list_size: int | None = None
    adaptive: bool = True
    arithmetic: str = "exact"
    rate: Fraction | None = None
    n: int | None = None
    k: int | None = None
    channel: GivenChannel | None = None
    sampling: str = "plain"
    precision: float | None = None
    seed: int = 0
    max_errors: int | None = 100
    max_frames: int | None = 10**6

    def size(self) -> tuple[int, int]:
        """n and k."""
        if self.code:
            return self.code.n, self.code.k
        if self.n is None or (self.k is None) == (self.rate is None):
            raise ValueError("give n and one of k and rate, or else a code")
        return self.n, payload_bits(self.n, self.k, self.rate)

    def design_options(self) -> DesignOptions:
        return DesignOptions(
            self.family, self.method, self.crc, self.design_seed, self.order, self.rate_matching,
            self.design_frames, self.precoder, self.systematic,
        )  # fmt: skip

    def limits(self) -> Limits:
        importance = self.sampling == "importance"
        return Limits.checked(self.max_errors, self.max_frames, importance, self.precision)

    def resolved(self, given: GivenChannel) -> tuple[Channel, str | None]:
        """The channel, and the name under which it was given."""
        n, k = self.size()
        return (given.channel(k / n), str(given)) if isinstance(given, Spec) else given

    def model(self) -> tuple[Channel, str | None]:
        if self.channel:
            return self.resolved(self.channel)
        if self.code and self.code.channel:
            return self.code.channel, None
        raise ValueError("give a channel" + ("; the code does not name one" if self.code else ""))
