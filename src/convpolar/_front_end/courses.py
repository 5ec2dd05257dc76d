"""What the front end followed through a recording, for a report and a picture."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from convpolar._base.arrays import Floats
from convpolar._base.reports import plural

_MOST_POINTS = 4000
_PARTS = 4


class Course(NamedTuple):
    """The phase of a clock or a carrier, in `turns`, at the `times` at which it was seen."""

    times: Floats  # In symbols.
    turns: Floats
    drift: float
    """In turns a symbol, without the jumps."""
    drifts: list[float]
    """In each quarter."""
    jumps: int

    @staticmethod
    def of(times: Floats, turns: Floats, drifts: Floats, least_jump: float) -> "Course":
        spans, steps = np.diff(times), np.diff(turns)
        is_jump = abs(steps - drifts[1:] * spans) > least_jump
        steps = np.where(is_jump, drifts[1:] * spans, steps)
        parts = zip(np.array_split(steps, _PARTS), np.array_split(spans, _PARTS), strict=True)
        each = [float(moved.sum() / span.sum()) for moved, span in parts if len(span)]
        drift = float(steps.sum() / spans.sum()) if len(spans) else float(drifts[0])
        kept = slice(None, None, -(-len(times) // _MOST_POINTS))
        return Course(times[kept], turns[kept], drift, each, int(is_jump.sum()))

    @property
    def wander(self) -> Floats:
        """The `turns` less the steady drift."""
        left = self.turns - self.drift * self.times
        return np.asarray(left - np.median(left))

    def turns_at(self, time: float) -> float:
        left = np.interp(time, self.times, self.turns - self.drift * self.times)
        return float(left + self.drift * time)


def as_ppm(drift: float) -> float:
    """By how much a symbol has more samples, if the clock gains so many turns in each."""
    return 1e6 * (1 / (1 + drift) - 1)


@dataclass(frozen=True, eq=False)
class Courses:
    rate: float
    clock: Course | None
    carrier: Course | None

    def sample_of(self, symbol: float) -> int:
        """The recording's first sample of a `symbol` that came out of the front end."""
        early = self.clock.turns_at(symbol) if self.clock else 0
        return round((symbol - early) * self.rate)

    def rows(self, unit: str) -> dict[str, str]:
        rows = {}
        if self.clock:
            each = ", ".join(f"{as_ppm(drift):+z.1f}" for drift in self.clock.drifts)
            mean = f"{as_ppm(self.clock.drift):+z.1f} ppm from {self.rate:g} samples a {unit}"
            rows["clock"] = f"{mean}; by quarters {each}; {_wander(self.clock, 1, unit + 's')}"
        if self.carrier:
            each = ", ".join(f"{drift:+.4g}" for drift in self.carrier.drifts)
            mean = f"{self.carrier.drift:+.4g} turns a {unit}"
            rows["carrier"] = f"{mean}; by quarters {each}; {_wander(self.carrier, 360, 'degrees')}"
        return rows

    def as_dict(self) -> dict[str, Any]:
        fields: dict[str, Any] = {"recorded_rate": self.rate}
        if self.clock:
            fields["clock_ppm"] = as_ppm(self.clock.drift)
            fields["clock_ppm_by_quarters"] = list(map(as_ppm, self.clock.drifts))
            fields["clock_jumps"] = self.clock.jumps
        if self.carrier:
            fields["carrier_offset"] = self.carrier.drift
            fields["carrier_offset_by_quarters"] = self.carrier.drifts
            fields["carrier_jumps"] = self.carrier.jumps
        return fields


def _wander(course: Course, scale: float, unit: str) -> str:
    if course.jumps:
        return plural(course.jumps, "jump")
    spread = round(scale * float(course.wander.std()), 3)
    return f"it wanders by {spread:.2g} {unit}, rms" if spread else "no wander is seen"
