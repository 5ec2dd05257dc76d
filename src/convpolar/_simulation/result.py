"""Error counts, and the rates and intervals that follow from them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from convpolar._codes import crc
from convpolar._formats.results_file import Row

_TAIL = 0.025


def clopper_pearson(errors: float, trials: float) -> tuple[float, float]:
    """The exact 95% interval of a binomial proportion."""
    from scipy.special import betaincinv

    low = betaincinv(errors, trials - errors + 1, _TAIL) if errors > 0 else 0.0
    high = betaincinv(errors + 1, trials - errors, 1 - _TAIL) if errors < trials else 1.0
    return float(low), float(high)


@dataclass(frozen=True, kw_only=True)
class Result:
    """The counts of one simulated point.

    A frame error is a frame whose payload came out wrong. It is detected if the decoder did not
    report it `ok`. `seconds` is time spent simulating, in all runs that added to these counts.
    """

    frames: int
    frame_errors: int
    detected_errors: int
    bit_errors: int
    seconds: float
    parameters: dict[str, Any] = field(repr=False)
    """What was simulated, with the channel's parameters under their own names too."""
    _bit_errors_squared: int = field(repr=False)
    _setup: str = field(repr=False)
    _definition: str = field(default="", repr=False, compare=False)

    @property
    def undetected_errors(self) -> int:
        return self.frame_errors - self.detected_errors

    @property
    def fer(self) -> float:
        return self.frame_errors / self.frames

    @property
    def ber(self) -> float:
        return self.bit_errors / (self.frames * int(self.parameters["k"]))

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% Clopper-Pearson interval of the frame error rate."""
        return clopper_pearson(self.frame_errors, self.frames)

    @property
    def ber_interval(self) -> tuple[float, float]:
        """An approximate 95% interval of the bit error rate that allows for errors in clumps."""
        k = self.parameters["k"]
        clump = max(self._bit_errors_squared / self.bit_errors, 1) if self.bit_errors else k
        return clopper_pearson(self.bit_errors / clump, self.frames * k / clump)

    @property
    def trace_frames(self) -> int | None:
        """For a replay, how many distinct frames the trace holds."""
        count: int | None = self.parameters.get("trace_frames")
        return count

    def as_dict(self) -> dict[str, Any]:
        """The parameters, counts, rates and intervals, flat: a row for JSON or a data frame."""
        counts = ("frames", "frame_errors", "detected_errors", "undetected_errors", "bit_errors")
        return {
            **self.parameters,
            "crc_bits": crc.width(self.parameters.get("crc")),
            **{name: getattr(self, name) for name in counts},
            **dict(zip(("fer", "fer_low", "fer_high"), (self.fer, *self.interval), strict=True)),
            **dict(
                zip(("ber", "ber_low", "ber_high"), (self.ber, *self.ber_interval), strict=True)
            ),
            "seconds": self.seconds,
        }

    def __str__(self) -> str:
        low, high = self.interval
        counts = f"{self.frame_errors:,} errors in {self.frames:,} frames"
        return f"FER {self.fer:.2e} (95% interval {low:.2e} to {high:.2e}; {counts})"


def setup_of(result: Result) -> str:
    """The hash of all that was simulated but the seed."""
    return result._setup  # noqa: SLF001


def definition_in(result: Result) -> str:
    return result._definition  # noqa: SLF001


def total(rows: Iterable[Row], parameters: dict[str, Any]) -> Result:
    """The sum of `rows`, which do not overlap."""
    parts = list(rows)
    return Result(
        frames=sum(row.frames for row in parts),
        frame_errors=sum(row.frame_errors for row in parts),
        detected_errors=sum(row.detected_errors for row in parts),
        bit_errors=sum(row.bit_errors for row in parts),
        seconds=sum(row.seconds for row in parts),
        parameters=parameters,
        _bit_errors_squared=sum(row.bit_errors_squared for row in parts),
        _setup=parts[0].setup,
        _definition=max(row.definition for row in parts),
    )
