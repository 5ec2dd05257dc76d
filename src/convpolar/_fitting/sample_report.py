"""What `convpolar fit` says of a fit to real samples."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from convpolar._base.reports import rate_fields, rate_text, two_columns
from convpolar._base.threads import interruptibly
from convpolar._channels.channel import Channel, InformationRate
from convpolar._channels.measurement import Capture
from convpolar._channels.model import Model
from convpolar._channels.trace import reading_fields, reading_rows
from convpolar._fitting.packets import drift
from convpolar._fitting.samples import fit_capture, fit_taps

_RATE_WORK = 1 << 26  # Uses times pairs of states: a few seconds.


@dataclass(frozen=True)
class SampleReport:
    channel: Channel
    capture: Capture
    log_likelihood: float
    awgn_log_likelihood: float
    capacities: list[InformationRate]

    def as_dict(self) -> dict[str, Any]:
        return {
            **reading_fields(self.capture.sequences, of_samples=True),
            "sequences": len(self.capture.sequences.ends),
            "samples": len(self.capture.samples),
            **Model(self.channel).arguments(),
            **rate_fields("capacity", self.capacities[0]),
            **rate_fields("memoryless_capacity", self.capacities[1]),
            "log_likelihood": self.log_likelihood,
            "awgn_log_likelihood": self.awgn_log_likelihood,
        }

    def __str__(self) -> str:
        arguments, sent = Model(self.channel).arguments(), self.capture.sequences
        values = {
            name: ", ".join(f"{one:.4g}" for one in np.ravel(value))
            for name, value in arguments.items()
        }
        count = len(sent.ends)
        plain = f"{self.awgn_log_likelihood:.1f} for AWGN"
        rows = {
            **reading_rows(sent),
            "samples": f"{len(sent.bits):,}, in {count:,} sequence{'s' * (count > 1)}",
            "model": type(self.channel).__name__,
            **values,
            "capacity": rate_text(self.capacities[0]),
            "without memory": rate_text(self.capacities[1]),
            "log-likelihood": f"{self.log_likelihood:.1f}, against {plain}",
            "drift": drift(self.capture.samples**2, "mean power") or "none is seen",
        }
        return two_columns(rows)


def report_on_samples(
    capture: Capture, states: int | str | None, taps: int | str | None, seed: int
) -> SampleReport:
    capture, (channel, log_likelihood, _) = fit_capture(capture, states, taps, seed)
    capacities = [
        interruptibly(
            partial(one.information_rate, samples=min(_RATE_WORK // one.states**2, 1 << 20))
        )
        for one in (channel, channel.memoryless())
    ]
    return SampleReport(
        channel, capture, log_likelihood, fit_taps(capture, 1).log_likelihood, capacities
    )
